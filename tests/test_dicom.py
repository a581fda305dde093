import shutil

import numpy as np
import pydicom
import pytest
from dicoms import AXIAL, SECRET, dataset, save, write_series
from images import real, real_path, small_ct
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.pixels import get_decoder
from qtpy.QtWidgets import QFileDialog, QMenu

import napari_heq as heq

CT = small_ct()


def test_a_series_is_in_order_rescaled_and_in_mm(tmp_path, model):
    folder = write_series(tmp_path / SECRET, CT)
    for name in ("notes.txt", ".DS_Store", "._9.dcm"):
        (folder / name).write_bytes(b"\0\5 not an image")
    report = Dataset()
    report.SOPClassUID, report.SOPInstanceUID = uid.BasicTextSRStorage, "1.9"
    report.save_as(folder / "report.dcm", implicit_vr=True, enforce_file_format=True)
    shutil.copy(folder / "8", folder / "8 copy")
    data, settings = heq.read_dicom(folder)
    assert_array_equal(data, CT, strict=True)
    assert SECRET not in repr(settings)
    layer = model.add_image(data, **settings)
    assert layer.scale.tolist() == [2.5, 0.5, 0.75]
    assert {str(unit) for unit in layer.units} == {"millimeter"}
    assert layer.contrast_limits == [CT[CT > -3024].min(), CT.max()]


def test_the_real_series_equals_the_stack():
    data, settings = heq.read_dicom(real_path("ct/abdomen_dicom"))
    assert_array_equal(data, real("ct/abdomen_hu.tif")[10:30], strict=True)
    assert_allclose(settings["scale"], (5, 0.797, 0.797), atol=5e-4)
    assert settings["contrast_limits"] == (-1024, 1252)


@pytest.mark.parametrize(
    ("name", "shape", "ends", "padding"),
    [
        ("ct_chest_padding_tag", (512, 512), (-3024, 3071), -3024),
        ("ct_head_jpeg2000", (512, 512), (-2048, 1433), -2048),
        ("ct_enhanced_2frame", (2, 512, 512), (-1024, 172), -1024),
        ("mr_10frame_rle", (10, 64, 64), (0, 467), None),
        ("mr_10frame_big_endian", (10, 64, 64), (0, 467), None),
        ("mr_abdomen_signed", (512, 584), (-121, 3470), None),
        ("xray_dog_monochrome1", (169, 211), (5, 255), None),
        ("xray_chest_jpeg", (1024, 1024), (0, 254), None),
    ],
)
def test_real_files(model, name, shape, ends, padding):
    data, settings = heq.read_dicom(real_path(f"dicom/{name}.dcm"))
    assert (data.shape, (data.min(), data.max())) == (shape, ends)
    assert data.dtype.isnative
    assert data.dtype == np.int16 or not name.startswith("ct")
    layer = model.add_image(data, **settings)
    assert layer.colormap.name == ("gray_r" if "monochrome1" in name else "gray")
    assert padding is None or layer.metadata["padding"] == padding < layer.contrast_limits[0]


def test_an_enhanced_file_takes_its_tags_from_each_frame(tmp_path):
    def group(**sequences):
        item = Dataset()
        for sequence, tags in sequences.items():
            setattr(item, sequence, [Dataset()])
            item[sequence][0].update(tags)
        return item

    stored = np.arange(3 * 20, dtype="u2").reshape(3, 4, 5)
    image = dataset(stored)
    image.SharedFunctionalGroupsSequence = [
        group(
            PixelMeasuresSequence={"PixelSpacing": [2, 3]},
            PlaneOrientationSequence={"ImageOrientationPatient": AXIAL},
        )
    ]
    image.PerFrameFunctionalGroupsSequence = [
        group(
            PlanePositionSequence={"ImagePositionPatient": [0, 0, z]},
            PixelValueTransformationSequence={"RescaleSlope": slope, "RescaleIntercept": -7},
        )
        for z, slope in ((8, 1), (0, 0.5), (4, 2))
    ]
    data, settings = heq.read_dicom(save(image, tmp_path / "image"))
    assert_array_equal(data, np.float32([stored[1] / 2, stored[2] * 2, stored[0]]) - 7, strict=True)
    assert settings["scale"] == (4, 2, 3)


@pytest.mark.parametrize("form", ["rle", "deflated", "bare", "big endian"])
def test_transfer_syntaxes(tmp_path, form):
    image, path = dataset(CT[0]), tmp_path / "image"
    if form == "rle":
        image.compress(uid.RLELossless)
    elif form == "deflated":
        image.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    elif form == "big endian":
        image.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
        image.PixelData = CT[0].astype(">i2").tobytes()
    if form == "bare":
        del image.file_meta
        image.save_as(path, implicit_vr=True)
    else:
        save(image, path)
    assert_array_equal(heq.read_dicom(path)[0], CT[0], strict=True)


def test_values_that_int16_cannot_hold_and_colour(tmp_path, rng):
    wide = dataset(np.array([[0, 60000]], "u2"), RescaleSlope=2, RescaleIntercept=-1)
    assert heq.read_dicom(save(wide, tmp_path / "a"))[0].tolist() == [[-1, 119999]]
    rgb = rng.integers(0, 256, (5, 6, 3), np.uint8)
    data, settings = heq.read_dicom(save(dataset(rgb, "RGB"), tmp_path / "b"))
    assert_array_equal(data, rgb)
    assert settings["rgb"]


def test_a_padding_tag_counts_only_if_the_pixels_bear_it_out(tmp_path):
    plane = np.arange(100, dtype="i2").reshape(10, 10)
    plane[5, 5] = -2000
    for tag, limits in ((-2000, (0, 99)), (50, (-2000, 99)), (-1500, (-2000, 99))):
        image = dataset(plane)
        image.add_new("PixelPaddingValue", "SS", tag)
        assert heq.read_dicom(save(image, tmp_path / "a"))[1]["contrast_limits"] == limits


def test_uneven_gaps_warn_and_still_open(tmp_path):
    with pytest.warns(UserWarning, match=r"2 to 6 mm apart.* Check that no file is missing"):
        data, settings = heq.read_dicom(write_series(tmp_path, CT, [0, 2, 4, 10]))
    assert_array_equal(data, CT)
    assert settings["scale"][0] == 2


def test_repeated_positions_are_time_points(tmp_path, model):
    write_series(tmp_path, CT // 2, prefix="a", TemporalPositionIdentifier=2)
    data, settings = heq.read_dicom(write_series(tmp_path, CT, TemporalPositionIdentifier=1))
    assert_array_equal(data, [CT, CT // 2])
    assert model.add_image(data, **settings).scale.tolist() == [1, 2.5, 0.5, 0.75]


@pytest.mark.parametrize(
    ("ct", "tags", "message"),
    [
        (CT, {"SeriesInstanceUID": "1.2.4"}, "holds 2 series: 4 like 6, 4 like b6. Put each"),
        (CT[:1, :9], {}, "different sizes.* Move any scout"),
        (CT[:1], {"ImageOrientationPatient": [1, 0, 0, 0, 0, -1]}, "different orientations"),
        (CT[:1], {}, "more images than others"),
    ],
    ids=range(4),
)
def test_a_mixed_folder_is_refused(tmp_path, ct, tags, message):
    write_series(tmp_path, ct, prefix="b", **tags)
    with pytest.raises(ValueError, match=message):
        heq.read_dicom(write_series(tmp_path, CT))


@pytest.mark.parametrize("length", [132, 200, 400, 600, 1500, -40, -1])
def test_a_cut_off_file_is_named_and_never_skipped(tmp_path, length):
    file = write_series(tmp_path, CT) / "7"
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"^7.* cut off or damaged.* export it again"):
        heq.read_dicom(tmp_path)


def test_a_missing_decoder_is_named(tmp_path):
    if get_decoder(uid.JPEGLSLossless).is_available:
        pytest.skip("a JPEG-LS decoder is installed")
    image = dataset(CT[0])
    image.file_meta.TransferSyntaxUID = uid.JPEGLSLossless
    image.PixelData = pydicom.encaps.encapsulate([b"\xff\xd8\xff\xd9"])
    with pytest.raises(ValueError, match=r"JPEG-LS.* no decoder .* pip install pyjpegls"):
        heq.read_dicom(save(image, tmp_path / "a.dcm"))


def test_what_is_not_dicom(tmp_path):
    (tmp_path / "a.txt").write_text("words")
    with pytest.raises(ValueError, match="holds no DICOM image"):
        heq.read_dicom(tmp_path)
    with pytest.raises(ValueError, match="is not a DICOM image"):
        heq.read_dicom(tmp_path / "a.txt")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        heq.read_dicom(tmp_path / "b")


def test_our_reader_is_offered_for_dcm_files_alone(tmp_path):
    manager = PluginManager()
    manager.discover()
    (tmp_path / "a.zarr").mkdir()
    for name, offered in (("a.zarr", False), ("a.tif", False), ("a", False), ("a.dcm", True)):
        readers = manager.iter_compatible_readers(str(tmp_path / name))
        assert ("napari-heq" in {reader.plugin_name for reader in readers}) == offered


def test_the_file_menu_and_the_reader_open_dicom(viewer, qtbot, tmp_path, monkeypatch, notices):
    write_series(tmp_path, CT, [0, 2, 4, 10])
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    menus = viewer.window.file_menu.findChildren(QMenu)
    (action,) = {a for menu in menus for a in menu.actions() if "Open DICOM Series" in a.text()}
    action.trigger()
    qtbot.waitUntil(lambda: len(viewer.layers) == 1, timeout=60_000)
    assert_array_equal(viewer.layers["CT"].data, CT)
    assert "2 to 6 mm apart" in notices[0]
    (layer,) = viewer.open((tmp_path / "9").rename(tmp_path / "9.dcm"), plugin="napari-heq")
    assert_array_equal(layer.data, CT[0])
