"""The sensor's parameters against their definitions, and one image at a call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import scenes
from skndr import TiltedDefocus

X = scenes.plates(4, 32)[..., 0] / 255


def shoot(X, **params):
    return TiltedDefocus(0, softness=0, random_state=0, **params).fit_transform(X)


def test_the_tone():
    assert_allclose(shoot(X, exposure=0.5, gamma=2, black_level=0.1), 0.1 + 0.9 * (X / 2) ** 2)
    # Half the light of sRGB's white.
    assert shoot(np.ones((1, 8, 8)), exposure=0.5, srgb=True) == pytest.approx(0.7354, abs=1e-4)


def test_sharpening_is_an_unsharp_mask():
    smooth = ndimage.gaussian_filter(X, (0, 1, 1), truncate=3)
    assert_allclose(shoot(X, sharpening=0.7), X + 0.7 * (X - smooth), atol=1e-9)


def test_grain_correlates_the_noise_and_keeps_its_size():
    [noise] = shoot(np.full((1, 300, 300), 0.5), noise_std=0.02, noise_grain=1.5) - 0.5
    assert noise.std() == pytest.approx(0.02, rel=0.05)
    assert np.mean(noise[2:] * noise[:-2]) / noise.var() == pytest.approx(np.exp(-4 / 9), abs=0.03)


@pytest.mark.parametrize("share", [0.4, 1])
def test_the_channels_share_their_noise(share):
    noise = shoot(np.full((1, 200, 200, 3), 0.5), noise_std=0.02, noise_correlation=share)
    expected = 0.02**2 * (share + (1 - share) * np.eye(3))
    assert_allclose(np.cov(noise.reshape(-1, 3).T), expected, atol=1.5e-5)


def test_bit_depth_clips_and_rounds():
    assert_allclose(
        shoot(X, exposure=1.4142, bit_depth=4), np.rint((1.4142 * X).clip(0, 1) * 15) / 15
    )


def test_the_sensors_ranges_are_drawn_for_each_image():
    gains = shoot(np.ones((60, 8, 8)), exposure=(0.5, 0.9))[:, 0, 0]
    assert_allclose(np.quantile(gains, [0, 0.5, 1]), [0.5, 0.7, 0.9], atol=0.05)


@pytest.mark.parametrize(
    "params",
    [
        *({"exposure": (0, 1)}, {"gamma": -1}, {"black_level": 20}, {"noise_grain": 50}),
        *({"sharpening": (-1, 1)}, {"bit_depth": 0}, {"noise_std": (0, 5)}, {"softness": (0, 2)}),
    ],
    ids=str,
)
def test_a_bad_value_is_refused_by_name(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        TiltedDefocus(**params).fit(X)


@pytest.mark.parametrize("kind", ["array", "PIL", "palette", "tensor"])
def test_a_call_gives_back_the_kind_of_image_that_it_gets(kind):
    pixels, camera = scenes.thumbnails(1, 24)[0], TiltedDefocus(0.1, 3, softness=0.5)
    image = pixels if kind in ("array", "tensor") else Image.fromarray(pixels)
    if kind == "palette":
        pixels = np.asarray((image := image.quantize(64)).convert("RGB"))
    if kind == "tensor":
        image = pytest.importorskip("torch").tensor(pixels).permute(2, 0, 1)
    shot = camera(image)
    assert type(shot) is type(image)
    values = np.asarray(shot.permute(1, 2, 0) if kind == "tensor" else shot)
    assert_array_equal(values, np.rint(camera.fit_transform(pixels[None])[0]).clip(0, 255))
    assert values.dtype == np.uint8


def test_each_call_draws_anew_and_a_fitted_tilt_keeps_to_its_size():
    camera = TiltedDefocus((0.05, 0.1), random_state=0).fit(X)
    assert len({camera(X[0]).tobytes() for _ in range(3)}) == 3
    with pytest.raises(ValueError, match="before any cropping"):
        camera(X[0, :20])
