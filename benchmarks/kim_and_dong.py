"""Print the tables of Kim and Dong (2010) beside our figures for the same images."""

import argparse
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas

import napari_heq as heq

# The paper gives no settings for FHE, and its 1 and 99 for HS miss Baboon by 17%, so those two
# are fitted.
COLUMNS = {
    "HE": heq.Recipe("equalize"),
    "FHE": heq.Recipe("histogram_modification", uniformity=9, tail_weight=0),
    "HS": heq.Recipe("stretch", low=0.1, high=99.9),
    **{f"gamma {gamma}": heq.Recipe("weighted_histogram", gamma=gamma) for gamma in (2, 1, 0)},
}
PUBLISHED = {
    "baboon": {
        "contrast": [29.80, 18.56, 22.00, 25.97, 23.43, 17.18],
        "std": [73.73, 45.69, 53.95, 65.77, 57.92, 48.12],
        "ctr": [0.11, 0.88, 0.06, 0.38, 0.44, 0.56],
    },
    "airplane": {
        "contrast": [11.35, 6.40, 7.83, 7.73, 6.88, 6.07],
        "std": [74.36, 52.15, 64.77, 59.45, 55.58, 52.67],
    },
    "peppers": {
        "contrast": [10.13, 7.12, 8.62, 8.11, 7.58, 6.87],
        "std": [73.50, 54.66, 56.31, 63.06, 58.34, 55.62],
    },
}


def our_table(image: np.ndarray) -> pandas.DataFrame:
    """Our figures, with a row for each of `COLUMNS`."""
    if image.ndim == 3:
        image = np.floor(image[..., :3] @ [0.299, 0.587, 0.114] + 0.5).astype(np.uint8)
    return heq.compare(image, COLUMNS.values())


def main() -> None:
    """Print a Markdown table whose cells are published / ours."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kim_and_dong", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds baboon.png, airplane.png and peppers.png")
    folder = parser.parse_args().folder
    if missing := [name for name in PUBLISHED if not (folder / f"{name}.png").exists()]:
        parser.error(f"{folder} has no {missing[0]}.png. It is in the USC-SIPI Image Database.")
    print(f"| Published / ours | {' | '.join(COLUMNS)} |\n" + "| --- " * 7 + "|")
    for name, rows in PUBLISHED.items():
        ours = our_table(iio.imread(folder / f"{name}.png"))
        for figure, published in rows.items():
            cells = (f"{a:.2f} / {b:.2f}" for a, b in zip(published, ours[figure], strict=True))
            print(f"| {name.capitalize()} `{figure}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
