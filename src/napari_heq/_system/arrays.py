"""Taking anything that is like an array, without reading what is lazy.

A *lazy* array is a dask array. Neither dask, zarr nor xarray is imported here to ask whether it
made an array: a library that nobody has imported cannot have made one.
"""

import sys
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cluster import in_task, lives_on_cluster

#: A NumPy array, a dask array, or anything else with a shape and a dtype that can be indexed.
AnyArray = Any

#: What an axis of channels may be called, in upper or lower case.
CHANNEL_AXES = ("c", "ch", "channel", "channels")
#: What an axis of time may be called, in upper or lower case.
TIME_AXES = ("t", "time")


def as_array(data: object, name: str) -> AnyArray:
    """Return `data` as a dask array if it is lazy, or else as something with a shape and a dtype.

    `name` is what an error calls it.
    """
    array: AnyArray = data
    if is_labelled(array):
        array = array.data
    if _is_from(array, "zarr", "Array"):
        import dask.array as da

        return da.from_array(array, chunks=array.chunks)
    if isinstance(getattr(array, "dtype", None), np.dtype) and hasattr(array, "shape"):
        # This may be a file's contents, whose size the caller checks before it is read.
        return array
    if hasattr(array, "as_layer_data_tuple"):
        raise TypeError(
            f"{name} is a napari layer, not an array. Pass its data, or use enhance_layer."
        )
    try:
        return np.asarray(array)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array. Give all its rows and slices one size."
        ) from error


def axis_names(data: AnyArray) -> tuple[Any, ...]:
    """Return the names of the axes of a zarr array or a DataArray, or else nothing."""
    if is_labelled(data):
        return tuple(data.dims)
    if _is_from(data, "zarr", "Array"):
        names = getattr(data.metadata, "dimension_names", None) or ()
        if None not in names:
            return tuple(names)
    return ()


def channel_coordinates(data: AnyArray) -> list[str]:
    """Return the names that a DataArray's coordinates give its channels, if there are any."""
    if not is_labelled(data):
        return []
    for dim in data.dims:
        if str(dim).lower() in CHANNEL_AXES and dim in data.coords:
            return [name for name in data.coords[dim].values.tolist() if isinstance(name, str)]
    return []


def is_labelled(data: object) -> bool:
    """Tell whether `data` is an `xarray.DataArray`."""
    return _is_from(data, "xarray", "DataArray")


def is_lazy(array: object) -> bool:
    """Tell whether `array` is a dask array."""
    return _is_from(array, "dask.array", "Array")


def load(*arrays: AnyArray) -> list[AnyArray]:
    """Return the arrays in memory, and `None` as it is. A dask task may call this too."""
    lazy_arrays = [array for array in arrays if is_lazy(array)]
    if not lazy_arrays:
        return list(arrays)
    from dask.base import compute

    if any(map(lives_on_cluster, lazy_arrays)):
        loaded = compute(*arrays)
    else:
        # Callbacks are left out: napari's cache is one, and two computations cannot share it.
        loaded = compute(*arrays, scheduler=_local_scheduler(lazy_arrays), callbacks=())
    return [None if array is None else np.asarray(array) for array in loaded]


def _local_scheduler(arrays: list[AnyArray]) -> str:
    """Choose the dask scheduler that reads these arrays in this process."""
    has_several_chunks = any(count > 1 for array in arrays for count in array.numblocks)
    # On a cluster, a worker's other threads have tasks of their own. And once the main thread has
    # ended, Python starts no more threads.
    if has_several_chunks and not in_task() and threading.main_thread().is_alive():
        return "threads"
    return "synchronous"


def is_masked(array: AnyArray) -> bool:
    """Tell whether `array`, or each of its dask chunks, is a NumPy masked array."""
    if is_lazy(array):
        from dask.array.utils import meta_from_array

        array = meta_from_array(array)
    return isinstance(array, np.ma.MaskedArray)


def unmasked(array: AnyArray) -> AnyArray:
    """Return the plain data of `array`: an ndarray, or a dask array of them."""
    if not is_lazy(array):
        return np.asarray(array)
    if is_masked(array):
        return array.map_blocks(np.ma.getdata, meta=np.empty((0,) * array.ndim, array.dtype))
    return array


def hidden_pixels(masked: AnyArray) -> AnyArray:
    """Return booleans that are true where a masked array hides a pixel."""
    if is_lazy(masked):
        return masked.map_blocks(np.ma.getmaskarray, meta=np.empty((0,) * masked.ndim, bool))
    return np.ma.getmaskarray(masked)


def with_hidden_pixels(array: AnyArray, hidden: AnyArray) -> AnyArray:
    """Return `array` as a masked array that hides the pixels where `hidden` is true."""
    if not is_lazy(array):
        return np.ma.masked_array(array, hidden.copy())
    meta = np.ma.empty((0,) * array.ndim, array.dtype)
    return array.map_blocks(with_hidden_pixels, hidden.rechunk(array.chunks), meta=meta)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array` contiguous and protected from writing, which is how kernels take input."""
    array = np.ascontiguousarray(array)
    if array.flags.writeable:
        array = array.view()
        array.setflags(write=False)
    return array


def flat_input(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array` as `read_only` does, and with one axis."""
    view = array.ravel()
    view.setflags(write=False)
    return view


def nearest(index: Any, size: int, other_size: int) -> Any:
    """Return the index among `other_size` that lies where `index` does among `size`.

    `index` may be an integer, or an array of them.
    """
    return (2 * index + 1) * other_size // (2 * size)


def _is_from(data: object, module: str, class_name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), class_name, ()))
