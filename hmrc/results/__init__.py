"""What came out: one model of results, its folder on disk, and the figures that compare curves."""
