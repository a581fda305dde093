"""The methods, one file each: a formula and little else."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._engine.method import Method, MethodFunction
from .adaptive import clahe
from .equalization import equalize

__all__ = ["METHODS", "clahe", "equalize", "find_method"]

#: Every method's function, by its name.
METHODS: Mapping[str, MethodFunction[...]] = MappingProxyType(
    {function.__name__: function for function in (equalize, clahe)}
)


def find_method(method: Any) -> Method:
    """The method with this name or function."""
    for name, function in METHODS.items():
        if method is function or (isinstance(method, str) and method == name):
            return function._method
    raise ValueError(f"There is no method {method!r}. Choose one of {', '.join(METHODS)}.")
