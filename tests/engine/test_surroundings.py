"""It works with a damaged cache, under limits, and with the libraries' own switches set."""

import os
import subprocess
import sys

import pytest

import napari_heq as heq

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")
START = "import numpy as np, napari_heq as heq, resource\n"
QUICK = "print(heq.apply_curve([[0.0, 1, 4]]).tolist())"


def printed(code, **environment):
    command = [sys.executable, "-c", START + code]
    return subprocess.check_output(command, text=True, env=os.environ | environment)


@posix
def test_a_damaged_or_full_cache_is_compiled_past(tmp_path):
    def works(before=""):
        return printed(before + QUICK, NUMBA_CACHE_DIR=str(tmp_path)) == "[[0.0, 0.25, 1.0]]\n"

    assert works("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n")
    assert works()
    for file in (indices := list(tmp_path.rglob("*.nbi"))):
        file.write_bytes(b"")
    assert works()
    assert indices
    assert all(file.stat().st_size > 200 for file in indices)  # it is filled again


@posix
@pytest.mark.parametrize(("tiles", "message"), [(512, "past the limit of"), (64, "GB is free")])
def test_too_many_bins_are_refused_under_a_memory_limit(tiles, message):
    code = (
        "resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))\n"
        "image = np.random.default_rng(0).integers(0, 65536, (512, 512), 'u2')\n"
        f"try: heq.clahe(image, tiles={tiles}, bins=65536)\n"
        "except ValueError as error: print(error)"
    )
    assert message in printed(code)


def test_a_recipe_has_a_limit_on_its_steps():
    recipe = heq.Recipe("equalize")
    for _ in range(31):
        recipe = recipe.then("equalize")
    assert recipe.apply(
        [[1, 2], [2, 9]],
    ).shape == (2, 2)
    with pytest.raises(ValueError, match="up to 32 steps"):
        recipe.then("equalize")


def test_the_results_are_the_same_without_the_compiler():
    code = (
        "ct = np.pad(np.random.default_rng(0).integers(0, 99, (22, 22)).cumsum(1, 'i2'), 2)\n"
        "for method in heq.METHODS.values(): print(method([ct, ct // 2], dtype='u1').sum())"
    )
    assert printed(code, NUMBA_DISABLE_JIT="1") == printed(code)


def test_the_first_click_does_not_wait_for_scipys_filters():
    code = "heq.auto_contrast(np.random.default_rng(0).integers(0, 900, (64, 64), 'u2'))\n"
    assert printed(code + "import sys; print('scipy.ndimage' in sys.modules)") == "False\n"
