"""Values at the limits of their types, and calls at the end of a process."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose


def test_a_vast_window(method):
    for scale, window in ((1, (0, 1e308)), (1e-300, (-1e308, 1e308))):
        result = method(scale * np.random.default_rng(0).random((32, 32)), in_range=window)
        assert 0 <= result.min() <= result.max() <= 1


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_both_ends_of_a_64_bit_type_with_a_mask(method, dtype, rng):
    limits = np.iinfo(dtype)
    image = rng.integers(limits.min, limits.max, (32, 32), dtype)
    image[3, 3], image[5, 5] = limits.min, limits.max
    mask = np.tri(32, dtype=bool)
    result = method(image, mask=mask)
    assert (result[~mask] == image[~mask]).all()
    y = method(image, mask=mask, dtype="f8")[mask]
    assert_allclose((result[mask].astype(float) - limits.min) / 2.0**64, y, atol=1e-9)


@pytest.mark.parametrize("scale", [2.0**-1060, 2.0**-1030])
def test_denormal_colours(method, scale, rng):
    rgb = rng.integers(1, 256, (32, 32, 3)).astype(float)
    result = method(rgb * scale)
    assert 0 <= result.min() < result.max() <= 1
    assert np.median(abs(result - method(rgb))) < 0.01


@pytest.mark.parametrize("before", ["pass", "heq.equalize(stack)"])
def test_a_thread_that_outlives_the_main_one(before):
    script = f"""
import threading, numpy as np, napari_heq as heq
stack = np.random.default_rng(0).integers(0, 999, (8, 512, 512), "i2")
{before}
def work():
    threading.main_thread().join()
    print(heq.equalize(stack).max())
threading.Thread(target=work).start()
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "32767\n"
