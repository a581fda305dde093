"""The methods, one file for each or for a family: a formula and little else."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .adaptive_mapping import adaptive_mapping
from .bi_histogram import bi_histogram
from .clahe import clahe
from .declare import Method, MethodFunction
from .equalize import equalize
from .gamma_clahe import gamma_clahe, power_law
from .gray_level_grouping import gray_level_grouping
from .histogram_modification import histogram_modification
from .local_statistics import local_statistics
from .match_histogram import match_histogram
from .multipeak import multipeak
from .multipeak_generalized import multipeak_generalized
from .sliding_clahe import sliding_clahe
from .stretch import stretch
from .weighted_histogram import weighted_histogram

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
