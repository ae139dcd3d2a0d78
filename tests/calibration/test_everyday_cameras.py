"""The default remover behind lenses and JPEG, simulated by code that is not skndr's."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from sklearn.model_selection import GridSearchCV

import scenes
from scenes import psnr
from skndr import DefocusRemover, TiltedDefocus, remove_defocus

COUNTS = {32: 100, 64: 24, 128: 6, 224: 3}


@functools.cache
def sharp(side):
    images = scenes.crops(COUNTS[side], side)
    images.setflags(write=False)
    return images


def tilt(side, largest, focus):
    distance = np.abs(np.arange(side) / (side - 1) - focus)[:, None]
    return largest * distance / distance.max()


def radii_found(remover):
    rows = np.arange(remover.image_shape_[0])[:, None]
    return 2.2053 * remover.d_ * np.abs(remover.n0_ - 1 - rows)


def gain(remover, shots, truth, count=3):
    shots, truth = shots[:count], truth[:count] / 255
    return psnr(remover.transform(shots) / 255, truth) - psnr(shots / 255, truth)


@pytest.mark.parametrize(
    ("side", "radius", "camera"),
    [
        (32, 2.6, {"quality": None}),
        (32, 3.2, {"in_light": False}),
        (64, 4.5, {"blades": 7, "quality": 80}),
        (128, 3, {"in_light": False, "noise": 0, "quality": 85}),
        (224, 10, {}),
    ],
)
def test_a_uniform_disc_is_found_and_removed(side, radius, camera):
    shots = scenes.lens_shots(sharp(side), radius, **camera)
    remover = DefocusRemover().fit(shots)
    assert remover.radius_ == pytest.approx(radius, rel=0.03)
    assert (remover.srgb_, remover.method_) == (camera.get("in_light", True), "network")
    assert remover.softness_ < 0.1
    assert gain(remover, shots, sharp(side)) > 1.5


@pytest.mark.parametrize(
    ("side", "count", "largest", "focus"),
    [(32, 100, 4.5, 0.1), (64, 24, 6, 1.2), pytest.param(128, 30, 8, 0.2, marks=pytest.mark.slow)],
)
def test_a_tilted_disc_is_found_and_removed(side, count, largest, focus):
    images, radii = scenes.crops(count, side), tilt(side, largest, focus)
    shots = scenes.lens_shots(images, radii)
    remover = DefocusRemover().fit(shots)
    assert_allclose(radii_found(remover), radii, atol=0.05 * largest)
    assert (remover.srgb_, remover.method_, remover.radius_) == (True, "network", None)
    assert gain(remover, shots, images) > 1.5


@pytest.mark.parametrize("angle", [90, 35])
def test_a_batch_shows_its_angle(angle):
    rows, cols = np.indices((128, 128))
    along = rows * np.cos(np.radians(angle)) + cols * np.sin(np.radians(angle))
    shots = scenes.lens_shots(sharp(128), 1 + 6 * along / along.max())
    remover = DefocusRemover(angle="auto").fit(shots)
    assert remover.angle_ == pytest.approx(angle, abs=4)
    assert gain(remover, shots, sharp(128)) > 1.5


@pytest.mark.parametrize("in_light", [True, False])
def test_one_photograph_is_enough(in_light):
    truth = scenes.eight_bit(scenes.photograph("motorcycle")[None, 100:420, 200:520])
    shot = scenes.lens_shots(truth, 5, in_light=in_light)
    remover = DefocusRemover().fit(shot)
    assert (remover.radius_, remover.srgb_) == (pytest.approx(5, rel=0.04), in_light)
    assert gain(remover, shot, truth) > 1.5


def test_standardised_images_are_restored_too():
    shots = scenes.lens_shots(sharp(64), 4, in_light=False)
    with pytest.warns(UserWarning, match="standardised"):
        restored = DefocusRemover().fit(X := (shots - 115.0) / 58).transform(X[:4]) * 58 + 115
    truth = sharp(64)[:4] / 255
    assert psnr(restored / 255, truth) > psnr(shots[:4] / 255, truth) + 1.5


@pytest.mark.parametrize("given", [{}, {"d": 0.06, "n0": 20}])
@pytest.mark.slow
def test_the_papers_optics_give_what_they_give_without_the_choice(given):
    shots = scenes.shoot(sharp(64) / 255, 0.06, 20, 23, noise=0.003)
    chosen, told = (DefocusRemover(srgb=srgb, **given).fit(shots) for srgb in ("auto", False))
    assert (chosen.srgb_, chosen.softness_, chosen.method_) == (False, None, "tv")
    assert_array_equal(chosen.transform(shots[:2]), told.transform(shots[:2]))


def test_the_papers_cut_psfs_are_not_taken_for_a_disc():
    remover = DefocusRemover().fit(scenes.shoot(sharp(32)[:40, ..., 1:2] / 255, 0.3, 16, 9))
    assert (remover.softness_, remover.psf_size_) == (None, 9)
    assert remover.d_ == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("radii", [4, tilt(64, 6, 0.2)], ids=["uniform", "tilt"])
def test_what_is_found_can_be_handed_back(radii):
    shots = scenes.lens_shots(sharp(64)[:12], radii)
    found = DefocusRemover().fit(shots)
    names = ("d", "n0", "angle", "radius", "softness", "srgb", "psf_size")
    optics = {name: getattr(found, f"{name}_") for name in names}
    expected = found.transform(shots[:2])
    found_gain = gain(found, shots, sharp(64))
    assert_allclose(DefocusRemover(**optics).fit(shots).transform(shots[:2]), expected, atol=0.5)
    assert_array_equal(pickle.loads(pickle.dumps(found)).transform(shots[:2]), expected)
    simulated = TiltedDefocus(**optics, boundary="reflect").fit_transform(sharp(64))
    assert psnr(simulated / 255, scenes.lens_shots(sharp(64), radii, quality=None) / 255) > 40

    geometry = {"radius": 4} if found.radius_ else {"d": 6 / 2.2053 / 50.4, "n0": 13.6}
    for given in (geometry, geometry | {"softness": 0.02}, {"softness": 0.02}):
        remover = DefocusRemover(**given).fit(shots)
        assert (remover.srgb_, remover.method_) == (True, "network")
        assert gain(remover, shots, sharp(64)) > found_gain - 0.3


def test_a_grid_search_finds_a_discs_radius():
    shots, folds = scenes.lens_shots(sharp(64), 4), [(np.arange(16), np.arange(16, 24))]
    search = GridSearchCV(DefocusRemover(), {"radius": [2.5, 4, 5.5]}, cv=folds, refit=False)
    assert search.fit(shots).best_params_ == {"radius": 4}


def enlarged(images, factor, how):
    side = images.shape[1]
    small = (Image.fromarray(x).resize((round(side / factor),) * 2, how) for x in images)
    return np.array([x.resize((side, side), how) for x in small]) / 255


def shaken(images, length, angle):
    streak = np.pad(np.ones((1, length)), [(length // 2 + 1,) * 2, (1, 1)])
    streak = ndimage.rotate(streak, angle, reshape=False, order=1)
    return scenes.convolved(images / 255, streak / streak.sum())


@pytest.mark.parametrize(
    ("side", "spoil"),
    [
        (32, functools.partial(enlarged, factor=2, how=Image.Resampling.BICUBIC)),
        (128, functools.partial(enlarged, factor=3, how=Image.Resampling.BILINEAR)),
        (224, functools.partial(enlarged, factor=7, how=Image.Resampling.LANCZOS)),
        (128, functools.partial(shaken, length=11, angle=0)),
        (224, functools.partial(shaken, length=15, angle=40)),
    ],
    ids=["bicubic", "bilinear", "lanczos", "level motion", "slanted motion"],
)
def test_what_is_soft_but_not_defocused_passes_with_a_warning(side, spoil):
    X, remover = scenes.stored(spoil(sharp(side)), 0.002, 90), DefocusRemover()
    with pytest.warns(UserWarning, match="look soft, but not as defocus.*unchanged"):
        remover.fit(X)
    assert remover.d_ == 0
    assert_allclose(remover.transform(X), X, atol=1e-4)


def test_sharp_jpegs_pass_in_silence():
    X = scenes.stored(sharp(128) / 255, 0, 75)
    assert_allclose(DefocusRemover().fit_transform(X), X, atol=1e-4)


@pytest.mark.parametrize(
    ("true", "given"),
    [
        (0, {"radius": 5}),
        (0, {"d": 0.05, "n0": 10, "srgb": False}),
        (3, {"radius": 7, "softness": 0.02}),
        (tilt(128, 7, 0.1), {"d": 0.03, "n0": 115}),
    ],
    ids=["sharp", "sharp under the paper's optics", "too large", "upside down"],
)
def test_a_blur_that_the_images_contradict_warns(true, given):
    with pytest.warns(UserWarning, match="contradict the given blur"):
        DefocusRemover(**given).fit(scenes.lens_shots(sharp(128)[:4], true))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("error", [1, 1.05])
def test_a_blur_that_is_about_right_does_not(error):
    shots = scenes.lens_shots(sharp(128)[:4], 5, blades=6, quality=75)
    assert DefocusRemover(radius=5 * error).fit(shots).method_ == "network"


def test_the_faithful_weights_are_one_option_away():
    shot = scenes.lens_shots(sharp(128)[:1], 5)[0]
    optics = {"radius": 5, "softness": 0.02, "srgb": True}
    results = [remove_defocus(shot, **optics, weights=w) for w in ("classifier", "faithful")]
    assert_array_equal(remove_defocus(shot, **optics), results[0])
    assert np.abs(results[0] - results[1]).mean() > 1
    with pytest.raises(ValueError, match="weights must be one of 'classifier', 'faithful'"):
        remove_defocus(shot, **optics, weights="people")
