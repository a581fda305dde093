"""From any format to any other, checked by readers that are not ours."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import yaozarrs
import zarr
from commands import run
from dicoms import SECRET, dataset, save
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from volumes import CT, POSES, RAS, by_itk, write_volume

import napari_heq as heq

pytestmark = pytest.mark.filterwarnings("ignore:In this format", "ignore:The slices are sheared")
STACK = np.random.default_rng(0).integers(0, 4000, (2, 3, 5, 6, 8), np.uint16)  # TCZYX
STEPS = {"T": 1.5, "Z": 2.0, "Y": 0.5, "X": 0.25}  # seconds and micrometres
NAMES, COLOURS = ["DAPI", 'a<b & "µ" &amp;', "=Cy5"], ["0000FF", "00FF00", "FF00FF"]
EQUALIZE = ("--method", "equalize")


def convert(source, target, **more):
    data, settings = heq.read(source)
    heq.write(target, data, like=settings, **more)
    return target


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize("source", ["a", "a.nii.gz", "a.nrrd"])
def test_a_ct_keeps_its_place_through_any_format(tmp_path, source, pose):
    place = POSES[pose]
    source = write_volume(tmp_path / source, CT, place)
    targets = [convert(source, tmp_path / name) for name in ("b.nii", "b.nii.gz", "b.nrrd")]
    for between in ("c.tif", "c.ome.tif", "c.ome.zarr", "c.zarr", "c.npy"):
        targets.append(convert(convert(source, tmp_path / between), tmp_path / f"{between}.nrrd"))
    if source.is_dir():
        targets.append(convert(source, tmp_path / "derived", format="dicom"))
    for target in targets:
        if pose == "tilted" and ".nii" in target.name:  # ITK reads no shear from NIfTI
            image = nib.load(target)
            assert image.header["qform_code"] == 0 < image.header["sform_code"]
            data, found = np.asarray(image.dataobj).T, RAS @ image.affine
        else:
            data, found = by_itk(target)
        assert_array_equal(data, CT, strict=True)
        assert_allclose(found, place, atol=1e-4, err_msg=target.name)
    files = [f for f in tmp_path.rglob("*") if f.is_file() and f.suffix != ".dcm"]
    assert not any(SECRET.encode() in file.read_bytes() for file in files)


@pytest.mark.parametrize("source", ["a", "a.nii", "a.nrrd"])
def test_a_ct_has_its_spacing_and_origin_in_ome_and_its_spacing_in_imagej(tmp_path, source):
    source = write_volume(tmp_path / source, CT, POSES["axial"])
    for name, reader in READERS.items():
        if "tif" in name or "zarr" in name:
            data, axes, steps = reader(convert(source, tmp_path / f"b.{name}"))
            assert_array_equal(data, CT)
            assert (axes, steps) == ("ZYX", pytest.approx({"Z": 2500, "Y": 500, "X": 750}))
    assert finest(tmp_path / "b.ome.zarr")[1]["translation"] == [30, 20, -10]
    plane = ome_images(tmp_path / "b.ome.tif")[0]["Pixels"]["Plane"][1]
    assert [plane[f"Position{name}"] for name in "ZYX"] == [32.5, 20, -10]


def write_ome_tiff(path, stack=STACK, axes="TCZYX", positions=1):
    metadata = {"axes": axes, "TimeIncrement": 1500, "TimeIncrementUnit": "ms", "PhysicalSizeZ": 2}
    for name in "YX":
        metadata |= {f"PhysicalSize{name}": 1000 * STEPS[name], f"PhysicalSize{name}Unit": "nm"}
    colours = [int.from_bytes(bytes.fromhex(f"{each}FF"), signed=True) for each in COLOURS]
    metadata["Channel"] = {"Name": ["DAPI", "GFP", "Cy5"], "Color": colours}
    with tifffile.TiffWriter(path, ome=True) as file:
        for position in range(positions):
            file.write(stack >> position, metadata=metadata, photometric="minisblack")


def write_imagej(path):
    luts = [np.outer(list(bytes.fromhex(c)), range(256)) // 255 for c in COLOURS]
    metadata = {"axes": "TZCYX", "unit": "nm", "zunit": "micron", "spacing": 2, "finterval": 1.5}
    metadata |= {"mode": "composite", "LUTs": [lut.astype("u1") for lut in luts]}
    resolution = (1 / 250, 1 / 500)
    tifffile.imwrite(
        path, STACK.swapaxes(1, 2), imagej=True, resolution=resolution, metadata=metadata
    )


def write_ome_zarr(path, stack=STACK):
    units = {"t": "second", "z": "micrometer", "y": "nanometer", "x": "nanometer"}
    types = {"t": "time", "c": "channel"}
    axes = [{"name": n, "type": types.get(n, "space")} for n in "tczyx"]
    axes = [
        axis | ({"unit": units[axis["name"]]} if axis["name"] in units else {}) for axis in axes
    ]
    levels = [
        {
            "path": f"s{n}",
            "coordinateTransformations": [
                {"type": "scale", "scale": [1, 1, 2, 250 << n, 125 << n]},
                {"type": "translation", "translation": [0, 0, 7, 1000 + 125 * n, 2000]},
            ],
        }
        for n in (0, 1)
    ]
    whole = [{"type": "scale", "scale": [1.5, 1, 1, 2, 2]}]
    pyramid = {
        "version": "0.4",
        "axes": axes,
        "datasets": levels,
        "coordinateTransformations": whole,
    }
    channels = [{"label": n, "color": c} for n, c in zip(NAMES, COLOURS, strict=True)]
    attributes = {"multiscales": [pyramid], "omero": {"channels": channels}}
    group = zarr.create_group(path, zarr_format=2, attributes=attributes)
    group.create_array("s0", data=stack)
    group.create_array("s1", data=stack[..., ::2, ::2])


def write_nifti(path):
    image = nib.Nifti1Image(STACK.swapaxes(0, 1).T, np.diag([0.25, 0.5, 2, 1]))
    image.header.set_xyzt_units("micron", "sec")
    image.header.set_zooms([0.25, 0.5, 2, 1.5, 1])
    image.to_filename(path)


def write_nrrd(path):
    image = sitk.JoinSeries([sitk.GetImageFromArray(np.moveaxis(each, 0, -1)) for each in STACK])
    image.SetSpacing([0.00025, 0.0005, 0.002, 1.5])
    sitk.WriteImage(image, path, useCompression=True)


MICROMETRES = {"nm": 1e-3, "um": 1, "µm": 1, "mm": 1e3, "ms": 1e-3, "s": 1, "second": 1}
MICROMETRES |= {"millisecond": 1e-3, "nanometer": 1e-3, "micrometer": 1, "millimeter": 1e3, None: 1}


def ome_images(path):
    images = tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]
    return images if isinstance(images, list) else [images]


def finest(path):
    return zarr.open(path).attrs["ome"]["multiscales"][0]["datasets"][0][
        "coordinateTransformations"
    ]


def read_ome_tiff(path):
    pixels = ome_images(path)[0]["Pixels"]
    keys = {name: f"PhysicalSize{name}" for name in "ZYX"} | {"T": "TimeIncrement"}
    steps = {n: pixels[k] * MICROMETRES[pixels[f"{k}Unit"]] for n, k in keys.items() if k in pixels}
    with tifffile.TiffFile(path) as file:
        assert file.series[0].kind == "ome"
        return file.asarray(), file.series[0].axes, steps


def read_imagej(path):
    with tifffile.TiffFile(path) as file:
        stated, (x, y) = file.imagej_metadata, file.pages.first.resolution
        steps = {"Z": stated["spacing"], "Y": 1 / y, "X": 1 / x}
        steps = {name: step * MICROMETRES[stated["unit"]] for name, step in steps.items()}
        steps |= {"T": stated["finterval"]} if "finterval" in stated else {}
        return file.asarray(), file.series[0].axes, steps


def read_ome_zarr(path):
    yaozarrs.validate_zarr_store(path)
    pyramid = yaozarrs.open_group(path).ome_metadata().multiscales[0]
    pairs = zip(pyramid.axes, pyramid.datasets[0].scale_transform.scale, strict=True)
    steps = {a.name.upper(): step * MICROMETRES[a.unit] for a, step in pairs if a.name != "c"}
    axes = "".join(axis.name.upper() for axis in pyramid.axes)
    return zarr.open(path)[pyramid.datasets[0].path][:], axes, steps


def read_by_itk(path):
    image = sitk.ReadImage(path)
    steps = np.multiply(image.GetSpacing(), [1e3, 1e3, 1e3, 1])
    return sitk.GetArrayFromImage(image), "TZYXC", dict(zip("XYZT", steps, strict=True))


WRITERS = {
    "ome.tif": write_ome_tiff,
    "tif": write_imagej,
    "ome.zarr": write_ome_zarr,
    "nii": write_nifti,
    "nrrd": write_nrrd,
}
READERS = {"ome.tif": read_ome_tiff, "tif": read_imagej, "ome.zarr": read_ome_zarr}
READERS |= dict.fromkeys(("nii", "nrrd"), read_by_itk)


@pytest.mark.parametrize("target", READERS)
@pytest.mark.parametrize("source", WRITERS)
def test_a_stack_keeps_its_axes_through_any_pair_of_formats(tmp_path, source, target):
    WRITERS[source](tmp_path / f"a.{source}")
    assert run(tmp_path / f"a.{source}", "--output", tmp_path / f"b.{target}", *EQUALIZE) == 0
    data, axes, steps = READERS[target](tmp_path / f"b.{target}")
    assert_array_equal(np.einsum(f"{axes}->TCZYX", data), heq.equalize(STACK), strict=True)
    if source == "nrrd" and "tif" in target:  # ITK states no unit of time, which these need
        steps["T"] = STEPS["T"]
    assert steps == pytest.approx(STEPS, rel=1e-5)


def test_channels_are_never_taken_for_time_or_for_slices(tmp_path):
    write_ome_tiff(tmp_path / "a.ome.tif", STACK[0], "CZYX")
    data, axes, _ = read_imagej(convert(tmp_path / "a.ome.tif", tmp_path / "b.tif"))
    assert (axes, data.shape) == ("ZCYX", (5, 3, 6, 8))
    tifffile.imwrite(tmp_path / "c.tif", STACK[0, :, 0], imagej=True, metadata={"axes": "CYX"})
    for name in ("d.nii", "d.nrrd"):
        image = sitk.ReadImage(convert(tmp_path / "c.tif", tmp_path / name))
        assert (image.GetNumberOfComponentsPerPixel(), image.GetNumberOfPixels()) == (3, 48)
        data, settings = heq.read(tmp_path / name)
        assert (data.shape, settings["axis_labels"]) == ((3, 6, 8), tuple("cyx"))


def test_channels_keep_their_names_and_colours(tmp_path):
    write_ome_zarr(tmp_path / "a.zarr")
    xml = ElementTree.fromstring(
        tifffile.tiffcomment(convert(tmp_path / "a.zarr", tmp_path / "b.ome.tif"))
    )
    assert [each.get("Name") for each in xml.findall(".//{*}Channel")] == NAMES
    shown = zarr.open(convert(tmp_path / "b.ome.tif", tmp_path / "c.ome.zarr")).attrs["ome"][
        "omero"
    ]
    assert [(c["label"], c["color"]) for c in shown["channels"]] == list(
        zip(NAMES, COLOURS, strict=True)
    )
    write_imagej(tmp_path / "d.tif")
    for source in ("b.ome.tif", "d.tif"):
        with tifffile.TiffFile(
            convert(tmp_path / source, tmp_path / "e.tif", overwrite=True)
        ) as file:
            assert [
                lut[:, -1].tobytes().hex().upper() for lut in file.imagej_metadata["LUTs"]
            ] == COLOURS
            assert file.imagej_metadata["mode"] == "composite"


def test_a_pyramid_keeps_its_levels_and_its_translation(tmp_path):
    write_ome_zarr(tmp_path / "a.ome.zarr")
    assert run(tmp_path / "a.ome.zarr", "--output", f"{tmp_path}/out/", *EQUALIZE) == 0
    group = zarr.open(tmp_path / "out/a.ome.zarr")
    levels = group.attrs["ome"]["multiscales"][0]["datasets"]
    found = [
        [each[each["type"]] for each in level["coordinateTransformations"]] for level in levels
    ]
    assert_allclose(found[0], [[1.5, 1, 2000, 500, 250], [0, 0, 7000, 2000, 4000]])
    assert_allclose(found[1], [[1.5, 1, 2000, 1000, 500], [0, 0, 7000, 2250, 4000]])
    assert_array_equal(group[levels[1]["path"]][:], heq.equalize(STACK)[..., 1::2, 1::2])
    image = sitk.ReadImage(convert(tmp_path / "a.ome.zarr", tmp_path / "b.nrrd"))
    assert_allclose(image.GetOrigin()[:3], [0.004, 0.002, 0.007])


def write_plate(path, wells=("A/1", "B/2")):
    layout = {"rows": [{"name": "A"}, {"name": "B"}], "columns": [{"name": "1"}, {"name": "2"}]}
    zarr.create_group(
        path, zarr_format=2, attributes={"plate": layout | {"wells": [{"path": w} for w in wells]}}
    )
    for number, well in enumerate(("A/1", "B/2")):
        zarr.create_group(path / well[0], zarr_format=2)
        fields = {"well": {"images": [{"path": "0"}, {"path": "1"}]}}
        zarr.create_group(path / well, zarr_format=2, attributes=fields)
        for field in (0, 1):
            write_ome_zarr(path / well / str(field), STACK[:1, :, :1] >> (2 * number + field))


def test_a_plate_gives_a_plate(tmp_path, capsys):
    write_plate(tmp_path / "p.zarr")
    for _ in range(2):
        assert (
            run(tmp_path / "p.zarr", "--output", f"{tmp_path}/out/", *EQUALIZE, "--overwrite") == 0
        )
    yaozarrs.validate_zarr_store(tmp_path / "out/p.zarr")
    plate = zarr.open(tmp_path / "out/p.zarr")
    assert plate.attrs["ome"]["plate"]["wells"][1] == {
        "path": "B/2",
        "rowIndex": 1,
        "columnIndex": 1,
    }
    assert_array_equal(plate["B/2/1/0"][:], heq.equalize(STACK[:1, :, :1] >> 3))

    write_plate(tmp_path / "bad.zarr", ["../p.zarr/A/1"])
    assert run(tmp_path / "bad.zarr", "--output", tmp_path / "b.ome.zarr", *EQUALIZE) == 1
    assert "plain names" in capsys.readouterr().err


def test_every_position_gives_a_result(tmp_path):
    write_ome_tiff(tmp_path / "a.ome.tif", positions=4)
    for output in ("b.ome.tif", "b.ome.zarr", "out/"):
        assert run(tmp_path / "a.ome.tif", "--output", f"{tmp_path}/{output}", *EQUALIZE) == 0
    yaozarrs.validate_zarr_store(tmp_path / "b.ome.zarr")
    for position, name in enumerate(("a", "a_s2", "a_s3", "a_s4")):
        expected = heq.equalize(STACK >> position)
        assert_array_equal(tifffile.imread(tmp_path / "b.ome.tif", series=position), expected)
        assert_array_equal(read_ome_tiff(tmp_path / f"out/{name}.ome.tif")[0], expected)
        assert_array_equal(heq.read(tmp_path / "b.ome.zarr", series=position)[0], expected)
    with pytest.raises(ValueError, match="holds 4 series"):
        heq.read(tmp_path / "b.ome.tif")


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "ome.zarr", "zarr", "nrrd", "npy", "png"])
def test_colour_stays_colour(tmp_path, rng, ending):
    rgb = rng.integers(0, 256, (7, 9, 3), np.uint8)
    heq.write(tmp_path / f"a.{ending}", rgb, like={"rgb": True})
    data, settings = heq.read(tmp_path / f"a.{ending}")
    assert_array_equal(data, rgb)
    assert settings["rgb"]
    if ending in ("tif", "ome.tif", "nrrd", "png"):
        assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / f"a.{ending}")), rgb)


@pytest.mark.parametrize("between", ["nii", "nrrd", "tif", "ome.tif", "ome.zarr", "npy"])
def test_polarity_survives_a_chain(tmp_path, between):
    plane = STACK[0, 0, 0].astype("u1")
    source = save(dataset(plane, "MONOCHROME1", Modality="DX"), tmp_path / "a.dcm")
    with Image.open(convert(convert(source, tmp_path / f"b.{between}"), tmp_path / "c.png")) as png:
        assert_array_equal(png, 255 - plane)


@pytest.mark.parametrize("between", ["nii", "nrrd", "tif", "ome.tif", "ome.zarr"])
def test_an_image_with_no_unit_gains_none(tmp_path, between):
    heq.write(tmp_path / f"a.{between}", CT)
    assert set(heq.read(tmp_path / f"a.{between}")[1].get("units", ())) <= {"pixel"}


WITH_QUERY_PLANNING = """
import dask.array as da, numpy as np, napari_heq as heq
volume = np.random.default_rng(0).integers(0, 900, (4, 40, 36)).astype("u2")
for ending in ["tif", "ome.tif", "nii", "nrrd", "npy", "zarr", "ome.zarr"]:
    heq.write(f"a.{ending}", heq.equalize(da.from_array(volume, 17)))
    written = da.asarray(heq.read(f"a.{ending}")[0]).compute()
    np.testing.assert_array_equal(written, heq.equalize(volume))

import tifffile
from napari_heq._io import laziness
laziness.LAZY_BYTES = 0
movie = np.stack([volume, volume[::-1] + 1, volume + 2])
in_tiles = {"compression": "zlib", "tile": (16, 16)}
tifffile.imwrite("tiles.ome.tif", movie, metadata={"axes": "TZYX"}, **in_tiles)
for plane in volume:
    tifffile.imwrite("appended.tif", plane, append=True)
for name, stored in [("tiles.ome.tif", movie), ("appended.tif", volume)]:
    lazy = heq.read(name)[0]
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy[1, ::-3].compute(), stored[1, ::-3], strict=True)
    np.testing.assert_array_equal(heq.equalize(lazy).compute(), heq.equalize(stored), strict=True)
"""


def test_lazy_files_are_read_and_written_with_dasks_query_planning(tmp_path):
    # dask reads this setting once, when it is imported.
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    command = [sys.executable, "-c", WITH_QUERY_PLANNING]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


def test_what_a_format_drops_is_named(tmp_path):
    write_ome_zarr(tmp_path / "a.zarr")
    with pytest.warns(UserWarning, match="names, the channels' colours or the pyramid's"):
        convert(tmp_path / "a.zarr", tmp_path / "b.nii")
    with pytest.warns(UserWarning, match="will not see the orientation"):
        convert(write_volume(tmp_path / "c", CT, POSES["oblique"]), tmp_path / "d.ome.tif")
    with pytest.warns(UserWarning, match="ITK refuses"):
        convert(write_volume(tmp_path / "e", CT, POSES["tilted"]), tmp_path / "f.nii")


def test_a_record_gives_way_to_a_header_that_was_edited_since(tmp_path):
    source = write_volume(tmp_path / "a.nrrd", CT, POSES["axial"])
    image = nib.load(convert(source, tmp_path / "b.nii"))
    nib.Nifti1Image(image.dataobj[:], RAS @ POSES["oblique"], image.header).to_filename(
        tmp_path / "c.nii"
    )
    assert_allclose(
        by_itk(convert(tmp_path / "c.nii", tmp_path / "d.nrrd"))[1], POSES["oblique"], atol=1e-4
    )
    with tifffile.TiffFile(convert(source, tmp_path / "e.tif"), mode="r+b") as file:
        file.pages.first.tags["XResolution"].overwrite((1, 3))
    assert heq.read(tmp_path / "e.tif")[1]["scale"] == (2.5, 0.5, 3)


@pytest.mark.parametrize("name", ["tif", "ome.tif", "ome.zarr", "nii.gz", "nrrd", "dicom", "png"])
def test_a_record_of_megabytes_repeats_its_run(tmp_path, rng, name):
    curve = heq.Curve(np.linspace(-1100, 400, 65536), np.sort(rng.random(65536)))
    heq.Recipe("apply_curve", curve=curve, dtype="uint16").save(tmp_path / "r.json")
    source = write_volume(tmp_path / "a", CT[:2], POSES["axial"])
    assert (
        run(
            source,
            "--output",
            f"{tmp_path}/out/",
            "--format",
            name,
            "--recipe",
            tmp_path / "r.json",
        )
        == 0
    )
    (output,) = (tmp_path / "out").iterdir()
    assert run(source, "--output", tmp_path / "b.npy", "--recipe", output) == 0
    expected = heq.apply_curve(CT[:2], curve=curve, dtype="uint16")
    assert_array_equal(np.load(tmp_path / "b.npy"), expected)
    assert len(json.dumps(json.loads((tmp_path / "b.npy.json").read_text()))) > 2e6
    if name in ("nii.gz", "nrrd", "dicom"):
        assert_array_equal(by_itk(output)[0], expected)


def test_nrrd_in_its_other_forms(tmp_path):
    header = {"space": "right-anterior-superior", "space origin": (RAS @ POSES["oblique"])[:3, 3]}
    header["space directions"] = (RAS @ POSES["oblique"])[:3, :3].T
    for name, encoding in (
        ("a.nhdr", "raw"),
        ("b.nhdr", "gzip"),
        ("c.nrrd", "bzip2"),
        ("d.nrrd", "ascii"),
    ):
        nrrd.write(str(tmp_path / name), CT.astype(">i2").T, header | {"encoding": encoding})
        data, pose = by_itk(convert(tmp_path / name, tmp_path / f"{name}.nii"))
        assert_array_equal(data, CT)
        assert_allclose(pose, POSES["oblique"], atol=1e-4)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.nhdr").write_text(
        (tmp_path / "a.nhdr").read_text().replace("a.raw", "../a.raw")
    )
    with pytest.raises(ValueError, match="not in one file in its folder"):
        heq.read(tmp_path / "in/a.nhdr")
