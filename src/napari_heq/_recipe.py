"""A method with its settings, and the JSON file that stores them."""

import json
import os
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from ._data.inputs import is_masked
from ._methods import find_method
from ._run.driver import Task
from ._run.run import Outcome
from ._spec.parameters import as_number, is_array
from ._system.files import write_whole
from ._system.threads import Progress

_FORMAT = 1
_LARGEST_FILE = 1 << 20
_FIELDS: dict[str, Any] = {"format": (int, float), "method": str, "parameters": dict, "needs": list}


class Recipe:
    """A method with all its settings, to apply again or to keep in a file.

    Parameters
    ----------
    method : str or function
        A name or a function from `METHODS`.
    **parameters
        The method's parameters and shared options. Those left out are stored at their
        defaults. A `mask` or a `reference` array is not stored: the recipe records that it
        needs one.
    """

    def __init__(self, method: str | Callable[..., Any], **parameters: Any) -> None:
        self._method = find_method(method)
        self._settings = self._method.settings(parameters)
        self._needs = ["mask"] if parameters.get("mask") is not None else []
        if self._settings.get("reference", "") is None:
            self._needs.append("reference")

    @property
    def method(self) -> str:
        """The method's name."""
        return self._method.name

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Every setting, as a read-only mapping."""
        return MappingProxyType(self._settings)

    def apply(
        self, image: ArrayLike, mask: ArrayLike | None = None, reference: ArrayLike | None = None
    ) -> Any:
        """Enhance `image`, exactly as the method's function does with these settings."""
        recipe = self if reference is None else self._changed(reference=reference)
        outcome = recipe._run(image, {"mask": mask, "reference": reference}, Progress())
        outcome.findings.warn()
        return outcome.result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON. The file appears, or is replaced, whole or not at all."""
        write_whole(path, json.dumps(self._as_data(), indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a file that `save` wrote."""
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        try:
            return cls._from_data(_parse(content))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} cannot be used as a recipe. {error}") from error

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._as_data() == other._as_data()

    def __hash__(self) -> int:
        return hash((self.method, *self._settings.values()))

    def __repr__(self) -> str:
        arguments = self._arguments(**dict.fromkeys(self._needs, "..."))
        return f"Recipe({', '.join([repr(self.method), *arguments])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_data, (self._as_data(),)

    def _arguments(self, **written: str) -> list[str]:
        """The settings that differ from the defaults, and those `written`, as Python."""
        defaults = self._method.settings({})
        changed = {k: repr(v) for k, v in self._settings.items() if v != defaults[k]}
        return [f"{name}={text}" for name, text in (changed | written).items()]

    def _run(self, image: Any, arrays: dict[str, Any], progress: Progress) -> Outcome:
        for name in self._needs:
            if arrays.get(name) is None and not (name == "mask" and is_masked(image)):
                raise ValueError(
                    f"This recipe was made with a {name}, which it does not store. Pass "
                    f"{'the region' if name == 'mask' else 'that image'} as {name}."
                )
        return self._method.run(image, arrays, self._settings, progress)

    def _task(self, image: Any, arrays: dict[str, Any], zoom: float = 1.0) -> Task:
        """The task for `image`, which has `zoom` times the resolution that lengths refer to."""
        settings = dict(self._settings)
        for name, parameter in self._method.parameters.items():
            if parameter.limits.in_pixels:
                settings[name] = max(1, round(settings[name] * zoom))
        if zoom != 1 and self._takes_units():
            settings["reference"] = (
                "rayleigh"  # never used: such a level borrows the finest's curve
            )
        return self._method.task(image, arrays, settings)

    def _takes_units(self) -> bool:
        """Whether the result is in the units of a reference."""
        return not isinstance(self._settings.get("reference", ""), str)

    def _changed(self, **changes: Any) -> "Recipe":
        mask = changes.pop("mask", None)
        needed = mask is not None or "mask" in self._needs
        return Recipe(self.method, **(self._settings | changes), mask=True if needed else None)

    def _as_data(self) -> dict[str, Any]:
        settings = {k: list(v) if isinstance(v, tuple) else v for k, v in self._settings.items()}
        needs = list(self._needs)
        return {"format": _FORMAT, "method": self.method, "parameters": settings, "needs": needs}

    @classmethod
    def _from_data(cls, data: Any) -> "Recipe":
        if isinstance(data, dict) and "format" not in data:  # a layer's or an output's record
            data = data.get("recipe")
        number = as_number(data.get("format")) if isinstance(data, dict) else None
        if number is None or not number >= 1:
            raise ValueError('It has no format number, such as "format": 1. Choose a saved recipe.')
        if data["format"] > _FORMAT:
            raise ValueError(
                f"It has format {data['format']}, and this version reads up to {_FORMAT}. "
                "Update napari-heq."
            )
        data = {"needs": []} | data
        for name in (*_FIELDS, *data):
            if not isinstance(data.get(name), _FIELDS.get(name, ())):
                raise ValueError(
                    f"Its field {name!r} is missing, unknown or of the wrong type. A recipe has "
                    "a format number, a method name, a parameters object and a needs list."
                )
        parameters, needs = data["parameters"], data["needs"]
        recipe = cls(data["method"], **parameters | {"mask": True if "mask" in needs else None})
        if needs != recipe._needs or "mask" in parameters or is_array(parameters.get("reference")):
            raise ValueError(
                f"Its needs must be {json.dumps(recipe._needs)}, and its parameters can hold no "
                "mask or reference array."
            )
        return recipe


def _parse(content: bytes) -> Any:
    if len(content) > _LARGEST_FILE:
        raise ValueError("It is far too large. Choose a file that Recipe.save wrote.")
    try:
        # Given bytes, json tells UTF-8, UTF-16 and their byte-order marks apart.
        return json.loads(content, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"It is not valid JSON ({error}). Mend it, or save it again.") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise ValueError(f"It gives {key!r} twice. Remove one.")
        data[key] = value
    return data
