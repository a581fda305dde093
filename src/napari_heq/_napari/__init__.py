"""All that needs napari. Only `widgets`, and the dialogs in `files`, need Qt."""
