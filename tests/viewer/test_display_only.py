import dask.array as da
import numpy as np
import pytest
from images import add_ct, small_ct
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from numpy.testing import assert_allclose, assert_array_equal
from widgets import on_screen

import napari_heq as heq


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("auto_contrast", {}),
        ("equalize", {"in_range": (-160, 240)}),
        ("equalize", {"mask": "subject"}),
        ("stretch", {"mask": small_ct() > -200}),
    ],
    ids=range(4),
)
def test_it_looks_like_the_pooled_result_and_keeps_the_values(model, name, options, lazy):
    ct = np.where(small_ct() == -3024, -3024, small_ct().clip(-700))  # air, piled on one value
    stored = da.from_array(ct) if lazy else ct
    source = add_ct(model, stored, colormap="green", gamma=1.3, contrast_limits=(-900, 500))
    result = heq.enhance_layer(
        model, source, name, plots=False, axes=(0, 1, 2), outside="apply", **options
    )[0]
    layer, before, *_ = heq.enhance_layer(model, source, name, display_only=True, **options)
    assert layer is source
    assert source.data is stored
    assert (source.visible, result.visible, len(model.layers)) == (True, False, 5)
    assert_allclose(on_screen(source, ct), on_screen(result, result.data), atol=2 / 255)
    assert source.get_value((1, 24, 24)) == ct[1, 24, 24]
    totals = set()
    for index in (0, 3):
        model.dims.set_current_step(0, index)
        totals.add(tuple(before.metadata["heq_plot"]["counts"]))
    assert len(totals) == 2


def test_runs_do_not_pile_up_and_reset_undoes_them(model):
    source = add_ct(model, colormap="magma", gamma=0.8, contrast_limits=(-300, 200))
    own, reach = on_screen(source, small_ct()), source.contrast_limits_range
    heq.enhance_layer(model, source, "equalize", display_only=True)
    once, colormaps = on_screen(source, small_ct()), len(AVAILABLE_COLORMAPS)
    for name in ("stretch", "equalize"):
        heq.enhance_layer(model, source, name, display_only=True)
    assert_array_equal(on_screen(source, small_ct()), once)
    assert (len(model.layers), len(AVAILABLE_COLORMAPS)) == (4, colormaps)
    (result,) = heq.enhance_layer(model, source, "equalize", plots=False)
    assert (result.colormap.name, result.gamma) == ("magma", 0.8)
    for _ in range(2):
        heq.reset_display(source)
        assert_array_equal(on_screen(source, small_ct()), own)
    assert (list(model.layers), source.contrast_limits_range) == ([source, result], reach)


def test_refusals_leave_the_layer_alone(model, rng):
    source, photo = add_ct(model), model.add_image(rng.random((40, 40, 3)), units=("mm",) * 2)
    blank = add_ct(model, np.zeros((2, 9, 9), "i2"))
    for layer, name, message in (
        (source, "clahe", "clahe maps each pixel by its surroundings"),
        (photo, "equalize", "is RGB"),
        (blank, "equalize", "fewer than two different values"),
    ):
        with pytest.raises(ValueError, match=message):
            heq.enhance_layer(model, [source, layer], name, display_only=True)
    assert (source.colormap.name, len(model.layers)) == ("gray", 3)
    with pytest.raises(TypeError, match="Give the Image layer itself"):
        heq.reset_display("ct")


def test_the_graphics_card_shows_the_same_picture(viewer):
    source = add_ct(viewer)
    options = {"axes": (0, 1, 2), "plots": False, "in_range": "soft_tissue"}
    heq.enhance_layer(viewer, source, "equalize", **options)
    expected = viewer.screenshot(flash=False).astype(int)
    for name in ("stretch", "equalize"):
        heq.enhance_layer(viewer, source, name, display_only=True, **options)
    assert expected[..., :3].max() == 255
    assert abs(viewer.screenshot(flash=False) - expected).max() <= 2
