"""The public `Curve`, and its files."""
