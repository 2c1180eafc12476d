"""Chooses the base λ, which the weights then move block by block. It is handled as log2 λ.

An *octave* is a doubling of λ, which is about three steps of QP. Bits are estimated in three
stages. The *rate model* gives a picture's bits from its analysis. The *rate predictor* corrects
those by the model's errors so far, and guesses the pictures out of sight. Its *forecast* gives the
bits of every picture that is left as a function of λ, and the budget and the VBV solve that for λ.
"""
