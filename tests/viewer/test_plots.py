import copy
import gc
import itertools
import weakref

import dask.array as da
import numpy as np
import pytest
from images import add_ct, small_ct
from numpy.testing import assert_allclose, assert_array_equal

import napari_heq as heq
from napari_heq._napari.layers.camera import look_at
from napari_heq._napari.plots.drawing import needs_log_scale
from napari_heq._napari.plots.ticks import linear_ticks, log_count_ticks


def numbers(plot):
    return plot.metadata["heq_plot"]


def assert_shows(plot, values):
    edges = numbers(plot)["edges"]
    assert numbers(plot)["counts"] == np.histogram(values, edges)[0].tolist()
    assert sum(numbers(plot)["counts"]) == values.size


def assert_apart(layers, axes=(-2, -1)):
    for first, second in itertools.combinations(layers, 2):
        a, b = first.extent.world[:, axes], second.extent.world[:, axes]
        assert ((a[1] < b[0]) | (b[1] < a[0])).any(), f"{first.name} covers {second.name}"


def test_plots_follow_the_slider_and_leave_out_the_padding(any_viewer):
    ct = add_ct(any_viewer).data
    result, before, after, transfer = heq.enhance_layer(any_viewer, "ct", "equalize")
    assert any_viewer.dims.nsteps[0] == 4
    pictures = set()
    for index in range(4):
        any_viewer.dims.set_current_step(0, index)
        body = ct[index] != -3024
        assert_shows(before, ct[index][body])
        assert_shows(after, result.data[index][body])
        curve = np.array(numbers(transfer)["output"])
        assert (np.diff(curve[~np.isnan(curve)]) > 0).all()
        pictures |= {plot.data.tobytes() for plot in (before, after, transfer)}
    assert len(pictures) == 12


def test_the_bars_are_where_the_counts_are(model):
    image = np.repeat([[10, 240]], [30, 10], axis=1).repeat(40, axis=0).astype("u1")
    before = heq.enhance_layer(model, model.add_image(image), "equalize")[1]
    heights = (before.data[40:, :, :3] == (0x9F, 0xB0, 0xC3)).all(axis=-1).sum(axis=0)
    bars = np.flatnonzero(heights > 10)
    assert np.ptp(bars) > 0.85 * (len(heights) - 92)  # the axes take 92 pixels
    assert heights[bars[0]] / heights[bars[-1]] == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize(
    "placing",
    [
        {"scale": (-2.5, 0.7, -0.3)},
        {"rotate": 30},
        {"scale": (1, 1e-4, 1e-4), "translate": (9,) * 3},
    ],
)
def test_plots_stand_beside_any_image(model, placing):
    source = add_ct(model, **placing)
    _, *plots = heq.enhance_layer(model, source, "clahe")
    assert_apart([source, *plots])
    assert all(plot.scale[0] == plot.scale[1] > 0 for plot in plots)
    model.dims.set_point(0, source.data_to_world((3, 0, 0))[0])
    assert_shows(plots[0], source.data[3][source.data[3] != -3024])


def test_the_slice_is_found_among_layers_of_other_units(model):
    source = add_ct(model)
    model.add_points(ndim=3, units=("um",) * 3)
    before = heq.enhance_layer(model, source, "equalize")[1]
    model.dims.set_point(0, 7500)
    assert_shows(before, source.data[3][source.data[3] != -3024])


def test_a_slice_with_no_region_says_so(model):
    mask = np.zeros((4, 48, 48), bool)
    mask[0, 20:30, 20:30] = True
    before = heq.enhance_layer(model, add_ct(model), "equalize", mask=mask)[1]
    assert "counts" not in numbers(before)
    model.dims.set_current_step(0, 0)
    assert_shows(before, small_ct()[mask])


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((9, 9), "u1"),
        np.full((9, 9), -7.5),
        np.full((9, 9), np.nan),
        np.arange(81).reshape(9, 9) * 1e-9,
        np.arange(81).reshape(9, 9) + 2**62,
        np.arange(81).reshape(9, 9) * 1e36,
    ],
    ids=range(6),
)
def test_odd_images_get_plots(model, image):
    source = model.add_image(image, contrast_limits=(0, 1))
    before = heq.enhance_layer(model, source, "clahe", background=None, in_range=None)[1]
    assert sum(numbers(before).get("counts", [])) == np.isfinite(image).sum()


def test_one_results_plots_show_at_a_time_and_follow_it(any_viewer):
    def shown():
        return [layer for layer in any_viewer.layers if layer.visible and layer is not source]

    source = add_ct(any_viewer)
    first = heq.enhance_layer(any_viewer, source, "clahe")
    view = any_viewer.scene.camera.zoom, any_viewer.scene.camera.center
    second = heq.enhance_layer(any_viewer, source, "clahe")
    assert len({layer.name for layer in any_viewer.layers}) == 9
    assert shown() == second
    assert_apart([source, *second[1:]])
    assert (any_viewer.scene.camera.zoom, any_viewer.scene.camera.center) == view
    any_viewer.dims.set_current_step(0, 3)
    assert_shows(first[1], small_ct()[3][small_ct()[3] != -3024])  # hidden, but never stale
    assert copy.deepcopy(first[1].metadata) == second[1].metadata
    second[0].visible = False
    assert shown() == []
    first[2].visible = True
    assert shown() == first[1:]
    second[0].visible = True
    assert shown() == second
    any_viewer.layers.remove(second[0])
    assert list(any_viewer.layers) == [source, *first] == [source, *shown()]


def test_a_result_can_be_deleted_along_with_some_of_its_plots(any_viewer):
    source = add_ct(any_viewer)
    for chosen in ([0], [0, 2], [3, 0, 1]):  # napari takes them in no fixed order
        added = heq.enhance_layer(any_viewer, source, "equalize")
        any_viewer.layers.selection = {added[i] for i in chosen}
        any_viewer.layers.remove_selected()
        assert list(any_viewer.layers) == [source]


def test_a_plot_can_be_deleted_while_it_is_parked(model):
    source = add_ct(model)
    model.dims.ndisplay = 3
    _, before, after, transfer = heq.enhance_layer(model, source, "equalize")
    model.layers.remove(before)
    model.dims.ndisplay = 2
    model.dims.set_current_step(0, 3)
    assert (after.visible, transfer.visible) == (True, True)
    assert_shows(after, heq.equalize(small_ct())[3][small_ct()[3] != -3024])


def test_a_histogram_keeps_one_scale_through_the_stack(model, rng):
    stack = rng.integers(0, 200, (3, 64, 64), np.uint8)
    stack[2, 8:56, 8:56] = 99
    before = heq.enhance_layer(model, model.add_image(stack), "equalize")[1]
    model.dims.set_current_step(0, 2)
    assert needs_log_scale(np.array(numbers(before)["counts"]))
    assert not numbers(before)["log"]
    assert numbers(heq.enhance_layer(model, model.layers[0], "equalize")[1])["log"]


@pytest.mark.parametrize("change", ["zoom", "pan"])
def test_the_camera_moves_only_if_the_whole_image_was_in_view(any_viewer, change):
    source, camera = add_ct(any_viewer), any_viewer.scene.camera
    if change == "zoom":
        camera.zoom *= 6
    else:
        camera.center = (0, 30, 16)
    view = camera.zoom, camera.center
    heq.enhance_layer(any_viewer, source, "equalize")
    assert (camera.zoom, camera.center) == view


def test_transposing_and_flipping_keep_the_text_upright(any_viewer):
    source = add_ct(any_viewer)
    _, *plots = heq.enhance_layer(any_viewer, source, "equalize")
    upright = plots[0].data
    any_viewer.dims.transpose()
    assert_array_equal(plots[0].data, upright.swapaxes(0, 1))
    assert (plots[0].extent.world[0] > source.extent.world[1, 1:]).any()
    assert_apart([source, *plots])
    any_viewer.dims.transpose()
    any_viewer.scene.camera.orientation2d = ("up", "left")
    assert_array_equal(plots[0].data, upright[::-1, ::-1])


def test_rolling_parks_the_plots_and_leaves_the_sliders_alone(any_viewer):
    add_ct(any_viewer)
    dims, steps = any_viewer.dims, any_viewer.dims.nsteps
    point = dims.point
    _, *plots = heq.enhance_layer(any_viewer, "ct", "equalize")
    plots[2].visible = False
    picture, place = plots[0].data, plots[0].translate
    for _ in range(2):
        dims.roll()
        assert not any(plot.visible for plot in plots)
        assert dims.nsteps == steps
        assert_allclose(dims.point, point, atol=0.05)
    dims.roll()
    assert [plot.visible for plot in plots] == [True, True, False]
    assert_array_equal(plots[0].data, picture)
    assert_allclose(plots[0].translate, place)


def test_a_run_in_a_rolled_view_has_its_plots_there(any_viewer):
    slices_last = np.moveaxis(small_ct(), 0, -1)
    source = add_ct(any_viewer, slices_last, scale=(0.7, 0.7, 2.5), rgb=False)
    any_viewer.dims.order = (2, 0, 1)
    _, *plots = heq.enhance_layer(any_viewer, source, "equalize", axes=(0, 1))
    assert all(plot.visible for plot in plots)
    assert any_viewer.dims.nsteps[2] == 4
    assert_apart([source, *plots], axes=(0, 1))
    any_viewer.dims.set_current_step(2, 3)
    assert_shows(plots[0], small_ct()[3][small_ct()[3] != -3024])
    assert plots[0].get_value(plots[0].data_to_world((5, 5, 3)), world=True)[3] == 255


def test_three_dimensional_display_parks_the_plots(any_viewer):
    source = add_ct(any_viewer)
    any_viewer.dims.ndisplay = 3
    _, *plots = heq.enhance_layer(any_viewer, source, "equalize")
    for ndisplay in (3, 2, 3):
        any_viewer.dims.ndisplay = ndisplay
        assert all(plot.visible == (ndisplay == 2) for plot in plots)
    assert_allclose(any_viewer.layers.extent.world, source.extent.world)


def test_in_grid_mode_each_plot_fills_its_cell(any_viewer):
    source = add_ct(any_viewer)
    _, *plots = heq.enhance_layer(any_viewer, source, "equalize")
    any_viewer.canvas.grid.enabled = True
    for plot in plots:
        assert_allclose(plot.extent.world[:, -1], source.extent.world[:, -1], atol=0.7)
    any_viewer.canvas.grid.enabled = False
    assert_apart([source, *plots])


@pytest.mark.parametrize("lazy", [False, True])
def test_what_a_method_chose_is_shown_for_each_slice(model, lazy):
    ct = small_ct()
    source = add_ct(model, da.from_array(ct) if lazy else ct)
    transfer = heq.enhance_layer(model, source, "power_law")[3]
    before = heq.enhance_layer(model, source, "bi_histogram")[1]
    for index in (0, 3):
        model.dims.set_current_step(0, index)
        body = ct[index][ct[index] != -3024]
        assert numbers(before)["cuts"] == [np.floor(body.mean())]
        mean = (body.mean() - body.min()) / np.ptp(body)
        gamma = np.sqrt(np.log(0.5) / np.log(mean))
        assert numbers(transfer)["chosen"] == {"gamma": pytest.approx(gamma)}
        marked = (before.data[..., :3] == (0xFF, 0xB5, 0x45)).all(axis=-1).any(axis=0)
        assert marked.sum() == 2
    given = heq.enhance_layer(model, source, "power_law", gamma=gamma)[3]
    assert (given.data[:36] != transfer.data[:36]).any()  # the title


def test_a_flat_image_beside_a_stack_comes_into_view_with_its_plots(any_viewer):
    add_ct(any_viewer)
    flat = any_viewer.add_image(small_ct()[0], translate=(500, 900), units=("mm", "mm"))
    look_at(any_viewer, [flat])
    added = heq.enhance_layer(any_viewer, flat, "equalize")
    ends = np.concatenate([layer.extent.world for layer in added])
    assert_allclose(any_viewer.scene.camera.center[1:], (ends.min(0) + ends.max(0)) / 2, atol=1)


def test_plots_suit_the_theme(model):
    before = heq.enhance_layer(model, add_ct(model), "equalize")[1]
    for theme in ("light", "dark"):
        model.theme = theme
        assert (before.data[0, 0, :3].mean() > 128) == (theme == "light")


def test_plots_move_with_the_result(model):
    result, *plots = heq.enhance_layer(model, add_ct(model), "equalize")
    result.scale = (2.5, 3, 3)
    assert_apart([result, *plots])


@pytest.mark.parametrize("first", [0, 1, 2, 4])
def test_any_layer_can_be_removed(any_viewer, first):
    layers = [add_ct(any_viewer), *heq.enhance_layer(any_viewer, "ct", "equalize")]
    for step, layer in enumerate(layers[first:] + layers[:first]):
        if layer in any_viewer.layers:  # plots go with their result
            any_viewer.layers.remove(layer)
        any_viewer.dims.set_current_step(0, step % 4)
        if step == 0 and first not in (1, 2):
            assert_shows(layers[2], small_ct()[0][small_ct()[0] != -3024])
        for _ in range(any_viewer.dims.ndim):
            any_viewer.dims.roll()
    assert not any_viewer.layers


def test_removed_plots_leave_nothing_behind(model):
    source = add_ct(model)
    listeners = len(model.dims.events.point.callbacks)
    added = heq.enhance_layer(model, source, "equalize")
    gc.collect()
    model.dims.set_current_step(0, 3)
    assert_shows(added[1], small_ct()[3][small_ct()[3] != -3024])
    result = weakref.ref(added[0].data)
    while added:
        model.layers.remove(added.pop())
    gc.collect()
    assert len(model.dims.events.point.callbacks) == listeners
    assert result() is None


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (-1024, 1377, ["-1000", "-500", "0", "500", "1000"]),
        (0, 32767, ["0", "10000", "20000", "30000"]),
        (-0.0044, 0.0111, ["0", "0.005", "0.010"]),
        (0, 1, ["0", "0.2", "0.4", "0.6", "0.8", "1.0"]),
        (1e-9, 3.3e-9, ["1.0e-9", "1.5e-9", "2.0e-9", "2.5e-9", "3.0e-9"]),
    ],
)
def test_ticks_are_round(low, high, labels):
    ticks = linear_ticks(low, high, 6)
    assert [label for _, label in ticks] == labels
    assert_allclose([value for value, _ in ticks], [float(label) for label in labels])


def test_a_log_scale_is_for_a_peak_that_hides_the_rest():
    assert needs_log_scale(np.array([0, 5000, 40, 30, 20, 0]))
    assert not needs_log_scale(np.array([0, 0, 0, 0, 90, 40, 30]))
    assert [label for _, label in log_count_ticks(52000, 5)] == ["1", "10", "100", "1k", "10k"]
