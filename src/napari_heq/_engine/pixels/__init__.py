"""Any input as planes, and reading it in blocks."""
