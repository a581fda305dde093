"""The methods, one file for each or for a family: a formula and little else."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._engine.method import Method, MethodFunction
from .equalizing import equalize
from .gamma import gamma_clahe, power_law
from .generalized import multipeak_generalized
from .grouping import gray_level_grouping
from .local import local_statistics
from .logarithmic import adaptive_mapping
from .matching import match_histogram
from .modification import histogram_modification
from .peaks import multipeak
from .sliding import sliding_clahe
from .splitting import bi_histogram
from .stretching import stretch
from .tiled import clahe
from .weighted import weighted_histogram

_IN_MENU_ORDER: tuple[MethodFunction[...], ...] = (
    equalize,
    clahe,
    sliding_clahe,
    gamma_clahe,
    stretch,
    power_law,
    histogram_modification,
    weighted_histogram,
    adaptive_mapping,
    bi_histogram,
    gray_level_grouping,
    multipeak,
    multipeak_generalized,
    local_statistics,
    match_histogram,
)
#: Every method's function, by its name.
METHODS: Mapping[str, MethodFunction[...]] = MappingProxyType(
    {function.__name__: function for function in _IN_MENU_ORDER}
)


def find_method(method: Any) -> Method:
    """The method with this name or function."""
    for name, function in METHODS.items():
        if method is function or (isinstance(method, str) and method == name):
            return function._method
    raise ValueError(f"There is no method {method!r}. Choose one of {', '.join(METHODS)}.")
