"""What holds for every method: axes, masks, windows and output ranges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from images import CLASSIC, classic, real, small_ct
from numpy.testing import assert_array_equal

import napari_heq as heq
from napari_heq._methods import PLANE_METHODS, find_method

GLOBAL = [name for name, function in heq.METHODS.items() if find_method(function).is_global]
DEPTH_TOLERANCE = {
    "clahe": 4,
    "gamma_clahe": 4,
    "sliding_clahe": 4,
    "bi_histogram": 1.3,
}  # in 8-bit levels; 0.6 for the others


def test_a_stack_equals_its_slices(on_planes):
    method, stack = on_planes, small_ct(slices=6).reshape(2, 3, 48, 48)
    assert_array_equal(method(stack), [[method(plane) for plane in part] for part in stack])


def test_other_axes_choose_other_slices(on_planes):
    method, ct = on_planes, small_ct(slices=20)
    assert_array_equal(method(ct, axes=(0, 2)), method(ct.swapaxes(0, 1)).swapaxes(0, 1))
    slices_last = np.moveaxis(ct, 0, -1)
    assert_array_equal(
        method(slices_last, axes=(-1, 0, 1)), np.moveaxis(method(ct, axes=(0, 1, 2)), 0, -1)
    )


@pytest.mark.parametrize("name", GLOBAL)
def test_pooled_axes_give_one_mapping_that_keeps_the_order(name):
    ct = small_ct()
    result = heq.METHODS[name](ct, axes=(0, 1, 2))
    order = np.argsort(ct, axis=None)
    rises = np.diff(result.ravel()[order].astype(int))
    assert (rises >= 0).all()
    assert not rises[np.diff(ct.ravel()[order]) == 0].any()


@settings(derandomize=True, deadline=None, database=None, max_examples=15)
@given(seed=st.integers(0, 1000))
@pytest.mark.parametrize("name", PLANE_METHODS)
def test_values_outside_the_region_have_no_effect(name, seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(-300, 300, (24, 31)).astype("i2")
    mask = rng.random(image.shape) < 0.8
    other = np.where(mask, image, rng.integers(-32768, 32767, image.shape)).astype("i2")
    first, second = (heq.METHODS[name](x, mask=mask, out_range=(0, 9999)) for x in (image, other))
    assert_array_equal(first[mask], second[mask])
    assert_array_equal(heq.METHODS[name](other, mask=mask)[~mask], other[~mask])


@pytest.mark.parametrize("shift", [-29000, 1024, 31000])
def test_adding_a_constant_changes_nothing(method, shift):
    ct = small_ct()
    body = ct != -3024
    assert_array_equal(method(ct + np.int16(shift))[body], method(ct)[body])


@pytest.mark.parametrize("name", CLASSIC)
def test_one_picture_at_three_depths_agrees(method, name):
    image = classic(name)

    def unit(top):
        return {"unit": top / 255} if method is heq.weighted_histogram else {}

    results = [
        method(x, in_range=(0, top), background=None, **unit(top)) / top * 255
        for x, top in ((image, 255), (image.astype("u2") * 257, 65535), (image / 255, 1))
    ]
    for result in results[1:]:
        assert abs(result - results[0]).max() <= DEPTH_TOLERANCE.get(method.__name__, 0.6)


def test_deep_data_keeps_its_levels(method):
    plane = real("ct/abdomen_hu.tif")[20]
    least = 1100 if method is heq.standardize else 1200  # which makes the air black
    assert np.unique(method(plane)).size > least


def test_a_plane_mask_serves_every_slice(method, rng):
    ct = small_ct()
    mask = rng.random((48, 48)) < 0.7
    expected = method(ct, mask=np.broadcast_to(mask, ct.shape).copy())
    for form in (mask, mask[None], mask * 7, mask * -0.5, mask.tolist()):
        assert_array_equal(method(ct, mask=form), expected)


@pytest.mark.parametrize("axes", [(0, 2), (2, 0)])
def test_a_plane_mask_lies_in_the_last_two_of_axes(axes, rng):
    ct = small_ct(slices=10)
    mask = rng.random((10, 48)) < 0.7
    expected = heq.equalize(ct, axes=axes, mask=np.repeat(mask[:, None], 48, axis=1))
    assert_array_equal(heq.equalize(ct, axes=axes, mask=mask.T if axes[0] else mask), expected)


def test_a_masked_result_stays_in_the_units_of_the_input():
    ct = small_ct(slices=1)[0]
    mask = np.zeros(ct.shape, bool)
    mask[18:30, 18:30] = True

    def ends(image, **options):
        inside = heq.equalize(image, mask=mask, **options)[mask]
        return inside.min(), inside.max()

    assert ends(ct) == (ct[ct != -3024].min(), ct.max())
    assert ends(ct, in_range=(-160, 240)) == (-160, 240)
    assert ends(ct, in_range=(-50000, 240)) == (-32768, 240)
    assert ends(ct, dtype="i2") == ends(ct, outside="apply") == (0, 32767)
    assert ends((ct // 8 + 100).astype("u1")) == (0, 255)
    hot = ct.copy()
    hot[24, 3] = 30000
    assert ends(hot) == (hot[hot != -3024].min(), ct.max())


def test_the_window_sends_the_rest_to_the_ends(method):
    ct = small_ct()
    result = method(ct, in_range=(-50, 100), out_range=(10, 500))
    assert (result[ct < -50] == 10).all()
    assert (result[ct > 100] == 500).all()


def test_a_constant_region_is_linear_in_a_window(method):
    image = np.array([[0, 50, 50], [50, 50, 900]], "i2")
    assert method(image, in_range=(40, 80), out_range=(0, 100)).tolist() == [
        [0, 25, 25],
        [25, 25, 100],
    ]


def test_a_slice_with_an_empty_mask(on_planes):
    method, ct = on_planes, small_ct(slices=2)
    mask = np.zeros(ct.shape, bool)
    mask[0] = True
    assert_array_equal(method(ct, mask=mask)[1], ct[1])
    body = ct[1] != -3024
    linear = (ct[1][body] - ct[1][body].min()) / np.ptp(ct[1][body])
    result = method(ct, mask=mask, outside="apply", dtype="f8")[1]
    np.testing.assert_allclose(result[body], linear, atol=1e-12)
    assert not result[~body].any()


@pytest.mark.parametrize(
    ("dtype", "top"),
    [("u1", 255), ("i1", 127), ("u2", 65535), ("i2", 32767)]
    + [(wide, 65535) for wide in ("u4", "i4", "uint64", "i8")]
    + [(real, 1) for real in ("f2", "f4", "f8", "g")],
)
def test_each_dtype_has_its_range_and_padding_takes_the_low_end(dtype, top):
    ct = small_ct()
    result, body = heq.equalize(ct, dtype=dtype), ct != -3024
    assert result.dtype == np.dtype(dtype)
    assert (result[body].min(), result[body].max()) == (0, top)
    assert not result[~body].any()


@pytest.mark.parametrize("dtype", ["uint64", "i8"])
@pytest.mark.parametrize("window", [None, (1, 3)])
def test_the_whole_of_a_64_bit_range_can_be_the_output(window, dtype):
    limits = np.iinfo(dtype)
    whole_range = (limits.min, limits.max)
    result = heq.equalize([[1, 2, 3]], dtype=dtype, out_range=whole_range, in_range=window)
    assert result.tolist() == [[limits.min, limits.min + 2**63, limits.max]]


def test_a_masked_array_joins_its_mask_with_the_option(method, rng):
    ct = small_ct()
    hidden, mask = rng.random(ct.shape) < 0.1, rng.random(ct.shape) < 0.9
    image = np.ma.masked_array(ct, hidden)
    result = method(image, mask=mask)
    assert_array_equal(result.mask, hidden)
    assert not np.shares_memory(result.mask, image.mask)
    assert_array_equal(result.data, method(ct, mask=mask & ~hidden))


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"axes": "all"},
        {"mask": np.tri(48), "dtype": "f4"},
        {"mask": np.tri(48), "out_range": (5, 9), "in_range": "lung"},
        {"mask": np.tri(48), "outside": "apply"},
    ],
)
def test_every_result_lies_in_its_range(method, dtype, options):
    ct = small_ct(6).astype(dtype)
    ct[1], ct[3] = -3024, 4095
    if method is heq.standardize:  # Its headroom would lift the other planes' ends off the top.
        options = options | {"headroom": 0}
    result = method(ct, **options)
    low, high = options.get("out_range", (0, 1 if result.dtype.kind == "f" else 32767))
    assert (result[ct == -3024] == low).all()
    assert low <= result.min() <= result.max() <= high
    assert result[3].min() >= np.percentile(result[0], 90) or "all" in options.values()


def test_pixels_that_a_mask_keeps_are_carried_onto_the_range():
    ct, mask = small_ct(1)[0], np.tri(48) > 0
    body = ct[ct > -3024]
    for window, ends in ((None, (body.min(), body.max())), ("soft_tissue", (-160, 240))):
        result = heq.equalize(ct, mask=mask, in_range=window, dtype="f8", out_range=(-1, 1))
        np.testing.assert_allclose(result[~mask], np.interp(ct[~mask], ends, (-1, 1)), atol=1e-12)
