"""The choice of a picture structure: scene cuts, and the length of each GOP."""
