"""Copy as Python, recipes and CSV files, from the widgets."""

import numpy as np
import pandas
import pytest
from images import add_ct, small_ct
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication
from widgets import answer_dialogs, apply, click, dock

import napari_heq as heq

NAME = "it's \"my\" <b>scan</b>\\\n'); raise SystemExit #"


@pytest.mark.parametrize("name", ["clahe", "match_histogram"])
def test_the_copied_python_repeats_the_run(viewer, qtbot, notices, name):
    other = add_ct(viewer, small_ct(seed=2) // 2, name=NAME + "other")
    source = add_ct(viewer, name=NAME)
    widget = dock(viewer, name)
    marks = np.zeros((4, 48, 48), int)
    marks[0, 10:30, 10:30] = 1
    mask = viewer.add_labels(marks, scale=source.scale, units=source.units, name=NAME + "mask")
    widget.shared.mask.value, widget.shared.mask_all_slices.value = mask, True
    widget.shared.window.value, widget.shared.axes.value = "Bone", "volume"
    control, value = ("clip_limit", None) if name == "clahe" else ("reference", other)
    widget[control].value = value
    apply(qtbot, widget)
    click(qtbot, widget.save.copy)
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    assert len(viewer.layers) == 11
    assert_array_equal(viewer.layers[2].data, viewer.layers[3].data, strict=True)
    assert (viewer.layers[2].data != source.data).any(axis=(1, 2)).all()


@pytest.mark.parametrize(
    "recipe",
    [
        heq.Recipe("clahe", clip_limit=0.000123, tiles=(2, 3, 4), axes=(0, 1, 2), dtype="int64"),
        heq.Recipe("clahe", in_range=(-0.5, 80), background=-3024, out_range=(1, 9), axes=(0, 2)),
        heq.Recipe("adaptive_mapping", beta="entropy", background=None),
        heq.Recipe("match_histogram", reference=-1),
    ],
    ids=range(4),
)
@pytest.mark.filterwarnings("ignore:clip_limit=")
def test_a_recipe_survives_the_widget_whole(viewer, qtbot, monkeypatch, tmp_path, recipe):
    add_ct(viewer)
    path = tmp_path / "recipe.json"
    recipe.save(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    answer_dialogs(monkeypatch, path)
    widget = dock(viewer, "clahe")
    click(qtbot, widget.save.load)
    apply(qtbot, widget)
    assert_array_equal(viewer.layers[1].data, recipe.apply(small_ct()), strict=True)
    click(qtbot, widget.save.recipe)
    saved = heq.Recipe.load(path)
    assert {**saved.parameters, "axes": 0} == {**recipe.parameters, "axes": 0}
    assert_array_equal(saved.apply(small_ct()), recipe.apply(small_ct()))


def test_a_recipe_that_cannot_serve_says_why(viewer, qtbot, monkeypatch, tmp_path, notices):
    add_ct(viewer)
    widget, path = dock(viewer, "clahe"), tmp_path / "recipe.json"
    answer_dialogs(monkeypatch, path)
    path.write_text('{"format": 7}')
    click(qtbot, widget.save.load)
    heq.Recipe("clahe", mask=True).save(path)
    click(qtbot, widget.save.load)
    apply(qtbot, widget)
    assert "format 7" in notices[0]
    assert "made with a mask layer" in notices[1]
    assert len(viewer.layers) == 1


def test_the_histograms_save_as_csv(viewer, qtbot, monkeypatch, tmp_path, notices):
    plane = add_ct(viewer).data[1]
    widget = dock(viewer, "equalize")
    answer_dialogs(monkeypatch, tmp_path / "counts.csv")
    click(qtbot, widget.save.counts)
    assert notices == ["There is no histogram yet. Turn on Preview, or press Apply."]
    apply(qtbot, widget)
    click(qtbot, widget.save.counts)
    table = pandas.read_csv(tmp_path / "counts.csv")
    for name, values in (("before", plane), ("after", heq.equalize(plane))):
        rows = table[table.histogram == name]
        edges = [*rows.bin_low, rows.bin_high.iloc[-1]]
        assert rows["count"].tolist() == np.histogram(values[plane != -3024], edges)[0].tolist()


def test_load_recipe_takes_an_output(viewer, qtbot, monkeypatch, tmp_path):
    result = heq.enhance_layer(viewer, add_ct(viewer), "stretch", low=7, plots=False)[0]
    answer_dialogs(monkeypatch, heq.write(tmp_path / "a.tif", result)[0])
    widget = dock(viewer, "stretch")
    click(qtbot, widget.save.load)
    assert widget.low.value == 7
