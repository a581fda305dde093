"""`Curve`, its files, and `apply_curve`."""

import pickle

import dask.array as da
import numpy as np
import pandas
import pytest
from images import TINY, small_ct
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interp1d

import napari_heq as heq

CURVE = heq.Curve([-1000, -100, 50, 1200.5], [0, 0.25, 0.25, 1])


def test_it_is_linear_between_its_points_and_constant_beyond():
    x = [-np.inf, -5000, -550, 0, 625.25, 1e300, np.nan]
    assert_array_equal(CURVE(x), [0, 0, 0.125, 0.25, 0.625, 1, np.nan])
    assert CURVE(np.full((2, 3), -100, "i2")).tolist() == [[0.25] * 3] * 2
    assert heq.Curve([-1e308, 1e308], [0, 1])(0) == 0.5


def test_the_inverse_takes_the_middle_of_a_flat_stretch():
    y = [-1, 0, 0.125, 0.25, 0.625, 1, 7, np.nan]
    assert_array_equal(CURVE.inverse(y), [-1000, -1000, -550, -25, 625.25, 1200.5, 1200.5, np.nan])
    assert heq.Curve([0, 4, 6], [0, 0, 1]).inverse(0) == 2


def test_it_cannot_be_changed():
    inputs = np.array([0.0, 1.0])
    curve = heq.Curve(inputs, inputs)
    inputs[1] = 5
    for copy in (curve, pickle.loads(pickle.dumps(curve))):
        assert copy == heq.Curve([0, 1], [0, 1]) != CURVE
        assert hash(copy) == hash(curve)
        with pytest.raises(ValueError, match="read-only"):
            copy.inputs[0] = 1
        with pytest.raises(AttributeError):
            copy.outputs = inputs


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        ([0], [0], "1 inputs and 1 outputs. Give two or more"),
        ([0, 1, 2], [0, 1], "3 inputs and 2 outputs"),
        ([0, 5, 5], [0, 0.5, 1], "must rise, but 5.0 follows 5.0. Sort"),
        ([0, 1], [0, 255], "from 0 to 1, but one is 255.0. Divide"),
        ([0, 1], [1, 0], "never fall.* invert the colormap"),
        ([0, np.nan], [0, 1], "inputs are not a list of finite numbers"),
        ([0, 1], ["a", "b"], "outputs are not a list"),
        ([[0, 1]], [[0, 1]], "inputs are not a list"),
    ],
)
def test_a_bad_curve_names_its_fault(inputs, outputs, message):
    with pytest.raises(ValueError, match=message):
        heq.Curve(inputs, outputs)


@pytest.mark.parametrize("curve", [7, "wavy", [1, 2, 3], [[0, 1, 2], [0, 0.5, 1]], [[0, 0], [1]]])
def test_apply_curve_refuses_what_is_no_curve(curve):
    with pytest.raises((TypeError, ValueError), match=r"curve cannot be .* \(input, output\)"):
        heq.apply_curve(TINY, curve=curve)


def test_the_csv_holds_the_points_exactly(tmp_path, rng):
    curve = heq.Curve(np.sort(rng.normal(0, 1e-3, 50)), np.sort(rng.random(50)))
    curve.save(path := tmp_path / "c.CSV")
    table = pandas.read_csv(path, float_precision="round_trip")
    assert table.to_dict("list") == {"input": [*curve.inputs], "output": [*curve.outputs]}
    assert heq.Curve.load(path) == curve


def test_the_lut_has_256_greys_over_the_inputs(tmp_path):
    heq.Curve([100, 151, 355], [0, 0.8, 1]).save(tmp_path / "c.lut")
    red, green, blue = np.fromfile(tmp_path / "c.lut", np.uint8).reshape(3, 256)
    assert red.tolist() == green.tolist() == blue.tolist()
    assert red[[0, 1, 51, 55, 255]].tolist() == [0, 4, 204, 205, 255]
    with pytest.raises(ValueError, match=r"does not say which values it spans\. Give the \.csv"):
        heq.Curve.load(tmp_path / "c.lut")
    with pytest.raises(ValueError, match=r"cannot be saved as c\.txt\. End the name in"):
        CURVE.save(tmp_path / "c.txt")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "input;output\r\n-1000;0\r\n-100;0,25\r\n50;0,25\r\n1200,5;1\r\n;\r\n",
        "sep=;\nInput (HU);Output\n-1.000;0\n-100;0,250\n50;0,25\n1.200,5;1",
        'Größe\n\nnote,output,input\nair,0%,"-1,000"\n,25%,-100\n\n,25 %,+50\n,100%,"1,200.50"\n',
        '"input"\t"output"\r-1E+3\t0\r -100 \t.25\r50.\t2.5e-1\r1 200.5\t1\r',
        'input,output\n-1000,0\n-100,"0,25"\n50,"0,25"\n"1200,5",1\n',
    ],
)
def test_a_csv_from_a_spreadsheet(text, encoding, tmp_path):
    (tmp_path / "c.csv").write_bytes(text.encode(encoding))
    assert heq.Curve.load(tmp_path / "c.csv") == CURVE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row with the headings input and output"),
        ("0,0\n1,1", "no row with the headings"),
        ("input,output\n", "0 inputs and 0 outputs"),
        ("input,output\n0,0\n5\n", "line 3, the output is empty"),
        ("input,output\n0,0\nnan,1\n", "line 3, the input is 'nan'. Give a number"),
        ("input,output\n0,0\n5,0,5\n", "Line 3 has more cells.* semicolons"),
        ("input;output\n0;0\n1.200;1\n", "line 3, '1.200' may have decimals or thousands"),
        ("input;output\n0.5;0\n1,2;1\n", "line 3, the input is '1,2'"),
    ],
)
def test_a_bad_csv_names_its_fault(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(ValueError, match=f"c.csv cannot be used as a curve.*{message}"):
        heq.Curve.load(tmp_path / "c.csv")


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "i4", "i8", "f2", "f4", "f8", "g"])
def test_a_curve_maps_values_far_beyond_its_points(dtype, rng):
    limits = (np.finfo("f2") if np.dtype(dtype).kind == "f" else np.iinfo(dtype)).max
    image = rng.integers(0, 127, (3, 20, 20)).astype(dtype)
    image[0, 5, 5], image[1, 6, 6] = limits, np.array(-100).astype(dtype)
    points = [(20, 0.1), (30, 0.7), (100, 0.9)]
    line = interp1d(*np.transpose(points), bounds_error=False, fill_value=(0.1, 0.9))
    result = heq.apply_curve(image, curve=points, dtype="f8")  # a stray's warning would be an error
    assert_allclose(result, line(image.astype(float)), atol=1e-12)
    assert_array_equal(heq.apply_curve(da.from_array(image, 7), curve=points, dtype="f8"), result)


def test_a_curve_maps_a_constant_image_but_not_the_stacks_padding():
    assert (heq.apply_curve(np.full((9, 9), 50, "i2"), curve=CURVE, dtype="f4") == 0.25).all()
    assert (heq.apply_curve(np.full((9, 9), 50, "i2"), in_range=(0, 100), dtype="f4") == 0.5).all()
    ct = small_ct()
    ct[1], ct[2] = -3024, 50
    result = heq.apply_curve(ct, curve=CURVE, dtype="f4")
    assert not result[ct == -3024].any()
    assert (result[2] == 0.25).all()


def test_no_curve_is_a_plain_window():
    ct = small_ct()
    expected = np.clip((ct + 1350) / 1500, 0, 1)
    assert_allclose(heq.apply_curve(ct, in_range="lung", dtype="f8"), expected, atol=1e-12)


def test_a_lazy_array_that_changes_between_passes_is_refused(monkeypatch):
    monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 200)
    monkeypatch.setattr("napari_heq._engine.pixels.stack.SLAB_PIXELS", 800)
    reads = iter(range(1000))
    image = da.from_array(small_ct(), (1, 48, 48))
    image = image.map_blocks(lambda part: part + np.int16(50 * next(reads)), meta=image._meta)
    with pytest.raises(ValueError, match="changed since its statistics were taken"):
        heq.equalize(image, axes=(0, 1, 2)).compute()
