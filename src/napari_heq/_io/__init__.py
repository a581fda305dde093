"""Files in and out. Nothing here imports napari or Qt."""
