"""How the time of `napari-heq run` grows with a cohort."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pydicom.dataset import Dataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

from napari_heq._cli import main

from .timing import Line, at_most


def row_29() -> Iterator[Line]:
    """Planning and resuming ten times the series, in subfolders and in one folder."""
    for layout in ("in subfolders", "in one folder"):
        with tempfile.TemporaryDirectory() as folder:
            large, small = (Path(folder, name) for name in ("large", "small"))
            _write_cohort(large, 1000, flat=layout == "in one folder")
            _write_cohort(small, 100, flat=layout == "in one folder")
            work = f"Resuming 1,000 series {layout}"
            yield at_most(work, partial(_resume, large), "100", partial(_resume, small), 12, 3)


def _write_cohort(folder: Path, count: int, *, flat: bool) -> None:
    pixels = np.arange(256, dtype=np.uint16).reshape(16, 16)
    for patient in range(count):
        own = folder if flat else folder / str(patient) / "ct"
        own.mkdir(parents=True, exist_ok=True)
        image = Dataset()
        image.set_pixel_data(pixels, "MONOCHROME2", 16)
        image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        image.SOPClassUID, image.Modality, image.SeriesNumber = CTImageStorage, "CT", 2
        image.StudyInstanceUID, image.SeriesInstanceUID = generate_uid(), generate_uid()
        for number in range(2):
            image.SOPInstanceUID, image.InstanceNumber = generate_uid(), number
            image.save_as(own / f"{patient}_{number}.dcm", enforce_file_format=True)


def _resume(folder: Path) -> None:
    """The first call, which is the warm-up, writes the outputs."""
    flags = ["--output", f"{folder}_out", "--method", "equalize", "--skip-existing"]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            main(["run", str(folder), *flags])
        except SystemExit as end:
            if end.code:
                raise
