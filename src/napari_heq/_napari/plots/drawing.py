"""Drawing the plots as RGBA pixels. Pillow does it in a few milliseconds, on every slice."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from napari.utils.theme import get_theme
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ..._system.words import in_digits
from ..layers.slices import Counts, SliceSummary
from .ticks import Ticks, count_ticks, linear_ticks, log_count_ticks

WIDTH, HEIGHT = 400, 240
_TOP, _BOTTOM, _RIGHT = 38, HEIGHT - 54, WIDTH - 16
_TEXT, _TITLE = 18, 20
_PEAK = 8  # a bin this many times the median bin would hide the rest
_SMOOTH = 3  # curves are drawn this much larger, then shrunk

Pixels = NDArray[np.uint8]


class Titles(NamedTuple):
    """Of a plot, and of its two axes."""

    top: str
    across: str
    up: str


class Palette(NamedTuple):
    """The colours of a plot."""

    paper: str
    grid: str
    ink: str
    before: str
    after: str
    curve: str

    @classmethod
    def of(cls, theme_name: str) -> "Palette":
        """The colours that suit a napari theme."""
        theme = get_theme(theme_name)
        paper, grid, ink = (c.as_hex() for c in (theme.background, theme.foreground, theme.text))
        if theme.type == "dark":
            return cls(paper, grid, ink, "#9fb0c3", "#4db2ff", "#ffb545")
        return cls(paper, grid, ink, "#66788c", "#0a6cc2", "#b85c00")


def needs_log_scale(*histograms: NDArray[np.int64]) -> bool:
    """Whether a peak would hide the other bins, in any of the histograms that share a scale."""
    return any(counts.max() > _PEAK * np.median(counts[counts > 0]) for counts in histograms)


def draw_histogram(
    titles: Titles,
    histogram: Counts,
    cuts: list[float],
    colour: str,
    palette: Palette,
    *,
    log: bool,
) -> Pixels:
    """A histogram, with a dashed line at each of `cuts`."""
    (edges, counts), title = histogram, titles.top
    if cuts:
        places = " and ".join(in_digits(cut, 4) for cut in cuts)
        title += f", cut at {places}" if len(cuts) <= 2 else f", with {len(cuts)} cuts"
    top = 1.05 * float(counts.max())
    titles = Titles(title, titles.across, f"{titles.up} (log)" if log else titles.up)
    if log:
        # The axis starts at half a pixel, so that a bin of one shows.
        chart = _Chart(titles, palette, edges, log_count_ticks(top, 5), 0.5, top, _log)
    else:
        chart = _Chart(titles, palette, edges, count_ticks(top, 5), 0, top)
    x, y = np.round(chart.x(edges)), np.round(chart.y(counts))
    for i in np.flatnonzero(counts):
        chart.draw.rectangle((x[i], y[i], max(x[i], x[i + 1] - 1), _BOTTOM), colour)
    for place in np.unique(np.round(chart.x(np.array(cuts)))):
        for dash in range(_TOP, _BOTTOM, 12):
            chart.draw.line((place, dash, place, min(dash + 7, _BOTTOM)), palette.curve, 2)
    return chart.pixels()


def draw_transfer(titles: Titles, summary: SliceSummary, palette: Palette) -> Pixels:
    """Output against input: its mean as a line, and its whole spread as a band."""
    edges, (low, high) = summary.before.edges, summary.after.edges[[0, -1]]
    title = titles.top
    if summary.chosen:
        title += ", " + ", ".join(
            f"{name}: {in_digits(value)}" for name, value in summary.chosen.items()
        )
    chart = _Chart(
        titles._replace(top=title), palette, edges, linear_ticks(low, high, 5), low, high
    )
    used = np.flatnonzero(summary.before.counts)
    x = chart.x(edges) * _SMOOTH
    lowest, mean, highest = (
        chart.y(y[used]) * _SMOOTH for y in (summary.lowest, summary.mean, summary.highest)
    )
    stencil = Image.new("L", (WIDTH * _SMOOTH, HEIGHT * _SMOOTH))
    draw = ImageDraw.Draw(stencil)
    for i, bottom, top in zip(used, lowest, highest, strict=True):
        draw.rectangle((x[i], top, x[i + 1], bottom), 80)
    line = list(zip((x[used] + x[used + 1]) / 2, mean, strict=True))
    if len(line) == 1:
        draw.circle(line[0], 3 * _SMOOTH, 255)
    draw.line(line, 255, 3 * _SMOOTH)
    chart.image.paste(ImageColor.getrgb(palette.curve), mask=stencil.reduce(_SMOOTH))
    return chart.pixels()


def draw_notice(title: str, notice: str, palette: Palette) -> Pixels:
    """A plot with nothing to show."""
    image = _sheet(title, palette)
    _write(image, (WIDTH / 2, HEIGHT / 2), notice, palette.ink, "mm")
    return np.array(image.convert("RGBA"))


def draw_contact_sheet(tiles: dict[str, Image.Image], columns: int, palette: Palette) -> Pixels:
    """Pictures of one size in a grid, each under its label."""
    width, height = next(iter(tiles.values())).size
    cell = max(width, 320) + 12, height + 64
    sheet = Image.new(
        "RGB", (columns * cell[0], -(-len(tiles) // columns) * cell[1]), palette.paper
    )
    size = min(_fitting_size(label, cell[0] - 12, 40) for label in tiles)
    for number, (label, tile) in enumerate(tiles.items()):
        left, top = number % columns * cell[0], number // columns * cell[1]
        _write(sheet, (left + cell[0] / 2, top + 30), label, palette.ink, "mm", size)
        sheet.paste(tile, (left + (cell[0] - width) // 2, top + 58))
    return np.array(sheet.convert("RGBA"))


def _fitting_size(text: str, width: int, size: int) -> int:
    while size > 10 and _lettering(text, "lm", size)[0].width > width:
        size -= 1
    return size


def _log(value: Any) -> Any:
    return np.log10(np.maximum(value, 0.5))


class _Chart:
    """A titled sheet with axes, and the way from data to its pixels."""

    def __init__(
        self,
        titles: Titles,
        palette: Palette,
        edges: NDArray[np.float64],
        y_ticks: Ticks,
        low: float,
        high: float,
        warp: Callable[[Any], Any] = np.asarray,
    ) -> None:
        self.image = _sheet(titles.top, palette)
        self.draw = ImageDraw.Draw(self.image)
        self._ink, self._warp = palette.ink, warp
        self._x_range, self._y_range = edges[[0, -1]], warp(np.array([low, high]))
        self._left = min(WIDTH // 2, max([76, *(_width(label) + 40 for _, label in y_ticks)]))
        _write(self.image, ((self._left + _RIGHT) / 2, HEIGHT - 14), titles.across, self._ink, "mm")
        upright = _lettering(titles.up, "mm", _TEXT)[0].transpose(Image.Transpose.ROTATE_90)
        corner = 6, (_TOP + _BOTTOM - upright.height) // 2
        self.image.paste(ImageColor.getrgb(self._ink), corner, upright)
        for value, label in y_ticks:
            y = round(self.y(value))
            self.draw.line((self._left - 4, y, _RIGHT, y), palette.grid)
            _write(self.image, (self._left - 8, y), label, palette.ink, "rm")
        for value, label in self._x_ticks():
            x = round(self.x(value))
            self.draw.line((x, _TOP, x, _BOTTOM), palette.grid)
            self.draw.line((x, _BOTTOM, x, _BOTTOM + 5), palette.ink)
            centre = min(x, WIDTH - 2 - _width(label) / 2)
            _write(self.image, (centre, _BOTTOM + 17), label, palette.ink, "mm")

    def x(self, value: Any) -> Any:
        return self._left + _fraction(value, *self._x_range) * (_RIGHT - self._left)

    def y(self, value: Any) -> Any:
        return _BOTTOM - _fraction(self._warp(value), *self._y_range) * (_BOTTOM - _TOP)

    def pixels(self) -> Pixels:
        self.draw.line((self._left, _TOP, self._left, _BOTTOM, _RIGHT, _BOTTOM), self._ink)
        return np.array(self.image.convert("RGBA"))

    def _x_ticks(self) -> Ticks:
        """As many ticks as have room for their labels."""
        for most in range(7, 1, -1):
            ticks = linear_ticks(self._x_range[0], self._x_range[1], most)
            if len(ticks) < 2 or self.x(ticks[1][0]) - self.x(ticks[0][0]) > 12 + max(
                _width(label) for _, label in ticks
            ):
                break
        return ticks


def _fraction(value: Any, low: float, high: float) -> Any:
    return (np.clip(value, low, high) - low) / (high - low)


def _sheet(title: str, palette: Palette) -> Image.Image:
    image = Image.new("RGB", (WIDTH, HEIGHT), palette.paper)
    _write(image, (12, 18), title, palette.ink, "lm", _fitting_size(title, WIDTH - 24, _TITLE))
    return image


def _write(
    image: Image.Image,
    at: tuple[float, float],
    text: str,
    ink: str,
    anchor: str,
    size: int = _TEXT,
) -> None:
    stencil, left, top = _lettering(text, anchor, size)
    image.paste(ImageColor.getrgb(ink), (round(at[0]) + left, round(at[1]) + top), stencil)


def _width(text: str) -> int:
    return _lettering(text, "mm", _TEXT)[0].width


@lru_cache(maxsize=512)
def _lettering(text: str, anchor: str, size: int) -> tuple[Image.Image, int, int]:
    """A text's stencil and its offset from the anchor. The same labels recur on every slice."""
    left, top, right, bottom = map(int, _font(size).getbbox(text, anchor=anchor))
    stencil = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(stencil).text((-left, -top), text, 255, _font(size), anchor)
    return stencil, left, top


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
