"""Stacks of many planes, and the quick ways that 8-bit images and interleaved planes take."""

import warnings

import formulas
import numpy as np
import oracle
import pytest
from formulas import VARIANTS
from numpy.testing import assert_array_equal

import napari_heq as heq


def byte_planes(rng):
    """A stack of uint8 planes of any size, some of which are constant, binary or very dark."""
    loops = [(), (1,), (40,), (2, 3)][rng.integers(4)]
    shape = [(1, 9), (7, 5), (64, 64), (70, 131), (200, 90), (33, 1100)][rng.integers(6)]
    planes = []
    for _ in np.ndindex(loops):
        levels = rng.choice([1, 2, 9, 200])
        planes.append(rng.integers(57) + levels * rng.beta(2, 4, shape))
    return np.reshape(planes, (*loops, *shape)).astype(np.uint8)


@pytest.mark.parametrize("name", ["equalize", "clahe"])
def test_the_short_cut_for_plain_bytes_equals_the_general_path(name):
    method = heq.METHODS[name]
    for case in range(120):
        planes = byte_planes(np.random.default_rng([1, case]))
        parameters = VARIANTS[name][case % len(VARIANTS[name])]
        if case % 3 == 0:
            mask = np.random.default_rng(case).random(planes.shape[-2:]) < 0.3
            mask[0, 0] = True
            parameters = parameters | {"mask": mask}
        # Any other shared option, even at its default, sends an image along the general path.
        expected = method(planes, axes=None, **parameters)
        assert_array_equal(method(planes, **parameters), expected, str(case), strict=True)


@pytest.mark.parametrize("name", ["equalize", "clahe"])
@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_each_plane_of_a_stack_equals_the_formula(name, dtype, rng):
    images = (rng.beta(2, 5, (4, 66, 70)) * rng.integers(90, 250, (4, 1, 1))).astype(dtype)
    for image, result in zip(images, heq.METHODS[name](images), strict=True):
        expected = oracle.enhance(getattr(formulas, name), image)
        oracle.assert_close(result, expected, exact=name == "equalize")


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("dtype", ["u1", "i2", ">i2", "f4", "longdouble"])
@pytest.mark.parametrize("axes", [(0, 2), (0, 1)])
def test_coronal_and_sagittal_planes_equal_their_copies(axes, dtype, threads, monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setenv("NAPARI_HEQ_THREADS", threads)
    volume = (rng.beta(2, 5, (130, 150, 70)) * 200).astype(dtype)[:: int(threads) - 2]
    order = (3 - sum(axes), *axes)
    copied = np.ascontiguousarray(volume.transpose(order))
    mask = rng.random(volume.shape) < 0.9
    assert_array_equal(heq.equalize(volume, axes=axes).transpose(order), heq.equalize(copied))
    masked = heq.equalize(volume, axes=axes, mask=mask).transpose(order)
    assert_array_equal(masked, heq.equalize(copied, mask=mask.transpose(order)))


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2"])
@pytest.mark.parametrize("columns", range(40, 48))
def test_masked_pixels_are_counted_exactly_at_any_width(columns, dtype, rng):
    limits = np.iinfo(dtype)
    plane = rng.integers(limits.min, limits.max, (9, columns), dtype=dtype, endpoint=True)
    # The mask has whole rows, empty rows and single pixels. Its true bytes need not be 1.
    mask_bytes = rng.integers(0, 3, plane.shape, dtype="u1")
    mask_bytes[2:4] = 1
    mask_bytes[5] = 0
    inside = mask_bytes > 0
    ranks = np.sort(plane[inside]).searchsorted(plane[inside], "right")
    options = {"full_range": False, "dtype": "f8", "background": None}
    result = heq.equalize(plane, mask=mask_bytes.view(bool), **options)
    np.testing.assert_allclose(result[inside], ranks / inside.sum(), rtol=0, atol=1e-12)


def colour_by_formula(rgb, out_range=(0, 255), **options):
    """Unrounded. The chroma grows as the luma does, as far as the range allows."""
    (low, high), old = out_range, (rgb @ [299, 587, 114] / 1000)[..., None]
    luma = old[..., 0] if np.ptp(rgb, axis=-1).any() else rgb[..., 0]
    settings = {"in_range": (0, 255), "out_range": out_range, "dtype": "f8", "background": None}
    new = oracle.enhance(formulas.clahe, luma, **settings, **options)[..., None]
    with np.errstate(all="ignore"):
        room = np.where(rgb > old, high - new, new - low) / abs(rgb - old)
        gain = np.nan_to_num(np.fmin(new / old, np.fmin.reduce(room, -1, keepdims=True)), posinf=0)
    return new + gain * (rgb - old)


@pytest.mark.parametrize(
    "options", [{}, {"bins": 100, "clip_limit": None}, {"out_range": (20, 200), "tiles": (3, 11)}]
)
def test_tiles_on_8_bit_colour(options, monkeypatch):
    rng = np.random.default_rng(0)
    movie = (rng.beta(2, 4, (4, 90, 75, 4)) * np.linspace(60, 255, 75)[:, None]).astype("u1")
    movie[0, :30, :30, :3], movie[1, 60:, :, :2], movie[2] = 0, 0, movie[2, ..., :1]
    result = heq.clahe(movie, **options)
    for frame, own in zip(movie[..., :3], result[..., :3], strict=True):
        assert abs(own - colour_by_formula(frame, **options)).max() < 0.52
    assert_array_equal(result[..., 3], movie[..., 3])
    monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 1000)
    assert_array_equal(heq.clahe(movie, **options), result)


def test_a_stray_in_one_image_of_a_stack_still_warns(rng):
    images = rng.integers(100, 300, (50, 32, 32)).astype("u2")
    with warnings.catch_warnings(action="error"):
        heq.equalize(images)
    images[31, 3, 3] = 65535
    with pytest.warns(UserWarning, match="1 stray pixel far outside"):
        heq.equalize(images)
