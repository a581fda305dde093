"""The pieces that a derived file is built from."""

from typing import Any

from pydicom.dataset import Dataset
from pydicom.valuerep import DSfloat


def groups_of(image: Any) -> list[Any]:
    """The shared functional group, and each frame's."""
    names = ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence")
    return [group for name in names for group in image.get(name) or ()]


def item_of(**tags: Any) -> Any:
    """An item for a sequence."""
    item: Any = Dataset()
    item.update(tags)
    return item


def code_of(value: str, meaning: str) -> Any:
    """An item with one of the standard's own codes."""
    return item_of(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)


def decimal(value: float) -> Any:
    """A number in the 16 characters that DICOM gives it."""
    return DSfloat(float(value), auto_format=True)
