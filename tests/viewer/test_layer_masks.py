"""Labels and Shapes layers select by their place in the world."""

import numpy as np
import pytest
from images import add_ct, small_ct
from numpy.testing import assert_array_equal

import napari_heq as heq

MM = {"units": ("mm",) * 3}


def selected(viewer, source, mask, **more):
    """Only pixels inside the mask come out this high."""
    options = {"mask": mask, "background": None, "out_range": (0, 1), "dtype": "f8", "plots": False}
    white = heq.Curve([0, 1], [1, 1])
    options |= {"curve": white, "in_range": (-9999, 9999)}
    return heq.enhance_layer(viewer, source, "apply_curve", **options, **more)[0].data == 1


def box(*ranges):
    mask = np.zeros(small_ct().shape, bool)
    mask[ranges] = True
    return mask


def test_labels_on_the_same_grid(model):
    source, mask = add_ct(model), box(slice(1, 3), slice(10, 30), slice(0, 48))
    model.add_labels(mask * 5, scale=source.scale, name="liver", **MM)
    assert_array_equal(selected(model, source, "liver"), mask)


def test_coarser_shifted_labels_in_other_units(model):
    source = add_ct(model, scale=(2, 1, 1))
    placing = {"scale": (2000, 2000, 2000), "translate": (2000, 10500, 20500), "units": ("um",) * 3}
    labels = model.add_labels(np.ones((2, 5, 4), int), **placing)
    assert_array_equal(selected(model, source, labels), box(*np.s_[1:3, 10:20, 20:28]))


def test_flat_labels_serve_every_slice(model):
    source, mask = add_ct(model), box(*np.s_[:, 10:30, 12:20])
    labels = model.add_labels(mask[0], scale=(0.7, 0.7), units=("mm",) * 2)
    assert_array_equal(selected(model, source, labels), mask)


def test_a_shape_marks_its_own_slice(model):
    source = add_ct(model, scale=(2, 0.5, 0.5), translate=(10, 100, 0))
    corners = [(14, 105, 10), (14, 105, 15), (14, 112, 15), (14, 112, 10)]
    beyond = [(90, y, x) for _, y, x in corners]
    shapes = model.add_shapes([corners, beyond], shape_type="rectangle", **MM)
    assert_array_equal(selected(model, source, shapes), box(*np.s_[2, 10:25, 20:31]))
    everywhere = selected(model, source, shapes, mask_all_slices=True)
    assert_array_equal(everywhere, box(*np.s_[:, 10:25, 20:31]))


def test_a_shape_drawn_on_a_coronal_slice(model):
    source = add_ct(model)
    corners = [(0, 24, 10), (0, 24, 30), (2, 24, 30), (2, 24, 10)]
    shapes = model.add_shapes([corners], shape_type="polygon", scale=source.scale, **MM)
    assert_array_equal(selected(model, source, shapes), box(*np.s_[0:3, 24, 10:31]))


def test_a_flat_ellipse_serves_every_slice(model):
    source = add_ct(model, scale=(1, 1, 1))
    shapes = model.add_shapes([[(24, 24), (10, 10)]], shape_type="ellipse", units=("mm",) * 2)
    radius, mask = np.hypot(*np.ogrid[-24:24, -24:24]), selected(model, source, shapes)
    assert mask[:, radius < 9.5].all()
    assert not mask[:, radius > 11].any()


def test_masks_that_cannot_serve(model):
    source = add_ct(model)
    with pytest.raises(ValueError, match="mask selects no pixel"):
        selected(model, source, model.add_shapes(ndim=3, **MM))
    slanted = model.add_shapes([[(0, 0, 0), (5, 9, 9)]], shape_type="line", **MM)
    with pytest.raises(ValueError, match="does not lie in one slice"):
        selected(model, source, slanted)
    flat = model.add_image(small_ct()[0], units=("mm",) * 2)
    with pytest.raises(ValueError, match=r"has 3 dimensions .* add a new Labels or Shapes"):
        selected(model, flat, slanted)


@pytest.mark.parametrize("kind", ["same grid", "other grid", "array"])
def test_one_label(model, kind):
    source, wanted = add_ct(model), box(*np.s_[:, 10:30, 12:20])
    mask = wanted * 2 + box(*np.s_[:, 32:40]) * 7
    if kind != "array":
        step = 1 + (kind == "other grid")
        scale, shift = (2.5, 0.7 * step, 0.7), (0, 0.35 * (step - 1), 0)
        mask = model.add_labels(mask[:, ::step], scale=scale, translate=shift, **MM)
    assert_array_equal(selected(model, source, mask, mask_label=2), wanted)
    with pytest.raises(ValueError, match="mask selects no pixel"):
        selected(model, source, mask, mask_label=3)
    with pytest.raises(ValueError, match="mask_label needs a Labels layer"):
        selected(model, source, None, mask_label=2)


def test_the_subject_unless_a_layer_has_its_name(model):
    source, mask = add_ct(model, name="subject"), box(*np.s_[:, 10:30, 12:20])
    result = heq.enhance_layer(model, source, "equalize", mask="subject", plots=False)[0]
    assert_array_equal(result.data, heq.equalize(small_ct(), mask="subject"))
    source.name = "ct"
    model.add_labels(mask, scale=source.scale, name="subject", **MM)
    assert_array_equal(selected(model, source, "subject"), mask)
