"""`find_subject` and `mask="subject"`."""

import pickle

import dask.array as da
import numpy as np
import pytest
from images import real, real_path, small_ct
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from subjects import plane_subject

import napari_heq as heq


def body(rng, size=96, shift=0.0, radius=0.55):
    """A noisy disc in air, with a lung; and where the disc is."""
    y, x = np.ogrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    disc = np.hypot(y - shift, x) < radius
    tissue = np.where(np.hypot(y - shift, x - 0.2) < 0.2, -850, 40 + 60 * x)
    return (np.where(disc, tissue, -1000) + rng.normal(0, 8, disc.shape)).astype("i2"), disc


def assert_covers(subject, disc):
    assert subject[ndimage.binary_erosion(disc, iterations=2)].all()
    assert not subject[~ndimage.binary_dilation(disc, iterations=4 + len(disc) // 100)].any()


@pytest.mark.parametrize("size", [96, 600])
def test_the_subject_is_the_body_with_its_lungs_and_a_negative_has_the_same(rng, size):
    ct, disc = body(rng, size)
    subject = heq.find_subject(ct)
    assert_covers(subject, disc)
    assert_array_equal(subject, plane_subject(ct, np.ones(ct.shape, bool))[0])
    assert (subject != heq.find_subject(-ct)).mean() < 0.002
    for same in (ct.astype("i8") + 2**60, ct * 1e300, np.dstack([ct + 2000.0] * 3)):
        assert_array_equal(heq.find_subject(same), subject)


def test_a_body_that_touches_the_rim(rng):
    ct, disc = body(rng, 256, radius=1.15)
    assert plane_subject(ct, np.ones(ct.shape, bool), plain=True)[0].all()
    assert_covers(heq.find_subject(ct), disc)


def test_a_crop_within_a_body_has_no_surround(rng):
    ct = body(rng, 256, radius=9)[0] // 8 * 8
    ct[ct > -500] = rng.normal(40, 8, (ct > -500).sum())
    ct[30:60, 30:60] = 250  # a bone
    assert not plane_subject(ct, np.ones(ct.shape, bool), plain=True)[0].all()
    assert heq.find_subject(ct).all()


def test_a_lung_that_the_field_cuts_open(rng):
    ct, disc = body(rng, shift=0.9)
    assert_covers(heq.find_subject(ct), disc)


@pytest.mark.parametrize("name", ["camera", "astronaut", "rocket", "coffee", "moon", "page"])
def test_a_photograph_is_all_subject(name):
    assert heq.find_subject(getattr(data, name)()).all()


def test_the_subject_has_no_padding_and_no_nan(rng):
    assert_array_equal(heq.find_subject(np.pad(rng.random((9, 9)), 1)), np.pad(np.ones((9, 9)), 1))
    assert not heq.find_subject(np.full((40, 40), np.nan)).any()
    assert heq.find_subject(np.pad(rng.random((9, 9)), 1), background=None).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_pooling_leaves_out_a_plane_of_air(rng, sign):
    ct, disc = body(rng)
    volume = sign * np.stack([ct, rng.normal(-1000, 8, ct.shape).astype("i2"), ct], axis=-1)
    assert heq.find_subject(volume, axes=(0, 1))[..., 1].all()
    pooled = heq.find_subject(da.from_array(volume, 50), axes=(2, 0, 1))
    assert not pooled[..., 1].any()
    assert_covers(pooled[..., 2], disc)


@pytest.mark.parametrize(
    ("name", "index", "share"),
    [
        ("ct/abdomen_hu.tif", 20, 0.42),
        ("ct/head_hu.tif", 16, 0.59),
        ("ct/microct_tooth.tif", ..., 0.14),
        ("microscopy/nuclei_12bit.tif", ..., 0.20),
        ("dicom/ct_chest_padding_tag.dcm", ..., 0.83),
        ("dicom/ct_enhanced_2frame.dcm", 0, 1),
        ("dicom/xray_chest_jpeg.dcm", ..., 1),
        ("xray/chest_low_contrast.png", ..., 1),
    ],
)
def test_real_subjects(name, index, share):
    image = (heq.read_dicom(real_path(name))[0] if name.endswith("dcm") else real(name))[index]
    usable = heq.apply_curve(image, dtype="f4", fill=-1) >= 0
    assert heq.find_subject(image).sum() / usable.sum() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("axes", [None, (0, 1, 2)])
def test_every_method_takes_the_subject(method, axes, rng, monkeypatch):
    monkeypatch.setattr("napari_heq._engine.pixels.stack.BLOCK_PIXELS", 1500)
    ct = np.stack([body(rng, 64, shift)[0] for shift in (-0.2, 0.3)])
    result = method(ct, mask="subject", axes=axes)
    assert_array_equal(method(da.from_array(ct, 30), mask="subject", axes=axes), result)
    assert 0 <= result.min() < result.max()
    if method is not heq.auto_contrast and "clahe" not in method.__name__:
        mask = heq.find_subject(ct, axes=axes)
        assert_array_equal(result, method(ct, mask=mask, outside="apply", axes=axes))
    assert (result != method(ct, axes=axes)).any()


@pytest.mark.parametrize(("name", "settings"), [("clahe", {}), ("sliding_clahe", {"radius": 12})])
def test_the_surround_takes_the_whole_subjects_curve_with_no_seam(name, settings, rng):
    ct, disc = body(rng, 160, radius=0.4)
    ct[~disc] = -900
    options = {"dtype": "f8", "background": None, "in_range": (-1000, 200)}
    result = heq.METHODS[name](ct, mask="subject", **settings, **options)
    whole = heq.clahe(
        ct, tiles=1, mask=heq.find_subject(ct, background=None), outside="apply", **options
    )
    assert_allclose(result[:15], whole[:15], atol=1e-4)
    air = ~ndimage.binary_dilation(disc)
    assert abs(np.diff(result))[air[:, 1:] & air[:, :-1]].max() < 0.01


def test_a_recipe_stores_the_subject(tmp_path):
    recipe, ct = heq.Recipe("stretch").then("equalize", mask="subject"), small_ct()
    recipe.save(tmp_path / "r.json")
    copies = heq.Recipe.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(recipe))
    for copy in (*copies, eval(repr(recipe), {"Recipe": heq.Recipe})):
        assert copy == recipe != heq.Recipe("stretch").then("equalize")
    assert recipe.parameters["mask"] == "subject"
    assert_array_equal(
        recipe.apply(ct), heq.Recipe("stretch").then("equalize").apply(ct, "subject")
    )
    assert_array_equal(
        recipe.apply(ct, ct > 0), heq.Recipe("stretch").then("equalize").apply(ct, ct > 0)
    )
    with pytest.raises(TypeError, match=r"mask cannot be 'liver'\. Give an array, or 'subject'"):
        heq.equalize(ct, mask="liver")


def test_a_curve_of_the_subjects_of_many_images(rng):
    images = [body(rng)[0], body(rng, 70, 0.2)[0]]
    masks = [heq.find_subject(image) for image in images]
    assert heq.fit(images, "equalize", mask="subject") == heq.fit(images, "equalize", mask=masks)
    assert heq.fit(images, "auto_contrast")(-1000) < 0.1
