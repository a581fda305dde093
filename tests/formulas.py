"""Each method's published formula, written for clarity. See `oracle.enhance`."""

import math

import numpy as np
from oracle import rounded


def equalize(o, full_range=True):
    return o.table((o.c - o.c[0]) / (1 - o.c[0]) if full_range else o.c)


def _tile_curve(z, levels, bins, clip_limit):
    """The bins' edges and the curve there, from the positions `z` of a tile's pixels."""
    width = math.ceil(levels / bins)
    edges = np.append(np.arange(0, levels, width), levels)
    share = np.diff(edges) / levels
    p = np.bincount((rounded(z) // width).astype(int), minlength=share.size) / z.size
    if clip_limit is not None:
        p = np.minimum(p, clip_limit * share)
        p = p + (1 - p.sum()) * share
    return edges, np.append(0, np.cumsum(p))


def _clahe_levels(o):
    exact = o.whole and o.a % 1 == 0 and o.b % 1 == 0 and o.b - o.a < 65536
    return int(o.b - o.a + 1) if exact else 65536


def clahe(o, clip_limit=3.0, tiles=8, tile_size=None, bins=256):
    shape, u, levels = np.array(o.x.shape), o.u(o.x), _clahe_levels(o)
    if tile_size is not None:
        tiles = np.maximum(1, rounded(shape / tile_size)).astype(int)
    tiles = np.minimum(tiles, shape)
    z = np.round((levels - 1) * u, 8)
    index = np.indices(shape)
    total, weights = np.zeros(shape), np.zeros(shape)
    for tile in np.ndindex(*tiles):
        own, weight = o.region.copy(), np.ones(shape)
        for r, i, count, size in zip(index, tile, tiles, shape, strict=True):
            own &= r * count // size == i
            weight *= np.maximum(1 - abs(np.clip(r * count / size - 0.5, 0, count - 1) - i), 0)
        if own.any():
            edges, curve = _tile_curve(z[own], levels, bins, clip_limit)
            total += weight * np.interp(z + 1, edges, curve)
            weights += weight
    return np.where(weights > 0, total / np.maximum(weights, 1e-300), u)
