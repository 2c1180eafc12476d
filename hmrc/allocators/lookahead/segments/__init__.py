"""One base λ for a clip that is coded in segments, each of which must keep to a budget by itself.

The segments are pre-analysed side by side. The λ at which they would together take the clip's bits
gives each its budget, and tells how full the buffer will be at the joins.
"""
