import threading
import time

import numpy as np
import pytest
from images import add_ct, real, small_ct
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_heq as heq
from napari_heq._engine.fit import Task

pytestmark = pytest.mark.display
widgets = pytest.importorskip("widgets", exc_type=ImportError)
apply, click, dock = widgets.apply, widgets.click, widgets.dock


@pytest.mark.parametrize("stack", ["made up", "real"])
def test_a_click_gives_the_functions_values(viewer, qtbot, method, stack):
    ct = real("ct/abdomen_hu.tif") if stack == "real" else small_ct()
    source = add_ct(viewer, ct)
    widget = dock(viewer, method.__name__)
    apply(qtbot, widget)
    _, result, *plots = viewer.layers
    assert_array_equal(result.data, method(ct), strict=True)
    assert_array_equal(result.data == -3024, ct == -3024)
    assert_allclose(result.extent.world, source.extent.world)
    assert [plot.extent.world[0, -1] > source.extent.world[1, -1] for plot in plots] == [True] * 3
    assert f"Padding -3024 ({(ct == -3024).mean():.1%})" in widget.status
    assert widget.layer.choices == (source, result)
    for name in method._method.parameters:
        assert len(widget[name].tooltip) > 20


def test_every_control_reaches_the_function(viewer, qtbot):
    source = add_ct(viewer)
    widget = dock(viewer, "clahe")
    assert not widget.outside.visible
    labels = viewer.add_labels(small_ct() > -500, scale=source.scale, units=source.units)
    options = {
        **{"clip_limit": 0.005, "tile_size": 16, "bins": 64, "in_range": (-1024, 100.5)},
        **{"outside": "apply", "background": 40, "out_range": (5, 250), "dtype": "uint8"},
    }
    for name, value in (options | {"mask": labels, "axes": "volume"}).items():
        widget[name].value = value
    assert widget.outside.visible
    assert not widget.color.visible
    apply(qtbot, widget)
    expected = heq.clahe(small_ct(), mask=labels.data, axes=(0, 1, 2), **options)
    assert_array_equal(viewer.layers["ct clahe"].data, expected, strict=True)


def test_slices_follow_the_displayed_axes(viewer, qtbot):
    add_ct(viewer)
    viewer.dims.order = (1, 0, 2)
    apply(qtbot, dock(viewer, "equalize"))
    assert_array_equal(viewer.layers[1].data, heq.equalize(small_ct(), axes=(0, 2)))


def test_colour(viewer, qtbot):
    photo = viewer.add_image(data.astronaut()[:64, :64]).data
    widget = dock(viewer, "equalize")
    assert widget.color.visible
    assert not widget.axes.visible
    widget.color.value = "channels"
    apply(qtbot, widget)
    assert_array_equal(viewer.layers[1].data, heq.equalize(photo, color="channels"))


def test_strays_are_in_the_status_and_give_no_warning(viewer, qtbot, rng):
    image = rng.integers(100, 300, (32, 32), np.uint16)
    image[3, 3] = 65535
    viewer.add_image(image)
    widget = dock(viewer, "clahe")
    apply(qtbot, widget)
    assert widget.status.startswith("No padding. 1 stray pixel far outside 100 to 299")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"in_range": (240, -160)}, "in_range cannot be (240, -160). Give two finite numbers"),
        ({"in_range": ("1,5", 9)}, "The low end of the input window is '1,5'. Type a number"),
        ({"out_range": (0, None)}, "The high end of the output range is empty."),
        ({"out_range": (0, 10**6)}, "out_range (0, 1000000) does not fit dtype int16"),
    ],
)
def test_an_error_is_a_plain_notification(viewer, qtbot, notices, settings, message):
    add_ct(viewer)
    widget = dock(viewer, "clahe")
    for name, value in settings.items():
        widget[name].value = value
    apply(qtbot, widget)
    assert [notice[: len(message)] for notice in notices] == [message]
    assert len(viewer.layers) == 1
    assert widget.apply.enabled


def test_no_image(viewer, qtbot, notices):
    apply(qtbot, dock(viewer, "equalize"))
    assert notices == ["There is no image to enhance. Open one, or try File > Open Sample."]


@pytest.fixture
def slow_run(viewer, qtbot, monkeypatch):
    """A widget part-way through a long run, and the threads that took each slice."""
    threads, fit = [], Task.fit

    def slowly(*args, **kwargs):
        threads.append(threading.current_thread())
        time.sleep(0.02)
        return fit(*args, **kwargs)

    monkeypatch.setattr(Task, "fit", slowly)
    monkeypatch.setattr("napari_heq._engine.threads.thread_count", lambda: 2)
    add_ct(viewer, small_ct(slices=1000))
    widget = dock(viewer, "equalize")
    click(qtbot, widget.apply)
    qtbot.waitUntil(lambda: widget.progress.value > 0, timeout=60_000)
    return widget, threads


@pytest.mark.parametrize("how", ["cancel", "close the dock", "remove the source"])
def test_a_run_is_off_the_gui_thread_and_can_be_stopped(viewer, qtbot, slow_run, notices, how):
    widget, threads = slow_run
    assert widget.cancel.visible
    assert not widget.apply.enabled
    if how == "cancel":
        click(qtbot, widget.cancel)
    elif how == "close the dock":
        viewer.window.remove_dock_widget(widget.native)
    else:
        viewer.layers.remove("ct")
    qtbot.waitUntil(lambda: not any("napari-heq-run" in t.name for t in threading.enumerate()))
    qtbot.wait(60)
    assert threading.main_thread() not in threads
    assert len(threads) < 500
    assert len(viewer.layers) == (how != "remove the source")
    assert (widget.status, notices) == ("Cancelled.", [])
    assert widget.apply.enabled
