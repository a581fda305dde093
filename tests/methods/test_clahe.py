import cv2
import formulas
import numpy as np
import oracle
import pytest
from images import CLASSIC, classic, on_tiny, small_ct
from skimage import data

import napari_heq as heq


def test_tiny():
    assert on_tiny(heq.clahe, clip_limit=32, tiles=(1, 1)) == [36, 72, 107, 143, 234]


@pytest.mark.parametrize("name", CLASSIC)
@pytest.mark.parametrize("limit", [None, 1, 2, 3, 4])
def test_agrees_with_opencv(name, limit):
    image = classic(name)
    theirs = cv2.createCLAHE(limit or 0, (8, 8)).apply(image)
    difference = abs(heq.clahe(image, clip_limit=limit).astype(int) - theirs)
    assert difference.max() <= (5 if limit else 1)
    assert difference.mean() <= 1.2


def test_one_unclipped_tile_is_global_equalization():
    image = data.camera()
    np.testing.assert_array_equal(
        heq.clahe(image, clip_limit=None, tiles=1), heq.equalize(image, full_range=False)
    )


@pytest.mark.parametrize("limit", [0.5, 3])
def test_the_slope_is_at_most_one_more_than_the_limit(limit, rng):
    image = rng.normal(0, 30, (200, 200)).astype(np.int16)
    result = heq.clahe(image, clip_limit=limit, tiles=1, in_range=(-1000, 1000), dtype="f8")
    values, first = np.unique(image, return_index=True)
    slopes = np.diff(result.ravel()[first]) / np.diff(values) * 2001
    assert limit < slopes.max() <= limit + 1.001


@pytest.mark.parametrize("parameters", [{"tiles": (3, 2, 5)}, {"tile_size": (2, 20, 12)}])
def test_three_dimensional_tiles(parameters):
    ct = small_ct(slices=7)
    result = heq.clahe(ct, axes=(0, 1, 2), **parameters)
    oracle.assert_close(result, oracle.enhance(formulas.clahe, ct, **parameters))


def test_tiles_follow_the_order_of_axes(rng):
    image = rng.integers(0, 256, (40, 60), np.uint8)
    swapped = heq.clahe(image, axes=(1, 0), tiles=(5, 2))
    np.testing.assert_allclose(swapped, heq.clahe(image, tiles=(2, 5)), atol=1)
    assert abs(swapped.astype(int) - heq.clahe(image, tiles=(5, 2))).max() > 5


def test_pixels_with_no_tile_nearby_are_mapped_linearly(rng):
    image = rng.integers(0, 256, (64, 64), np.uint8)
    mask = np.zeros(image.shape, bool)
    mask[:8, :8] = True
    result = heq.clahe(image, mask=mask, outside="apply")
    np.testing.assert_array_equal(result[12:], image[12:])
    assert (result[:12, :12] != image[:12, :12]).mean() > 0.8


def test_tile_counts_are_capped_at_the_size(rng):
    image = rng.integers(0, 256, (5, 6), np.uint8)
    np.testing.assert_array_equal(heq.clahe(image, tiles=10**9), heq.clahe(image, tiles=(5, 6)))


@pytest.mark.parametrize("name", ["clahe", "gamma_clahe", "sliding_clahe"])
def test_a_clip_limit_in_scikit_images_terms_is_warned_of(name, rng):
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"for scikit-image's 0.01, give 2.56\.") as caught:
            heq.METHODS[name](rng.integers(0, 255, (3, 32, 32), "u1"), clip_limit=0.01)
        assert len(caught) == 1
