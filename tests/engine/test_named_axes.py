"""Axes and windows by name, and a reference by its place."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray
from commands import run
from dicoms import write_series
from images import small_ct
from numpy.testing import assert_allclose, assert_array_equal

import napari_heq as heq

MOVIE = small_ct(slices=6, size=24).reshape(2, 3, 24, 24)  # ZCYX


@pytest.mark.parametrize("axes", ["ZYX", "zyx", "z, y, x", ("z", "Y", -1)])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_data_array_gives_one_with_its_coordinates(axes, lazy):
    data = da.from_array(MOVIE) if lazy else MOVIE
    image = xarray.DataArray(data, {"z": [0.0, 2.5]}, tuple("zcyx"), "ct", {"units": "HU"})
    result = heq.equalize(image, axes=axes)
    assert isinstance(result.data, type(data))
    expected = image.copy(data=heq.equalize(MOVIE, axes=(0, 2, 3))).drop_attrs()
    xarray.testing.assert_identical(result.compute(), expected)
    assert isinstance(heq.equalize(image, axes=(0, 2, 3)), type(data))


def test_a_named_mask_is_turned_to_fit(rng):
    image = xarray.DataArray(MOVIE, dims=tuple("zcyx"))
    mask = xarray.DataArray(rng.random((24, 24)) < 0.7, dims=("x", "y"))
    assert_array_equal(heq.equalize(image, axes="YX", mask=mask), heq.equalize(MOVIE, mask=mask.T))


def test_the_names_of_a_layer_and_of_a_file(model, tmp_path):
    expected = heq.equalize(MOVIE, axes=(0, 2, 3))
    labelled = model.add_image(MOVIE, axis_labels=tuple("ZCYX"))
    for layer in (labelled, model.add_image(xarray.DataArray(MOVIE, dims=tuple("zcyx")))):
        assert_array_equal(
            heq.enhance_layer(model, layer, "equalize", axes="zyx")[0].data, expected
        )
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, imagej=True, metadata={"axes": "ZCYX"})
    flags = ("--method", "equalize", "--set", "axes=ZYX")
    assert run(tmp_path / "a.tif", "--output", tmp_path / "a.npy", *flags) == 0
    assert_array_equal(np.load(tmp_path / "a.npy"), expected)
    assert run(write_series(tmp_path / "s", MOVIE[0]), "--output", tmp_path / "s.npy", *flags) == 0
    assert_array_equal(np.load(tmp_path / "s.npy"), heq.equalize(MOVIE[0], axes=(0, 1, 2)))


@pytest.mark.parametrize(
    ("dims", "settings", "message"),
    [
        (None, {"axes": "ZYX"}, "'Z', but the image's axes have no names. Give their numbers"),
        ("zcyx", {"axes": "TYX"}, r"'T', but the image has no axes .* \('z', 'c', 'y', 'x'\)"),
        ("zcyx", {"axes": "YY"}, "at most once"),
        ("zcyx", {"axes": "X"}, "two or more axes"),
        (None, {"reference": {"T": 0}}, "reference's axes include 'T', but .* no names"),
        ("zcyx", {"reference": {"y": 0}}, r"lies in the planes. Choose one of the axes \(0, 1\)"),
        ("zcyx", {"reference": {1: 3}}, "the image has 3. Give an index from 0 to 2"),
        ("zcyx", {"reference": {7: 0}}, "do not fit an image"),
        (None, {"in_range": "kidney"}, "one of the windows brain, soft_tissue, liver, lung, bone"),
    ],
)
def test_refusals(dims, settings, message):
    with pytest.raises(ValueError, match=message):
        heq.match_histogram(
            xarray.DataArray(MOVIE, dims=tuple(dims)) if dims else MOVIE, **settings
        )


def test_a_named_window_is_its_numbers():
    assert heq.Recipe("clahe", in_range="Soft tissue") == heq.Recipe("clahe", in_range=(-160, 240))
    assert_array_equal(heq.clahe(MOVIE, in_range="brain"), heq.clahe(MOVIE, in_range=(0, 80)))


def test_a_reference_on_one_axis_evens_out_each_channel(rng):
    brightness = np.array([1000, 4000])[:, None] * 0.7 ** np.arange(4)
    movie = rng.poisson(brightness[..., None, None], (2, 4, 30, 30)).astype("u2")  # CTYX
    result = heq.match_histogram(movie, reference={1: 0})
    assert_array_equal(result[:, 0], movie[:, 0])
    assert_allclose(result.mean(axis=(2, 3)), [[1000] * 4, [4000] * 4], rtol=0.01)
    named = xarray.DataArray(da.from_array(movie), dims=tuple("ctyx"))
    assert_array_equal(heq.match_histogram(named, reference={"T": 0}), result)
    with pytest.warns(UserWarning, match=r"matches along axis 0.* reference=\{1: 0\}"):
        plain = heq.match_histogram(movie, reference=0)
    assert_array_equal(plain, heq.match_histogram(movie, reference={0: 0}))
    assert_allclose(plain[1].mean(axis=(1, 2)), brightness[0], rtol=0.01)


@pytest.mark.parametrize(("name", "words"), [("u8", "64 bits.*'uint8'"), ("f16", "128 bits")])
def test_a_type_that_numpy_counts_in_bytes_warns(name, words):
    with pytest.warns(UserWarning, match=words) as caught:
        assert heq.equalize(MOVIE, dtype=name).dtype == np.dtype(name)
    assert [warning.filename for warning in caught] == [__file__]
