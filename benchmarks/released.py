"""Against release 0.3.0: the waits of a fresh install, and what may take twice as long as it did.

Each side runs in a process of its own, and the two take turns. The release's source comes from
the git history.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .inputs import ct, float_ct, small_images
from .processes import measure
from .timing import Line, medians, ms

_ROOT = Path(__file__).resolve().parents[1]
_RELEASE = "c0cb247"

_FIRST_CALLS = """
import time, warnings, numpy as np
warnings.simplefilter("ignore")
ct = np.load({path!r})
start = time.perf_counter()
import napari_heq as heq
{work}
print(time.perf_counter() - start)
"""
_EVERY_METHOD = """
heq.auto_contrast(ct)
for image in (ct, (ct + 3024).astype("u2"), (ct // 8).clip(0, 255).astype("u1"), ct.astype("f4")):
    for method in heq.METHODS.values():
        method(image)
"""

#: This program runs each line of code that it is sent, and answers when it has finished.
_RUN_EACH_LINE = """
import sys, numpy as np, napari_heq as heq
ct, float_ct, small = np.load({path!r}).values()
body = ct > -500
disc = np.hypot(*np.ogrid[-32:32, -32:32]) < 28
volume = np.resize(ct, (256, 512, 512))
curve = heq.fit(ct, "equalize")
detail = heq.Recipe("auto_contrast", axes="all").then("clahe", clip_limit=1.5)
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""
_METHODS = """
    auto_contrast equalize root_equalize clahe gamma_clahe stretch power_law histogram_modification
    weighted_histogram adaptive_mapping bi_histogram gray_level_grouping multipeak
    multipeak_generalized local_statistics match_histogram standardize apply_curve
"""
#: The code of each piece of work, by its description.
_WORK = {f"`{name}`, CT": f"heq.{name}(ct)" for name in _METHODS.split()} | {
    "`apply_curve`, CT, `ct_body`": "heq.apply_curve(ct, curve='ct_body')",
    "`apply_curve`, CT, a fitted curve": "heq.apply_curve(ct, curve=curve)",
    "`auto_contrast`, CT, pooled": "heq.auto_contrast(ct, axes='all')",
    "Auto with local detail, CT": "detail(ct)",
    "`equalize`, float": "heq.equalize(float_ct)",
    "`clahe`, float": "heq.clahe(float_ct)",
    "`clahe`, CT, 3-D tiles": "heq.clahe(ct, axes=(0, 1, 2))",
    "`sliding_clahe`, 4 slices": "heq.sliding_clahe(ct[:4])",
    "`equalize`, CT, with a mask": "heq.equalize(ct, mask=body)",
    "`equalize`, 2,000 x 64 x 64, with a mask": "heq.equalize(small, mask=disc)",
    "`standardize`, CT, with a mask": "heq.standardize(ct, mask=body, axes='all')",
    "`equalize`, coronal, 256 x 512 x 512": "heq.equalize(volume, axes=(0, 2))",
    "`equalize`, sagittal, 256 x 512 x 512": "heq.equalize(volume, axes=(0, 1))",
}


def row_9() -> Iterator[Line]:
    """Time the work that has no peer. None of it may take over twice as long as in the release."""
    with _released_source() as folder:
        path = f"{folder}/inputs.npz"
        np.savez(path, ct(), float_ct(), small_images())
        program = _RUN_EACH_LINE.format(path=path)
        with _running(program) as ours, _running(program, PYTHONPATH=f"{folder}/src") as released:
            for work, code in _WORK.items():
                our_time, released_time = medians(partial(ours, code), partial(released, code))
                yield _line(work, our_time, released_time, most=2)


def row_31() -> Iterator[Line]:
    """Time the first calls of a fresh install, whose cache of compiled kernels is empty."""
    with _released_source() as folder:
        path = f"{folder}/ct.npy"
        np.save(path, ct()[18:22])

        def waits(work: str, rounds: int) -> list[float]:
            code = _FIRST_CALLS.format(path=path, work=work)
            times = [
                [
                    measure(code, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder), PYTHONPATH=source)
                    for source in (f"{_ROOT}/src", f"{folder}/src")
                ]
                for _ in range(rounds)
            ]
            return np.median(times, axis=0).tolist()

        yield _line("The first `auto_contrast`", *waits("heq.auto_contrast(ct)", 5), most=0.5)
        yield _line("Every method on four types", *waits(_EVERY_METHOD, 1), most=0.5)


@contextmanager
def _running(program: str, **environment: str) -> Iterator[Callable[[str], None]]:
    """Start a program like `_RUN_EACH_LINE`, and give a function that has it run one line."""
    with subprocess.Popen(
        [sys.executable, "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:

        def run(code: str) -> None:
            print(code, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError(f"The process has ended while it ran {code}.")

        yield run


@contextmanager
def _released_source() -> Iterator[str]:
    """Give a temporary folder whose `src` holds the release, byte-compiled as by pip."""
    archive = subprocess.check_output(["git", "archive", _RELEASE, "src"], cwd=_ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)
        yield folder


def _line(work: str, our_time: float, released_time: float, most: float) -> Line:
    ratio = our_time / released_time
    against = f"0.3.0: {ms(released_time)}"
    return Line(
        work, ms(our_time), against, f"{ratio:.2f}x as long", f"at most {most}x", ratio <= most
    )
