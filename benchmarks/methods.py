"""Each method against our own `equalize`."""

from collections.abc import Iterator
from functools import partial

import napari_heq as heq

from .inputs import ct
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
