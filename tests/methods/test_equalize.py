import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from images import CLASSIC, classic, on_tiny
from scipy.stats import rankdata
from skimage import data, exposure

import napari_heq as heq


def test_tiny():
    assert on_tiny(heq.equalize) == [0, 102, 153, 204, 255]
    assert on_tiny(heq.equalize, full_range=False) == [96, 159, 191, 223, 255]


@pytest.mark.parametrize("name", [*CLASSIC, "camera"])
def test_equals_opencv_and_scikit_image(name):
    image = data.camera() if name == "camera" else classic(name)
    np.testing.assert_array_equal(heq.equalize(image), cv2.equalizeHist(image))
    np.testing.assert_array_equal(
        heq.equalize(image, full_range=False), np.floor(255 * exposure.equalize_hist(image) + 0.5)
    )


def test_the_mean_can_move_far():
    image = classic("airplane")
    assert image.mean() - heq.equalize(image).mean() == pytest.approx(49.9, abs=0.05)


@settings(derandomize=True, deadline=None, database=None)
@given(arrays(np.int16, (5, 6)).filter(lambda image: image.min() < image.max()))
def test_each_pixel_gets_its_rank_exactly(image):
    result = heq.equalize(image, full_range=False, background=None, in_range=(-32768, 32767))
    ranks = rankdata(image, method="max").astype(int).reshape(image.shape)
    np.testing.assert_array_equal(result, (2 * 32767 * ranks + image.size) // (2 * image.size))


def test_floats_that_came_from_integers_give_the_integers_result(rng):
    image = rng.integers(-500, 500, (64, 64)).astype(np.int16)
    np.testing.assert_allclose(
        heq.equalize(image.astype(np.float32)), heq.equalize(image, dtype="f4"), atol=1e-4
    )
