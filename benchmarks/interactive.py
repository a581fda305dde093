"""The waits that a user feels."""

import itertools
import statistics
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from napari.components import ViewerModel

import napari_heq as heq
from napari_heq._napari.layers.frames import SliceEnhancer
from napari_heq._napari.layers.preview import PreviewLayers
from napari_heq._napari.layers.request import Request
from napari_heq._napari.wipe.wipe import Wipe
from napari_heq._system.threads import Progress

from .inputs import ct
from .processes import measure
from .timing import Line, medians, ms


def _slowest(work: str, seconds: dict[str, float], most: float) -> Line:
    worst = max(seconds, key=seconds.get)
    typical, result = ms(statistics.median(seconds.values())), f"{ms(seconds[worst])}, by `{worst}`"
    return Line(
        work, f"median {typical}", "", result, f"under {most * 1e3:,.0f} ms", seconds[worst] < most
    )


def row_17() -> Iterator[Line]:
    """The first result of each method in a new process, with numba's cache empty and then full."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "ct.npy", ct()[:2])
        code = f"""
import os, time, numpy as np, napari_heq as heq
ct, method = np.load({str(path)!r}), heq.METHODS[os.environ["METHOD"]]
start = time.perf_counter()
method(ct)
print(time.perf_counter() - start)
"""
        for state, most in (("cold", 8), ("warm", 1)):
            first = {
                n: measure(code, METHOD=n, NUMBA_CACHE_DIR=f"{folder}/{n}") for n in heq.METHODS
            }
            yield _slowest(f"First result, cache {state}, any method", first, most)


def _preview_frame(
    viewer: ViewerModel, name: str, layers: PreviewLayers, wipe: Wipe | None
) -> None:
    request = Request(viewer, viewer.layers[0], name, {})
    layers.show(SliceEnhancer().frame(request, Progress()))
    if wipe:
        wipe.show({request.source: None}, 0.5)


def row_18() -> Iterator[Line]:
    """On a viewer with no window: all our work, and napari's slicing, but no drawing."""
    viewer = ViewerModel()
    viewer.add_image(ct())
    wipe = Wipe(viewer)
    for work, on in (
        ("Preview, plots and status of a CT slice", None),
        ("The same with the wipe", wipe),
    ):
        previews = {}
        for name in heq.METHODS:
            layers = PreviewLayers(viewer)
            (previews[name],) = medians(
                partial(_preview_frame, viewer, name, layers, on), rounds=15
            )
            layers.remove()
        yield _slowest(f"{work}, any method", previews, 0.05)

    def redraw() -> None:
        wipe.forget()
        wipe.show({viewer.layers[0]: None}, 0.5)

    (drawn,) = medians(redraw, rounds=41)
    yield Line(
        "The wipe, after a slice change", ms(drawn), "", ms(drawn), "under 25 ms", drawn < 0.025
    )
    wipe.remove()

    steps = itertools.cycle(range(len(ct())))
    bare = ViewerModel()
    heq.enhance_layer(bare, bare.add_image(ct()), "clahe", plots=False)
    heq.enhance_layer(viewer, viewer.layers[0], "clahe")
    moves = (
        lambda each=each: each.dims.set_current_step(0, next(steps)) for each in (viewer, bare)
    )
    with_plots, without = medians(*moves, rounds=41)
    added, against = with_plots - without, f"no plots: {ms(without)}"
    yield Line(
        "A slice change with plots",
        ms(with_plots),
        against,
        f"{ms(added)} more",
        "under 25 ms",
        added < 0.025,
    )
