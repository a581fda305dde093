"""Figures that show whether a picture, from 0 to 1, has lost what a plain stretch shows."""

import numpy as np
from scipy import ndimage


def stretched(image):
    return np.interp(image, np.percentile(image, (0.1, 99.9)), (0, 1))


def lost_edges(image, shown):
    """The share of the stretch's clear edges that are faint, and under half as strong."""
    were, are = (4 * ndimage.gaussian_gradient_magnitude(x, 1.5) for x in (stretched(image), shown))
    return np.mean(are[were > 0.05] < np.minimum(were / 2, 0.1)[were > 0.05])


def haze(image, shown):
    return np.median(shown) - np.median(stretched(image))


def lesion_share(image, shown, lesion, organ, mm, window):
    """A lesion's contrast against the organ around it, as a share of what `window` gives."""
    distance, depth = (ndimage.distance_transform_edt(each) for each in (~lesion, lesion))
    ring = organ & (distance > max(2 / mm, 1)) & (distance <= max(10 / mm, 4))
    core = depth > 1 if np.count_nonzero(depth > 1) >= 9 else lesion
    ours, plain = (
        np.median(each[core]) - np.median(each[ring])
        for each in (shown, np.interp(image, window, (0, 1)))
    )
    return ours / plain
