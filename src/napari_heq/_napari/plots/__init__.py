"""The histograms and the curve, as layers beside an image."""
