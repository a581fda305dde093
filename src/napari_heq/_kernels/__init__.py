"""numba loops over the rows of one block. They check nothing: the engine does.

Each takes C-contiguous, read-only 2-D values, so that one dtype is one compiled signature.
"""
