"""The readers and writers that napari offers, and the sample."""
