"""The subject, `auto_contrast` and the figures of visibility, in plain, slow SciPy."""

import math

import numpy as np
from scipy import ndimage, optimize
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
        seeds = rim & (abs(v - r) <= 0.05) & ~cells
        cells = known & ~ndimage.binary_propagation(seeds, mask=known & ~cells)
    if cells.sum() < 0.02 * known.sum():
        return usable, ends, None
    pixels = np.kron(cells, np.ones((step, step), bool))[: x.shape[0], : x.shape[1]]
    return pixels & usable, ends, (low + cut * (high - low), r < 0.5)


def _subject(o):
    if o.usable is None:
        return getattr(o, "subject", o.region)
    found = []
    for index in np.ndindex(o.x.shape[:-2]):
        values = o.x[index][o.padding[index]]
        found.append(plane_subject(o.x[index], o.usable[index], [*values, np.nan][0]))
    sides = ([each for each in found if each[2] and each[2][1] == dark] for dark in (True, False))
    masks = [mask for mask, _, _ in found]
    if most := max(sides, key=len):
        cut, dark = max(most, key=lambda each: np.ptp(each[1]))[2]
        masks = [m & (high >= cut if dark else low <= cut) for m, (low, high), _ in found]
    return np.reshape(masks, o.x.shape) & o.region


def detail(x):
    return x - ndimage.uniform_filter(x, 5, axes=(-2, -1))


def _quantile(values, weights, share=0.5):
    """Of values that are known only by their whole part."""
    counts = np.bincount(np.floor(values).astype(int), weights)
    at = np.searchsorted(np.cumsum(counts), share * counts.sum() * (1 - 1e-12))
    return at + (share * counts.sum() - counts[:at].sum()) / counts[at]


def _noise(z, subject):
    """The typical detail, and that at each of 1024 bins."""
    step, levels, sizes, details = (
        np.clip(z.shape[-1] // 48, 4, 32),
        [],
        [],
        detail(z),
    )
    for index in np.ndindex(z.shape[:-2]):
        for r in range(0, z.shape[-2] - 9, step):
            for c in range(0, z.shape[-1] - 9, step):
                inner = (*index, slice(r + 2, r + 8), slice(c + 2, c + 8))
                rms = np.sqrt(np.mean(details[inner] ** 2))
                if subject[index][r : r + 10, c : c + 10].all() and rms > 2.0**-14:
                    levels.append(min(int(z[inner].mean() / 8), 127))
                    sizes.append(8 * (np.log2(rms) + 14))
    if not levels:
        return 0, np.zeros(1024)
    levels, bands = np.array(levels), np.clip(len(levels) // 24, 1, 16)
    first, last = (np.array([np.mean(levels < k + more) for k in levels]) for more in (0, 1))

    def sigma(low, high):
        weights = (np.minimum(last, high) - np.maximum(first, low)).clip(0) / (last - first)
        return math.sqrt(25 / 24) * 2 ** (_quantile(sizes, weights) / 8 - 14)

    places = [8 * _quantile(levels, None, (band + 0.5) / bands) for band in range(bands)]
    sigmas = [sigma(band / bands, (band + 1) / bands) for band in range(bands)]
    return sigma(0, 1), np.interp(np.arange(1024) + 0.5, places, sigmas)


def _levels(o, where):
    """The value at the start of each used level, and its count."""
    values = o.x[where]
    low, width = values.min(), np.ptp(values)
    if o.whole and width < 65536 or not width:  # noqa: RUF021
        return np.unique(values, return_counts=True)
    levels = np.where(values == values.max(), 65535, np.floor(65535 * (values - low) / width))
    levels, counts = np.unique(levels, return_counts=True)
    return low * (1 - levels / 65535) + values.max() * (levels / 65535), counts


def auto_contrast(o, strength=0.8, grain=5.0):
    subject, (values, counts) = _subject(o), _levels(o, o.region)
    low, high = (values[np.argmax(100 * np.cumsum(counts) >= q * o.n)] for q in (0.01, 99.99))
    low, high = (o.a, o.b) if o.windowed else (low, high) if low < high else (o.min, o.max)

    def place(x):
        return np.clip(1024 * (x - low) / (high - low), 0, 1024)

    def binned(where):
        if not where.any():
            return 0
        values, counts = _levels(o, where)
        if counts.size > 2:
            counts[0], counts[-1] = min(counts[:2]), min(counts[-2:])
        within = (values >= low) & (values <= high)
        return np.bincount(
            np.minimum(place(values[within]), 1023).astype(int), counts[within], 1024
        )

    share = subject.sum() / o.n
    weight = np.clip((share - 0.75) / 0.15, 0, 1) if share else 1
    step, (typical, details) = np.median(np.diff(place(values))), _noise(place(o.x), subject)
    sigma = np.maximum(np.minimum(details, typical), step / math.sqrt(12))
    w = (1.0 - weight) * binned(subject) + weight * binned(o.region)
    w = ndimage.gaussian_filter1d(w * 1.0, max(sigma.min(), 0.7 * step, 2))
    w = (w * (np.minimum(3 * typical / details, 1) if typical else 1)) ** strength
    w, most = np.maximum(w / w.max(), 1e-9), np.clip(grain / 100 / sigma, 1 / 1024, 1)
    percents = (values[np.argmax(100 * np.cumsum(counts) >= q * o.n)] for q in (1, 50, 97, 99.99))
    first, middle, last, brightest = map(place, percents)
    unmasked = o.usable is not None or hasattr(o, "subject")
    if unmasked and weight == 1 and 0 < 4 * (last - first) < brightest - last:
        sparse = min((brightest - last) / (last - first) / 4 - 1, 1)
        field = slice(math.ceil(last))
        most[field] = np.minimum(most[field], max(0.15 / sparse / max(middle, 1), 0.1 / 1024))

    def rises(log_factor):
        return np.clip(np.exp(log_factor) * w, 0.1 / 1024, most)

    factor = optimize.brentq(lambda f: rises(f).sum() - 1 + 1e-12, -30, 30)
    return np.interp(place(o.x), np.arange(1025), np.append(0, rises(factor).cumsum()))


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
