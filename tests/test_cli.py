import subprocess
import sys

import imageio.v3 as iio
import numpy as np
import pytest
from images import small_ct

from napari_heq._cli import main


def command(*arguments):
    code = "from napari_heq._cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=300
    )


@pytest.mark.display
@pytest.mark.parametrize("own_file", [False, True])
def test_the_demo_shows_the_plots(tmp_path, own_file):
    np.save(tmp_path / "ct.npy", small_ct())
    file = [tmp_path / "ct.npy"] if own_file else []
    done = command("demo", *file, "--screenshot", tmp_path / "demo.png")
    assert done.returncode == 0, done.stderr
    pixels = iio.imread(tmp_path / "demo.png")[..., :3]
    bars = [(pixels == colour).all(axis=-1).sum() for colour in ((77, 178, 255), (10, 108, 194))]
    assert max(bars) > 300


@pytest.mark.display
def test_the_demo_reports_a_file_that_it_cannot_read(tmp_path):
    (tmp_path / "ct.tif").write_text("not an image")
    done = command("demo", tmp_path / "ct.tif", "--screenshot", tmp_path / "demo.png")
    assert done.returncode == 1
    assert "napari cannot read" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_demo_refuses_early(tmp_path, monkeypatch):
    image = tmp_path / "a.png"
    with pytest.raises(SystemExit, match=r"a\.png does not exist"):
        main(["demo", str(image)])
    image.touch()
    with pytest.raises(SystemExit, match="would replace"):
        main(["demo", str(image), "--screenshot", str(image)])
    with pytest.raises(SystemExit, match="in a folder that exists"):
        main(["demo", "--screenshot", str(tmp_path / "no" / "a.png")])
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(SystemExit, match=r"no display.* xvfb-run"):
        main(["demo"])
