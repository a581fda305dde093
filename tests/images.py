"""Images for the tests: small made-up ones, and real ones where their folder is at hand."""

import os
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NAPARI_HEQ_DATA", ROOT.parent / "shared" / "data"))
TINY = np.array([[10, 10, 10, 20], [20, 30, 40, 200]], np.uint8)
NOT_CT = {"modality": "OT"}  # for a layer on which CLAHE is to be the only step
CLASSIC = ("airplane", "baboon", "peppers")


def real_path(name):
    if not (DATA / name).exists():
        pytest.skip("needs real images, which are not in the repository: set NAPARI_HEQ_DATA")
    return DATA / name


def real(name):
    return iio.imread(real_path(name))


def classic(name):
    return real(f"classic/{name}.png")


def on_tiny(function, **parameters):
    """The results for 10, 20, 30, 40 and 200."""
    return function(TINY, **parameters).ravel()[[0, 3, 5, 6, 7]].tolist()


def small_ct(slices=4, size=48, seed=0):
    """Noisy discs in -3024 padding, with a different histogram in every slice."""
    rng = np.random.default_rng(seed)
    radius = np.hypot(*np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j])
    tissue = np.where(radius < 0.6, 40, -700) + rng.normal(0, 60, (slices, size, size))
    tissue *= np.linspace(1, 0.5, slices)[:, None, None]
    return np.where(radius < 0.98, tissue, -3024).astype(np.int16)


def add_ct(viewer, ct=None, **settings):
    settings = {"name": "ct", "scale": (2.5, 0.7, 0.7), "units": ("mm",) * 3} | settings
    return viewer.add_image(small_ct() if ct is None else ct, **settings)
