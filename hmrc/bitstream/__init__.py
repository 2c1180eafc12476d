"""HEVC byte streams above the slice data: NAL units, and MV-HEVC's layers."""
