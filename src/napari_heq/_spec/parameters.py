"""A parameter as its annotation declares it. Checks, widgets and recipes all read this."""

import math
import reprlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from .._curve.channels import curves_in
from .._curve.curve import Curve


@dataclass(frozen=True)
class Limits:
    """The valid numbers of a parameter, for use in `Annotated`."""

    low: float
    high: float = math.inf
    low_open: bool = False  # `low` itself is refused
    odd: bool = False
    in_pixels: bool = False  # a length, which shrinks on a pyramid's coarser levels
    none: str = "Automatic"  # what `None` means, where the annotation allows it
    slider: tuple[float, float] | None = None  # the useful part, if that is not all

    def __contains__(self, number: float) -> bool:
        within = (
            number > self.low if self.low_open else number >= self.low
        ) and number <= self.high
        return within and abs(number) <= sys.float_info.max and (not self.odd or number % 2 == 1)

    def __str__(self) -> str:
        if self.low_open:
            top = f" and at most {self.high:g}" if self.high < math.inf else ""
            return f"above {self.low:g}{top}"
        if self.high == math.inf:
            return f"from {self.low:g} up"
        return f"from {self.low:g} to {self.high:g}"


@dataclass(frozen=True)
class Parameter:
    """One of a method's own parameters."""

    name: str
    default: Any
    kind: type | None  # bool, int or float; None if only `choices` are valid
    limits: Limits
    choices: tuple[str, ...]
    optional: bool
    per_axis: bool  # also takes one value for each of `axes`
    image: bool  # also takes a second image: an array, the index of a slice, or a place
    curve: bool  # also takes a `Curve`, its points, or a curve for each channel

    @classmethod
    def declared(cls, name: str, annotation: Any, default: Any) -> "Parameter":
        """Read an annotation such as `Annotated[int | Sequence[int] | None, Limits(1)]`."""
        limits = Limits(-math.inf)
        if get_origin(annotation) is Annotated:
            annotation, limits = get_args(annotation)
        is_union = get_origin(annotation) in (Union, UnionType)
        members = get_args(annotation) if is_union else (annotation,)
        image = bytes in members or ArrayLike in members  # as NumPy's versions spell it
        curve = Curve in members
        return cls(
            name,
            default,
            kind=int if image else next((m for m in members if m in (bool, int, float)), None),
            limits=limits,
            choices=tuple(c for m in members if get_origin(m) is Literal for c in get_args(m)),
            optional=NoneType in members,
            per_axis=not (image or curve) and any(get_origin(m) is Sequence for m in members),
            image=image,
            curve=curve,
        )

    @property
    def valid(self) -> str:
        """The valid values, in words."""
        forms = [repr(choice) for choice in self.choices]
        if self.image:
            forms += ["the index of a slice", "a place such as {'T': 0}", "an array"]
        elif self.curve:
            forms += ["a Curve", "a list of (input, output) points", "a tuple of curves"]
        elif self.kind is bool:
            forms.append("True or False")
        elif self.kind is not None:
            noun = "an odd" if self.limits.odd else "a whole" if self.kind is int else "a"
            forms.append(f"{noun} number {self.limits}")
        if self.per_axis:
            forms.append("one for each of axes")
        if self.optional:
            forms.append(f"None ({self.limits.none.lower()})")
        *others, last = forms
        return f"{', '.join(others)}{',' * (len(others) > 1)} or {last}" if others else last

    def check(self, value: Any) -> Any:
        """Return `value` as plain Python data, or raise an error that lists the valid ones."""
        if (value is None and self.optional) or (isinstance(value, str) and value in self.choices):
            return value
        if self.image and (value is None or is_array(value)):
            return None  # settings hold no array: it is passed beside them
        if self.image and isinstance(value, Mapping) and (place := _as_place(value)):
            return place
        if self.curve and (curve := curves_in(value)):
            return curve
        several = self.per_axis and is_sequence(value)
        checked = tuple(self._check_one(item, value) for item in (value if several else [value]))
        return checked if several else checked[0]

    def _check_one(self, item: Any, value: Any) -> Any:
        error: type[Exception] = ValueError if self.choices and isinstance(item, str) else TypeError
        if self.kind is bool and isinstance(item, bool | np.bool_):
            return bool(item)
        if self.kind in (int, float) and (number := as_number(item)) is not None:
            if number in self.limits and (self.kind is float or number % 1 == 0):
                return self.kind(number)
            error = ValueError
        shown = repr(value) if isinstance(value, str) else reprlib.repr(value)
        raise error(f"{self.name} cannot be {shown}. Give {self.valid}.")


def _as_place(value: Mapping[Any, Any]) -> dict[int | str, int] | None:
    """An index for each of some axes, which go by number or by name; or `None` if it is not."""
    place: dict[int | str, int] = {}
    for key, given in value.items():
        axis, index = key if isinstance(key, str) else as_number(key), as_number(given)
        if not isinstance(axis, int | str) or index is None or index % 1 != 0:
            return None
        place[axis] = int(index)
    return place


def as_number(value: Any) -> int | float | None:
    """`value` as a Python int or float, or `None` if it is no real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    return int(value) if isinstance(value, Integral) else float(value)


def is_array(value: Any) -> bool:
    """Whether `value` is many values, in any container."""
    return bool(getattr(value, "ndim", 0)) or is_sequence(value)


def is_sequence(value: Any) -> bool:
    """Whether `value` is a list of values rather than one value or a string."""
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
