"""The rules that find each plane's padding: the filler outside a field of view."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.batches import NO_PAD
from ..._kernels.casting import read_only
from ..._system.threads import Progress
from ..pixels.block import Block, Index, Padding
from ..pixels.layout import Layout
from ..pixels.stack import Stack
from .planes import (
    VARIED,
    Count,
    Plane,
    first_look,
    look_at_integers,
    outline,
    some_values,
)

_FEW_SPECKS = 8


def survey_planes(
    stack: Stack, progress: Progress, *, sampling: bool = False
) -> dict[Index, Plane]:
    """Every plane of `stack`. It takes one pass, and more only where padding is in doubt.

    While `sampling`, a plane does not look at others for its padding.
    """
    layout, background = stack.layout, stack.layout.options.background
    named, auto = not isinstance(background, str | None), background == "auto"
    measuring = layout.in_dtype != np.uint8 or named or layout.padding_tag is not None
    planes = first_look(stack, progress, measuring=measuring)

    def settle(
        suspect: Callable[[Index, Plane], Padding | None],
        confirm: Callable[[Plane, Count], bool] = lambda plane, count: count.padded > 0,
        count: Callable[[Padding, Block], Count] = _count,
    ) -> None:
        """Try a rule on the planes that have no padding yet."""
        open_ = ((index, plane) for index, plane in planes.items() if not plane.padding)
        suspects = {index: found for index, plane in open_ if (found := suspect(index, plane))}
        for index, counted in _count_all(stack, planes, suspects, count, progress).items():
            if confirm(planes[index], counted):
                planes[index] = planes[index]._replace(
                    padding=suspects[index], padded=counted.padded
                )

    def in_samples(index: Index) -> list[Padding]:
        return [] if sampling else _in_samples(stack, index, progress)

    if named:
        settle(lambda _, plane: _named(plane, background, layout.in_dtype, colour=stack.colour))
    if auto and (tag := layout.padding_tag) and not stack.colour:
        settle(lambda _, plane: _tagged(plane, *tag))
    stated = {index for index, plane in planes.items() if plane.padding}
    if auto and layout.in_dtype.itemsize > 1:
        # A sample is judged more leniently. So if one frame of a movie only just has padding,
        # a sample has it too, and hands it to all the frames.
        pixels, leniency = math.prod(stack.shape[-2:]), 2 if sampling else 1
        settle(_in_all_corners, lambda _, count: _is_solid(count, pixels, leniency))
        if not all(plane.padding for plane in planes.values()):
            settle(_lowest_in_a_corner, _stands_apart, _count_with_others)
            settle(lambda index, plane: _borrowed(plane, in_samples(index)))
    for index, plane in planes.items():
        if plane.padding and len(plane.some) <= VARIED:
            planes[index] = _with_little_else(plane, index in stated, partial(in_samples, index))
    return planes


def _with_little_else(plane: Plane, stated: bool, in_samples: Callable[[], list[Padding]]) -> Plane:
    """Padding beside few other values is in doubt, unless it is `stated` or the samples have it."""
    own = plane.padding
    assert own
    if stated and own.shade != "constant":
        return plane
    lent = next((each for each in in_samples() if each.value == own.value), None)
    if not (stated or lent):
        return plane._replace(doubtful=True)
    if own.shade == "constant":
        own = own._replace(shade=lent.shade if lent else "low")
    return plane._replace(padding=own)


def plain_planes(group: Stack, pixels: NDArray[Any], progress: Progress) -> list[tuple[int, ...]]:
    """`survey_planes` for many planes of 16-bit integers, as far as the first look settles it.

    A plane is plain if it is not constant, and either no rule could find padding in it, or its
    padding is the first corner's value and lies beyond the rest. Each of those has its number;
    its bounds; the ends of its data; its pixels of padding; and their value, or `NO_PAD`.
    """
    background, tag = group.layout.options.background, group.layout.padding_tag
    plain: list[tuple[int, ...]] = []
    lent, varied, (_, rows, columns) = None, None, pixels.shape
    for number, found in enumerate(look_at_integers(pixels).tolist()):
        corners, (same, low, high, specks) = found[:4], found[4:]
        first = corners[0]
        bounds = lowest, highest = min(first, low), max(first, high)
        if background != "auto":
            padded = first == background
            bare = background is None or not lowest <= float(background) <= highest
        elif tag and any(tag[0] <= end <= tag[1] for end in bounds):
            padded, bare = tag == (first, first), False
        elif corners.count(first) == 4:
            edge = outline(pixels[number], first, specks) if specks > _FEW_SPECKS else (0, 0, 0)
            padded, bare = _is_solid(Count(same, same, edge), rows * columns, 1), False
            varied = _are_surely_varied(pixels) if varied is None else varied
            if padded and not varied[number]:
                padded = len(some_values(pixels[number], corners, bounds)) > VARIED
        else:
            lent = _in_samples_of_all(group, progress) if lent is None else lent
            padded, bare = False, lowest not in corners and lent.isdisjoint((*bounds, *corners))
        if padded and low < high and not low <= first <= high:
            plain.append((number, *bounds, low, high, same, first))
        elif bare and lowest < highest:
            plain.append((number, *bounds, *bounds, 0, NO_PAD))
    return plain


def _are_surely_varied(planes: NDArray[Any]) -> list[bool]:
    """Whether a few pixels of each plane have over `VARIED` different values."""
    flat = planes.reshape(len(planes), -1)
    few = np.sort(flat[:, :: flat.shape[1] // 128 | 1], axis=1)
    return (np.count_nonzero(few[:, 1:] != few[:, :-1], axis=1) >= VARIED).tolist()


def _in_samples(stack: Stack, index: Index, progress: Progress) -> list[Padding]:
    """The padding of a few planes in the channel of `index`."""

    def search() -> list[Padding]:
        samples = (survey_planes(s, progress, sampling=True) for s in stack.samples(index))
        planes = (plane for sample in samples for plane in sample.values())
        return [p.padding for p in planes if p.padding and not p.doubtful and len(p.some) > 1]

    return stack.memo.get(_key(stack, index), search)


def range_of_samples(stack: Stack, progress: Progress) -> tuple[Any, Any] | None:
    """The range of the planes that are sampled for padding, without it; if they have one."""

    def ends_of(sample: Stack) -> list[Any]:
        (plane,) = survey_planes(sample, progress).values()
        padding = None if plane.doubtful else plane.padding

        def in_block(block: Block) -> list[Any]:
            values = block.values[~padding.where(block)] if padding else block.values
            values = values[np.isfinite(values)]
            return [values.min().item(), values.max().item()] if values.size else []

        return [end for ends in sample.each(in_block, progress) for end in ends]

    def search() -> tuple[Any, Any] | None:
        ends = [end for sample in stack.samples(index) for end in ends_of(sample)]
        return (min(ends), max(ends)) if len(set(ends)) > 1 else None

    index = stack.corner[:-1]
    return stack.memo.get(("range", *_key(stack, index)), search)


def _key(stack: Stack, index: Index) -> tuple[Any, ...]:
    """What decides the samples of a plane, and their padding."""
    layout, options = stack.layout, stack.layout.options
    return (
        layout.order,
        layout.channel_axis,
        options.color,
        options.background,
        stack.channel(index),
    )


def _in_samples_of_all(group: Stack, progress: Progress) -> set[Any]:
    """The values of that padding, in all the channels that `group` has planes of."""
    parts, channels = enumerate(group.where[:-1]), group.layout.channel_places
    places = (range(p.start, p.stop if axis in channels else p.start + 1) for axis, p in parts)
    return {
        each.value for index in product(*places) for each in _in_samples(group, index, progress)
    }


def stated_padding(plane: Plane, layout: Layout) -> Padding | None:
    """The padding that the user or the file names, for a finer copy of a plane that has none."""
    background, tag = layout.options.background, layout.padding_tag
    if not isinstance(background, str | None):
        return _named(plane, background, layout.in_dtype, colour=layout.in_colour)
    if background != "auto" or not tag or layout.in_colour:
        return None
    bounds = min(plane.bounds[0], tag[0]), max(plane.bounds[1], tag[1])
    return _tagged(plane._replace(bounds=bounds), *tag)


def _named(plane: Plane, number: Any, dtype: np.dtype[Any], *, colour: bool) -> Padding | None:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = dtype.type(number).item()
        holds = bool(np.isfinite(value))
    else:
        value = int(number)
        holds = value == number and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    return plane.as_padding(value, "in all channels" if colour else "everywhere") if holds else None


def _tagged(plane: Plane, first: float, last: float) -> Padding | None:
    """A file's tag counts only if it covers the plane's lowest or highest value."""
    slack = 1e-6 * max(abs(first), abs(last)) * isinstance(plane.bounds[0], float)
    for end in plane.bounds:
        if first - slack <= end <= last + slack:
            if first == last:
                return plane.as_padding(end)
            return plane.as_padding(first - slack, last=last + slack)
    return None


def _in_all_corners(_: Index, plane: Plane) -> Padding | None:
    value, (lowest, highest) = plane.corners[0], plane.bounds
    if plane.corners.count(value) < 4 or not lowest <= value <= highest:
        return None
    # Among the data it is also a measurement, like 0 in a micro-CT reconstruction.
    return plane.as_padding(value, "everywhere" if value in plane.bounds else "from row ends")


def _is_solid(count: Count, pixels: int, leniency: int) -> bool:
    """Whether a value fills a hundredth of the plane, and is not scattered through its noise.

    The edge of padding runs on from row to row. In noise, such as the zeros among sparse photon
    counts, a run from a row's end stops anywhere, and there are single pixels all over.
    """
    length, jumps, specks = count.outline
    scattered = 8 * jumps > leniency * length and specks > _FEW_SPECKS * leniency
    return 100 * count.equal >= pixels and not scattered


def _lowest_in_a_corner(_: Index, plane: Plane) -> Padding | None:
    lowest, highest = plane.bounds
    may_vary = highest - lowest >= VARIED if isinstance(lowest, int) else highest > lowest
    return plane.as_padding(lowest) if lowest in plane.corners and may_vary else None


def _stands_apart(plane: Plane, count: Count) -> bool:
    """In a crop or a coronal plane, padding is a lowest value far below a varied rest."""
    if count.equal < 16 or len(set(count.others)) < VARIED:
        return False
    (lowest, highest), second = plane.bounds, min(count.others)
    return bool(10 * (second - lowest) > highest - second)


def _borrowed(plane: Plane, in_samples: list[Padding]) -> Padding | None:
    for lent in in_samples:
        if lent.value in plane.bounds:
            return plane.as_padding(lent.value)
        if lent.rule == "from row ends" and plane.corners.count(lent.value) >= 3:
            return plane.as_padding(lent.value, lent.rule)
    return None


def _count_all(
    stack: Stack,
    planes: dict[Index, Plane],
    suspects: dict[Index, Padding],
    count: Callable[[Padding, Block], Count],
    progress: Progress,
) -> dict[Index, Count]:
    """Count each suspect in its plane. It takes a pass, unless the first look has counted all."""
    counts = {}
    for index, suspect in suspects.items() if count is _count else ():
        if known := planes[index].known_count(suspect):
            counts[index] = known
    if len(counts) == len(suspects):
        return counts

    def in_block(block: Block) -> list[tuple[Index, Count]]:
        indices = enumerate(map(block.index, range(block.planes)))
        wanted = ((n, index) for n, index in indices if index in suspects and index not in counts)
        return [(index, count(suspects[index], block.split(n))) for n, index in wanted]

    parts = defaultdict(list)
    for found in stack.each(in_block, progress):
        for index, part in found:
            parts[index].append(part)
    return counts | {index: reduce(Count.plus, each) for index, each in parts.items()}


def _count(padding: Padding, block: Block) -> Count:
    same = padded = padding.where(block)
    if padding.rule == "from row ends":
        same = block.values == padding.value
    pixels = int(np.count_nonzero(same))
    taken = pixels if padded is same else int(np.count_nonzero(padded))
    return Count(pixels, taken, outline(read_only(same), True))


def _count_with_others(padding: Padding, block: Block) -> Count:
    """The count, with the lowest other value, and enough others to call them varied."""
    pixels = int(np.count_nonzero(block.values == padding.value))
    rest = block.values[(block.values > padding.value) & np.isfinite(block.values)]
    some = np.unique(rest[:: max(1, rest.size // 1024)])
    some = some if some.size >= VARIED else np.unique(rest)
    others = (rest.min().item(), *some[:VARIED].tolist()) if rest.size else ()
    return Count(pixels, pixels, others=others)
