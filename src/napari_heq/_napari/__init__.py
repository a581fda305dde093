"""All that needs napari. Only `widgets` needs Qt."""
