"""`napari-heq run` without the terminal: finding inputs, naming outputs, and enhancing each."""
