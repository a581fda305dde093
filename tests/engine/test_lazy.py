import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from dask.cache import Cache
from images import small_ct
from numpy.testing import assert_array_equal

import napari_heq as heq


@pytest.fixture(autouse=True, params=["whole images", "streamed"])
def route(request, monkeypatch):
    """With small limits, small images take the route of those that do not fit in memory."""
    if request.param == "streamed":
        monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 200)
        monkeypatch.setattr("napari_heq._engine.pixels.stack.SLAB_PIXELS", 800)


@pytest.fixture(autouse=True)
def cache():
    """napari turns this on while it slices."""
    with Cache(1e9):
        yield


@pytest.mark.parametrize("axes", [None, (0, 1, 2)])
def test_a_second_slice_comes_from_the_cached_fit(axes):
    ct = small_ct()
    result, expected = heq.stretch(da.from_array(ct, 20), axes=axes), heq.stretch(ct, axes=axes)
    for where in (np.s_[0, :9], np.s_[0, 40:], np.s_[3], np.s_[0]):
        assert_array_equal(result[where].compute(), expected[where])


@pytest.mark.parametrize("axes", [None, (0, 1, 2), (0, 2)])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_steps_and_curves(axes, dtype, rng):
    ct = small_ct(slices=7, size=24).astype(dtype)
    ct[3, 0, 0], mask = 5, rng.random(ct.shape) < 0.9
    lazy = da.from_array(ct, (3, 10, 17))
    curve = heq.fit(lazy, "power_law", axes=axes)
    assert curve == heq.fit(ct, "power_law", axes=axes)
    for recipe in (
        heq.Recipe("apply_curve", curve=curve, axes=axes).then("clahe").then("power_law"),
        heq.Recipe("sliding_clahe", radius=2, axes=axes).then("multipeak_generalized", fill=1),
        heq.Recipe("power_law", axes=axes).then("match_histogram", reference=2),
    ):
        result = pickle.loads(pickle.dumps(recipe.apply(lazy, mask)))
        assert_array_equal(result.compute(), recipe.apply(ct, mask), strict=True)


@pytest.mark.parametrize("chunk", [1, 4, 7, 30])
def test_many_planes_to_a_block(chunk, rng):
    planes = rng.random((30, 7, 9))
    planes[5:9, [0, -1]], planes[11, 2, 2] = -1, np.nan
    for recipe in (heq.Recipe("power_law", axes=(0, 1, 2)), heq.Recipe("clahe", axes=(0, 1, 2))):
        assert_array_equal(recipe.apply(da.from_array(planes, chunk)), recipe.apply(planes))


@pytest.mark.parametrize("seed", [0, 5, 7])
def test_lazy_equals_in_memory_whatever_the_chunks(method, seed):
    rng = np.random.default_rng(seed)
    ct = small_ct(slices=5, size=32, seed=seed)
    ct = ct.astype("f4") / 7 if seed % 2 else ct
    options = {"axes": [None, (0, 1, 2), (0, 2)][seed % 3]}
    lazy_options = dict(options)
    if seed > 3:
        options["mask"] = rng.random(ct.shape) < 0.9
        lazy_options["mask"] = da.from_array(options["mask"], 11) if seed > 5 else options["mask"]
    chunks = tuple(int(rng.integers(1 + n // 4, n + 1)) for n in ct.shape)
    result = method(da.from_array(ct, chunks), **lazy_options)
    assert isinstance(result, da.Array)
    assert_array_equal(result.compute(), method(ct, **options), strict=True)


@pytest.mark.parametrize(("channels", "color"), [(4, "luma"), (4, "channels")])
def test_colour_and_a_plane_mask(method, channels, color, rng):
    movie = rng.integers(0, 200, (2, channels, 32, 36), np.uint8)
    options = {"color": color, "channel_axis": 1, "mask": rng.random((32, 36)) < 0.9, "dtype": "f4"}
    result = method(da.from_array(movie, (1, 2, 20, 20)), **options)
    assert result.dtype == np.float32
    assert_array_equal(result.compute(), method(movie, **options))


def test_zarr_and_lazy_xarray_give_dask():
    ct = small_ct()
    for lazy in (zarr.array(ct, chunks=(3, 20, 20)), xarray.DataArray(da.from_array(ct))):
        result = heq.clahe(lazy)
        assert isinstance(result, da.Array)
        assert_array_equal(result.compute(), heq.clahe(ct))


def test_a_lazy_masked_array():
    ct = np.ma.masked_greater(small_ct(), 60)
    result = heq.equalize(da.from_array(ct, (3, 20, 20), asarray=False)).compute()
    assert_array_equal(result.mask, ct.mask)
    assert_array_equal(result.data, heq.equalize(ct).data)


def test_only_the_slice_that_is_asked_for_is_read():
    ct, read = small_ct(), []

    def load(i):
        read.append(i)
        return ct[i]

    stack = da.stack([da.from_delayed(dask.delayed(load)(i), (48, 48), "i2") for i in range(4)])
    result = heq.equalize(stack)
    assert read == []
    assert_array_equal(result[2].compute(), heq.equalize(ct[2]))
    assert set(read) == {2}


def test_a_lazy_result_can_be_pickled(method):
    lazy = method(da.from_array(small_ct()), axes=(0, 1, 2))
    assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), lazy.compute())


def test_two_results_in_one_graph_stay_apart():
    ct = small_ct()
    lazy = [heq.clahe(da.from_array(ct), clip_limit=limit) for limit in (1, 9)]
    assert_array_equal(dask.compute(*lazy), [heq.clahe(ct, clip_limit=limit) for limit in (1, 9)])


def test_a_volume_too_large_for_memory_is_fine(monkeypatch):
    monkeypatch.undo()
    plane = np.tile(small_ct()[0], (100, 100))
    huge = da.broadcast_to(da.from_array(plane), (3000, *plane.shape), chunks=(1, *plane.shape))
    assert_array_equal(heq.equalize(huge)[2999].compute(), heq.equalize(plane))


def test_refusals_that_need_pixels_come_at_compute_time():
    image = da.from_array(np.where(np.eye(8), np.nan, 1.0))
    with_nan = heq.equalize(image, dtype="u1")
    with pytest.raises(ValueError, match="holds NaN"):
        with_nan.compute()
    with_empty_mask = heq.equalize(image, mask=da.zeros((8, 8)))
    with pytest.raises(ValueError, match="mask selects no pixel"):
        with_empty_mask.compute()
    with pytest.raises(ValueError, match="tiles has 3 values"):
        heq.clahe(image, tiles=(2, 2, 2))


def test_strays_warn_once_at_compute_time(rng):
    stack = rng.integers(100, 300, (5, 32, 32)).astype("u2")
    stack[:, 3, 3] = 65535
    result = heq.equalize(da.from_array(stack))
    with pytest.warns(UserWarning, match="stray") as caught:
        result.compute()
    assert len(caught) == 1
