"""The original and the result in one picture."""
