"""Contrast enhancement by histogram methods, for napari and for plain arrays.

Names load on first use, so importing the package brings in neither numba, napari nor Qt.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "METHODS",
    "Recipe",
    "adaptive_mapping",
    "bi_histogram",
    "clahe",
    "compare",
    "enhance_layer",
    "equalize",
    "gamma_clahe",
    "gray_level_grouping",
    "histogram_modification",
    "local_statistics",
    "match_histogram",
    "measure",
    "multipeak",
    "multipeak_generalized",
    "power_law",
    "read_dicom",
    "sliding_clahe",
    "stretch",
    "weighted_histogram",
]

if TYPE_CHECKING:
    from ._io.dicom import read_dicom
    from ._layers.enhance import enhance_layer
    from ._measures.measure import compare, measure
    from ._methods import METHODS
    from ._methods.adaptive_mapping import adaptive_mapping
    from ._methods.bi_histogram import bi_histogram
    from ._methods.clahe import clahe
    from ._methods.equalize import equalize
    from ._methods.gamma_clahe import gamma_clahe, power_law
    from ._methods.gray_level_grouping import gray_level_grouping
    from ._methods.histogram_modification import histogram_modification
    from ._methods.local_statistics import local_statistics
    from ._methods.match_histogram import match_histogram
    from ._methods.multipeak import multipeak
    from ._methods.multipeak_generalized import multipeak_generalized
    from ._methods.sliding_clahe import sliding_clahe
    from ._methods.stretch import stretch
    from ._methods.weighted_histogram import weighted_histogram
    from ._recipe import Recipe
else:
    _HOMES = {
        "Recipe": "._recipe",
        "enhance_layer": "._layers.enhance",
        "measure": "._measures.measure",
        "compare": "._measures.measure",
        "read_dicom": "._io.dicom",
    }

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(_import_module(_HOMES.get(name, "._methods"), __name__), name)
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
