"""Padding keeps its shade, takes `fill`, and is decided alike in all the frames of a stack."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from commands import run
from dicoms import dataset, save
from images import real, small_ct
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import napari_heq as heq

APART = {"dtype": "f8", "out_range": (1e6, 2e6), "fill": -1}  # padding is where the result is -1


@pytest.fixture
def cells(rng):
    """Bright blobs on a noisy floor, from about 150 to 4000."""
    blobs = gaussian_filter(rng.normal(size=(64, 64)), 3).clip(0.03) - 0.03
    return (rng.normal(170, 5, blobs.shape) + 3700 * blobs / blobs.max()).astype("u2")


@pytest.mark.parametrize(
    ("value", "options", "shade"),
    [
        (4095, {}, 65535),
        (4095, {"dtype": "float32"}, 1),
        (4095, {"dtype": "int64", "out_range": (5, 9)}, 9),
        (4095, {"background": 4095, "dtype": "uint8"}, 255),
        (4095, {"mask": np.tri(80)}, 4095),
        (4095, {"mask": np.tri(80), "dtype": "float32"}, 1),
        (0, {"dtype": "float32", "out_range": (-1, 1)}, -1),
        (0, {"dtype": "float32", "out_range": (1, 2)}, 1),
        (100, {}, 0),
        (1000, {}, 0),
        (4095, {"dtype": "float16", "fill": 0.5}, 0.5),
        (0, {"mask": np.tri(80), "fill": 7}, 7),
    ],
)
def test_padding_keeps_its_shade(cells, value, options, shade):
    surround = np.pad(np.zeros(cells.shape, bool), 8, constant_values=True)
    for method in (heq.stretch, heq.clahe):
        result = method(np.pad(cells, 8, constant_values=value), **options)
        assert set(result[surround]) == {shade}


def test_a_white_frame_around_a_photograph_stays_white(rng):
    photo = np.pad(rng.integers(0, 200, (40, 40, 3), "u1"), [(4, 4), (4, 4), (0, 0)], "maximum")
    photo[:4] = 250
    assert set(heq.equalize(photo, background=250, dtype="f4")[:4].flat) == {1}


def test_a_blank_frame(cells):
    blank = np.full_like(cells, 100)
    assert set(heq.stretch(np.stack([cells, blank]))[1].flat) == {0}
    assert set(heq.stretch(np.stack([cells, blank + 3995]))[1].flat) == {65535}
    assert set(heq.stretch(np.stack([cells, blank]), dtype="float32")[1].flat) == {0}
    assert set(heq.stretch(blank, out_range=(0, 1000)).flat) == {0}
    assert set(heq.stretch(blank, fill=3).flat) == {3}
    assert set(heq.stretch(blank.astype("i1"), dtype="float32").flat) == {0}
    assert set(heq.stretch(np.full((4, 4), 51, "u1"), dtype="float64").flat) == {0.2}
    assert set(heq.stretch(np.full((4, 4), 51, "u1"), dtype="float64", fill=0).flat) == {0}
    white = np.pad(cells, 8, constant_values=4095)
    stack = np.stack([white, np.full_like(white, 4095), np.full_like(white, 4000)])
    stack[2] = 1000
    linear = (1000 - cells.min()) / np.ptp(cells)
    assert heq.stretch(stack, dtype="f8")[:, 0, 0] == pytest.approx([1, 1, linear])
    curve = heq.fit(white, "stretch")
    assert heq.stretch(stack, axes="all", dtype="f8")[:, 0, 0] == pytest.approx([1, 1, curve(1000)])


def test_fill_gives_a_network_0_to_1_and_nothing_else(method):
    ct = small_ct()
    ct[1], ct[2][ct[2] != -3024] = 700, -500
    result = method(ct, dtype="float32", fill=0)
    assert 0 == result.min() < result.max() <= 1
    assert not result[ct == -3024].any()


@pytest.mark.parametrize("fill", [-1, 0.5, 256, np.nan, "black"])
def test_a_fill_that_the_type_cannot_hold(fill):
    with pytest.raises(ValueError, match=r"fill .* Give"):
        heq.equalize(np.eye(4, dtype="u1"), fill=fill)


def test_a_result_in_a_references_units(cells):
    white = np.pad(cells, 8, constant_values=4095)
    assert_array_equal(heq.match_histogram(white, reference=white), white)
    assert_array_equal(heq.match_histogram(np.stack([white] * 2), reference=0)[1], white)
    assert heq.match_histogram(white, reference=cells * 16)[0, 0] == 16 * cells.max()


@pytest.mark.parametrize("source", ["made up", "real"])
def test_a_corner_pixel_does_not_change_a_frame(cells, source):
    image = real("microscopy/nuclei_12bit.tif") if source == "real" else np.pad(cells, 1)
    frames = np.stack([np.clip(image.astype(int) - 230, 0, None).astype("u2")] * 2)
    frames[1, 0, 0] = 1
    first, second = heq.clahe(frames)[:, frames[0] > 0].mean(axis=1)
    assert first == pytest.approx(second, rel=0.01)


def test_padding_among_the_values_survives_a_corner_pixel():
    ct = small_ct(slices=2)
    ct[ct == -3024] = -300
    ct[1, 0, 0] = -299
    assert (heq.equalize(ct, **APART)[:, -1, -1] == -1).all()


@pytest.mark.parametrize("rate", [0.002, 0.005, 0.01, 0.02, 0.05, 0.3, 1])
@pytest.mark.parametrize(("size", "gain"), [(64, 1), (200, 16), (64, 0.5)])
def test_a_movie_of_photon_counts_is_steady(rate, size, gain, rng):
    cell = np.hypot(*np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]) < 0.3
    movie = (gain * rng.poisson(rate + 4 * cell, (40, size, size))).astype(
        "f4" if gain < 1 else "u2"
    )
    padded = (heq.equalize(movie, **APART) == -1).any(axis=(1, 2))
    assert len(set(padded)) == 1
    assert rate < 0.05 or not padded[0]


def test_padding_around_photon_counts_or_clipped_air_is_found(rng):
    assert (
        heq.equalize(
            np.pad(rng.poisson(np.geomspace(0.3, 60, 64), (64, 64)), 8).astype("u2"), **APART
        )[0, 0]
        == -1
    )
    ct = np.maximum(small_ct(slices=1, size=128)[0], -700)
    assert heq.equalize(ct, **APART)[0, 0] == -1


def test_what_a_plane_takes_from_the_others(cells):
    with_zeros = cells.copy()
    with_zeros[30, 30] = 0
    padded, own = cells.copy(), cells.copy()
    padded[[0, -1]], own[[0, -1]], own[30, 30] = 0, 5, 0
    stack = np.stack([padded, with_zeros, own, cells])
    found = (heq.equalize(stack, **APART) == -1).sum(axis=(1, 2))
    assert found.tolist() == [128, 1, 128, 0]
    as_channels = heq.equalize(stack, channel_axis=0, color="channels", **APART)
    named = heq.equalize(xarray.DataArray(stack, dims=("channel", "y", "x")), **APART)
    assert not (as_channels[1] == -1).any()
    assert_array_equal(named, as_channels)


def test_a_lazy_stack_reads_a_few_planes_once(cells):
    read = []

    def load(i):
        read.append(i)
        return cells

    planes = [da.from_delayed(dask.delayed(load)(i), cells.shape, "u2") for i in range(101)]
    result = heq.equalize(da.stack(planes))
    result[7].compute()
    result[8].compute()
    assert sorted(read) == [0, 7, 8, 25, 50, 75, 100]


@pytest.mark.parametrize("limit", [None, -1990])
def test_a_files_tag_goes_first(limit, tmp_path, model, rng):
    stored = rng.integers(0, 500, (20, 20)).astype("i2")
    stored[5:8, 5:8], stored[6, 6] = -2000, limit or -2000  # in no corner, so no search finds it
    image = dataset(stored, RescaleSlope=2, RescaleIntercept=-1024)
    image.add_new("PixelPaddingValue", "SS", -2000)
    if limit:
        image.add_new("PixelPaddingRangeLimit", "SS", limit)
    data, settings = heq.read_dicom(path := save(image, tmp_path / "a.dcm"))
    assert settings["contrast_limits"][0] == data[stored >= 0].min()
    expected = np.where(stored < 0, 0, heq.equalize(data, mask=stored >= 0, outside="apply"))
    layer = model.add_image(data, **settings)
    assert_array_equal(heq.enhance_layer(model, layer, "equalize")[0].data, expected)
    assert run(path, "--output", tmp_path / "a.npy", "--method", "equalize") == 0
    assert_array_equal(np.load(tmp_path / "a.npy"), expected)


def test_resizing_honours_a_named_background(tmp_path):
    image = np.full((16, 16), 200, "u1")
    image[5:11, 5:11] = 7
    np.save(tmp_path / "a.npy", image)
    flags = ("--method", "apply_curve", "--resize", 23, 23, "--set", "background=7")
    assert run(tmp_path / "a.npy", "--output", tmp_path / "b.npy", *flags) == 0
    assert np.unique(np.load(tmp_path / "b.npy")).tolist() == [0, 200]
