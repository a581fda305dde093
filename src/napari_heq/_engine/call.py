"""A plan with its array, checked against the array's shape and type."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._spec.plan import Plan
from .._system.arrays import as_array, axis_names, is_lazy, is_masked
from .._system.memo import Memo
from .._system.memory import require_memory
from .findings import Findings
from .mappings.output import Output, fixed_range
from .pixels.block import Index
from .pixels.layout import Layout
from .pixels.masks import aligned, selection
from .pixels.stack import Stack
from .reference import Reference


class Call:
    """It can be pickled, and reads no pixel of a lazy array. The driver does the work."""

    def __init__(
        self,
        plan: Plan,
        image: Any,
        mask: Any = None,
        reference: Any = None,
        *,
        names: Sequence[Any] = (),
        padding_tag: tuple[float, float] | None = None,
        rgb: bool = False,
        memo: Memo | None = None,
        finest: "Call | None" = None,
    ) -> None:
        """A layer or a file may know its axes' `names`, its padding, and that it is `rgb`.

        Calls on one array may share a `memo`. A pyramid's level takes its mappings from `finest`.
        """
        if isinstance(mask, str):
            plan = plan.changed({"mask": mask})
            if not plan.subject:
                raise TypeError(f"mask cannot be {mask!r}. Give an array, or 'subject'.")
        elif mask is not None:
            plan = replace(plan, subject=False)
        mask = None if plan.subject else mask
        self.plan, self.finest, self.array = plan, finest, as_array(image, "image")
        names = names or axis_names(image)
        layout = Layout.of(self.array, plan.options, "image", names, padding_tag, rgb)
        if plan.options.pools_all and not any(step.method.is_global for step in plan.steps):
            layout = replace(layout, axes=layout.axes[-2:])  # there is nothing to pool
        self.layout = layout
        for step in plan.steps:
            step.check_axes(2 if plan.stays_in_planes(step) else len(layout.axes))
        if not (is_lazy(self.array) or isinstance(self.array, np.ndarray)):
            self.require_room()  # perhaps a file's contents, which are about to be read
        if finest is None:
            _require_arrays(plan, mask is not None or is_masked(self.array), reference is not None)

        #: Non-zero inside, with an axis for each of `layout.shape`; or `None`.
        self.mask = selection(
            self.array, aligned(mask, layout.names) if plan.options.names_axes else mask, layout
        )
        rows = sum(step.reach for step in plan.steps)
        reach = rows if rows or not plan.is_global else None
        self.stack = Stack(layout, self.array, self.mask, reach=reach, memo=memo)
        #: By the number of the step that has one.
        self.references = {
            number: Reference(
                step.parameters["reference"], reference, self.array, self.mask, layout
            )
            for number, step in enumerate(plan.steps)
            if step.has_reference and finest is None
        }
        #: Of each image that has been enhanced in memory, by its index.
        self.found: dict[Index, Findings] = {}
        self.memo = Memo()

    @property
    def findings(self) -> Findings:
        """The sum of what was `found`, which is nothing in a lazy array; and any caution."""
        total = Findings.total(self.found[index] for index in sorted(self.found))
        total.cautions = self.plan.cautions
        return total

    @cached_property
    def usual_output(self) -> Output | None:
        """The output of every image, if that does not depend on what the image holds."""
        if self.mask is not None or self.takes_units:
            return None
        out_range = fixed_range(self.layout, masked=False)
        return out_range and Output(out_range, self.layout.options, in_units=False)

    @cached_property
    def takes_units(self) -> bool:
        """Whether the result is in the units of a reference."""
        last = len(self.plan.steps) - 1
        reference = None if self.layout.options.out_range else self.references.get(last)
        # After another step, a slice has no units left but that step's 0..1.
        return reference is not None and not (last and reference.is_slice)

    def require_room(self) -> None:
        """Refuse a result that does not fit in memory."""
        require_memory(
            math.prod(self.array.shape) * self.layout.out_dtype.itemsize,
            f"A result of shape {tuple(self.array.shape)}",
            "Pass a dask array, such as dask.array.from_array(image): its result is computed "
            "a slice at a time.",
        )

    def __dask_tokenize__(self) -> str:
        return self.memo.name


def _require_arrays(plan: Plan, has_mask: bool, has_reference: bool) -> None:
    for name in plan.needs:
        if not (has_mask if name == "mask" else has_reference):
            raise ValueError(
                f"This recipe was made with a {name}, which it does not store. Pass "
                f"{'the region' if name == 'mask' else 'that image'} as {name}."
            )
