import sys

import imageio.v3 as iio
import numpy as np
import pytest
from commands import in_new_process
from images import small_ct

from napari_heq._cli import main


@pytest.mark.display
@pytest.mark.parametrize("own_file", [False, True])
def test_the_demo_shows_the_plots(tmp_path, own_file):
    np.save(tmp_path / "ct.npy", small_ct())
    file = [tmp_path / "ct.npy"] if own_file else []
    done = in_new_process("demo", *file, "--screenshot", tmp_path / "demo.png")
    assert done.returncode == 0, done.stderr
    pixels = iio.imread(tmp_path / "demo.png")[..., :3]
    bars = [(pixels == colour).all(axis=-1).sum() for colour in ((77, 178, 255), (10, 108, 194))]
    assert max(bars) > 300


@pytest.mark.display
def test_the_demo_reports_a_file_that_it_cannot_read(tmp_path):
    (tmp_path / "ct.tif").write_text("not an image")
    done = in_new_process("demo", tmp_path / "ct.tif", "--screenshot", tmp_path / "demo.png")
    assert done.returncode == 2
    assert "ct.tif: It cannot be read" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.display
def test_the_demo_fails_if_a_slot_raises(tmp_path):
    spoil = (
        "import napari_heq._napari.widgets.demo as demo\n"
        "opened = demo._open\n"
        "demo._open = lambda *given: opened(*given) or demo.QTimer.singleShot(0, lambda: 1 / 0)"
    )
    done = in_new_process("demo", "--screenshot", tmp_path / "demo.png", before=spoil)
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr


def test_the_demo_refuses_early(tmp_path, monkeypatch, capsys):
    def refusal(*arguments):
        with pytest.raises(SystemExit, match="2"):
            main(["demo", *map(str, arguments)])
        return capsys.readouterr().err

    image = tmp_path / "a.png"
    assert "a.png does not exist" in refusal(image)
    image.touch()
    assert "would replace" in refusal(image, "--screenshot", image)
    assert "in a folder that exists" in refusal("--screenshot", tmp_path / "no" / "a.png")
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display. For a picture of the demo, run: xvfb-run" in refusal()
