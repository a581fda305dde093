"""The widgets that the manifest names: `napari_heq._napari.widgets:<method>` for every method."""

from ..._methods import METHODS, find_method
from .method import MethodWidget

globals().update(
    {
        name: type(name, (MethodWidget,), {"method": find_method(name), "__module__": __name__})
        for name in METHODS
    }
)
