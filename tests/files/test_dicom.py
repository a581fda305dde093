import gc
import shutil

import imagecodecs
import numpy as np
import pydicom
import pytest
from commands import run
from dicoms import AXIAL, SECRET, dataset, save, write_series
from images import real, real_path, small_ct
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.fileset import FileSet
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMenu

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
    assert settings["contrast_limits"] == settings["metadata"]["window"] == (-160, 240)


@pytest.mark.parametrize(
    ("name", "shape", "ends", "padding"),
    [
        ("ct_chest_padding_tag", (512, 512), (-3024, 3071), -3024),
        ("ct_head_jpeg2000", (512, 512), (-2048, 1433), -2048),
        ("ct_enhanced_2frame", (2, 512, 512), (-1024, 172), -1024),
        ("mr_10frame_jpeg_ls", (10, 64, 64), (0, 467), None),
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
    ("ct", "tags"),
    [
        (CT[:2], {"SeriesInstanceUID": "1.2.4"}),
        (CT[:2, :9], {}),
        (CT[:2], {"ImageOrientationPatient": [0.96, 0.28, 0, -0.28, 0.96, 0]}),
        (CT[:2], {"PixelSpacing": [0.5, 0.8]}),
        (CT[:2], {"PhotometricInterpretation": "MONOCHROME1"}),
    ],
    ids=["uid", "size", "rotation", "spacing", "polarity"],
)
def test_images_that_do_not_stack_are_separate_series(tmp_path, ct, tags):
    write_series(tmp_path, CT, SeriesNumber=3)
    write_series(tmp_path, ct // 2, [10, 12.5], prefix="b", SeriesNumber=3, **tags)
    with pytest.raises(ValueError, match=r"2 series: 3.1 .CT, 4 x 48 x 48., 3.2 .CT, 2 x") as error:
        heq.read(tmp_path, series=3)
    assert SECRET not in str(error.value)
    assert_array_equal(heq.read(tmp_path, series="3.1")[0], CT)
    assert_array_equal(heq.read(tmp_path, series="3.2")[0], ct // 2)


def test_an_incomplete_time_point_is_refused(tmp_path):
    write_series(tmp_path, CT[:1], prefix="b")
    with pytest.raises(ValueError, match="more images than others"):
        heq.read_dicom(write_series(tmp_path, CT))


def write_study(folder):
    """A localizer, two real series and a screenshot."""
    scout = {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"], "SeriesInstanceUID": "1.2.1"}
    write_series(folder / "d", CT[:1, :20], SeriesNumber=1, **scout)
    write_series(folder / "c", CT, SeriesNumber=2)
    write_series(folder / "b", CT[:3] // 2, SeriesNumber=10, SeriesInstanceUID="1.2.10")
    shot = {"SOPClassUID": uid.SecondaryCaptureImageStorage, "SeriesInstanceUID": "1.2.99"}
    save(dataset(CT[0], SeriesNumber=99, **shot), folder / "a")
    return folder


def test_a_study_gives_the_series_that_is_asked_for(tmp_path):
    write_study(tmp_path)
    with pytest.raises(ValueError, match=r"holds 2 series: 2 .*, 10 .*series='2'"):
        heq.read(tmp_path)
    with pytest.raises(ValueError, match=r"no series 5. .* a localizer.* a screenshot"):
        heq.read(tmp_path, series=5)
    for series, expected in ((2, CT), ("1.2.10", CT[:3] // 2), ("001", CT[0, :20])):
        assert_array_equal(heq.read(tmp_path, series=series)[0], expected)
    assert_array_equal(heq.read(sorted((tmp_path / "c").iterdir()))[0], CT)
    shutil.rmtree(tmp_path / "b")
    assert_array_equal(heq.read_dicom(tmp_path)[0], CT)


def test_run_takes_every_real_series_that_the_output_can_hold(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path / "p")
    first, second = heq.equalize(CT), heq.equalize(CT[:3] // 2)
    assert run("p", "--output", "out/", "--method", "equalize") == 0
    notes = capsys.readouterr().err
    assert "a screenshot) were passed over" in notes
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["b.tif", "c.tif"]
    assert run("p", "--output", "one.tif", "--method", "equalize") == 2
    assert "series 2 (CT, 4 x 48 x 48), 10 (CT" in capsys.readouterr().err
    assert run("p", "--output", "ten.tif", "--method", "equalize", "--series", 10) == 0
    for name, expected in {"out/c": first, "out/b": second, "ten": second}.items():
        assert_array_equal(heq.read(f"{name}.tif")[0], expected)

    (tmp_path / "p/c/8").write_bytes((tmp_path / "p/c/8").read_bytes()[:-2000])
    assert run("p", "--output", "cut/", "--method", "equalize") == 1
    assert [path.name for path in (tmp_path / "cut").iterdir()] == ["b.tif"]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dicomdir_gives_the_files_that_it_lists(tmp_path):
    study = {"StudyInstanceUID": "1.2", "StudyID": "1", "StudyDate": "20200101", "StudyTime": "12"}
    files = FileSet()
    for file in write_series(tmp_path / "s", CT, SeriesNumber=1, **study).iterdir():
        files.add(file)
    files.write(tmp_path / "disc")
    del files
    gc.collect()  # pydicom leaves its temporary folder to the collector
    write_series(tmp_path / "disc/other", CT, SeriesInstanceUID="1.9")
    assert_array_equal(heq.read(tmp_path / "disc/DICOMDIR")[0], CT)
    next((tmp_path / "disc").rglob("IM*")).unlink()
    with pytest.raises(ValueError, match=r"lists .*IM.*, which is missing"):
        heq.read(tmp_path / "disc/DICOMDIR")


def opened(folder, pixels, **tags):
    return heq.read(save(dataset(pixels, **tags), folder / "a.dcm"))


def test_the_window_and_the_polarity_are_the_headers(tmp_path):
    _, settings = opened(tmp_path, CT[0], WindowCenter=[40, -600], WindowWidth=[400, 1500])
    assert settings["contrast_limits"] == settings["metadata"]["window"] == (-160, 240)
    assert "window" not in opened(tmp_path, CT[0], WindowCenter=40, WindowWidth=0)[1]["metadata"]
    for photometric in ("MONOCHROME1", "MONOCHROME2"):
        tags = {"photometric": photometric, "PresentationLUTShape": "INVERSE"}
        assert opened(tmp_path, CT[0], **tags)[1]["colormap"] == "gray_r"


@pytest.mark.parametrize("offsets", [[0, -3, -6, -9], [30, 27, 24, 21]])
def test_a_dose_grid_is_in_gray_and_in_its_place(tmp_path, model, offsets):
    stored = np.arange(80, dtype="u2").reshape(4, 4, 5)
    tags = {
        "ImagePositionPatient": [0, 0, 30],
        "ImageOrientationPatient": AXIAL,
        "Modality": "RTDOSE",
    }
    tags |= {"GridFrameOffsetVector": offsets, "DoseGridScaling": 0.25, "PixelSpacing": [2, 2]}
    data, settings = opened(tmp_path, stored, SOPClassUID=uid.RTDoseStorage, **tags)
    assert_array_equal(data, stored[::-1] / 4)
    assert_allclose(model.add_image(data, **settings).data_to_world((3, 1, 1)), (-30, 2, 2))
    with pytest.raises(ValueError, match="RT Dose"):
        heq.write(tmp_path / "b.dcm", data, like=settings)


def test_films_regions_aspect_ratios_and_padding_ranges(tmp_path):
    def region(unit, step):
        item = Dataset()
        item.update({"PhysicalUnitsXDirection": unit, "PhysicalUnitsYDirection": 3})
        item.update({"PhysicalDeltaX": step, "PhysicalDeltaY": 2 * step})
        return item

    regions = [region(4, 0.5), region(3, 0.01)]  # the first is a trace over time
    _, settings = opened(tmp_path, CT, FrameTime=40, SequenceOfUltrasoundRegions=regions)
    assert (settings["axis_labels"], settings["units"]) == (tuple("tyx"), ("ms", "mm", "mm"))
    assert_allclose(settings["scale"], (40, 0.2, 0.1))
    assert opened(tmp_path, CT[0], PixelAspectRatio=[3, 2])[1]["scale"] == (1.5, 1)

    for number, plane in enumerate(CT):
        tags = {"InstanceNumber": number, "TriggerTime": 50 * number}
        write_series(tmp_path / "cine", plane[None], prefix=f"{9 - number}", **tags)
    data, settings = heq.read(tmp_path / "cine")
    assert_array_equal(data, CT)
    assert (settings["axis_labels"], settings["scale"]) == (tuple("tyx"), (50, 0.5, 0.75))

    image = dataset(np.arange(100, dtype="i2").reshape(10, 10))
    image.add_new("PixelPaddingValue", "SS", 0)
    image.add_new("PixelPaddingRangeLimit", "SS", 19)
    assert heq.read(save(image, tmp_path / "b"))[1]["contrast_limits"] == (20, 99)


@pytest.mark.parametrize("length", [132, 200, 400, 600, 1500, -40, -1])
def test_a_cut_off_file_is_named_and_never_skipped(tmp_path, length):
    file = write_series(tmp_path, CT) / "7"
    file.write_bytes(file.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"^7.* cut off or damaged.* export it again"):
        heq.read_dicom(tmp_path)


CODECS = {
    uid.JPEGLosslessSV1: lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=12),
    uid.JPEGExtended12Bit: lambda a: imagecodecs.jpeg8_encode(a, 100, bitspersample=12),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda a: imagecodecs.jpeg2k_encode(
        a, codecformat="j2k", bitspersample=12
    ),
    uid.HTJ2KLossless: lambda a: imagecodecs.htj2k_encode(a, reversible=True),
}


@pytest.mark.parametrize("syntax", CODECS, ids=lambda syntax: syntax.keyword)
def test_compressed_pixels_are_decoded_and_damaged_ones_refused(tmp_path, syntax):
    def stored(stream, **tags):
        image = dataset(plane, BitsStored=12, HighBit=11, **tags)
        image.file_meta.TransferSyntaxUID = syntax
        image.PixelData = pydicom.encaps.encapsulate([bytes(stream)])
        return save(image, tmp_path / "a.dcm")

    signed = syntax in (uid.JPEGLosslessSV1, uid.JPEG2000Lossless)  # stored as 12 unsigned bits
    plane = np.maximum(CT[0], -1000) + np.int16(0 if signed else 1000)
    stream = CODECS[syntax](plane.view("u2") & 0xFFF)
    assert_allclose(heq.read(stored(stream))[0], plane, atol=3 * (syntax == uid.JPEGExtended12Bit))
    for damaged in ((stream[: len(stream) // 2], {}), (stream, {"Rows": 8, "Columns": 8})):
        with pytest.raises(ValueError, match=r"a\.dcm is cut off or damaged"):
            heq.read(stored(damaged[0], **damaged[1]))


def test_what_is_not_dicom(tmp_path):
    (tmp_path / "a.txt").write_text("words")
    with pytest.raises(ValueError, match="holds no DICOM image"):
        heq.read_dicom(tmp_path)
    with pytest.raises(ValueError, match="is not a DICOM image"):
        heq.read_dicom(tmp_path / "a.txt")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        heq.read_dicom(tmp_path / "b")


def test_our_reader_is_offered_where_napari_loses_geometry_or_channels(tmp_path):
    manager = PluginManager()
    manager.discover()
    (tmp_path / "a.zarr").mkdir()
    ours = dict.fromkeys(("a.dcm", "DICOMDIR", "a.nii", "a.b.nii.gz", "a.nrrd", "a.tif"), True)
    for name, offered in (ours | dict.fromkeys(("a.zarr", "a.png", "a"), False)).items():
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

    asked = []
    write_study(tmp_path / "study")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "study"))
    monkeypatch.setattr(QInputDialog, "getItem", lambda *a: (asked.extend(a[3]) or a[3][2], True))
    action.trigger()
    qtbot.waitUntil(lambda: len(viewer.layers) == 3, timeout=60_000)
    assert [line.split()[1] for line in asked] == ["1", "2", "10", "99"]
    assert_array_equal(viewer.layers[-1].data, CT[:3] // 2)
