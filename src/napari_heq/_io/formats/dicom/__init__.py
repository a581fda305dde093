"""DICOM. `reading` and `derived` are the modules that the table of formats names."""
