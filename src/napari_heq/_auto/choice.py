"""From an image to its automatic curve: choose the kind, and put the parts together.

CT gets a curve of its own. Every other image gets its stretch, bent within bounds. Curves lead
from places, as `values` defines them, to greys from 0 to 1.
"""

import threading
from functools import partial
from typing import Literal

import numpy as np

from .._curve.slopes import Floats, even_steps
from .._engine import Region, Table
from .._system.threads import parallel_map
from . import bounded
from .ct import ct_curve, has_hounsfield_units
from .edges import Cells, Edges, average_cells, find_edges
from .ends import sound_ends
from .noise import Noise
from .reading import Thumbnail, histogram_of_everything, read_thumbnails
from .tails import table_with_tails, with_shoulder
from .values import Knots, Values

Kind = Literal["auto", "anatomy", "emission", "ct"]

#: The strength at which the curves bend as far as they were tuned to.
USUAL_STRENGTH = 0.8
#: The most that the noise spans by default, in percent of the greys.
USUAL_GRAIN = 5.0
# The most of the greys for the upper tail. In CT it holds dense bone, contrast agent and metal.
_TAIL = 0.01
_CT_TAIL = 0.04
# The curve for CT is hundreds of short NumPy calls. Two threads in them would only hand the GIL
# back and forth. If they take turns, the other counts or maps its slice meanwhile.
_ONE_CT_AT_A_TIME = threading.Lock()


def settled_kind(kind: Kind, region: Region, *, is_channel: bool) -> Kind:
    """The kind of curve that the region gets. It is never "auto"."""
    if kind in ("auto", "anatomy") and _is_ct(region):
        return "ct"
    if kind == "auto":
        return "emission" if is_channel else "anatomy"
    return kind


def _is_ct(region: Region) -> bool:
    """Whether the image is CT, by its modality or its values.

    A mask or a window does not change what it is.
    """
    if not region.is_first_step:
        return False
    if region.modality:
        return region.modality == "CT"
    if region.dtype.kind == "u":
        return False
    return has_hounsfield_units(histogram_of_everything(region), float(region.origin))


def automatic_table(region: Region, kind: Kind, strength: float, grain: float) -> Table:
    """The mapping of `auto_contrast`, for a settled `kind`. `grain` is a share of the greys."""
    amount = strength / USUAL_STRENGTH
    thumbnails = read_thumbnails(region)
    if kind == "ct":
        with _ONE_CT_AT_A_TIME:
            return _table_for_ct(region, thumbnails, amount, grain)

    usual = bounded.USUAL
    bend = bounded.Bend(
        usual.power * amount, usual.least_slope**amount, usual.steepest_slope**amount
    )
    if kind == "emission":
        bend = bend._replace(lift=bounded.EMISSION_LIFT * amount)
    stretch = Stretch(region, thumbnails)

    def edge_histogram_of(edges: Edges) -> Floats:
        return bounded.weighted_histogram(edges.levels, bounded.edge_weights(edges, stretch.sigma))

    edge_histogram = sum(parallel_map(edge_histogram_of, stretch.edges), np.zeros(bounded.BINS))
    return stretch.bent(edge_histogram, bend, grain)


def _table_for_ct(
    region: Region, thumbnails: list[Thumbnail], amount: float, grain: float
) -> Table:
    """The curve for CT. An `amount` below 1 blends it with the stretch. More adds power."""
    values = Values(region)
    noise = Noise(thumbnails, values)
    curve = ct_curve(values, noise, grain, power=max(amount, 1))
    if amount < 1:
        stretch = Knots(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
        curve = stretch.blended(curve, amount)
    width = curve.places[-1] - curve.places[0]
    table = table_with_tails(curve, width, _CT_TAIL, values, region)
    table.chosen["noise"] = values.distance_of(noise.sigma)
    return table


class Stretch:
    """The stretch of a region with at least two values, and the edges and noise that it shows."""

    def __init__(self, region: Region, thumbnails: list[Thumbnail]) -> None:
        self._region = region
        self._thumbnails = thumbnails
        self._values = Values(region)
        self._noise = Noise(thumbnails, self._values).sigma
        planes = parallel_map(partial(average_cells, values=self._values), thumbnails)
        self._black, self._white = sound_ends(self._values, planes, self._noise)
        #: The standard deviation of the noise, as a share of the greys.
        self.sigma = self._noise / (self._white - self._black)
        #: The edges of each thumbnail, on the stretch's scale from 0 to 1.
        self.edges = parallel_map(self._edges_of, planes)

    @property
    def ends(self) -> tuple[float, float]:
        """The black and the white point, as values of the region."""
        return self._values.value_at(self._black), self._values.value_at(self._white)

    def bent(self, edge_histogram: Floats, bend: bounded.Bend, grain: float) -> Table:
        """The bounded curve for `edge_histogram`, with its shoulder and its tails."""
        greys = bounded.bounded_greys(edge_histogram, bend, self.sigma, grain)
        curve = Knots(even_steps(self._black, self._white, bounded.BINS), greys)
        curve = with_shoulder(curve, self._values, self._thumbnails, self._region.plane_count)
        width = self._white - self._black
        table = table_with_tails(curve, width, _TAIL, self._values, self._region)
        table.chosen["noise"] = self._values.distance_of(self._noise)
        return table

    def _edges_of(self, cells: Cells) -> Edges:
        return find_edges(cells.stretched(self._black, self._white))
