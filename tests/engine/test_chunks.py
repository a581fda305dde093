"""Lazy images that are mapped chunk by chunk: what is read, and that no seam shows."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
from images import small_ct
from napari.utils import resize_dask_cache
from numpy.testing import assert_allclose, assert_array_equal

import napari_heq as heq


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 1024)
    monkeypatch.setattr("napari_heq._engine.pixels.stack.SLAB_PIXELS", 2048)


def counting(array, chunks):
    """`array` as a dask array, and how often each of its chunks has been read."""
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    return da.from_array(array, chunks).map_blocks(read, meta=array[:0]), reads


def pyramid(finest, chunks=16):
    levels = [finest, finest[::2, ::2], finest[::4, ::4]]
    return levels, *zip(*(counting(each, chunks) for each in levels), strict=True)


def enhanced(model, levels, method, rgb=False, metadata=None, **options):
    source = model.add_image(list(levels), rgb=rgb, contrast_limits=(0, 255), metadata=metadata)
    return heq.enhance_layer(model, source, method, plots=False, in_range=None, **options)[0].data


@pytest.mark.parametrize("name", ["equalize", "auto_contrast", "clahe"])
def test_a_view_reads_only_its_chunks(name):
    ct, method = small_ct(1, 64)[0], heq.METHODS[name]
    lazy, reads = counting(ct, (16, 24))
    result = method(lazy)
    assert result.chunks == lazy.chunks
    assert not reads
    result[:1, :1].compute()
    reads.clear()
    assert_array_equal(result[20:40, 30:40].compute(), method(ct)[20:40, 30:40])
    assert reads == {(1, 1): 1, (2, 1): 1}


def test_tiny_chunks_are_joined_and_huge_ones_cut():
    ct = small_ct(8, 64)
    assert heq.equalize(da.from_array(ct, (1, 4, 4)), axes=(0, 1, 2)).chunksize == (1, 32, 32)
    assert heq.equalize(da.from_array(ct, -1), axes=(0, 1, 2)).chunksize == (1, 32, 64)


@pytest.mark.parametrize("mask", [None, "subject"])
@pytest.mark.parametrize(
    "recipe",
    [
        heq.Recipe("sliding_clahe", radius=3, dtype="f8"),
        heq.Recipe("local_statistics", size=5).then("auto_contrast").then("multipeak_generalized"),
    ],
    ids=["one window", "three steps"],
)
def test_neighbourhoods_reach_across_chunks(recipe, mask):
    ct = small_ct(1, 64)[0]
    result = recipe.apply(da.from_array(ct, 22), mask)
    assert result.numblocks == (3, 3)
    assert_array_equal(result.compute(), recipe.apply(ct, mask))


@pytest.mark.parametrize("chunks", [(1, 16, 24), (1, 48, 24), (1, 48, 48)])
def test_an_array_of_very_many_chunks_is_read_by_bands(monkeypatch, rng, chunks):
    monkeypatch.setattr("napari_heq._engine.chunks._MANY_CHUNKS", 1)
    ct, recipe = small_ct(2, 48), heq.Recipe("local_statistics", size=5, axes=(0, 1, 2))
    mask = rng.random(ct.shape) < 0.99
    for given in (mask, da.from_array(mask, 30)):
        assert_array_equal(recipe.apply(da.from_array(ct, chunks), given), recipe.apply(ct, mask))


def test_padding_from_row_ends_is_told_from_data_at_a_chunks_edge():
    ct = small_ct(1, 64)[0]
    ct[ct == -3024], ct[20:30, 10:40] = 0, 0
    expected = heq.equalize(ct, fill=7)
    assert expected[0, 0] == 7 != expected[25, 16]
    assert_array_equal(heq.equalize(da.from_array(ct, 16), fill=7).compute(), expected)


@pytest.mark.parametrize("chunks", [(1, 32, 32), (3, 16, 16)])
def test_pooled_statistics_read_each_chunk_twice(chunks):
    ct = small_ct(6, 32)
    ct[:, 16, 0] = 5  # a first look does not settle the padding of such planes
    lazy, reads = counting(ct, chunks)
    assert heq.fit(lazy, "equalize") == heq.fit(ct, "equalize")
    assert set(reads.values()) == {2}


@pytest.mark.parametrize("ending", ["zarr", "ome.zarr", "tif", "npy"])
@pytest.mark.filterwarnings("ignore:In this format")
def test_a_result_in_uneven_chunks_is_written_right(ending, tmp_path):
    ct = small_ct(2, 64)
    lazy = heq.equalize(da.from_array(ct, (1, (20, 30, 14), (17, 30, 17))))
    heq.write(path := tmp_path / f"out.{ending}", lazy)
    assert_array_equal(heq.read(path)[0], heq.equalize(ct))


def test_a_slide_reads_no_finest_chunk_but_those_in_view(model, rng):
    levels, lazy, reads = pyramid(rng.integers(0, 200, (64, 64, 3), "u1"))
    result = enhanced(model, lazy, "clahe", rgb=True, fit_level=1)
    np.asarray(result[2])
    assert not reads[0]
    view = np.asarray(result[0][20:30, 20:40])
    assert reads[0] == {(1, 1, 0): 1, (1, 2, 0): 1}
    assert_array_equal(view, enhanced(model, levels, "clahe", True, fit_level=1)[0][20:30, 20:40])


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_the_finest_level_has_padding_and_values_that_the_fitted_one_lacks(model, dtype):
    ct = small_ct(1, 64)[0].astype(dtype)
    ct[31, 31], ct[33, 33], ct[35, 35] = 30_000, -2000, np.nan if dtype == "f4" else 0
    _, lazy, _ = pyramid(ct)
    result = np.asarray(enhanced(model, lazy, "equalize", fit_level=1, out_range=(0, 999))[0])
    curve = heq.fit(ct[::2, ::2], "equalize")
    assert_allclose(result, heq.apply_curve(ct, curve=curve, out_range=(0, 999)), atol=0.1)
    assert result[[0, 31, 33], [0, 31, 33]].tolist() == [0, 999, 0]


@pytest.mark.parametrize("named", [{"background": -2000}, {"metadata": {"padding": -2000}}])
def test_named_padding_holds_where_only_the_finest_level_has_it(model, rng, named):
    image = rng.integers(0, 500, (64, 64), "i2")
    image[:, -1] = -2000
    result = enhanced(model, pyramid(image)[1], "equalize", fit_level=1, fill=-1, **named)[0]
    assert_array_equal(np.asarray(result) == -1, image == -2000)


def test_panning_over_a_slide_does_not_fill_naparis_cache(model, rng):
    cache = resize_dask_cache().cache
    enhanced(model, pyramid(rng.integers(0, 200, (64, 64), "u1"))[1], "equalize")
    assert model.layers[1].data[2].name not in {key[0] for key in cache.data}


def test_tile_size_counts_the_finest_levels_pixels(model):
    levels = pyramid(small_ct(1, 64)[0])[0]
    sized, counted = (
        enhanced(model, levels, "clahe", fit_level=1, **tiles)[0]
        for tiles in ({"tile_size": 16}, {"tiles": 4})
    )
    assert_array_equal(sized, counted)
