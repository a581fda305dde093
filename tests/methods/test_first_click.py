"""`auto_contrast` with no setting never misleads, and a small change changes it little."""

import numpy as np
import pytest
from images import DATA, real, real_path
from scipy import ndimage
from skimage import data

import napari_heq as heq
from benchmarks.yardsticks import edge_gain, haze, lesion_share, lost_edges, span, stretched
from napari_heq._auto.blur import blurred
from napari_heq._samples.phantom import abdomen

pytestmark = pytest.mark.filterwarnings("ignore:.*stray pixel:UserWarning")

LESIONS = {
    "ct_infarct": 0.7,
    "ct_sarcoma_3": 0.42,
    "mr_brain_1": 1,
    "mr_sarcoma_1": 0.9,
    "mr_stroke": 0.9,
    "pet_sarcoma_1": 0.7,
    "pet_sarcoma_3": 0.85,
}


def shown(image, **settings):
    return heq.auto_contrast(image, dtype="f8", **settings)


def spots(rng, shape, share, size):
    """Round cells of brightness 1."""
    distance = ndimage.distance_transform_edt(rng.random(shape) > share)
    return ndimage.gaussian_filter((distance < size) * 1.0, 1)


def real_planes():
    """Planes of microscopy, radiographs and MR: each channel, and the middle frame of a movie."""
    paths = [*real_path("microscopy").iterdir(), *real_path("xray").iterdir()]
    paths += [real_path("dicom/xray_chest_jpeg.dcm"), real_path("dicom/mr_abdomen_signed.dcm")]
    for path in sorted(paths):
        image = np.asarray(heq.read(path)[0]).squeeze()
        if image.ndim == 2:
            yield image
        elif image.shape[-1] == 3:
            yield image.max(axis=-1)
        else:
            yield from image if len(image) == 3 else [image[len(image) // 2]]


def test_real_images_show_more_than_in_a_stretch_and_lose_nothing():
    # Every second pixel of the mammogram is enough, and takes a quarter of the time.
    planes = [plane[::2, ::2] if len(plane) > 2000 else plane for plane in real_planes()]
    pairs = [(plane, shown(plane)) for plane in planes]
    gains = [edge_gain(*pair) for pair in pairs]
    assert np.median(gains) >= 1.45
    assert min(gains) >= 0.95
    assert min(span(*pair) for pair in pairs) >= 0.9
    assert max(lost_edges(*pair) for pair in pairs) <= 0.04
    assert max(haze(*pair) for pair in pairs) <= 0.12


def test_a_steady_movie_does_not_flicker_frame_by_frame():
    frames = shown(real("microscopy/embryo_movie.tif"))
    assert abs(np.diff(frames.mean(axis=(1, 2)))).max() <= 0.03


def test_real_channels_do_not_burn_out_their_blend():
    channels = shown(real("microscopy/cell_3channel.tif"), channel_axis=0, color="channels")
    assert np.mean((channels > 0.5).sum(axis=0) >= 2) <= 0.06


def test_a_faint_square_in_noise_shows_as_in_a_stretch(rng):
    image = rng.normal(1000, 30, (256, 256))
    image[80:140, 80:140] -= 45
    assert abs(shown(image) - stretched(image)).max() < 0.02
    image[7, 7] = 60_000  # A hot pixel is no object, since the rest is more than noise.
    assert span(image, shown(image)) > 0.95


@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
def test_two_nuclei_in_a_large_field_set_the_end_on_their_side(sign, rng):
    nuclei = np.zeros((600, 600))
    nuclei[100:110, 100:110] = 400
    nuclei[400:410, 300:310] = 800
    result = shown(rng.normal(2000 + sign * nuclei, 10).astype("u2"))
    field, dim, strong = (np.median(result[nuclei == value]) for value in (0, 400, 800))
    assert result[nuclei == 0].std() < 0.04
    assert sign * (dim - field) > 0.25
    assert sign * (strong - dim) > 0.2


def test_cells_that_lie_in_few_planes_of_an_empty_stack_set_the_white_point(rng):
    cells = np.zeros((20, 100, 100))
    cells[9:11, 20:40, 20:40] = 400
    cells[9:11, 60:80, 60:80] = 800
    result = shown(rng.poisson(100 + cells).astype("u2"), axes="all")
    field, dim, bright = (np.median(result[cells == value]) for value in (0, 400, 800))
    assert field < 0.1
    assert bright - dim > 0.2


def test_a_dead_pixel_does_not_grey_the_field_of_cells(rng):
    image = rng.normal(2000 + 400 * spots(rng, (300, 300), 6e-4, 8), 10).astype("u2")
    with_dead_pixel = image.copy()
    with_dead_pixel[7, 7] = 1200
    assert np.median(shown(with_dead_pixel)) == pytest.approx(np.median(shown(image)), abs=0.01)


def test_a_flash_in_one_frame_keeps_its_greys_apart(rng):
    t, y, x = np.mgrid[:40, :128, :128]
    cells = (y % 32 < 6) & (x % 32 < 6)
    movie = rng.poisson(120 + cells * np.where(t == 20, 1200, 300) * (0.75 + x % 32 / 10))
    result = 255 * shown(movie, axes="all")
    columns = [result[20][cells[20] & (x[20] % 32 == column)].mean() for column in range(6)]
    assert np.diff(columns).min() >= 4
    assert result[0].max() > 0.7 * 255
    assert shown(movie[:20], axes="all")[0].max() > 0.98  # With no flash there is no shoulder.


@pytest.mark.parametrize("name", LESIONS)
def test_real_lesions_keep_most_of_their_windows_contrast(name):
    if not (path := DATA.parent / "lesions" / f"{name}.npz").exists():
        pytest.skip("needs real lesions, which are not in the repository: set NAPARI_HEQ_DATA")
    case = dict(np.load(path))
    result = shown(case["volume"], axes="all")
    assert lesion_share(case, result[case["index"]]) >= LESIONS[name]


@pytest.mark.parametrize("kind", ["auto", "emission"])
@pytest.mark.parametrize("plane", [41, 42, 43])  # of which not all are sampled
def test_a_small_hot_lesion_in_a_whole_body(kind, plane, rng):
    z, y, x = np.ogrid[:200, -48:48, -48:48]
    body = np.hypot(y / 22, x / 32) < 1
    liver, brain = np.hypot(y, x + 10) < 14, np.hypot(y, x) < 15
    lesion = np.hypot(y - 5, x - 9)[0] < 2.5
    pet = body * (1.0 + 2 * liver * (abs(z - 100) < 15) + 7 * brain * (z < 12))
    pet[plane] += 14 * lesion
    pet = ndimage.gaussian_filter(rng.poisson(20 * pet + 0.05).astype("f4"), (0, 0.8, 0.8))
    case = {"volume": pet, "index": plane, "lesion": lesion, "organ": body[0], "mm": 4}
    case["window"] = np.percentile(pet[plane], (0.5, 99.5))
    assert lesion_share(case, shown(pet, axes="all", kind=kind)[plane]) >= 0.75


def scene(name, rng):
    """An image with no noise, and the noise that suits it."""
    if name == "CT":
        ct = abdomen(3)[1, 80:-80, 80:-80]
        return ndimage.median_filter(np.maximum(ct, -1000), 3) * 1.0, 8
    if name in ("moon", "coins", "camera", "cell"):
        return getattr(data, name)() * 10.0, 15
    share = {"sparse": 1e-4, "cells": 6e-4, "crowded": 3e-3, "bright field": 6e-4}[name]
    brightness = np.exp(12 * ndimage.gaussian_filter(rng.normal(size=(300, 300)), 8))
    signal = 400 * spots(rng, (300, 300), share, 8) * brightness
    return (3000 - signal if name == "bright field" else 200 + signal), 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name", ["sparse", "cells", "crowded", "bright field", "CT", "moon", "coins", "camera", "cell"]
)
def test_a_crop_fresh_noise_or_a_speck_moves_the_picture_little(name, seed):
    rng = np.random.default_rng(seed)
    clean, sigma = scene(name, rng)
    image = rng.normal(clean, sigma).round()
    rows, columns = (round(0.02 * size) for size in image.shape)
    speck, (row, column) = image.copy(), rng.integers(0, 290, 2)
    speck[row : row + 3, column : column + 3] = image.max() * rng.choice([1.2, 3, 20])
    picture, plain = heq.fit(image, "auto_contrast")(image), stretched(image)
    for other in (image[rows:-rows, columns:-columns], rng.normal(clean, sigma).round(), speck):
        moved = abs(heq.fit(other, "auto_contrast")(image) - picture)
        assert moved.mean() < 0.03
        # A crop that takes away the brightest cell moves a stretch too.
        unavoidable = abs(np.interp(image, np.percentile(other, (0.1, 99.9)), (0, 1)) - plain)
        assert np.percentile(moved, 99) < 0.06 + np.percentile(unavoidable, 99)


def test_a_subject_on_an_even_background_keeps_its_edges(rng):
    cells = spots(rng, (300, 300), 8e-5, 25)
    inside = 60 + 150 * ndimage.gaussian_filter(rng.normal(size=cells.shape), 3)
    halo = 200 * ndimage.gaussian_gradient_magnitude(ndimage.grey_dilation(cells, 7), 1)
    image = rng.normal(180 * (1 - cells) + inside * cells + halo, 1.5)
    assert lost_edges(image, shown(image)) <= 0.03


def test_spots_in_one_channel_and_a_network_in_another_stay_apart(rng):
    cell = spots(rng, (300, 300), 6e-5, 50)
    network = abs(ndimage.gaussian_filter(rng.normal(size=cell.shape), 4)) < 0.006
    stains = np.array([spots(rng, cell.shape, 2e-3, 2), ndimage.gaussian_filter(network * 1.0, 1)])
    result = shown(rng.poisson(100 + cell * (80 + 1000 * stains)).astype("u2"))
    assert (result > 0.5).all(axis=0).mean() < 0.01


def test_a_crop_of_brain_with_some_skull_keeps_its_contrast():
    head = real("ct/head_hu.tif")
    with_skull = [(12, 155, 258), (19, 230, 110), (17, 213, 275), (10, 161, 202)]
    with_calcium = [(11, 220, 247), (18, 244, 238)]
    for z, y, x in with_skull + with_calcium:
        where = slice(y, y + 128), slice(x, x + 128)
        crop = head[z][where]
        brain = (crop > 15) & (crop < 50)
        bare, plain, named, whole = (
            each[brain].std()
            for each in (
                shown(crop),
                stretched(crop),
                shown(crop, kind="ct"),
                shown(head[z])[where],
            )
        )
        assert bare >= 0.98 * plain
        assert named >= whole / 2
        assert heq.find_subject(crop)[brain].all()


def test_a_clip_of_metal_does_not_flatten_the_liver(rng):
    liver = rng.normal(100 + 80 * spots(rng, (64, 64), 2e-3, 3), 10).astype("i2")
    with_clip = liver.copy()
    with_clip[5:8, 5:8] = 3000
    contrast = shown(with_clip, kind="ct")[10:].std()
    assert contrast > 0.4 * shown(liver, kind="ct")[10:].std()
    assert contrast > 4 * stretched(with_clip)[10:].std()


@pytest.mark.parametrize("share", [1e-4, 5e-4, 2e-3])
def test_a_hot_disc_in_one_plane_leaves_the_cells_of_all(share, rng):
    cells = np.array([spots(rng, (200, 200), share, 6) for _ in range(20)])
    movie = rng.normal(200 + 400 * cells, 10).astype("u2")
    movie[0, 80:120, 80:120], cells[0, 70:130, 70:130] = 50_000, 0
    result = shown(movie, axes="all")
    assert np.median(result[cells > 0.9]) > np.median(result) + 0.4
    assert result[0, 100, 100] == 1
    assert heq.find_subject(movie, axes="all")[cells > 0.9].mean() > 0.95


@pytest.mark.parametrize("sigma", [0, 5])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_lone_pixels_keep_their_order_on_a_dark_field(sigma, dtype, rng):
    image = rng.normal(100, sigma, (256, 256)).astype(dtype)
    lone = [9, 50, 90, 200], [30, 60, 90, 7]
    image[lone] = 1000, 2000, 4000, 8000
    result = shown(image)
    assert np.median(result) < 0.1
    assert np.diff([np.median(result), *result[lone]]).min() > 0.04


def test_a_drawing_or_a_few_counts_are_no_padding(method, rng):
    if method is heq.match_histogram:
        pytest.skip("its reference chooses the greys")
    image = np.zeros((100, 100), "u2")
    image[20:50, 20:50] = 1000
    assert np.ptp(method(image, dtype="u1")) > 190  # standardize keeps a quarter as headroom
    image[60:80, 60:80] = 500
    black, grey, white = method(image, dtype="u1")[[0, 70, 30], [0, 70, 30]]
    assert black < grey <= white
    counts = rng.poisson(0.0004, (400, 400)).astype("u2")
    result = method(counts)
    assert result[counts > 0].min() > result[counts == 0].max()
    if method is heq.auto_contrast:
        assert (black, white) == (0, 255)
        assert 50 < grey < 200


@pytest.mark.parametrize("sigma", [1, 2.6, 7.68, 57.6, 120])
def test_the_blur_of_a_histogram_is_scipys(sigma, rng):
    counts = rng.poisson(3, 480)
    np.testing.assert_allclose(
        blurred(counts, sigma), ndimage.gaussian_filter1d(counts.astype(float), sigma)
    )
