import dask.array as da
import numpy as np
import pytest
from images import small_ct
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data, exposure

import napari_heq as heq


def matched(image, reference):
    return exposure.match_histograms(image.astype(float), reference.astype(float))


def test_matching_equals_scikit_image():
    image, reference = data.camera(), data.coins()
    result = heq.match_histogram(image, reference=reference)
    assert_allclose(result, matched(image, reference), atol=0.5 + 1e-9)
    for form in (reference.ravel(), reference.reshape(3, 101, 384), da.from_array(reference)):
        assert_array_equal(heq.match_histogram(image, reference=form), result)


@pytest.mark.parametrize("dtype", ["i2", "i8", "f4"])
def test_an_image_matched_to_itself_is_unchanged(dtype):
    plane = small_ct()[0].astype(dtype)
    assert_allclose(heq.match_histogram(plane, reference=plane), plane, atol=1e-3)


def test_the_references_padding_and_nan_are_left_out():
    ct = small_ct()
    body = ct[0] != -3024
    reference = ct[3].astype("f8")
    reference[20, 20:23] = np.nan, np.inf, -np.inf
    result = heq.match_histogram(ct[0], reference=reference, dtype="f4")
    expected = matched(ct[0][body], reference[body & np.isfinite(reference)])
    assert_allclose(result[body], expected, atol=0.1)
    assert (result[~body] == -3024).all()
    masked = np.ma.masked_less(ct[3], 0)
    assert heq.match_histogram(ct[0], reference=masked)[body].min() >= 0


@pytest.mark.parametrize("lazy", [False, True])
def test_a_slice_as_the_reference_keeps_to_its_own_channel(lazy):
    movie = np.stack([small_ct(), small_ct(seed=1) // 2], axis=1)
    with pytest.warns(UserWarning, match="matches along axis 0"):
        result = heq.match_histogram(da.from_array(movie, 20) if lazy else movie, reference=-1)
    for channel in range(2):
        expected = heq.match_histogram(movie[:, channel], reference=movie[3, channel])
        assert_array_equal(result[:, channel], expected)
    assert_array_equal(result[3], movie[3])


def test_colour_is_matched_by_channel_or_by_luma():
    image, reference = data.chelsea(), data.coffee()
    expected = exposure.match_histograms(image / 1, reference / 1, channel_axis=-1)
    result = heq.match_histogram(image, reference=reference, color="channels")
    assert_allclose(result, expected, atol=0.5 + 1e-9)
    luma = heq.match_histogram(image, reference=reference) @ [0.299, 0.587, 0.114]
    assert luma.mean() == pytest.approx((reference @ [0.299, 0.587, 0.114]).mean(), abs=0.1)


def test_a_recipe_needs_its_reference_array_but_stores_an_index(tmp_path):
    ct = small_ct()
    heq.Recipe("match_histogram", reference=ct[0]).save(tmp_path / "r.json")
    recipe = heq.Recipe.load(tmp_path / "r.json")
    with pytest.raises(ValueError, match=r"made with a reference.* Pass that image as reference"):
        recipe.apply(ct)
    assert_array_equal(
        recipe.apply(ct, reference=ct[2]), heq.Recipe("match_histogram", reference=2).apply(ct)
    )


@pytest.mark.parametrize(
    ("reference", "error", "message"),
    [
        (4, ValueError, "the slice 4, but the image has 4. Give an index from 0 to 3"),
        ("gauss", ValueError, "'exponential', the index of a slice, .* or an array"),
        (None, TypeError, "reference cannot be None"),
        (np.full((3, 3), np.nan), ValueError, "no pixel but padding, NaN or infinities"),
        (np.ones((3, 3), bool), TypeError, "The reference has dtype bool"),
        ([0, 70000], ValueError, "0 to 70000, which dtype int16 cannot hold. Choose a float"),
        ([0, 0.5, 1], ValueError, "0 to 1, which dtype int16 cannot hold"),
    ],
    ids=range(7),
)
def test_bad_references(reference, error, message):
    with pytest.raises(error, match=message):
        heq.match_histogram(small_ct(), reference=reference)


def test_a_single_plane_has_no_slice():
    with pytest.raises(ValueError, match="the image is a single plane"):
        heq.match_histogram(small_ct()[0], reference=0)


@pytest.mark.parametrize("image", [data.coins()[:70, :90], small_ct()], ids=["uint8", "ct"])
def test_a_window_over_the_whole_image_is_one_tile(image):
    sliding, tiled = heq.sliding_clahe(image, radius=1024), heq.clahe(image, tiles=1)
    assert abs(sliding.astype(int) - tiled).max() <= 1
    assert (sliding == tiled).mean() > 0.99


@pytest.mark.parametrize("lazy", [False, True])
def test_a_slice_as_the_reference_takes_its_own_mask(lazy, rng):
    disc = np.hypot(*np.ogrid[-24:24, -24:24]) < 10
    movie = rng.poisson((10 + 280 * disc) * np.array([1, 0.8, 0.5])[:, None, None]).astype("u2")
    given = da.from_array(movie, (1, 24, 24)) if lazy else movie
    result = np.asarray(heq.match_histogram(given, reference=0, mask=disc))
    assert_array_equal(result[0], movie[0])
    assert_allclose(np.median(result[:, disc], axis=1), np.median(movie[0, disc]), atol=1)
    with pytest.raises(ValueError, match="reference has no pixel inside its mask"):
        heq.match_histogram(movie, reference=0, mask=disc * np.arange(3)[:, None, None])


def test_the_subject_is_matched_to_the_references_subject(rng):
    radius = np.hypot(*np.ogrid[-64:64, -64:64])
    large, small = (rng.normal(np.where(radius < r, 40, -1000), 10) for r in (50, 25))
    result = heq.match_histogram(large, reference=small, mask="subject")
    assert np.median(result[radius < 45]) == pytest.approx(40, abs=3)
