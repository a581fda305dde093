"""The widgets that the manifest names. A method's opens Enhance contrast with that one chosen."""

from ..._methods import METHODS
from .widget import EnhanceWidget

globals().update(
    {
        name: type(name, (EnhanceWidget,), {"starts_with": name, "__module__": __name__})
        for name in METHODS
    }
)
