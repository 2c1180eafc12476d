"""Finished work, kept on disk under a key of all that can change it."""
