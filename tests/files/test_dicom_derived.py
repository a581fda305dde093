"""DICOM output, as pydicom, ITK and dciodvfy see it."""

import shutil
import subprocess

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from commands import run
from dicoms import SECRET, write_series
from images import real_path
from numpy.testing import assert_allclose, assert_array_equal
from volumes import CT, POSES, by_itk, write_volume

import napari_heq as heq

REAL = """
    ct_chest_padding_tag ct_enhanced_2frame ct_head_jpeg2000 mr_10frame_big_endian
    mr_10frame_jpeg_ls mr_abdomen_signed xray_chest_jpeg xray_dog_monochrome1
""".split()  # noqa: SIM905


def test_it_is_a_new_series_of_the_same_study(tmp_path):
    source = write_series(tmp_path / "s", CT, StudyInstanceUID="1.2", SmallestImagePixelValue=None)
    for file in source.iterdir():
        image = pydicom.dcmread(file)
        image.add_new("PixelPaddingValue", "SS", -2000)
        image.private_block(0x0009, "maker", create=True).add_new(1, "LO", "raw")
        image.save_as(file)
    assert run(source, "--output", tmp_path / "out", "--format", "dicom", "--method", "clahe") == 0
    files = sorted((tmp_path / "out").iterdir())
    assert [file.name for file in files] == [f"out_000{n}.dcm" for n in range(5)]
    images = list(map(pydicom.dcmread, files))
    assert_array_equal([image.pixel_array for image in images], heq.clahe(CT))
    assert len({each.SOPInstanceUID for each in images}) == 5
    assert len({each.SeriesInstanceUID for each in images} - {"1.2.3"}) == 1
    image, first = images[0], pydicom.dcmread(source / "9")
    assert (image.StudyInstanceUID, image.PatientName) == ("1.2", SECRET)
    assert image.SourceImageSequence[0].ReferencedSOPInstanceUID == first.SOPInstanceUID
    assert image.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
    assert (image.RescaleType, image.RescaleSlope, image.RescaleIntercept) == ("US", 1, 0)
    assert (image.WindowCenter, image.WindowWidth) == (32767 / 2, 32767)
    assert not [
        e for e in image.iterall() if e.is_private or "Padding" in e.name or "Smallest" in e.name
    ]


def test_resized_and_float_results_keep_their_place_and_values(tmp_path):
    source = write_volume(tmp_path / "s", CT, POSES["oblique"])
    flags = ("--method", "stretch", "--resize", 10, 36, "--set", "dtype=float32", "--set", "fill=0")
    assert run(source, "--output", tmp_path / "a.dcm", *flags) == 0
    assert run(source, "--output", tmp_path / "a.nrrd", *flags) == 0
    (data, pose), (expected, place) = by_itk(tmp_path / "a"), by_itk(tmp_path / "a.nrrd")
    assert_allclose(data, expected, atol=1e-5)
    assert_allclose(pose, place, atol=1e-4)
    assert_allclose(pose @ [-0.5, -0.5, 0, 1], POSES["oblique"] @ [-0.5, -0.5, 0, 1], atol=1e-4)


def test_it_needs_its_source_and_never_changes_it(tmp_path):
    with pytest.raises(ValueError, match="only from a DICOM source"):
        heq.write(tmp_path / "a", CT, format="dicom")
    data, settings = heq.read(write_series(tmp_path / "s", CT))
    for path in ("s", "s/inner"):
        with pytest.raises(ValueError, match="the input"):
            heq.write(tmp_path / path, data, like=settings, format="dicom", overwrite=True)
    with pytest.raises(ValueError, match="its source has"):
        heq.write(tmp_path / "a", data[1:], like=settings, format="dicom")
    write_series(tmp_path / "s", CT[:1], prefix="")
    with pytest.raises(ValueError, match="changed since it was read"):
        heq.write(tmp_path / "a", data, like=settings, format="dicom")
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


@pytest.mark.parametrize("name", ["../ct/abdomen_dicom/1-12", *REAL])
def test_real_files_gain_no_error(tmp_path, name):
    def errors(path):
        lines = subprocess.run(
            ["dciodvfy", path], capture_output=True, text=True
        ).stderr.splitlines()
        return {line for line in lines if line.startswith("Error")}

    source, target = real_path(f"dicom/{name}.dcm"), tmp_path / "a.dcm"
    assert run(source, "--output", target, "--method", "equalize") == 0
    expected, found = heq.equalize(heq.read(source)[0]), sitk.ReadImage(target)
    if "enhanced" in name:  # its frames are stored against their order in space
        expected = expected[::-1]
    assert_array_equal(pydicom.dcmread(target).pixel_array, expected)
    original = sitk.ReadImage(source)
    assert_allclose(
        found.GetOrigin() + found.GetSpacing(), original.GetOrigin() + original.GetSpacing()
    )
    assert np.prod(found.GetSize()) == expected.size
    if not shutil.which("dciodvfy"):
        pytest.skip("needs dciodvfy, from Debian's dicom3tools")
    assert not errors(target) - errors(source)
