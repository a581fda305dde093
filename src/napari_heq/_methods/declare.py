"""`@method`: from a formula on one region to a public function on any array."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, ParamSpec, Protocol, cast, overload

from numpy.typing import ArrayLike, NDArray

from .._engine import Global, Mapping, Region, enhance
from .._spec.method import REGISTRY, Method
from .._spec.options import SHARED_DOC, Options, Shared
from .._spec.parameters import Parameter
from .._spec.plan import Plan

_P = ParamSpec("_P")
_IMAGE_DOC = """\
image : array_like
    Integers or floats in any unit, with two or more dimensions. It is never changed.
"""
_RETURNS_DOC = """
Returns
-------
array
    A new array of the same shape. A dask or zarr input gives a dask array, a masked array
    gives a masked array, and a DataArray whose `axes` are given by name gives a DataArray.
"""


class MethodFunction(Protocol[_P]):
    """A public method, as a type checker sees it."""

    __name__: str

    @overload
    def __call__(
        self, image: NDArray[Any], *args: _P.args, **kwargs: _P.kwargs
    ) -> NDArray[Any]: ...
    @overload
    def __call__(self, image: ArrayLike, *args: _P.args, **kwargs: _P.kwargs) -> Any: ...


def method(
    title: str, **traits: Any
) -> Callable[[Callable[Concatenate[Region, _P], Mapping | None]], MethodFunction[_P]]:
    """Make a public method of `formula(image: Region, *, <own>, **shared: Unpack[Shared])`.

    The formula's annotations declare its parameters, and its docstring describes them. It
    never receives `shared`, which is there so that editors and mypy see the shared options.
    Its region has two different values or more. It returns a mapping, or `None` to keep them.
    `traits` are the optional fields of `Method`.
    """

    def decorate(formula: Callable[Concatenate[Region, _P], Mapping | None]) -> MethodFunction[_P]:
        declared = inspect.signature(formula)
        own = [p for p in declared.parameters.values() if p.kind is p.KEYWORD_ONLY]
        parameters = {p.name: Parameter.declared(p.name, p.annotation, p.default) for p in own}
        returns, name = declared.return_annotation, formula.__name__
        is_global = isinstance(returns, type) and issubclass(returns, Global)
        spec = Method(name, title, formula, parameters, is_global, **traits)
        REGISTRY[name] = spec

        def function(image: ArrayLike, **given: Any) -> Any:
            plan, reference = Plan.of(spec, given), given.get("reference")
            if reference is None and "reference" in plan.needs:
                raise TypeError(f"reference cannot be None. Give {parameters['reference'].valid}.")
            return enhance(plan, image, given.get("mask"), reference)

        function.__name__ = function.__qualname__ = name
        function.__module__ = "napari_heq"
        function.__doc__ = _full_doc(inspect.getdoc(formula) or "")
        vars(function).update(__signature__=_full_signature(own, spec))
        return cast("MethodFunction[_P]", function)

    return decorate


def _full_signature(own: list[inspect.Parameter], spec: Method) -> inspect.Signature:
    defaults = vars(Options(color=spec.color, axes=spec.axes))
    keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    return inspect.Signature(
        [
            inspect.Parameter("image", inspect.Parameter.POSITIONAL_OR_KEYWORD),
            *(keyword(p.name, default=p.default) for p in own),
            *(keyword(name, default=defaults.get(name)) for name in Shared.__annotations__),
        ]
    )


def _full_doc(doc: str) -> str:
    """Put the image, the shared options and the result around a formula's own parameters."""
    summary, heading, rest = doc.partition("Parameters\n----------\n")
    own, _, later = rest.partition("\n\n")
    return f"{summary}{heading}{_IMAGE_DOC}{own}\n{SHARED_DOC}{_RETURNS_DOC}\n{later}"
