"""What a picture owes to those that are predicted from it: its weights, and its filter."""
