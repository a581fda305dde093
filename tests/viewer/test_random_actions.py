"""An hour's work in a few seconds. With a window, napari itself crashes on random removals."""

import os

import numpy as np
import pytest
from images import add_ct, small_ct
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QWidget
from widgets import click, listeners, on_screen, point_at, workers

import napari_heq as heq
from napari_heq._napari import widgets as method_widgets
from napari_heq._napari.widgets.widget import EnhanceWidget

METHODS = ["auto_contrast", "equalize", "clahe", "stretch"]


class Session:
    """Each public method is something that a user may do at any time."""

    def __init__(self, viewer, qtbot, rng):
        self._viewer, self._qtbot, self._rng = viewer, qtbot, rng
        self._dock = QWidget()
        self._widgets = [EnhanceWidget(viewer), method_widgets.stretch(viewer)]
        for widget in self._widgets:
            widget.native.setParent(self._dock)
        self._originals, self.focused = [], 0

    def _one(self, items):
        items = list(items)
        return items[self._rng.integers(len(items))] if items else None

    def _widget(self):
        widget = self._one(self._widgets)
        if widget.native.parent() is None:
            widget.native.setParent(self._dock)
        return widget

    def _choose(self, box):
        if box.choices:
            box.value = self._one(box.choices)

    def open(self):
        blending = self._one(["translucent", "additive"])
        self._originals.append(add_ct(self._viewer, small_ct(size=32), blending=blending))

    def add_mask(self):
        place = {"scale": (2.5, 0.7, 0.7), "units": ("mm",) * 3}
        if self._rng.random() < 0.5:
            self._viewer.add_labels(self._rng.integers(0, 3, (4, 32, 32)), **place)
        else:
            self._viewer.add_shapes([[(1, 8, 8), (1, 8, 20), (1, 20, 20), (1, 20, 8)]], **place)

    def choose(self):
        widget = self._widget()
        shared = widget.shared
        self._choose(
            self._one([widget.layer, widget.output, shared.mask, shared.window, shared.axes])
        )

    def adjust(self):
        step = self._one(self._widget().steps)
        if sliders := [each.slider for each in step.parameters.own if hasattr(each, "slider")]:
            self._one(sliders).value = self._rng.integers(40, 120)

    def change_steps(self):
        widget = self._widgets[0]
        step = self._one(widget.steps)
        step.method.value = self._one(METHODS)
        if self._rng.random() < 0.4:
            (step.remove if len(widget.steps) > 1 else step.add).native.click()

    def tick(self):
        widget = self._widget()
        box = self._one([widget.preview, widget.preview, widget.wipe, widget.plots])
        box.value = not box.value

    def apply(self):
        self._widget().apply.native.click()

    def press(self):
        widget = self._widget()
        click(
            self._qtbot, self._one([widget.before, widget.reset, widget.save.copy, widget.cancel])
        )

    def focus(self):
        widget = self._widget()
        layer, tool = widget.layer.value, widget.focus
        if not tool.is_on or layer is None or self._rng.random() < 0.2:
            self._one([tool.button, tool.button, tool.back]).native.click()
            return
        for other in self._widgets:
            if other is not widget:
                other.focus.stop()
        earlier, drag = tool.focus, self._one([None, None, (30, -20)])
        index = np.array(layer.data.shape[: layer.ndim]) // 2
        point_at(self._viewer, layer, index, drag)
        if tool.focus not in (earlier, None):
            self._assert_shows(layer, tool.focus.curve())

    def _assert_shows(self, layer, curve):
        """The layer has the curve's greys, and no result of it covers it."""
        self.focused += 1
        values = np.linspace(*curve.inputs[[0, -1]], 50)
        assert_allclose(on_screen(layer, values)[:, 0], curve(values), atol=0.05)
        assert layer.visible
        above = self._viewer.layers[self._viewer.layers.index(layer) + 1 :]
        own = [each for each in above if each.metadata.get("heq", {}).get("source") == layer.name]
        assert not any(each.visible for each in own)

    def scroll(self):
        dims = self._viewer.dims
        dims.set_current_step(dims.order[0], self._rng.integers(dims.nsteps[dims.order[0]]))

    def change_view(self):
        dims, what = self._viewer.dims, self._rng.integers(6)
        if what < 2:
            (dims.roll, dims.transpose)[what]()
        elif what == 2 and dims.ndim > 2:
            dims.ndisplay = 3
        else:
            dims.ndisplay, dims.order = 2, tuple(range(dims.ndim))
            self._viewer.scene.camera.zoom *= self._one([0.5, 2])

    def select(self):
        self._viewer.layers.selection = {x for x in self._viewer.layers if self._rng.random() < 0.3}

    def hide(self):
        if layer := self._one(self._viewer.layers):
            layer.visible = not layer.visible

    def delete(self):
        if self._rng.random() < 0.4:
            self._viewer.layers.remove_selected()
        elif layer := self._one(self._viewer.layers):
            self._viewer.layers.remove(layer)

    def close(self):
        if self._rng.random() < 0.4:
            self._one(self._widgets).native.setParent(None)

    def wait(self):
        busy = lambda: any(each.running or each.previewing for each in self._widgets)  # noqa: E731
        self._qtbot.waitUntil(lambda: not busy(), timeout=60_000)


@pytest.mark.parametrize("seed", range(int(os.environ.get("NAPARI_HEQ_SEEDS", 1))))
def test_random_actions_raise_nothing_and_leave_nothing_behind(model, qtbot, notices, seed):
    rng = np.random.default_rng(seed)
    mouse = list(model.mouse_drag_callbacks)
    session = Session(model, qtbot, rng)
    actions = [name for name in vars(Session) if not name.startswith("_")]
    actions += ["apply", "tick", "focus", "focus", "wait", "wait", "wait"]
    for _ in range(300):
        action = rng.choice(actions) if session._widgets[0]._images() else "open"
        getattr(session, "delete" if len(model.layers) > 20 else action)()
        qtbot.wait(1)
        statuses = [widget.status for widget in session._widgets]
        assert not [
            text for text in notices + statuses if "failed with" in text or "not in list" in text
        ]
        plots = [layer for layer in model.layers if "heq_plot" in layer.metadata]
        assert sum(plot.visible for plot in plots) <= 3

    assert session.focused
    for widget in session._widgets:
        widget.native.setParent(None)
    qtbot.waitUntil(lambda: not workers(), timeout=60_000)
    assert not [
        layer
        for layer in model.layers
        if "preview" in layer.name or "heq_preview" in layer.metadata
    ]
    for layer in session._originals:
        assert_array_equal(layer.data, small_ct(size=32))
        heq.reset_display(layer)
        assert layer.colormap.name == "gray"
    assert all(
        (each.face_color[:, 3] == 1).all() for each in model.layers if hasattr(each, "shape_type")
    )
    model.layers.clear()
    assert listeners(model, *session._originals) == 0
    assert model.mouse_drag_callbacks == mouse
