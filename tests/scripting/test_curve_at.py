"""The grey scale for the tissue at a point."""

import dask.array as da
import numpy as np
import pytest
from images import real_path, small_ct
from scipy import ndimage

import napari_heq as heq
from benchmarks.yardsticks import click_figures


def body(rng, noise=8):
    """Lung, liver with a faint lesion at (60, 60), and bone, in air."""
    image = np.full((160, 160), -1000.0)
    image[20:140, 20:140], image[100:135, 25:70], image[100:135, 100:135] = 60, -800, 700
    image[np.hypot(*np.ogrid[-60:100, -60:100]) < 7] = 35
    return (image + rng.normal(0, noise, image.shape)).astype("i2")


def test_a_faint_lesion_stands_out_and_the_rest_keeps_its_order(rng):
    curve = heq.curve_at(body(rng), (60, 60))
    assert curve(60) - curve(35) > 25 / 200  # more than in the liver window
    assert (np.diff(curve([-1000, -800, 35, 60, 700])) > 0.005).all()


@pytest.mark.parametrize("point", [(60, 60), (118, 45), (118, 118)], ids=["liver", "lung", "bone"])
@pytest.mark.parametrize("noise", [2, 30])
def test_the_tissue_is_mid_grey_and_not_too_noisy(point, noise, rng):
    image = body(rng, noise)
    shown = heq.curve_at(image, point)(image[tuple(slice(i - 12, i + 13) for i in point)])
    assert 0.2 < np.median(shown) < 0.95
    assert 1.4826 * np.median(abs(shown - ndimage.uniform_filter(shown, 5))) <= 0.08


def test_the_picture_does_not_depend_on_the_units(rng):
    image = rng.gamma(2, 50, (80, 80)) + ndimage.gaussian_filter(rng.normal(0, 9000, (80, 80)), 6)
    first, second = (heq.curve_at(x, (40, 30))(x) for x in (image, image * 1e-4 + 7))
    np.testing.assert_allclose(first, second, atol=0.01)


def test_axes_choose_the_plane_and_a_lazy_image_reads_only_that():
    ct, read = small_ct(slices=40), set()

    def plane(block_id):
        read.add(block_id[0])
        return ct[block_id[0]][None]

    lazy = da.map_blocks(plane, chunks=((1,) * 40, (48,), (48,)), meta=ct[:0, :0, :0])
    assert heq.curve_at(lazy, (7, 24, 20)) == heq.curve_at(ct[7], (24, 20))
    assert read == {7}
    assert heq.curve_at(ct, (7, 24, 20), axes=(0, 2)) == heq.curve_at(ct[:, 24], (7, 20))


@pytest.mark.parametrize(
    ("point", "settings", "message"),
    [
        ((0, 48, 3), {}, "outside the image"),
        ((0, -1, 3), {}, "outside the image"),
        ((0, 0, 0), {}, "in the padding"),
        ((24, 24), {}, "Give 3 indices"),
        ((0, 24, 24), {"size": 2}, "size cannot be 2"),
        ((0, 24, 24), {"axes": (0, 1, 2)}, "one plane"),
    ],
)
def test_refusals(point, settings, message):
    with pytest.raises(ValueError, match=message):
        heq.curve_at(small_ct(), point, **settings)


def test_a_click_shows_real_lesions_as_well_as_their_windows():
    cases = sorted(real_path("../lesions").glob("*.npz"))
    shares, noises = np.transpose([click_figures(dict(np.load(path))) for path in cases])
    assert shares.min() >= 0.65
    assert np.median(shares) >= 1
    assert noises.max() <= 0.08
