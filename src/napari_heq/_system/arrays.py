"""Taking anything array-like, without reading what is lazy."""

import sys
import threading
from typing import Any

import numpy as np

from .cluster import in_task, lives_on_cluster

#: What an axis of channels may be called, in any case.
CHANNEL_AXES = ("c", "ch", "channel", "channels")
#: And one of time.
TIME_AXES = ("t", "time")


def as_array(data: Any, name: str) -> Any:
    """`data` as a dask array if it is lazy, else as something with a shape and a dtype."""
    if is_labelled(data):
        data = data.data
    if _is_from(data, "zarr", "Array"):
        import dask.array as da

        return da.from_array(data, chunks=data.chunks)
    if is_lazy(data) or isinstance(data, np.ma.MaskedArray):
        return data
    if isinstance(getattr(data, "dtype", None), np.dtype) and hasattr(data, "shape"):
        return data  # perhaps a file's contents: its size is checked before it is read
    if hasattr(data, "as_layer_data_tuple"):
        raise TypeError(
            f"{name} is a napari layer, not an array. Pass its data, or use enhance_layer."
        )
    try:
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array. Give all its rows and slices one size."
        ) from error


def axis_names(data: Any) -> tuple[Any, ...]:
    """The names of the axes of `data`, if it is an array that has any."""
    if _is_from(data, "zarr", "Array"):
        names = getattr(data.metadata, "dimension_names", None) or ()
        return () if None in names else tuple(names)
    return tuple(data.dims) if is_labelled(data) else ()


def channel_coordinates(data: Any) -> list[str]:
    """The names that a DataArray's coordinates give its channels."""
    for dim in data.dims if is_labelled(data) else ():
        if str(dim).lower() in CHANNEL_AXES and dim in data.coords:
            return [each for each in data.coords[dim].values.tolist() if isinstance(each, str)]
    return []


def is_labelled(data: Any) -> bool:
    """Whether `data` is an `xarray.DataArray`."""
    return _is_from(data, "xarray", "DataArray")


def is_lazy(array: Any) -> bool:
    """Whether `array` is a dask array."""
    return hasattr(array, "dask") and _is_from(array, "dask.array", "Array")


def load(*arrays: Any) -> list[Any]:
    """The arrays in memory. This may be called from within a dask task."""
    if not any(map(is_lazy, arrays)):
        return list(arrays)
    from dask.base import compute

    # Under a cluster's scheduler each block would be a job of its own. Only data that lives on
    # the cluster needs that.
    lazy = list(filter(is_lazy, arrays))
    remote = any(map(lives_on_cluster, lazy))
    # A worker's other threads have tasks of their own.
    alone = in_task() or not threading.main_thread().is_alive()
    local = (
        "synchronous" if alone or all(set(each.numblocks) <= {1} for each in lazy) else "threads"
    )
    # No callbacks: napari's cache is one, and is not safe to share between two computations.
    loaded = compute(*arrays) if remote else compute(*arrays, scheduler=local, callbacks=())
    return [array if array is None else np.asarray(array) for array in loaded]


def is_masked(array: Any) -> bool:
    """Whether `array`, or each of its dask blocks, is a masked array."""
    if is_lazy(array):
        from dask.array.utils import meta_from_array

        array = meta_from_array(array)
    return isinstance(array, np.ma.MaskedArray)


def unmasked(array: Any) -> Any:
    """The plain data of `array`: an ndarray, or a dask array of them."""
    if is_lazy(array):
        return masked_module(array).getdata(array) if is_masked(array) else array
    return np.asarray(array)


def masked_module(array: Any) -> Any:
    """`numpy.ma`, or its counterpart in dask."""
    return sys.modules["dask.array"].ma if is_lazy(array) else np.ma


def nearest(index: Any, size: int, other_size: int) -> Any:
    """The index among `other_size` that lies where `index` does among `size`."""
    return (2 * index + 1) * other_size // (2 * size)


def _is_from(data: Any, module: str, name: str) -> bool:
    # A library that is not imported cannot have made `data`, so none is imported to ask.
    return isinstance(data, getattr(sys.modules.get(module), name, ()))
