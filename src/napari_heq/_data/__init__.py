"""Reading any input in blocks, and finding out which of its pixels count."""
