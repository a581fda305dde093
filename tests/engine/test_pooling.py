"""`axes="all"`: one curve for a whole scan or movie."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
import xarray
from commands import run
from dicoms import write_series
from engine.test_chunks import counting
from images import small_ct
from numpy.testing import assert_allclose, assert_array_equal

import napari_heq as heq


@pytest.fixture
def series():
    """Three time points, in which the tissue takes up contrast."""
    ct = small_ct(3)
    return np.array([np.where(ct > -300, ct + uptake, ct) for uptake in (0, 9, 13)], "i2")


@pytest.fixture
def movie(rng):
    """More planes than are sampled, with padding, and brighter from frame to frame."""
    frames = rng.gamma(2, np.linspace(50, 80, 150)[:, None, None], (150, 24, 24)) + 100
    return np.pad(frames, [(0, 0), (2, 2), (2, 2)]).astype("u2")


@pytest.mark.parametrize("name", ["auto_contrast", "equalize", "stretch"])
def test_all_is_every_axis_but_channels(name, series):
    method = heq.METHODS[name]
    if name == "auto_contrast":  # Channels would otherwise get another kind of curve.
        method = partial(method, kind="anatomy")
    assert_array_equal(method(series, axes="all"), method(series, axes=(0, 1, 2, 3)))
    apart = method(series, axes=(1, 2, 3))
    assert_array_equal(method(series, axes="all", channel_axis=0, color="channels"), apart)
    assert_array_equal(method(xarray.DataArray(series, dims=list("czyx")), axes="ALL"), apart)
    assert_array_equal(method(series[0, 0], axes="all"), method(series[0, 0]))
    assert_array_equal(method(series, axes=("all", 1, 3)), method(series, axes=(0, 2, 1, 3)))


@pytest.mark.parametrize("name", ["clahe", "sliding_clahe", "local_statistics"])
@pytest.mark.parametrize("lazy", [False, True])
def test_local_steps_stay_in_their_planes(name, lazy, series):
    local, given = heq.METHODS[name], da.from_array(series, 20) if lazy else series
    assert_array_equal(local(given, axes="all"), local(series))
    first = np.where(series == -3024, np.nan, heq.equalize(series, axes="all", dtype="f8"))
    second = local(first, in_range=(0, 1), background=None)
    recipe = heq.Recipe("equalize", axes="all", dtype="f8").then(name)
    assert_allclose(recipe.apply(given), np.nan_to_num(second), atol=1e-4)
    third = heq.stretch(second, axes="all", in_range=(0, 1), background=None)
    assert_allclose(recipe.then("stretch").apply(given), np.nan_to_num(third), atol=1e-3)


def test_a_layer_and_a_file_get_one_curve_by_default(model, series, tmp_path):
    pooled, layer = heq.auto_contrast(series, axes="all"), model.add_image(series)
    assert_array_equal(heq.enhance_layer(model, layer, "auto_contrast")[0].data, pooled)
    for method, more in [("auto_contrast", {"axes": None}), (heq.Recipe("auto_contrast"), {})]:
        result = heq.enhance_layer(model, layer, method, plots=False, **more)[0]
        assert_array_equal(result.data, heq.auto_contrast(series))

    np.save(source := tmp_path / "in.npy", series)
    heq.Recipe("auto_contrast").save(stored := tmp_path / "stored.json")
    for number, (flags, expected) in enumerate(
        [
            (["--method", "auto_contrast"], pooled),
            (["--method", "auto_contrast", "--set", "axes=none"], heq.auto_contrast(series)),
            (["--method", "equalize", "--set", "axes=all"], heq.equalize(series, axes="all")),
            (["--method", "equalize"], heq.equalize(series)),
            (["--recipe", stored], heq.auto_contrast(series)),
        ]
    ):
        target = tmp_path / f"{number}.npy"
        assert run(source, "--output", target, *flags) == 0
        assert_array_equal(np.load(target), expected)


@pytest.mark.parametrize(("modality", "kind"), [("CT", "ct"), ("PT", "anatomy"), ("US", "auto")])
def test_the_modality_settles_the_kind(modality, kind, model, tmp_path):
    folder = write_series(tmp_path / "in", small_ct(), Modality=modality)
    data, settings = heq.read(folder)
    expected = heq.auto_contrast(data, axes="all", kind=kind)
    result = heq.enhance_layer(model, model.add_image(data, **settings), "auto_contrast")[0]
    assert_array_equal(result.data, expected)
    assert result.metadata["heq"]["recipe"]["parameters"]["kind"] == kind
    flags = folder, "--output", tmp_path / "out.tif", "--method", "auto_contrast"
    assert run(*flags) == run(*flags, "--skip-existing") == 0
    assert_array_equal(heq.read(tmp_path / "out.tif")[0], expected)


def test_a_recipe_stores_all(tmp_path):
    for axes in ("all", ("all", 0, 2)):
        (recipe := heq.Recipe("auto_contrast", axes=axes).then("clahe")).save(tmp_path / "r.json")
        assert heq.Recipe.load(tmp_path / "r.json") == recipe
        assert (recipe.parameters["axes"], recipe.parameters["color"]) == (axes, "value")


def test_a_long_movie_is_fitted_on_64_planes(movie):
    lazy, reads = counting(movie, (1, 28, 28))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "napari_heq._engine.pixels.stack.BLOCK_PIXELS", 28 * 28
        )  # so that it is large
        heq.auto_contrast(lazy, axes="all")[0].compute()
    assert len(reads) == 64
    assert {(number, 0, 0) for number in (0, 37, 74, 112, 149)} < set(reads)
    result = heq.auto_contrast(movie, axes="all", dtype="f4")
    for chunks in (1, 40, 150):
        lazy = da.from_array(movie, (chunks, 28, 28))
        assert_array_equal(heq.auto_contrast(lazy, axes="all", dtype="f4"), result)
    assert not result[movie == 0].any()
    from_all = heq.fit(movie, "auto_contrast")(movie[movie > 0])
    assert np.percentile(abs(result[movie > 0] - from_all), 99.9) < 0.05


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_values_that_the_sample_lacks_keep_their_order(movie, dtype):
    movie = movie.astype(dtype)
    before = heq.auto_contrast(movie, axes="all", dtype="f8")
    movie[1, 9, 9:12] = 2000, 4000, 8000
    after = heq.auto_contrast(movie, axes="all", dtype="f8")
    assert_array_equal(after[2:], before[2:])
    assert np.diff([before.max(), *after[1, 9, 9:12]]).min() > 0.001


def test_a_movie_that_is_blank_in_the_sample_is_counted_whole():
    movie = np.zeros((150, 20, 20), "u2")
    movie[1] = np.arange(400).reshape(20, 20)
    assert heq.auto_contrast(movie, axes="all")[1].max() > 30_000


def test_a_padded_volume_needs_little_memory_beyond_its_result(rng, monkeypatch):
    monkeypatch.setenv("NAPARI_HEQ_THREADS", "2")
    volume = rng.integers(0, 900, (200, 256, 256), dtype=np.int16)
    volume[:, :9] = volume[:, -9:] = -3024
    heq.equalize(volume[:70], axes="all")  # This compiles the kernels.
    tracemalloc.start()
    result = heq.equalize(volume, axes="all")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.1 * result.nbytes


def test_chunks_that_span_two_pooled_axes_leave_the_planes_in_order(rng, monkeypatch):
    monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 1600)
    monkeypatch.setattr("napari_heq._engine.pixels.stack.SLAB_PIXELS", 6400)
    # Each plane has its edge at another level, so it matters which planes stand for the movie.
    levels = rng.uniform(0, 900, (4, 8, 1, 1))
    movie = (levels + 80 * (np.arange(40) > 20) + rng.normal(0, 2, (4, 8, 40, 40))).astype("f4")
    lazy = heq.auto_contrast(da.from_array(movie, (2, 2, 40, 40)), axes="all")
    assert_array_equal(lazy.compute(), heq.auto_contrast(movie, axes="all"))
