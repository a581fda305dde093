"""Opening and saving layers, and the sample."""
