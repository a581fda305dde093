"""Each refusal names its cause and its remedy."""

import numpy as np
import pytest
from images import TINY

import napari_heq as heq
from napari_heq._methods import find_method

NAN = float("nan")


@pytest.mark.parametrize(
    ("image", "error", "message"),
    [
        (TINY > 20, TypeError, "dtype bool, .* pass it as mask"),
        (TINY * 1j, TypeError, r"dtype complex128, .* numpy.abs\(image\)"),
        (TINY.astype(object), TypeError, "dtype object, .* Convert it first"),
        (TINY.astype(str), TypeError, "not numbers. Convert it first"),
        (None, TypeError, "dtype object"),
        (np.zeros((0, 5)), ValueError, r"empty: its shape is \(0, 5\). Check the crop"),
        (np.arange(9), ValueError, r"1-D, with shape \(9,\).* pass image\[None\]"),
        (np.float32(3), ValueError, "0-D"),
        ([[1, 2], [3]], ValueError, "not a rectangular array. Give all its rows"),
        (np.ma.masked_all((4, 4)), ValueError, "mask selects no pixel"),
        (np.broadcast_to(TINY, (10**13, 2, 4)), ValueError, "80,000.0 GB of memory.* dask"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_images(method, image, error, message):
    with pytest.raises(error, match=message):
        method(image)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"mask": np.ones((4, 2))}, ValueError, r"mask has shape \(4, 2\).* shape \(2, 4\)"),
        ({"mask": np.ones((1, 4))}, ValueError, "does not fit"),
        ({"mask": np.ones(4)}, ValueError, "does not fit"),
        ({"mask": TINY.astype(str)}, TypeError, "mask has dtype .* booleans or numbers"),
        ({"mask": TINY * 0}, ValueError, "mask selects no pixel.* leave the mask out"),
        ({"axes": (0,)}, ValueError, "axes cannot be .* two or more axes"),
        ({"axes": 1}, ValueError, "axes cannot be 1"),
        ({"axes": (0, 1.5)}, ValueError, "axes cannot be"),
        ({"axes": (0, 2)}, ValueError, r"axes \(0, 2\) do not fit .* from 0 to 1"),
        ({"axes": (1, -1)}, ValueError, "at most once"),
        ({"outside": "drop"}, ValueError, "outside cannot be 'drop'. Give 'keep' or 'apply'"),
        ({"color": "hsv"}, ValueError, "color cannot be 'hsv'. Give 'luma', 'value' or"),
        ({"background": "min"}, ValueError, "background cannot be 'min'. Give 'auto'"),
        ({"background": NAN}, ValueError, "background cannot be nan"),
        ({"in_range": (5, 5)}, ValueError, "in_range cannot be .* low below high"),
        ({"in_range": (0, NAN)}, ValueError, "in_range cannot be .* finite"),
        ({"in_range": (0, 10**400)}, ValueError, "in_range cannot be .* finite"),
        ({"in_range": 7}, ValueError, "in_range cannot be 7"),
        ({"out_range": (9, 1)}, ValueError, "out_range cannot be"),
        ({"out_range": (0, 256)}, ValueError, "does not fit dtype uint8.* wider dtype"),
        ({"out_range": (0, 1e6), "dtype": "f2"}, ValueError, "does not fit dtype float16"),
        ({"out_range": (0, 0.5)}, ValueError, "has a fraction.* float dtype"),
        ({"dtype": bool}, TypeError, "dtype cannot be .* integer or float type"),
        ({"dtype": "eight"}, TypeError, "dtype cannot be 'eight'"),
        ({"channel_axis": 2}, ValueError, "channel_axis 2 is not an axis .* None"),
        ({"channel_axis": "last"}, ValueError, "channel_axis cannot be 'last'"),
        ({"channel_axis": 0}, ValueError, "has 2 channels.* color='channels'"),
        ({"channel_axis": 1}, ValueError, "1-D besides colour"),
        ({"inrange": (0, 9)}, TypeError, "no parameter 'inrange'. Did you mean 'in_range'"),
    ],
)
def test_bad_shared_options(method, options, error, message):
    with pytest.raises(error, match=message):
        method(TINY, **options)


@pytest.mark.parametrize(
    ("name", "parameters", "error", "message"),
    [
        ("equalize", {"full_range": "no"}, TypeError, "full_range cannot be 'no'.* True or False"),
        ("clahe", {"clip_limit": 1001}, ValueError, r"at most 1000 or None \(no limit\)"),
        ("clahe", {"clip_limit": "3"}, TypeError, "clip_limit cannot be '3'. Give a number"),
        ("clahe", {"tiles": 0}, ValueError, "tiles cannot be 0. Give a whole number from 1 up"),
        ("clahe", {"tiles": 2.5}, ValueError, "whole number"),
        ("clahe", {"tiles": np.inf}, ValueError, "whole number"),
        ("clahe", {"tiles": True}, TypeError, "whole number"),
        ("clahe", {"tiles": (2, 0)}, ValueError, r"tiles cannot be \(2, 0\)"),
        ("clahe", {"tile_size": (2, 2, 2)}, ValueError, "3 values.* one for each of axes"),
        ("local_statistics", {"size": 4}, ValueError, "an odd number from 3 to 31"),
        ("local_statistics", {"k1": 2}, ValueError, "k1 is 2 and k2 is 1. Give a k1 of at most"),
        ("stretch", {"low": 99}, ValueError, "low is 99 and high is 99. Give a low that is below"),
        ("histogram_modification", {"high": 0.5}, ValueError, "Give a low that is below high"),
        ("adaptive_mapping", {"beta": "auto"}, ValueError, "'brightness', 'entropy', or a num"),
        ("bi_histogram", {"split": 3}, TypeError, "split cannot be 3. Give 'mean', 'median'"),
        ("weighted_histogram", {"unit": np.inf}, ValueError, "a number above 0 or None"),
        ("clahe", {"bins": 1}, ValueError, "from 2 to 65536"),
    ],
)
def test_bad_parameters(name, parameters, error, message):
    with pytest.raises(error, match=message):
        heq.METHODS[name](TINY, **parameters)


def test_no_parameter_takes_nan(method):
    for name in find_method(method).parameters:
        with pytest.raises((ValueError, TypeError), match=f"{name} cannot be nan. Give"):
            method(TINY, **{name: NAN})


@pytest.mark.parametrize("image", [np.array([[1, NAN, 3]]), np.full((4, 4), NAN)])
def test_nan_cannot_go_to_integers(method, image):
    with pytest.raises(ValueError, match=r"holds NaN, which dtype uint8 cannot store. Choose a"):
        method(image, dtype="u1")


def test_clahe_tiles_at_most_three_axes():
    with pytest.raises(ValueError, match=r"at most 3 axes.* looped over"):
        heq.clahe(np.ones((2, 2, 2, 2)), axes=(0, 1, 2, 3))


def test_tiles_that_cannot_fit_in_memory(rng):
    with pytest.raises(ValueError, match=r"4,000,000 tiles of 65,536 bins .* fewer bins"):
        heq.clahe(rng.random((2000, 2000), "f4"), tile_size=1, bins=65536)
