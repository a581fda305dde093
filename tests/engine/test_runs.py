"""Images that share a fit get what each would get alone, bit for bit."""

import warnings

import formulas
import numpy as np
import oracle
import pytest
from formulas import VARIANTS
from numpy.testing import assert_array_equal

import napari_heq as heq
from napari_heq._engine import driver, groups
from napari_heq._engine.call import Call
from napari_heq._recipe import plan_of
from napari_heq._system.threads import Progress

IN_RUNS = [
    name for name in heq.METHODS if Call(plan_of(name), np.zeros((2, 9, 9), "u1")).longest_run > 1
]


def odd_plane(rng, shape, dtype):
    """A plain plane, or one with something that a run must notice."""
    limits = np.iinfo(dtype)
    low, span = (30, 170) if dtype == "u1" else (rng.choice([9000, 40]), rng.choice([40, 3000]))
    plane = (low + span * rng.beta(2, 4, shape)).astype(dtype)
    outside = np.hypot(*np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]) > 1
    filler = rng.choice([max(limits.min, -3024), 0, limits.max, low + span // 3])
    match rng.integers(12):
        case 0 | 1 | 2:
            plane[outside] = filler
        case 3:  # scattered like noise
            plane[rng.random(shape) < 0.4] = plane[[0, 0, -1, -1], [0, -1, 0, -1]] = 0
        case 4:  # in one corner, as in a crop
            plane[-5:, -5:] = filler
        case 5:  # what another plane may lend
            plane[len(plane) // 2, 2:4] = filler
        case 6:
            plane[outside], plane[len(plane) // 2, 3] = filler, limits.max - 1
        case 7:
            plane[...] = filler
        case 8:
            plane[...], plane[outside] = low, filler
    return plane


def odd_stack(rng, few_types=False):
    dtype = rng.choice(["u1", "i2"] if few_types else ["u1", "i2", "u2"]).item()
    shape = [(1, 9), (7, 5), (24, 31), (40, 33), (70, 64)][rng.integers(5)]
    loops = [(9,), (2, 6), (7, 1)][rng.integers(3)]
    planes = [odd_plane(rng, shape, dtype) for _ in np.ndindex(loops)]
    choices = {
        "in_range": [(40, 150), (-160, 240), (60.5, 2000), (9005, 9030)],
        "background": [None, 0, -3024, 0.5],
        "out_range": [(10, 120)],
        "fill": [7],
        "dtype": ["u1", "f4"] if dtype == "i2" and not few_types else [None],
    }
    options = {k: v[rng.integers(len(v))] for k, v in choices.items() if rng.random() < 0.2}
    if rng.random() < 0.3:
        options["mask"] = rng.random((*loops, *shape)) < rng.choice([0, 0.3, 0.9], (*loops, 1, 1))
        options["mask"][..., 0, 0, 0] = True
        options["outside"] = rng.choice(["keep", "apply"]).item()
    known = {"padding_tag": [(0, 0), (-3024, -3024), (-4000, 35)][rng.integers(3)]}
    known = known if rng.random() < 0.2 else {"names": "CZYX"[-len(loops) - 2 :]}
    return np.reshape(planes, (*loops, *shape)), options, known


def enhanced(name, images, options, known):
    """The result, the findings, and how many images were in runs."""
    plan = plan_of(name, options)
    call = Call(plan, images, options.get("mask"), options.get("reference"), **known)
    result = driver.run(call, Progress())
    in_runs = sum(each.images for each in call.found.values() if each.images > 1)
    return result, call.findings, in_runs


def compare(name, images, options, known):
    result, findings, in_runs = enhanced(name, images, options, known)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Call, "group_size", 1)
        patch.setattr(groups, "_interleaved", lambda stack: 0)
        expected, expected_findings, _ = enhanced(name, images, options, known)
    assert_array_equal(result, expected, strict=True, err_msg=f"{options} {known}")
    assert findings == expected_findings
    return in_runs


@pytest.mark.parametrize("name", IN_RUNS)
def test_a_run_equals_its_images_one_by_one(name):
    in_runs = planes = 0
    for case in range(300 if (many := name in ("equalize", "clahe")) else 50):
        images, options, known = odd_stack(np.random.default_rng([1, case]), not many)
        options |= VARIANTS[name][case % len(VARIANTS[name])]
        in_runs += compare(name, images, options, known)
        planes += images[..., 0, 0].size
    assert 0.05 * planes < in_runs < 0.8 * planes  # some shared a fit, and some did not


@pytest.mark.parametrize("name", IN_RUNS)
@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_a_run_equals_the_formula(name, dtype, rng):
    images = (rng.beta(2, 5, (4, 66, 70)) * rng.integers(90, 250, (4, 1, 1))).astype(dtype)
    result, _, in_runs = enhanced(name, images, {}, {})
    assert in_runs == 4
    for image, own in zip(images, result, strict=True):
        expected = oracle.enhance(getattr(formulas, name), image)
        oracle.assert_close(own, expected, exact="clahe" not in name)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("dtype", ["u1", "i2", ">i2", "f4"])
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


def test_a_stray_in_one_image_of_a_run_still_warns(rng):
    images = rng.integers(100, 300, (50, 32, 32)).astype("u2")
    with warnings.catch_warnings(action="error"):
        heq.equalize(images)
    images[31, 3, 3] = 65535
    with pytest.warns(UserWarning, match="1 stray pixel far outside"):
        heq.equalize(images)
