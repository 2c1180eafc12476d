"""A channel whose capacity changes, and the queue of the sender that uses it."""
