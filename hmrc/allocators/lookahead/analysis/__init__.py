"""What the source pictures say: their motion, and what each block would cost to code."""
