"""Print the benchmark's rows as a Markdown table."""

import argparse
import platform
from importlib.metadata import version

from napari_heq._system.threads import thread_count

from . import interactive, kernels, lazy, methods, peers, scale
from .inputs import ct, ct_source, float_ct, photo
from .timing import medians, ms

ROWS = {
    int(name.removeprefix("row_")): function
    for module in (peers, methods, scale, interactive, kernels, lazy)
    for name, function in vars(module).items()
    if name.startswith("row_")
}
LIBRARIES = ("numpy", "numba", "scikit-image", "opencv-python-headless", "ahe")


def main() -> None:
    """Run the rows on the command line, or all."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, metavar="ROW", help="default: all")
    rows = parser.parse_args().rows or sorted(ROWS)
    if unknown := set(rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}: choose from {sorted(ROWS)}")

    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"{thread_count()} cores, {platform.system()} {platform.machine()}, ", end="")
    print(f"Python {platform.python_version()}, {libraries}. The CT is {ct_source()}.\n")
    floors = map(ms, medians(ct().copy, photo().copy, float_ct().copy))
    print("The floor, `ndarray.copy()`: CT {}, photo {}, float {}.\n".format(*floors))
    print("| # | Work | Ours | Against | Result | Target | Met |\n" + "| --- " * 7 + "|")
    for row in rows:
        for *cells, met in ROWS[row]():
            print(f"| {row} | {' | '.join(cells)} | {'yes' if met else '**no**'} |", flush=True)


if __name__ == "__main__":
    main()
