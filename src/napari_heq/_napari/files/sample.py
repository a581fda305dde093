"""A generated abdominal CT, to try the methods on. No real scan went into it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.filters import gaussian

from ..._io.axes import SPACE, measured
from ..._io.scan import Scan
from ..._io.settings import OUR_LIMITS, as_layer

PADDING = -3024
_SPACING = (2.5, 0.7, 0.7)  # mm
_SIZE = 512
_AIR, _FAT, _MUSCLE, _LIVER, _CORTEX, _MARROW = -1000, -105, 50, 100, 900, 230

# Ellipsoids, painted in order: Hounsfield units, centre and radii in mm (to the feet, to the
# back, to the patient's left), and a turn in the plane in degrees.
_ORGANS = (
    (_LIVER, (-15, -8, -68), (95, 74, 58), 20),
    (_LIVER, (-20, -48, -18), (60, 30, 66), -8),
    (112, (-25, 28, 96), (62, 46, 22), 30),  # spleen
    (48, (-20, -30, 68), (55, 30, 36), 30),  # stomach wall
    (15, (-20, -30, 68), (50, 26, 32), 30),  # its fluid
    (-950, (-20, -43, 72), (34, 11, 20), 8),  # its gas
    (8, (18, -40, -38), (26, 17, 11), -25),  # gall bladder
    (88, (14, 4, 42), (26, 9, 36), 18),  # pancreas
    (170, (48, 44, -62), (52, 27, 21), -35),  # kidneys, and the fat at their centres
    (170, (36, 46, 58), (52, 26, 20), 35),
    (-60, (48, 39, -56), (26, 12, 7), -50),
    (-60, (36, 41, 52), (26, 12, 7), 50),
    (40, (50, -42, 30), (24, 15, 22), 10),  # bowel
    (-900, (50, -47, 30), (14, 6, 12), 10),
    (40, (45, -14, 102), (30, 16, 13), 0),
    (190, (0, 14, 12), (1e4, 11, 11), 0),  # aorta
    (140, (0, 12, -20), (1e4, 9, 12), 20),  # vena cava
    (155, (-4, -14, -44), (16, 4, 22), -20),  # liver veins
    (150, (-6, 4, -78), (20, 3, 17), -55),
    (150, (-2, -30, -78), (22, 2.5, 13), 40),
    (_LIVER - 18, (-2, -12, -102), (13, 11, 12), 0),  # faint lesions
    (_LIVER - 12, (0, 32, -88), (9, 8, 8), 0),
    (_LIVER + 16, (-4, -56, -12), (8, 7, 7), 0),
)


def ct_phantom(slices: int = 40) -> NDArray[np.int16]:
    """A stack of 512 x 512 slices in Hounsfield units, padded outside the field of view."""
    rng = np.random.default_rng(0)
    axis = ((np.arange(_SIZE) - (_SIZE - 1) / 2) * _SPACING[1]).astype(np.float32)
    y, x = axis[:, None], axis[None, :]
    outside = np.hypot(y, x) > _SIZE / 2 * _SPACING[1]
    # Bending the coordinates a little turns ellipses into organs.
    bend = gaussian(rng.normal(size=(3, _SIZE, _SIZE)), (0, 16, 16)).astype(np.float32)
    bend /= bend.std()
    stack = np.empty((slices, _SIZE, _SIZE), np.int16)
    for index in range(slices):
        z = (index / max(slices - 1, 1) - 0.5) * 97.5
        scene = _anatomy(z, y + 0.9 * bend[0], x + 0.9 * bend[1] + z / 60 * bend[2])
        table = y + x**2 / 1100
        scene[(abs(abs(table - 128) - 6) < 1) & (abs(x) < 135)] = 250
        scene += rng.standard_normal(scene.shape, np.float32) * np.where(scene > -500, 22, 12)
        # The blur is the scanner's: it softens edges and gives the noise its grain.
        stack[index] = np.maximum(gaussian(scene, 0.8, preserve_range=True).round(), -1024)
        stack[index][outside] = PADDING
    return stack


def ct_phantom_layers() -> list[tuple[Any, dict[str, Any], str]]:
    """The phantom as napari's sample data."""
    stack = ct_phantom()
    axes = tuple(measured(name, step, "mm") for name, step in zip(SPACE, _SPACING, strict=True))
    # Columns run to the patient's left, rows to the back, and slices to the feet.
    affine = np.diag([-step for step in _SPACING[::-1]] + [1])
    metadata = as_layer(Scan(stack, axes, affine=affine), "")[1]["metadata"]
    settings = {
        "name": "CT phantom",
        "scale": _SPACING,
        "units": ("mm",) * 3,
        "axis_labels": ("z", "y", "x"),
        "contrast_limits": (-1024, 1200),
        "metadata": metadata | {"modality": "CT", OUR_LIMITS: (-1024, 1200)},
    }
    return [(stack, settings, "image")]


def _anatomy(z: float, y: NDArray[Any], x: NDArray[Any]) -> NDArray[np.float32]:
    scene = np.full(y.shape, _AIR, np.float32)

    def paint(value: float, centre: Any, radii: Any, turn: float = 0) -> None:
        reach = (max(radii) + 8) / _SPACING[1]
        middle = [_SIZE / 2 + end / _SPACING[1] for end in centre]
        box = tuple(slice(max(0, int(m - reach)), int(m + reach)) for m in middle)
        dy, dx = y[box] - centre[0], x[box] - centre[1]
        cos, sin = float(np.cos(np.radians(turn))), float(np.sin(np.radians(turn)))
        inside = ((dy * cos - dx * sin) / radii[0]) ** 2 + ((dy * sin + dx * cos) / radii[1]) ** 2
        scene[box][inside < 1] = value

    outline = (abs(y / 112) ** 2.4 + abs(x / 156) ** 2.4) ** (1 / 2.4)
    for level, value in ((1, 20), (0.988, _FAT), (0.9, _MUSCLE), (0.83, _FAT)):
        scene[outline < level] = value
    wall = scene.copy()
    for value, (depth, *centre), (length, *radii), turn in _ORGANS:
        if (cut := 1 - ((z - depth) / length) ** 2) > 0:
            paint(value, centre, [radius * cut**0.5 for radius in radii], turn)
    np.copyto(scene, wall, where=outline >= 0.82)

    for side in (-1, 1):
        paint(_MUSCLE, (82, 29 * side), (18, 27), -10 * side)
        for rib in range(5):  # ribs slope, so each moves around the wall from slice to slice
            angle = np.radians(30 + 24 * rib + z / 5)
            cos, sin = np.cos(angle), np.sin(angle)
            radius = 0.865 / (abs(cos) ** 2.4 + abs(sin) ** 2.4) ** (1 / 2.4)
            spot = (float(112 * radius * cos), float(156 * radius * sin * side))
            paint(_CORTEX, spot, (4, 9), -side * float(np.degrees(angle)))
            paint(_MARROW, spot, (2, 6), -side * float(np.degrees(angle)))
        paint(650, (72, 17 * side), (4, 13), 25 * side)
    paint(700, (84, 0), (15, 4))
    paint(700, (67, 0), (12, 13))
    paint(25, (66, 0), (7, 8))
    disc = (z + 16) % 32 < 5
    paint(90 if disc else _CORTEX, (43, 0), (17, 20))
    paint(70 if disc else _MARROW, (43, 0), (15, 18))
    return scene
