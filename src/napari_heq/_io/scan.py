"""An image as a file gave it: its pixels, its place in space, and the limits on reading it."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._run.call import Call
from .._spec.plan import Plan

#: A file with more bytes of pixels than this is read lazily, where its format allows.
LAZY_BYTES = 1 << 30
# Deflate cannot pack tighter than 1,032 to 1. Other codecs can, but only images that are blank.
_TIGHTEST, _HARMLESS_BYTES = 1100, 1 << 26


@dataclass(frozen=True)
class Scan:
    """The planes lie in the last two axes, before any colour. Other fields skip the colour."""

    data: Any
    colour: bool | None = None  # None where the format does not say
    spacing: tuple[float, ...] | None = None
    unit: str | None = None  # of the spacing in space
    #: From (column, row, slice, 1) to a position toward the right, front and head.
    affine: NDArray[np.float64] | None = None
    labels: str | None = None  # a letter for each axis, such as "ZYX"
    inverted: bool = False  # low values show as white
    transposed: bool = False  # a plane's first axis runs across the picture, as in NIfTI
    nifti: Any = None  # the header that it came with
    padding_tag: tuple[float, float] | None = None  # the values that the file calls padding

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without colour."""
        return tuple(self.data.shape[:-1] if self.colour else self.data.shape)

    @property
    def names(self) -> str:
        """A letter for each axis: the file's own, or those that a place in the patient implies."""
        ndim = len(self.shape)
        implied = "TZYX"[-ndim:] if ndim == 2 or (ndim <= 4 and self.affine is not None) else ""
        names = self.labels or implied
        return names[:-2] + names[:-3:-1] if self.transposed else names

    def call(self, plan: Plan, mask: Any = None, reference: Any = None) -> Call:
        """`plan` on its pixels. The file decides on colour, as a layer does."""
        if self.colour is not None:
            plan = plan.changed({"channel_axis": -1 if self.colour else None})
        names, tag = self.names, self.padding_tag
        return Call(plan, self.data, mask, reference, names=tuple(names), padding_tag=tag)

    def swapped(self) -> "Scan":
        """The same scan with the two axes of its planes exchanged."""
        rows, spacing = len(self.shape) - 2, self.spacing
        return replace(
            self,
            data=self.data.swapaxes(rows, rows + 1),
            spacing=spacing and (*spacing[:-2], spacing[-1], spacing[-2]),
            affine=None if self.affine is None else self.affine[:, [1, 0, 2, 3]],
            transposed=not self.transposed,
        )

    def geometry(self) -> dict[str, Any]:
        """Its place, as JSON data for the record that is stored with an output."""
        affine = None if self.affine is None else self.affine.tolist()
        return {
            "colour": self.colour,
            "spacing": self.spacing and list(self.spacing),
            "unit": self.unit,
            "affine": affine,
            "labels": self.labels,
            "inverted": self.inverted,
        }

    def with_record(self, record: Any) -> "Scan":
        """The scan with the place that our own record gives it, if that fits."""
        try:
            known = record["geometry"]
            scan = replace(
                self,
                colour=None if known["colour"] is None else bool(known["colour"]),
                spacing=known["spacing"] and tuple(map(float, known["spacing"])),
                unit=known["unit"] and str(known["unit"]),
                affine=known["affine"] and np.array(known["affine"], float).reshape(4, 4),
                labels=known["labels"] and str(known["labels"]),
                inverted=bool(known["inverted"]),
            )
        except (KeyError, TypeError, ValueError):
            return self
        fits = all(len(each) == len(scan.shape) for each in (scan.spacing, scan.labels) if each)
        return scan if fits else self


def parse_record(text: Any) -> Any:
    """Our record from the JSON in a file's metadata, or `None` if that is something else."""
    try:
        record = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and "recipe" in record else None


def check_claim(shape: Any, itemsize: int, held: int, *, compressed: bool) -> int:
    """The bytes that a header claims. Refused if the `held` bytes cannot contain them."""
    claimed = math.prod(map(int, shape)) * itemsize
    if claimed > (max(_TIGHTEST * held, _HARMLESS_BYTES) if compressed else held):
        raise ValueError(
            f"Its header claims {' x '.join(map(str, shape))} pixels ({claimed:,} bytes), but it "
            f"holds {max(held, 0):,} bytes. It is cut off or damaged: copy or export it again."
        )
    return claimed
