"""All that is declared of a method. Nothing here runs one.

A method's *parameters* are its own settings, such as `clip_limit`. The *shared options*, such as
`axes`, are those that every method takes.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from .options import Options
from .parameters import Parameter

#: A checked value for each of a method's parameters, by the parameter's name.
Values = dict[str, Any]

#: Every method that has been declared, by name.
REGISTRY: dict[str, "Method"] = {}


@dataclass(frozen=True, eq=False)
class Method:
    """All that is known of one method. The fields from `rank` on are given to `@method`."""

    name: str
    title: str
    #: The function that `@method` decorates. It takes a region of pixels, and returns a mapping.
    formula: Callable[..., Any]
    parameters: dict[str, Parameter]
    #: Whether one transfer curve maps a whole image.
    is_global: bool
    #: The engine calls `fitter(region, formula)`. `pipeline.py` has the usual ones.
    fitter: Callable[..., Any]
    #: Its place in the menu, from low to high.
    rank: int = 1000
    #: An output's record holds this number. It rises when the changelog says that the method's
    #: result has changed, so that a resumed run does not mix old results with new ones.
    revision: int = 1
    #: The most axes that one image may have.
    most_axes: int | None = None
    #: Given the parameters' values, this returns how many rows above and below a pixel it reads.
    reach: Callable[[Values], int] = lambda values: 0
    #: This raises `ValueError` if the parameters' values are valid alone, but not together.
    check: Callable[[Values], None] = lambda values: None
    #: Given the values and the shared options, this tells whether it maps a value alike anywhere.
    is_fixed: Callable[[Values, Options], bool] = lambda values, options: False
    #: Given the parameters' values, this returns what to warn of, or an empty string.
    caution: Callable[[Values], str] = lambda values: ""
    #: Whether it finds the range that matters by itself, and so needs no window even on CT.
    finds_window: bool = False
    #: Whether it has no one curve and yet takes all the planes that `axes` pools.
    spans_planes: bool = False
    #: Whether its mapping has `units`, so that the result stays in the input's units.
    keeps_units: bool = False
    #: Given the values and the array's `Layout`, this raises `ValueError` if they do not fit.
    check_layout: Callable[[Values, Any], object] | None = None
    #: Its defaults for `color` and `axes`.
    color: str = "luma"
    axes: str | None = None
    #: Whether `axes` is "all" by default, when the method is chosen for a layer or a file.
    pools: bool = False
    #: Whether it works within the window on the screen, when it is chosen for a layer.
    takes_window: bool = True
    #: Whether it shows little in CT with no window. Its widget then starts with Auto contrast.
    needs_window: bool = False
    #: What the widgets call a parameter, where its name would mean nothing to a user.
    labels: dict[str, str] = field(default_factory=dict)
    #: Published settings, by a name for the user.
    presets: dict[str, Values] = field(default_factory=dict)
    #: For each parameter that does not always apply, this tells whether it does with given values.
    only_if: dict[str, Callable[[Values], bool]] = field(default_factory=dict)

    def descriptions(self) -> dict[str, str]:
        """Return what the formula's docstring says of each parameter, on one line."""
        import docstring_parser  # Only widgets and the command line need it, so a script spares it.

        doc = docstring_parser.parse(
            inspect.getdoc(self.formula) or "", docstring_parser.Style.NUMPYDOC
        )
        return {entry.arg_name: " ".join((entry.description or "").split()) for entry in doc.params}

    def __reduce__(self) -> tuple[Any, ...]:
        # A method holds lambdas, so it is pickled by its name, as a cluster's workers need it.
        return _declared_in, (self.formula.__module__, self.name)


def _declared_in(module: str, name: str) -> Method:
    """Return the method of this name. Importing its `module` declares it."""
    import_module(module)
    return REGISTRY[name]
