"""Print how near `standardize` brings the tissues of an MR scan's copies, with different gammas."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import napari_heq as heq

_GAINS_AND_GAMMAS = ((900, 1), (3000, 0.7), (200, 1.4))


def spreads(scan: np.ndarray) -> list[float]:
    """The most that a tissue's grey differs: with a straight line, a scale, and one with a mask."""
    scan = (scan.clip(0) / scan.max()).astype(np.float32)
    copies = [gain * scan**gamma for gain, gamma in _GAINS_AND_GAMMAS]
    subject = heq.find_subject(scan, axes="all")
    tissues = np.digitize(scan, np.percentile(scan[subject], (25, 45, 70, 95)))

    def spread(scale: heq.Curve | None, mask: np.ndarray | None = None) -> float:
        results = [heq.standardize(x, scale=scale, mask=mask, outside="apply") for x in copies]
        greys = [[np.median(x[tissues == tissue]) for tissue in (1, 2, 3)] for x in results]
        return float(np.ptp(greys, axis=0).max())

    in_mask = heq.fit(copies, "standardize", mask=subject)
    return [spread(None), spread(heq.fit(copies, "standardize")), spread(in_mask, subject)]


def main() -> None:
    """Print a line for each file: a scan, or an .npz with its `volume`."""
    parser = argparse.ArgumentParser("python -m benchmarks.standard_scale", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    warnings.simplefilter("ignore", UserWarning)
    for path in parser.parse_args().files:
        scan = np.load(path)["volume"] if path.suffix == ".npz" else np.asarray(heq.read(path)[0])
        print(path.name, *(f"{each:.3f}" for each in spreads(scan)), sep=" | ")


if __name__ == "__main__":
    main()
