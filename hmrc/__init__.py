"""HEVC rate control in Python, on the HM reference encoder."""

__version__ = "0.1.0"
