"""napari layers in and out. Nothing here needs Qt or a display."""
