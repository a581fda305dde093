"""The rules that find each plane's padding: the filler outside a field of view."""

from __future__ import annotations  # or those of inner functions are evaluated for each image

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._kernels.casting import KERNEL_TYPES, read_only
from ..._kernels.levels import extent
from ..._kernels.ranks import distinct
from ..pixels.block import ANY_NUMBER, EVERYWHERE, Block, Index, Padding
from ..pixels.layout import Layout
from ..pixels.stack import Stack
from ..pixels.workers import Workers
from .planes import FEW_SPECKS, VARIED, Count, Plane, Planes, first_look, outline, planes_of_bytes


def survey_planes(stack: Stack, workers: Workers) -> Planes:
    """Every plane of `stack`. It takes one pass, and more only where padding is in doubt."""
    by_channel: dict[Index, list[Padding]] = {}

    def in_samples(index: Index) -> list[Padding]:
        if (channel := stack.channel(index)) not in by_channel:
            by_channel[channel] = _in_samples(stack, workers, channel)
        return by_channel[channel]

    return _with_padding(stack, workers, in_samples, leniency=1)


def _with_padding(
    stack: Stack, workers: Workers, in_samples: Callable[[Index], list[Padding]], leniency: int
) -> Planes:
    """Try the rules in turn. `in_samples` gives the padding that a plane may take from others."""
    layout, background = stack.layout, stack.layout.options.background
    named, auto = not isinstance(background, str | None), background == "auto"
    if layout.in_dtype == np.uint8 and not named and layout.padding_tag is None:
        return planes_of_bytes(stack, workers)
    planes = first_look(stack, workers)
    without = dict(planes)  # those that have no padding yet

    def settle(
        suspect: Callable[[Index, Plane], Padding | None],
        confirm: Callable[[Plane, Count], bool] = lambda plane, count: count.padded > 0,
        count: Callable[[Padding, Block], Count] = _count,
    ) -> None:
        suspects = {i: found for i, plane in without.items() if (found := suspect(i, plane))}
        for index, counted in _count_all(stack, planes, suspects, count, workers).items():
            if confirm(planes[index], counted):
                plane, others = without.pop(index), counted.others
                plane.padding, plane.padded = suspects[index], counted.padded
                plane.extent = others and (min(others), max(others))

    if named:
        settle(lambda _, plane: _named(plane, background, layout.in_dtype, colour=stack.colour))
    if auto and (tag := layout.padding_tag) and not stack.colour:
        settle(lambda _, plane: _tagged(plane, *tag))
    stated = planes.keys() - without.keys()
    if auto and layout.in_dtype.itemsize > 1:
        pixels = math.prod(stack.shape[-2:])
        settle(_in_all_corners, lambda _, count: _is_solid(count, pixels, leniency))
        if without:
            settle(_lowest_in_a_corner, _stands_apart, _count_with_others)
            settle(lambda index, plane: _borrowed(plane, in_samples(index)))
    for index, plane in planes.items():
        if plane.padding and plane.values is not None:
            _weigh_doubt(plane, index in stated, partial(in_samples, index))
    return planes


def _weigh_doubt(plane: Plane, stated: bool, in_samples: Callable[[], list[Padding]]) -> None:
    """Padding beside few other values is in doubt, unless it is `stated` or the samples have it."""
    own = plane.padding
    assert own
    if stated and own.shade != "constant":
        return
    lent = next((each for each in in_samples() if each.value == own.value), None)
    if not (stated or lent):
        plane.doubtful = True
    elif own.shade == "constant":
        plane.padding = own._replace(shade=lent.shade if lent else "low")


def _in_samples(stack: Stack, workers: Workers, channel: Index) -> list[Padding]:
    """The padding of a few planes in this channel."""

    def is_sure(plane: Plane) -> bool:
        return not plane.doubtful and (plane.values is None or len(plane.values) > 1)

    def search() -> list[Padding]:
        # A sample is judged more leniently. So if one frame of a movie only just has padding,
        # a sample has it too, and hands it to all the frames.
        samples = (_with_padding(s, workers, lambda _: [], 2) for s in stack.samples(channel))
        planes = (plane for sample in samples for plane in sample.values())
        return [plane.padding for plane in planes if plane.padding and is_sure(plane)]

    return stack.memo.get(_key(stack, channel), search)


def range_of_samples(stack: Stack, workers: Workers) -> tuple[Any, Any] | None:
    """The range of the planes that are sampled for padding, without it; if they have one."""

    def ends_of(sample: Stack) -> list[Any]:
        (plane,) = survey_planes(sample, workers).values()
        padding = None if plane.doubtful else plane.padding

        def in_block(block: Block) -> list[Any]:
            values = block.values[~padding.where(block)] if padding else block.values
            values = values[np.isfinite(values)]
            return [values.min().item(), values.max().item()] if values.size else []

        return [end for ends in workers.each(sample, in_block) for end in ends]

    def search() -> tuple[Any, Any] | None:
        ends = [end for sample in stack.samples(channel) for end in ends_of(sample)]
        return (min(ends), max(ends)) if len(set(ends)) > 1 else None

    channel = stack.channel(stack.corner)
    return stack.memo.get(("range", *_key(stack, channel)), search)


def _key(stack: Stack, channel: Index) -> tuple[Any, ...]:
    """What decides the samples of a channel, and their padding."""
    layout, options = stack.layout, stack.layout.options
    return layout.order, layout.channel_axis, options.color, options.background, channel


def stated_padding(plane: Plane, layout: Layout) -> Padding | None:
    """The padding that the user or the file names, for a finer copy of a plane that has none."""
    background, tag = layout.options.background, layout.padding_tag
    if not isinstance(background, str | None):
        return _named(plane, background, layout.in_dtype, colour=layout.in_colour)
    if background != "auto" or not tag or layout.in_colour:
        return None
    bounds = min(plane.bounds[0], tag[0]), max(plane.bounds[1], tag[1])
    return _tagged(replace(plane, bounds=bounds), *tag)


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
    scattered = 8 * jumps > leniency * length and specks > FEW_SPECKS * leniency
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
    workers: Workers,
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
    for found in workers.each(stack, in_block):
        for index, part in found:
            parts[index].append(part)
    return counts | {index: reduce(Count.plus, each) for index, each in parts.items()}


def _count(padding: Padding, block: Block) -> Count:
    same = padded = padding.where(block)
    if padding.rule == "from row ends":
        same = block.values == padding.value
    pixels = int(np.count_nonzero(same))
    taken = pixels if padded is same else int(np.count_nonzero(padded))
    others: tuple[float, ...] = ()
    if (
        padding.is_one_value
        and block.values.dtype.kind == "f"
        and block.values.dtype in KERNEL_TYPES
    ):
        # Their ends spare tiles a histogram. Those of no value at all are (inf, -inf).
        ends = extent(block.values, EVERYWHERE, ANY_NUMBER._replace(pad=float(padding.value)))
        others = ends if ends[0] <= ends[1] else ()
    return Count(pixels, taken, outline(read_only(same), True), others)


def _count_with_others(padding: Padding, block: Block) -> Count:
    """The count, with the lowest and highest other value, and enough others to call them varied."""
    pixels = int(np.count_nonzero(block.values == padding.value))
    rest = block.values[(block.values > padding.value) & np.isfinite(block.values)]
    some = distinct(rest[:: max(1, rest.size // 1024)])
    some = some if some.size >= VARIED else distinct(rest)
    others = (rest.min().item(), rest.max().item(), *some[:VARIED].tolist()) if rest.size else ()
    return Count(pixels, pixels, others=others)
