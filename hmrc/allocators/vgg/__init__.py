"""CNN features for all-intra coding."""
