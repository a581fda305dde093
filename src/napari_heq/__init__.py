"""Contrast enhancement by histogram methods, for napari and for plain arrays.

Names load on first use, so importing the package brings in neither numba, napari nor Qt.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["METHODS", "Recipe", "clahe", "enhance_layer", "equalize"]

if TYPE_CHECKING:
    from ._layers.enhance import enhance_layer
    from ._methods import METHODS, clahe, equalize
    from ._recipe import Recipe
else:
    _HOMES = {"Recipe": "._recipe", "enhance_layer": "._layers.enhance"}

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(_import_module(_HOMES.get(name, "._methods"), __name__), name)
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
