"""`@method`: from a formula on one region to a public function on any array."""

import difflib
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from typing import Any, Concatenate, ParamSpec, Protocol, cast, overload

import docstring_parser
from numpy.typing import ArrayLike, NDArray

from .._data.inputs import as_array
from .._data.layout import Layout
from .._data.region import Region
from .._mappings.curves import Global, Mapping
from .._run.driver import Task
from .._run.reference import Reference
from .._run.run import Outcome, run
from .._spec.options import SHARED_DOC, Options, Shared
from .._spec.parameters import Parameter
from .._system.threads import Progress

_P = ParamSpec("_P")
_OPTIONS = tuple(option.name for option in fields(Options))
_IMAGE_DOC = """\
image : array_like
    Integers or floats in any unit, with two or more dimensions. It is never changed.
"""
_RETURNS_DOC = """
Returns
-------
array
    A new array of the same shape. A dask or zarr input gives a dask array, and a masked
    array gives a masked array.
"""


@dataclass(frozen=True)
class Method:
    """All that is known of one method."""

    name: str
    title: str
    formula: Callable[..., Mapping | None]
    parameters: dict[str, Parameter]
    #: The most axes that one image may have.
    most_axes: int | None = None
    #: From the method's own settings, the rows above and below a pixel that it reads.
    reach: Callable[[dict[str, Any]], int] = lambda own: 0
    #: Raises `ValueError` for own settings that are valid alone but not together.
    check: Callable[[dict[str, Any]], None] = lambda own: None
    #: Published settings, by a name for the user.
    presets: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: For a parameter that does not always apply, whether it does with these own settings.
    only_if: dict[str, Callable[[dict[str, Any]], bool]] = field(default_factory=dict)

    @property
    def is_global(self) -> bool:
        """Whether one transfer curve maps a whole image."""
        returns = inspect.signature(self.formula).return_annotation
        return isinstance(returns, type) and issubclass(returns, Global)

    def descriptions(self) -> dict[str, str]:
        """What the docstring says of each parameter, on one line."""
        doc = docstring_parser.parse(
            inspect.getdoc(self.formula) or "", docstring_parser.Style.NUMPYDOC
        )
        return {each.arg_name: " ".join((each.description or "").split()) for each in doc.params}

    def settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """Every setting but the mask, checked and as plain data, with defaults filled in."""
        known = [*self.parameters, *Shared.__annotations__]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"Did you mean {close[0]!r}? " if close else ""
                raise TypeError(
                    f"{self.name} has no parameter {name!r}. {hint}It takes {', '.join(known)}."
                )
        own = {name: p.check(given.get(name, p.default)) for name, p in self.parameters.items()}
        self.check(own)
        return own | asdict(Options.checked(**{n: given[n] for n in _OPTIONS if n in given}))

    def run(
        self, image: Any, arrays: dict[str, Any], settings: dict[str, Any], progress: Progress
    ) -> Outcome:
        """Enhance `image` with checked `settings`. `arrays` may hold a mask and a reference.

        Warning of the findings is up to the caller.
        """
        image = as_array(image, "image")
        return run(image, arrays.get("mask"), self.task(image, arrays, settings), progress)

    def task(self, image: Any, arrays: dict[str, Any], settings: dict[str, Any]) -> Task:
        """Check `settings` against the shape and dtype of `image`."""
        layout = Layout.of(image, Options(**{name: settings[name] for name in _OPTIONS}))
        own = {name: settings[name] for name in self.parameters}
        self._check_axes(own, len(layout.axes))
        for name, parameter in self.parameters.items():
            if parameter.image and not isinstance(own[name], str):
                given = arrays.get(name) if own[name] is None else own[name]
                if given is None:
                    raise TypeError(f"{name} cannot be None. Give {parameter.valid}.")
                own[name] = Reference(given, image, layout)
        return Task(layout, partial(self.formula, **own), self.reach(own))

    def _check_axes(self, own: dict[str, Any], count: int) -> None:
        if self.most_axes and count > self.most_axes:
            raise ValueError(
                f"{self.name} works on at most {self.most_axes} axes at once, and axes names "
                f"{count}. Leave the others out, and they are looped over."
            )
        for name, value in own.items():
            if self.parameters[name].per_axis and isinstance(value, tuple) and len(value) != count:
                raise ValueError(
                    f"{name} has {len(value)} values, but an image has {count} axes here. Give "
                    "one value, or one for each of axes."
                )


class MethodFunction(Protocol[_P]):
    """A public method, as a type checker sees it."""

    __name__: str
    _method: Method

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
    It returns a mapping, or `None` to keep the values. `traits` are the optional fields of
    `Method`.
    """

    def decorate(formula: Callable[Concatenate[Region, _P], Mapping | None]) -> MethodFunction[_P]:
        declared = inspect.signature(formula).parameters.values()
        own = [p for p in declared if p.kind is p.KEYWORD_ONLY]
        parameters = {p.name: Parameter.declared(p.name, p.annotation, p.default) for p in own}
        spec = Method(formula.__name__, title, formula, parameters, **traits)

        def function(image: ArrayLike, **given: Any) -> Any:
            outcome = spec.run(image, given, spec.settings(given), Progress())
            outcome.findings.warn()
            return outcome.result

        function.__name__ = function.__qualname__ = spec.name
        function.__module__ = "napari_heq"
        # The formula's own name now stands for the function, so tell pickle where it is.
        formula.__qualname__ = f"{spec.name}._method.formula"
        function.__doc__ = _full_doc(inspect.getdoc(formula) or "")
        vars(function).update(__signature__=_full_signature(own), _method=spec)
        return cast("MethodFunction[_P]", function)

    return decorate


def _full_signature(own: list[inspect.Parameter]) -> inspect.Signature:
    defaults = asdict(Options())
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
