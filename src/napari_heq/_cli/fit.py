"""`napari-heq fit`: one curve from many files, saved as a recipe, a table or a LUT."""

import argparse
import sys
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from .._curve.channels import ChannelCurves, in_words
from .._curve.curve import as_file
from .._fitting import File, Fitted, fit_curve
from .._io.guard import Guard
from .._recipe import as_json, plan_of
from .._spec.plan import Plan
from .._system.files import write_whole
from .._system.threads import Progress
from .._system.warning import collected_warnings
from .cohort.windows import check_modality
from .scheduler import connect
from .settings import read_settings


def fit(args: argparse.Namespace) -> None:
    """Fit the curve, and write it."""
    settings, target = read_settings(args), args.output
    plan = settings.plan
    if target.suffix.lower() not in (".json", ".csv", ".lut"):
        raise ValueError(f"{target} is no file for a curve. End its name in .json, .csv or .lut.")
    Guard(settings.files, overwrite=args.overwrite).check(target)
    modalities = sorted({each.modality for each in settings.inputs} - {""})
    if len(modalities) > 1:
        raise ValueError(
            f"One curve cannot serve {' and '.join(modalities)}. Choose one with --modality."
        )
    check_modality(settings.for_ct, modalities[0] if modalities else None)
    images = [
        File(each.mask_name or each.path, each.series or args.series) for each in settings.inputs
    ]
    with (
        connect(args.scheduler) if args.scheduler else nullcontext(),
        tqdm(desc="Read", unit=" pixels", unit_scale=True, leave=False, delay=1) as bar,
        collected_warnings() as notes,
    ):
        curve = fit_curve(plan, images, settings.mask, settings.reference, _Shown(bar))
    # A file is read in each pass, and so would give its warning each time.
    for note in dict.fromkeys(notes):
        print(f"napari-heq: {note}", file=sys.stderr)
    is_recipe = target.suffix.lower() == ".json"
    content = as_json(_applying(curve, plan)) if is_recipe else as_file(curve, target)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_whole(target, content, overwrite=args.overwrite)
    if isinstance(curve, ChannelCurves):
        what = f"A curve for each of {in_words(curve.names)}"
    else:
        what = "A curve of {:,} points, from {:g} to {:g}".format(
            curve.inputs.size, *curve.inputs[[0, -1]]
        )
    print(f"{'A standard scale' if plan.name == 'standardize' else what}, written to {target}")


class _Shown(Progress):
    """Counts the pixels that have been read on the terminal."""

    def __init__(self, bar: Any) -> None:
        super().__init__()
        self._bar = bar

    def read(self, pixels: int) -> None:
        self._bar.update(pixels)


def _applying(curve: Fitted, fitted: Plan) -> Plan:
    """The plan that applies `curve`. The window is in the curve now, and pooling is over."""
    if fitted.name == "standardize":  # which needs its window and its mask for each scan
        return fitted.changed({"scale": curve, "outside": "apply"})
    axes = fitted.options.listed_axes and fitted.options.listed_axes[-2:]
    options = replace(fitted.options, axes=axes, in_range=None, outside="keep")
    return replace(plan_of("apply_curve", {"curve": curve}), options=options)
