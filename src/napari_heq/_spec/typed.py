"""Settings as people type them, on the command line or in a recipe's file."""

import ast
from collections.abc import Mapping
from typing import Any

from .method import Method

_WORDS = {"none": None, "null": None, "true": True, "false": False}
_SHARED_WORDS = ("auto", "keep", "apply", "luma", "value", "channels")


def parse_value(text: str) -> Any:
    """The number, truth value, `None`, tuple or dict that `text` spells; or else the text."""
    text = text.strip()
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def tidied(settings: Mapping[str, Any], methods: list[Method]) -> dict[str, Any]:
    """`settings` for these methods, with quoted numbers as numbers, and words in their own case."""
    parameters = (parameter for method in methods for parameter in method.parameters.values())
    words = {*_SHARED_WORDS, *(word for parameter in parameters for word in parameter.choices)}

    def tidy(value: Any) -> Any:
        if isinstance(value, str):
            value = parse_value(value)
            return value.lower() if isinstance(value, str) and value.lower() in words else value
        if isinstance(value, dict):  # JSON has turned its numbered keys into text
            return {tidy(key): tidy(item) for key, item in value.items()}
        if isinstance(value, list | tuple) and any(isinstance(item, str) for item in value):
            return [tidy(item) for item in value]
        return value

    return {name: value if name == "mask" else tidy(value) for name, value in settings.items()}
