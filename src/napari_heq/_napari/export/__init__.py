"""A run as Python, as a figure, or as text."""
