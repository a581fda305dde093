"""Kernels check no index. Here they are compiled to, and then meet the seeded random cases."""

import os
import subprocess
import sys

from images import ROOT

CASES = """
import numpy as np, pytest
from napari_heq._kernels.integers import look_up
with pytest.raises(IndexError):  # the checks are on
    look_up(np.full((1, 1), 9, "u1"), 0, np.zeros((1, 2)), np.zeros((1, 1)))

import napari_heq as heq
from methods import test_against_formulas as seeded, test_extremes as extremes
from formulas import VARIANTS

for name, method in heq.METHODS.items():
    extremes.test_a_vast_window(method)
    for case in range(150):
        image, options = seeded.random_case(np.random.default_rng([0, case]))
        if image.dtype in ("i2", "f8") and "dtype" not in options:  # each type compiles anew
            options |= VARIANTS[name][case % len(VARIANTS[name])]
            method(image, axes=tuple(range(image.ndim)), **options)
for method in (heq.equalize, heq.clahe):
    method(np.random.default_rng(0).integers(0, 256, (1031, 601), "u1"))

from engine import test_runs as runs
for name in ("equalize", "stretch", "power_law", "apply_curve", "clahe", "gamma_clahe"):
    for case in range(120):
        images, options, known = runs.odd_stack(np.random.default_rng([2, case]), True)
        runs.compare(name, images, options | VARIANTS[name][case % len(VARIANTS[name])], known)
for name in ("equalize", "clahe"):
    for dtype in ("u1", "i2"):
        runs.test_a_run_equals_the_formula(name, dtype, np.random.default_rng(0))
with pytest.MonkeyPatch.context() as patch:
    runs.test_coronal_and_sagittal_planes_equal_their_copies((0, 1), "i2", "3", patch)
    runs.test_tiles_on_8_bit_colour({"tiles": (3, 11)}, patch)
"""


def test_no_kernel_reads_or_writes_beyond_an_array():
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-c", CASES], cwd=ROOT / "tests", env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
