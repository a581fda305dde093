"""Small DICOM files for the tests."""

import numpy as np
from pydicom.dataset import Dataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

SECRET = "Privatus"
AXIAL = [1, 0, 0, 0, 1, 0]


def dataset(pixels, photometric="MONOCHROME2", **tags):
    image = Dataset()
    image.set_pixel_data(np.ascontiguousarray(pixels), photometric, 8 * pixels.itemsize)
    image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    defaults = {"SOPClassUID": CTImageStorage, "SOPInstanceUID": generate_uid(), "Modality": "CT"}
    defaults |= dict.fromkeys(("PatientName", "PatientID", "SeriesDescription"), SECRET)
    for name, value in (defaults | {"SeriesInstanceUID": "1.2.3"} | tags).items():
        setattr(image, name, value)
    return image


def save(image, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, ct, places=None, prefix="", **tags):
    """`ct` in Hounsfield units. Names and instance numbers run against the positions."""
    places = 2.5 * np.arange(len(ct)) if places is None else places
    for index, (plane, place) in enumerate(zip(ct, places, strict=True)):
        own = {"ImagePositionPatient": [-10, -20, float(place)], "InstanceNumber": len(ct) - index}
        own |= {"ImageOrientationPatient": AXIAL, "PixelSpacing": [0.5, 0.75]}
        own |= {"RescaleSlope": 1, "RescaleIntercept": -1024}
        save(dataset(plane + np.int16(1024), **own | tags), folder / f"{prefix}{9 - index}")
    return folder
