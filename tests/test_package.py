"""The manifest, the public names, and the direction of imports."""

import ast
import inspect
import pydoc
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from images import ROOT
from npe2 import PluginManifest

import napari_heq as heq

# A module may import only from those after it.
ORDER = [
    "_cli",
    "_widgets",
    "_layers",
    "_io",
    "_measures",
    "_recipe",
    "_methods",
    "_run",
    "_mappings",
    "_data",
    "_spec",
    "_kernels",
    "_system",
]
LOWEST_USER = {"qtpy": "_widgets", "magicgui": "_widgets", "napari": "_layers"}


def test_both_manifests_are_the_same():
    assert (ROOT / "napari.yaml").read_text() == (files(heq) / "napari.yaml").read_text()


def test_the_manifest_and_the_methods_are_in_step():
    contributions = PluginManifest.from_distribution("napari-heq").contributions
    titles = {f"napari-heq.{name}": f._method.title for name, f in heq.METHODS.items()}
    titles["napari-heq.compare"] = "Compare methods"
    assert {widget.command: widget.display_name for widget in contributions.widgets} == titles
    assert [item.command for item in contributions.menus["heq_menu"]] == list(titles)
    commands = {command.id: command.python_name for command in contributions.commands}
    for name, function in heq.METHODS.items():
        assert commands[f"napari-heq.{name}"] == f"napari_heq._widgets:{name}"
        assert getattr(heq, name) is function


def test_methods_cannot_be_changed():
    with pytest.raises(TypeError):
        heq.METHODS["mine"] = print


def test_help_shows_and_describes_every_parameter(method):
    parameters = inspect.signature(method).parameters
    shared = ["axes", "mask", "outside", "background", "in_range", "out_range", "dtype"]
    assert list(parameters)[-9:] == [*shared, "channel_axis", "color"]
    text = pydoc.render_doc(method, renderer=pydoc.plaintext)
    assert f"{method.__name__}(image, *, " in " ".join(text.split()).replace("( ", "(")
    assert [name for name in parameters if f"\n    {name} : " not in text] == []


def test_importing_loads_no_gui_and_compiles_nothing():
    script = (
        "import sys, napari_heq as heq\n"
        "assert 'numba' not in sys.modules\n"
        "heq.METHODS, heq.Recipe\n"
        "from napari_heq._kernels import levels, tiles\n"
        "assert not levels.count_integers.signatures and not tiles.map_tiles.signatures\n"
        "heq.clahe([[1, 2], [3, 4]])\n"
        "print({'napari', 'qtpy', 'magicgui', 'dask'} & set(sys.modules))\n"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_imports_point_one_way():
    package = ROOT / "src" / "napari_heq"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        if parts == ("__init__",):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module and node.level in (0, len(parts)):
                names = [node.module]
            for name in (name.split(".")[0] for name in names):
                if name in ORDER:
                    assert ORDER.index(name) >= ORDER.index(parts[0]), f"{path} imports {name}"
                if name in LOWEST_USER:
                    allowed = ORDER[: ORDER.index(LOWEST_USER[name]) + 1]
                    assert parts[0] in allowed, f"{path} imports {name}"


def test_the_sample_is_a_ct_scan(viewer):
    (layer,) = viewer.open_sample("napari-heq", "ct_phantom")
    ct = layer.data
    assert (ct.dtype, ct.shape) == (np.int16, (40, 512, 512))
    assert [str(unit) for unit in layer.units] == ["millimeter"] * 3
    assert layer.scale.tolist() == [2.5, 0.7, 0.7]
    assert (ct == -3024).mean() == pytest.approx(1 - np.pi / 4, abs=0.005)
    assert ct[ct != -3024].min() >= -1024
    liver, lesion = ct[19, 195:215, 175:190], ct[19, 231:247, 102:118]
    assert liver.mean() == pytest.approx(100, abs=3)
    assert 5 < liver.std() < liver.mean() - lesion.mean() < 25
