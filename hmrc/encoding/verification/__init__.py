"""Checking that a stream decodes to the encoder's reconstruction, and measuring it."""
