"""Each method against our own `equalize`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import napari_heq as heq

from .inputs import ct, float_ct
from .timing import Line, at_most


def _against_equalize(names: str, most: float) -> Iterator[Line]:
    for name in names.split():
        ours, base = partial(heq.METHODS[name], ct()), partial(heq.equalize, ct())
        yield at_most(f"`{name}`, CT", ours, "`equalize`", base, most)


def row_9() -> Iterator[Line]:
    """The methods that need only the histogram."""
    names = "stretch power_law adaptive_mapping histogram_modification bi_histogram multipeak"
    names += " root_equalize"
    return _against_equalize(names, 2)


def row_10() -> Iterator[Line]:
    """Those that look at neighbours, or search."""
    return _against_equalize(
        "weighted_histogram gray_level_grouping local_statistics gamma_clahe match_histogram", 6
    )


def row_11() -> Iterator[Line]:
    """The one that needs four passes."""
    return _against_equalize("multipeak_generalized", 15)


def row_23() -> Iterator[Line]:
    """Planes that do not lie in one piece in memory."""
    volume = np.resize(ct(), (256, 512, 512))
    for name, axes, most in (("coronal", (0, 2), 2), ("sagittal", (0, 1), 3)):
        ours, base = partial(heq.equalize, volume, axes=axes), partial(heq.equalize, volume)
        yield at_most(f"`equalize`, {name}, 256 x 512 x 512", ours, "axial", base, most)


def row_24() -> Iterator[Line]:
    """Tiles on floats."""
    ours, base = partial(heq.clahe, float_ct()), partial(heq.clahe, ct())
    yield at_most("`clahe`, float", ours, "on CT", base, 2)


def row_25() -> Iterator[Line]:
    """The first click, and a curve that takes no statistics."""
    yield from _against_equalize("auto_contrast", 4)
    base = partial(heq.equalize, ct())
    for name, curve in (
        ("no curve", None),
        ("`ct_body`", "ct_body"),
        ("a fitted curve", heq.fit(ct(), "equalize")),
    ):
        ours = partial(heq.apply_curve, ct(), curve=curve)
        yield at_most(f"`apply_curve`, CT, {name}", ours, "`equalize`", base, 1)
