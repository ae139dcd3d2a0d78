"""The twin, against cameras that share no code with skndr."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import scenes
from skndr import TiltedDefocus, calibrate
from skndr._calibration.storage import jpeg_quality
from skndr.datasets import load_tools

SHARP, OTHERS = np.split(scenes.plates(120, 64), [75])
ROWS, COLS = np.indices((64, 64))


def middle(twin, name):
    return float(np.mean(getattr(twin, name)))


def radii_of(twin):
    """Follow the manual's formula, for the middle of the ranges."""
    if twin.radius is not None:
        return np.full((64, 64), middle(twin, "radius"))
    along = ROWS * np.cos(np.radians(twin.angle)) + COLS * np.sin(np.radians(twin.angle))
    return 2.205 * middle(twin, "d") * np.abs(along - along.min() + 0.5 - middle(twin, "n0"))


def plane(angle, focus, largest):
    along = ROWS * np.cos(np.radians(angle)) + COLS * np.sin(np.radians(angle))
    distance = np.abs((along - along.min()) / np.ptp(along) - focus)
    return largest * distance / distance.max()


@functools.cache
def uniform_twin():
    return calibrate(scenes.lens_shots(OTHERS, 3.0, quality=None), SHARP, random_state=0)


@pytest.mark.parametrize(
    ("angle", "focus", "largest"),
    [
        (0, 0.1, 5),
        pytest.param(90, 0.5, 4, marks=pytest.mark.slow),
        (35, -0.4, 5),
        pytest.param(160, 0.9, 6, marks=pytest.mark.slow),
    ],
)
def test_it_finds_a_plane_at_any_angle(angle, focus, largest):
    radii = plane(angle, focus, largest)
    twin = calibrate(scenes.lens_shots(OTHERS, radii, quality=None), SHARP)
    assert np.sqrt(np.mean((radii_of(twin) - radii) ** 2)) < 0.4
    assert twin.srgb and middle(twin, "noise_std") == pytest.approx(0.004, rel=0.25)


def test_it_finds_a_uniform_disc_and_says_so():
    twin = uniform_twin()
    assert twin.radius[0] < 3 < twin.radius[1] < 3.7 and middle(twin, "softness") < 0.3
    assert (twin.exposure, twin.gamma, twin.sharpening, twin.jpeg_quality) == (1, 1, 0, None)
    assert f"uniform, radius {middle(twin, 'radius'):.1f} px" in str(twin)


def test_it_tells_a_gaussian_on_the_stored_values_of_flat_rows_of_floats():
    blurred = ndimage.gaussian_filter(OTHERS / 255, (0, 1.6, 1.6, 0))
    frames, sharp = (
        x.reshape(len(x), -1) / 255 for x in (scenes.stored(blurred, 0.003, None), SHARP)
    )
    twin = calibrate(frames, sharp, image_shape=(64, 64))
    assert middle(twin, "softness") > 0.55 and not twin.srgb
    assert middle(twin, "radius") == pytest.approx(3.2, rel=0.15)
    assert twin.transform(sharp[:3]).shape == (3, 64 * 64)


def test_it_finds_a_darker_exposure_and_jpeg():
    frames = scenes.lens_shots(OTHERS[:, :32, :32] * 0.5 ** (1 / 2.2), 2.5, quality=80)
    twin = calibrate(frames, sharp := SHARP[:, :32, :32])
    assert twin.jpeg_quality == 80 and middle(twin, "radius") == pytest.approx(2.5, abs=0.4)
    assert twin.transform(sharp).mean() == pytest.approx(sharp.mean() * 0.5 ** (1 / 2.2), rel=0.04)


def test_it_finds_sharpening_and_a_tone_curve():
    shots = (scenes.lens_shots(OTHERS, 3.0, noise=0.01, quality=None) / 255) ** 1.5
    frames = scenes.eight_bit(shots + 1.2 * (shots - ndimage.gaussian_filter(shots, (0, 1, 1, 0))))
    twin = calibrate(frames, SHARP)
    assert middle(twin, "sharpening") > 0.5
    levels = [0.1, 0.5, 0.9]
    assert_allclose(
        np.quantile(twin.transform(OTHERS), levels), np.quantile(frames, levels), atol=7
    )


def test_sharp_frames_give_no_blur():
    twin = calibrate(OTHERS, SHARP)
    assert twin.d == twin.d_ == 0
    assert np.abs(twin.transform(SHARP) - SHARP).mean() < 1


@pytest.mark.slow
def test_behind_a_real_lens_its_shots_have_the_frames_spectrum():
    tools = load_tools()
    shots = calibrate(tools.frames[:100], tools.images, random_state=0).transform(tools.images)

    def spectrum(X):
        window = np.outer(np.hanning(64), np.hanning(64))
        waves = np.fft.rfft2((X - X.mean(axis=(1, 2), keepdims=True)) * window)
        return np.log(np.abs(waves) ** 2).mean(axis=0)[range(2, 30), range(2, 30)]

    truth = spectrum(tools.frames[100:])
    assert (
        np.abs(spectrum(shots) - truth).mean() < 0.3 < 1 < np.mean(spectrum(tools.images) - truth)
    )


def test_less_evidence_widens_the_draws():
    with pytest.warns(UserWarning, match="too few images"):
        unsure = calibrate(scenes.lens_shots(OTHERS[:8], 3.0, quality=None), SHARP[:30])
    assert np.ptp(unsure.radius) > 1.8 * np.ptp(uniform_twin().radius)


def test_without_sharp_images_it_takes_the_blind_estimate():
    twin = calibrate(scenes.lens_shots(scenes.crops(48, 64), 4.0, quality=90))
    assert twin.radius[0] < 4 < twin.radius[1] and twin.jpeg_quality == 90


def test_grey_in_three_channels_of_16_bits_gives_the_same_blur_and_stays_grey():
    frames, sharp = (
        np.moveaxis(x, 3, 1).repeat(3, axis=1) * np.uint16(257)
        for x in (scenes.lens_shots(OTHERS, 3.0, quality=None), SHARP)
    )
    twin = calibrate(frames, sharp, channel_axis=1)
    assert_allclose(twin.radius, uniform_twin().radius, atol=0.1)
    assert middle(twin, "noise_std") == pytest.approx(0.004, rel=0.2)
    shots = twin.transform(sharp[:3])
    assert shots.shape == sharp[:3].shape and np.ptp(shots, axis=1).mean() < 2


def test_its_remover_restores_and_it_survives_a_pickle():
    twin, frames = uniform_twin(), scenes.lens_shots(OTHERS[:12], 3.0, quality=None)
    restored = twin.make_remover().fit_transform(frames)
    assert (
        scenes.psnr(restored / 255, OTHERS[:12] / 255)
        > scenes.psnr(frames / 255, OTHERS[:12] / 255) + 2
    )
    assert_array_equal(
        pickle.loads(pickle.dumps(twin)).transform(SHARP[:4]), twin.transform(SHARP[:4])
    )


@pytest.mark.parametrize(
    ("frames", "sharp", "message"),
    [
        (OTHERS[:3], SHARP, "too few frames"),
        (OTHERS, SHARP[:2], "too few sharp images"),
        (OTHERS.repeat(4, axis=3), SHARP, "4 channels.*Drop any alpha"),
        (OTHERS / 64 - 2, SHARP / 64 - 2, "negative values"),
        (0 * OTHERS, SHARP, "blank"),
        (OTHERS[:, :8], SHARP[:, :8], "12 pixels a side"),
        (np.where(OTHERS > 200, np.nan, OTHERS), SHARP, "NaN"),
    ],
)
def test_what_cannot_be_compared_is_refused(frames, sharp, message):
    with pytest.raises(ValueError, match=message):
        calibrate(frames, sharp)


def test_swapped_sets_get_a_warning():
    with pytest.warns(UserWarning, match="frames are sharper"):
        calibrate(OTHERS[:24, :23, :23], scenes.lens_shots(SHARP[:30, :23, :23], 3.0, quality=None))


def test_another_product_gets_a_warning():
    with pytest.warns(UserWarning, match="another product"):
        calibrate(load_tools().frames[:45, ..., None], SHARP[:45])


@settings(max_examples=8)
@given(st.integers(30, 95), st.sampled_from([1, 3]))
def test_the_jpeg_quality_is_read_from_the_pixels(quality, channels):
    images = np.array([scenes.jpeg(x, quality) for x in OTHERS[:6].repeat(channels, axis=3)])
    assert jpeg_quality(images.mean(axis=3) / 255) == pytest.approx(quality, abs=1)


def test_images_that_were_never_compressed_show_no_quality():
    for images in (OTHERS, TiltedDefocus(radius=4, bit_depth=8).fit_transform(OTHERS)):
        assert jpeg_quality(images[..., 0] / 255) is None
