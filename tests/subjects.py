"""The subject and the figures of visibility, in plain, slow SciPy."""

import math

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import block_reduce


def _surround(rim, threshold, plain):
    def near(r):
        return abs(rim - r) <= 0.05

    def spread(r):
        return np.median(abs(rim - r)[near(r)])

    found = [r for r in [np.median(rim)] if near(r).mean() >= 0.5 and not 0.2 < r < 0.8]
    if not plain:
        for r in (np.median(end) for end in (rim[rim <= 0.2], rim[rim >= 0.8]) if end.size):
            between = ~near(r) & (abs(rim - r) < abs(threshold - r))
            if near(r).mean() >= 0.25 and between.sum() <= near(r).sum() / 4:
                found.append(r)
        found = sorted((r for r in found if min(r, 1 - r) <= 0.05 + 4 * spread(r)), key=spread)
    return found[0] if found else None


def plane_subject(x, usable, padding=np.nan, plain=False):
    """The subject; the ends of the smoothed values; and the cut and its side, if any."""
    step = math.ceil(max(x.shape) / 256)
    counts = block_reduce(usable * 1.0, step)
    means, known = block_reduce(np.where(usable, x, 0), step) / np.maximum(counts, 1), counts > 0
    if not known.any():
        return usable, (np.inf, -np.inf), None
    smooth = ndimage.gaussian_filter(means, 1) / ndimage.gaussian_filter(known * 1.0, 1).clip(1e-9)
    low, high = ends = np.percentile(smooth[known], (0.5, 99.5))
    if min(known.shape) < 16 or np.isclose(low, high, 1e-12, 0):
        return usable, ends, None
    v = np.clip((smooth - low) / (high - low), 0, 1)
    threshold, rim = threshold_otsu(v[known]), known & ~ndimage.binary_erosion(known, iterations=3)
    if (r := _surround(v[rim], threshold, plain)) is None:
        return usable, ends, None
    cut = (r + threshold) / 2
    cells = ndimage.binary_opening(known & (v > cut if r < 0.5 else v < cut), iterations=2)
    if plain:
        cells = ndimage.binary_fill_holes(cells) & known
    elif cells.any():
        farthest = np.percentile(means[cells], 75 if r < 0.5 else 25)
        if abs(farthest - padding) < 0.1 * abs(low + r * (high - low) - padding):
            return usable, ends, None
        touching = ndimage.binary_propagation(rim & cells, mask=cells).sum() > cells.sum() / 2
        if r < 0.5 and 15 < low + r * (high - low) < 90 and high > 200 and touching:
            return usable, ends, None
        seeds = rim & (abs(v - r) <= 0.05) & ~cells
        cells = known & ~ndimage.binary_propagation(seeds, mask=known & ~cells)
    if cells.sum() < 0.02 * known.sum():
        return usable, ends, None
    pixels = np.kron(cells, np.ones((step, step), bool))[: x.shape[0], : x.shape[1]]
    return pixels & usable, ends, (low + cut * (high - low), r < 0.5)


def detail(x):
    return x - ndimage.uniform_filter(x, 5, axes=(-2, -1))


def visibility_and_grain(x, usable, enhance):
    """Of `enhance`, which takes floats with NaN as padding to 0..1."""
    x, subject = x.astype(float), plane_subject(x, usable, plain=True)[0]
    sigma = 1.4826 * np.median(abs(detail(x))[ndimage.minimum_filter(subject, 5, mode="constant")])
    spotted, deep, centres = x.copy(), ndimage.binary_erosion(subject, iterations=6), []
    rows, columns = np.ogrid[: x.shape[0], : x.shape[1]]
    for r in range(12, x.shape[0], 24):
        for c in range(12, x.shape[1], 24):
            if deep[r, c]:
                centres.append((r, c, sign := (-1) ** (r // 24 + c // 24)))
                spotted += sign * sigma * np.exp(-((rows - r) ** 2 + (columns - c) ** 2) / 18)
    y, with_spots = (np.nan_to_num(enhance(np.where(usable, z, np.nan))) for z in (x, spotted))
    seen = np.array([max(sign * (with_spots[r, c] - y[r, c]), 0) for r, c, sign in centres])
    flat = ndimage.minimum_filter(usable, 9, mode="constant")
    flat &= ndimage.uniform_filter(detail(x) ** 2, 5) <= 4 * sigma**2
    return np.mean(seen / np.hypot(seen, 0.02)), 100 * np.sqrt(np.mean(detail(y)[flat] ** 2))
