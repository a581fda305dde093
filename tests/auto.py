"""`auto_contrast` in plain, slow SciPy."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, optimize


def s(x, start, end):
    t = np.clip((x - start) / (end - start), 0, 1)
    return 3 * t**2 - 2 * t**3


def _rank(values, weights, share):
    """Of values that are known only by their whole part."""
    counts = np.bincount(np.floor(values).astype(int), weights)
    at = np.searchsorted(np.cumsum(counts), share * counts.sum() * (1 - 1e-12))
    return at + (share * counts.sum() - counts[:at].sum()) / counts[at]


class Noise:
    def __init__(self, u, region, masked):
        step = int(np.clip(math.sqrt(region.sum() / math.prod(u.shape[:-2])) // 48, 3, 32))
        levels, sizes, flat = [], [], 0
        for index in np.ndindex(u.shape[:-2]):
            for r in range(0, u.shape[-2] - 9, step):
                for c in range(0, u.shape[-1] - 9, step):
                    where = (*index, slice(r, r + 10), slice(c, c + 10))
                    known, patch = region[where], np.where(region[where], u[where], np.nan)
                    if not known[5, 5] or known.sum() < (12 if masked else 100):
                        continue
                    inner, there = patch[2:8, 2:8], known[2:8, 2:8]
                    means = np.nanmean(sliding_window_view(patch, (5, 5))[there], axis=(1, 2))
                    rms = np.sqrt(np.mean((inner[there] - means) ** 2))
                    if (abs(np.diff(patch.ravel())) > 0).sum() > 0.3 * known.sum() and rms > 2**-24:
                        levels.append(int(np.clip(128 * inner[there].mean(), 0, 127)))
                        sizes.append(min(8 * (np.log2(rms) + 24), 191))
                    else:
                        flat += 1
        self.levels, self.sizes, n = np.array(levels), sizes, len(levels)
        self.scale = math.sqrt(25 / 24) * min(10 * n / max(n + flat, 1), 1)
        self.places, self.details, bands = [0], [0], np.clip(n // 24, 1, 16)
        if n:
            first, last = (np.mean(self.levels < self.levels[:, None] + k, 1) for k in (0, 1))
            ends = np.linspace(0, 1, bands + 1)[:, None]
            within = (np.minimum(last, ends[1:]) - np.maximum(first, ends[:-1])).clip(0)
            self.details = [self.quantile(each / (last - first), 0.5) for each in within]
            self.places = [_rank(levels, None, (k + 0.5) / bands) / 128 for k in range(bands)]

    def quantile(self, weights, share):
        return self.scale * 2 ** (_rank(self.sizes, weights, share) / 8 - 24)

    def overall(self, weight=np.ones_like):
        if not (weights := weight((self.levels + 0.5) / 128)).any():
            return 0, 0
        median = self.quantile(weights, 0.5)
        return min(1.4 * self.quantile(weights, 0.1), median), median


class Image:
    def __init__(self, o):
        levels = o.levels if o.exact else o.levels / 65535
        values = o.min + levels if o.exact else o.min * (1 - levels) + o.max * levels
        self.pixels = np.repeat(values, o.h)
        low, high = (self._percentile(share) for share in (0.001, 0.999))
        self.low, self.high = (low, high) if low < high else (o.min, o.max)
        self.levels, self.counts, self.pixels = self.u(values), o.h, self.u(self.pixels)
        self.noise = Noise(self.u(o.x), o.region, o.masked)
        self.sigma, self.median = self.noise.overall()[0], self.q(0.5)
        self.dark_sigma = min(self.noise.details[0], self.sigma)

    def u(self, x):
        return (x - self.low) / (self.high - self.low)

    def value(self, u):
        return self.low + u * (self.high - self.low)

    def _percentile(self, share):
        return self.pixels[max(math.ceil(share * self.pixels.size * (1 - 1e-15)), 1) - 1]

    q = _percentile


def emission(im, grain, power):
    black = min(2 * im.dark_sigma, im.median)
    step = min(im.levels[im.levels > black], default=im.levels[-1]) - black
    clear = 3 * im.dark_sigma + 0.03 * max(im.q(0.99) - black, step, 1e-9)
    signal, widths = s(im.pixels - black, clear, 2 * clear).mean(), []
    for beyond in (0.4, 0.12, 0.04, 0.0018):
        width = max(im.q(1 - 0.0004 - signal * beyond) - black, step, im.sigma / grain, 1e-9)
        if widths:
            width += s(width / widths[-1], 8, 20) * (1.4 * widths[-1] - width)
        widths.append(width)
    stretches = list(zip((0.2 * power, 0.17 * power, 1 - 0.37 * power), widths[1:], strict=True))
    first = min(im.q(0.0001), black)
    toe = min((black - first) * sum(weight / width for weight, width in stretches), 0.01)
    u = np.unique([im.q(0.0001), black, *(black + width for width in widths[1:])])
    y = sum(weight * np.clip((u - black) / width, 0, 1) for weight, width in stretches)
    return u, np.where(u < black, 0, toe + (1 - toe) * y)


def _blur(counts, sigma):
    box = np.clip(sigma + 0.5 - abs(np.arange(-int(sigma) - 2, int(sigma) + 3)), 0, 1)
    narrow, wide = box == 1, np.convolve(box == 1, np.ones(3), "same") > 0
    part = sigma - narrow.sum() / 2
    for _ in range(3):
        counts = ndimage.correlate1d(
            counts, (1 - part) * narrow / narrow.sum() + part * wide / wide.sum()
        )
    return counts


def anatomy(im, grain, power, known, masked):
    """The curve, the likelihood of tissues, and that of CT."""
    first, last = im.q(0.0001), im.q(0.9999)
    first, last = (max(first, -0.1), min(last, 1.15)) if first < last else (0, 1)
    edges, span = np.linspace(first, last, 1025), last - first
    u, counts = edges[:-1] + span / 2048, im.counts * 1.0
    if counts.size > 2:
        counts[0], counts[-1] = min(counts[:2]), min(counts[-2:])
    within = (im.levels >= first) & (im.levels <= last)
    step = np.median(np.diff(im.levels[within])) if within.sum() > 1 else span
    details = np.interp(u, im.noise.places, im.noise.details)
    bins = np.minimum((im.levels[within] - first) * (1024 / span), 1023).astype(int)
    blur = max(max(min(details.min(), im.sigma), 0.7 * step) * 1024 / span, 2)
    h = _blur(np.bincount(bins, counts[within], 1024), blur)
    h /= h.sum()

    def near(distance, sigma):
        return 1 - s(distance / min(5.5 * sigma + 0.055, 0.25), 0.6, 1.4)

    low, high = near(u, im.dark_sigma), near(1 - u, min(im.noise.details[-1], im.sigma))
    field = low + high * s(h @ high, 0.15, 0.35) * (1 - s(h @ low, 0.02, 0.08))
    tissue, dark = 1 - field, 1 - s(u, 0.1, 0.25)
    smooth, weights = _blur(h, 20.48)[u > 0.15], tissue[u > 0.15]
    humped = 1 - (np.minimum.accumulate(smooth) @ weights + 1e-9) / (smooth @ weights + 1e-9)
    heaped = (h - 1 / 1024).clip(0) @ (tissue * (1 - dark))
    likely = s(humped, 0.15, 0.4) * s(heaped, 0.02, 0.1)
    if im.sigma and not masked:
        likely *= s((im.q(0.99) - im.q(0.01)) / (4.65 * im.sigma), 1.2, 2)

    level = np.average(u, weights=h * field + 1e-15)
    spread = math.sqrt(np.average((u - level) ** 2, weights=h * field + 1e-15))
    rest = h @ (tissue * (1 - dark) * s((u - level) * (im.high - im.value(0)), 25, 50))
    soft = known * s(im.value(im.median), 14, 22) * (1 - s(abs(im.value(level)), 100, 200))
    mr = s(im.value(0), -4, 0) * (1 - s(im.high, 750, 1000))
    soft *= (1 - s(rest, 0.35, 0.55)) * (1 - s(rest, 0.05, 0.15) * mr)
    p = (h * tissue + 1e-15) / (h * tissue + 1e-15).sum()
    narrow = s(1024 * math.exp(p @ np.log(p)), 2.2, 3.7) * (1 - soft)
    ct = narrow * (1 if known else s(h @ dark, 0.06, 0.16))

    sigma, texture = im.noise.overall(lambda at: np.interp(at, u, tissue + soft * field, 0, 0))
    w = (h * (np.minimum(4 * sigma / details, 1) if sigma else 1) * (1 - 0.9 * ct * dark)) ** power
    w += 0.28 * _blur(w * tissue, 122.88)
    lung = 0.63 * (u > 0) * (1 - s(u, 0.18, 0.28)) * s(h @ dark, 0.02, 0.08)
    edge = 0.5 * (1 - ct) + 0.35 * (narrow - ct)
    least = np.maximum(edge * np.minimum(10240 * h, 1), lung).clip(0.1)
    rough = np.minimum(details, texture).clip(step / math.sqrt(12))
    most = grain * span / np.minimum(details, sigma).clip(1e-9)
    most = np.minimum(most, (grain * span / rough).clip(1))
    most = most if known else np.minimum(most, 3 / max(1 - ct, 1e-3))
    in_field = max(1.3 * (1 - 0.9 * ct), soft * 0.14 * span / spread)
    most = np.minimum(most, in_field**field * most**tissue)

    def rises(log_factor):
        return np.clip(np.exp(log_factor) * (w / w.max()).clip(1e-9), least, most) / 1024

    full = most.sum() > 1024 * (1 + 1e-12)
    factor = optimize.brentq(lambda f: rises(f).sum() - 1, -30, 50, xtol=1e-14) if full else 50
    y = np.append(0, rises(factor).cumsum())
    return (edges, y + (1 - y[-1]) / 2 * (1 - s(h @ dark, 0.05, 0.3))), likely, ct


def _blend(first, second, share):
    if share in (0, 1):
        return second if share else first
    u = np.union1d(first[0], second[0])
    return u, (1 - share) * np.interp(u, *first) + share * np.interp(u, *second)


def _without_haze(curve, im, grain, most):
    if (grey := np.interp(im.median, *curve)) <= most:
        return curve
    u = np.union1d(curve[0], im.median)
    y = np.interp(u, *curve)
    rises, steepest = np.diff(y), np.diff(u) * grain / max(im.sigma, 1e-12)
    gained = (rises * (y[-1] - most) / max(y[-1] - grey, 1e-12)).clip(None, steepest.clip(rises))
    rises = np.where(u[1:] <= im.median, rises * most / grey, gained)
    return u, np.append(y[0] * most / grey, rises).cumsum()


def _with_tails(curve, im, o):
    first, last = curve[0][[0, -1]]
    width = last - first
    below = np.clip((first - im.u(o.outermost[0])) / width, 0, 64)
    above = np.clip((im.u(o.outermost[1]) - last) / width, 0, 512)
    low, high = im.value(first - below * width), im.value(last + above * width)
    x = np.linspace(low, high, min(math.ceil(1024 * (1 + below + above)), 65535) + 1)
    if o.whole and high - low < x.size - 3:
        x = np.arange(math.floor(low + 1e-6), math.ceil(high - 1e-6) + 1.0)
    u = im.u(x)

    def tail(distance, farthest):
        return np.log1p(distance.clip(0) / width) / math.log1p(farthest) if farthest else 0

    under, over = (
        min(math.log2(1 + n) / 2, 1) * most for n, most in ((below, 0.005), (above, 0.04))
    )
    y = under * (1 - tail(first - u, below)) + over * tail(u - last, above)
    y += (1 - under - over) * np.interp(u, *curve)
    if (top := max(im.q(0.9999), first)) < last:
        grey = np.interp(top, u, y)
        rising = grey + (1 - grey) * tail(u - top, (u[-1] - top) / width)
        y = np.where(u >= top, np.minimum(y, rising), y)
    return np.interp(o.x, x, y.clip(0, 1))


def auto_contrast(o, strength=0.8, grain=5.0, kind="auto"):
    im, grain, power = Image(o), grain / 100, max(strength / 0.8, 1)
    curve, share, ct = anatomy(im, grain, power, kind == "anatomy", o.masked)
    if kind != "anatomy":
        share *= kind == "auto"
        curve = _blend(emission(im, grain, power), curve, share)
        curve = (
            curve if o.masked else _without_haze(curve, im, grain, im.median + 0.04 + share * ct)
        )
    first, last = min(im.q(0.0001), 0), max(im.q(0.9999), 1)
    first, last = (im.u(o.a), im.u(o.b)) if o.windowed else (first, last)
    straight = np.array([first, max(last, first + im.sigma / grain)]), np.array([0, 1])
    return _with_tails(_blend(straight, curve, min(strength / 0.8, 1)), im, o)


auto_contrast.has_tails = True
