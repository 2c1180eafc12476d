"""Taking an encoder from one decision to the next, and recording what it did."""
