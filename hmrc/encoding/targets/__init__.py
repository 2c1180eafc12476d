"""`--target`: an encode that aims at a value of a metric, or at a file size."""
