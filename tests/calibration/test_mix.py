"""A mix of classes is no camera, and does not hide one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scenes
from skndr._arrays.formats import Reading
from skndr._arrays.messages import warn_user
from skndr._calibration.twin.calibration import Calibration

GREY = scenes.plates(400, 20)
#: Good, yellowed and burnt parts. Their marks have a period of 3, and so go with every tint.
TINTS, CLASSES = np.array([[1, 1, 1], [1, 0.95, 0.85], [1, 0.9, 0.7]]), np.arange(400) // 3 % 3


def calibrated(frames, sharp, classes):
    frames, sharp = (scenes.eight_bit(x / 255) for x in (frames, sharp))
    return Calibration.of(frames, sharp, Reading(), warn_user, classes=classes).camera.values()


def is_unchanged(values):
    return values == {"d": 0, "softness": 0, "boundary": "reflect"}


def tinted(part, classes):
    return GREY[part] * TINTS[classes][:, None, None]


SHARP = tinted(slice(300), CLASSES[:300])


@pytest.mark.parametrize(
    ("counts", "has_labels"),
    [((100, 0, 0), True), ((70, 0, 30), True), ((0, 5, 95), True), ((100, 0, 0), False)],
)
def test_any_mix_of_classes_is_an_unchanged_camera(counts, has_labels):
    frames = tinted(slice(300, 400), np.repeat([0, 1, 2], counts))
    assert is_unchanged(calibrated(frames, SHARP, CLASSES[:300] if has_labels else None))


@pytest.mark.parametrize("part", [(0, 0.1), (0.3, 0.7)])
def test_so_is_a_part_of_a_regressors_range(part):
    rng = np.random.default_rng(0)
    target = np.r_[rng.random(300), rng.uniform(*part, 100)]
    X = GREY * (1 - target[:, None, None, None] * [0, 0.1, 0.3])
    assert is_unchanged(calibrated(X[300:], X[:300], (4 * target[:300]).astype(int)))


def test_a_cast_like_that_of_a_class_is_still_found():
    frames = tinted(slice(300, 400), CLASSES[300:]) * TINTS[1]
    gains = np.array(calibrated(frames, SHARP, CLASSES[:300])["channel_gains"])
    assert_allclose(gains / gains[0], TINTS[1] ** 2.2, atol=0.04)


def test_good_parts_behind_a_blur_give_the_blur_and_no_colour():
    frames = scenes.lens_shots(tinted(slice(300, 400), [0] * 100), 2.0, quality=None)
    values = calibrated(frames, SHARP, CLASSES[:300])
    assert values["radius"] == pytest.approx(2, abs=0.3)
    assert not values.keys() & {"channel_gains", "exposure", "homography"}
