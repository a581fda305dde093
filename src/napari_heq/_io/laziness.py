"""Deciding whether a file is read lazily: as a dask array, whose parts load when they are used."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .scan import Pixels

#: A file with more bytes of pixels than this is read lazily, where its format allows.
LAZY_BYTES = 1 << 30

_always_lazy = ContextVar("always_lazy", default=False)


def is_read_lazily(pixel_bytes: int) -> bool:
    """Tell whether a file with so many bytes of pixels should be read lazily."""
    return _always_lazy.get() or pixel_bytes > LAZY_BYTES


def in_shape(pixels: Pixels, shape: tuple[int, ...]) -> Pixels:
    """Reshape an array. Axes of length 1 are added and dropped by indexing alone.

    With dask's query planning, that is the only way for a lazy array: it has no `reshape`.
    """
    if pixels.shape == shape:
        return pixels
    if [size for size in shape if size != 1] != [size for size in pixels.shape if size != 1]:
        return pixels.reshape(shape)
    squeezed = pixels[tuple(0 if size == 1 else slice(None) for size in pixels.shape)]
    return squeezed[tuple(None if size == 1 else slice(None) for size in shape)]


@contextmanager
def lazily() -> Iterator[None]:
    """Read even small files lazily, where their format allows, within this block and thread."""
    token = _always_lazy.set(True)
    try:
        yield
    finally:
        _always_lazy.reset(token)
