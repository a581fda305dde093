"""Refusing a window or a curve that cannot have been meant for a file."""

from typing import Any

from ..._io.scan import Scan
from ..._spec.options import WINDOWS
from ..._spec.plan import Plan
from ..._system.arrays import is_lazy


def made_for_ct(plan: Plan, typed_window: Any) -> str:
    """The plan's CT window or curve, in words, if it has one. Typed numbers are no CT window."""
    if isinstance(curve := plan.steps[0].parameters.get("curve"), str):
        return f"The curve {curve}"
    names = [name for name, ends in WINDOWS.items() if ends == plan.options.in_range]
    is_named = typed_window is None or isinstance(typed_window, str)
    return f"The window {names[0]}" if names and is_named else ""


def check_modality(for_ct: str, modality: str | None) -> None:
    """Refuse what `made_for_ct` has found, for a file that names another modality."""
    if for_ct and modality not in (None, "", "DICOM", "CT"):
        raise ValueError(
            f"{for_ct} is for CT, and this is {modality}. Add --modality CT, or give this "
            "modality a window in numbers, as in --set in_range=0,500."
        )


def check_window(scan: Scan, window: tuple[float, float] | None) -> None:
    """Refuse a window that would leave the picture blank."""
    if window is None or scan.data.dtype.kind not in "iuf":
        return
    low, high = window
    data = scan.data
    parts = data.blocks.ravel() if is_lazy(data) else data if data.ndim > 2 else [data]
    if not any(((part >= low) & (part <= high)).any() for part in parts):
        raise ValueError(
            f"The window {low:g} to {high:g} leaves no pixel: the values run from "
            f"{float(data.min()):g} to {float(data.max()):g}. Give an in_range in those units."
        )
