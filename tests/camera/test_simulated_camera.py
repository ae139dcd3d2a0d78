"""``radius``, ``softness`` and ``jpeg_quality``, against plain convolutions and Pillow."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import scenes
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, defocus_psf

PHOTO = scenes.photograph("coffee")[100:190, 200:310]


def test_a_radius_is_the_papers_psf_everywhere():
    psf = defocus_psf(5 / 2.2053156, 21)
    result = apply_defocus(PHOTO, radius=5, psf_size=21, boundary="reflect")
    assert_allclose(result, scenes.convolved(PHOTO[None], psf)[0], atol=1e-5)


def test_softness_runs_from_a_disc_to_a_gaussian():
    disc, gaussian = (
        apply_defocus(PHOTO, radius=6, softness=s, boundary="reflect") for s in (0, 1)
    )
    assert_allclose(disc, scenes.convolved(PHOTO[None], scenes.spot(6))[0], atol=0.004)
    assert_allclose(gaussian, ndimage.gaussian_filter(PHOTO, (3, 3, 0)), atol=0.002)


@settings(max_examples=15)
@given(st.floats(3, 12), st.floats(0, 1))
def test_a_spot_keeps_its_light_and_its_second_moment(radius, softness):
    point = np.pad([[1.0]], 30)
    spot = apply_defocus(point, radius=radius, softness=softness)
    moment = np.sum(spot * np.sum(np.mgrid[-30:31, -30:31] ** 2, axis=0))
    assert (spot.sum(), moment) == (pytest.approx(1), pytest.approx(radius**2 / 2, rel=0.08))


def test_a_small_psf_size_cuts_a_disc_off():
    spot = apply_defocus(np.pad([[1.0]], 10), radius=6, softness=0.02, psf_size=5)
    assert_allclose(spot[8:13, 8:13], 1 / 25, rtol=0.05)


def test_a_tilt_spreads_discs():
    X = scenes.eight_bit(PHOTO)[None]
    radii = 2.2053 * 0.03 * np.abs(np.arange(90) + 1 - 20)[:, None]
    expected = scenes.lens_shots(X, radii, in_light=False, noise=0, quality=None)
    result = TiltedDefocus(0.03, 20, softness=0, boundary="reflect").fit_transform(X)
    assert scenes.psnr(result / 255, expected / 255) > 42


@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("white", [1, 65535])
def test_jpeg_comes_last_and_is_pillows(channels, white):
    X = white * PHOTO[None, ..., :channels]
    blur = TiltedDefocus(radius=2, noise_std=0.01, data_range=white, random_state=0)
    pixels = scenes.eight_bit(blur.fit_transform(X)[0] / white)
    parts = [pixels] if channels == 3 else np.split(pixels, channels, axis=2)
    expected = np.concatenate([scenes.jpeg(part, 60) for part in parts], axis=2)
    result = blur.set_params(jpeg_quality=60).fit_transform(X)
    assert_allclose(result[0] * 255 / white, expected, atol=1e-6)
    assert_array_equal(pickle.loads(pickle.dumps(blur)).transform(X), result)


@pytest.mark.parametrize("kind", [TiltedDefocus, DefocusRemover])
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"radius": -1}, "radius must be"),
        ({"radius": 500}, "too large: a radius of 500"),
        ({"radius": 3, "d": 0.05}, "radius=3.*d=0.05.*only one"),
        ({"radius": 3, "depth_map": np.ones((90, 110))}, "depth_map.*only one"),
        ({"softness": 1.5}, "softness runs from 0"),
        ({"softness": "disc"}, "softness must be"),
        ({"softness": 0.1, "aberrations": {5: 0.2}}, "aberrations.*only one"),
    ],
)
def test_bad_optics_are_refused(kind, params, message):
    with pytest.raises(ValueError, match=message):
        kind(**params).fit(PHOTO[None])


@pytest.mark.parametrize(
    ("image", "quality", "message"),
    [(PHOTO, 0, "at least 1"), (PHOTO, 101, "1 to 100"), (PHOTO - 0.5, 90, "negative values")],
)
def test_what_a_jpeg_cannot_be_is_refused(image, quality, message):
    with pytest.raises(ValueError, match=message):
        apply_defocus(image, radius=2, jpeg_quality=quality)


def test_the_function_needs_some_blur():
    with pytest.raises(TypeError, match="needs d, for a tilt, or radius"):
        apply_defocus(PHOTO)
