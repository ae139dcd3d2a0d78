"""Measurements depend on the images alone, which is what lets the other tests share them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scenes
from skndr import DefocusRemover, calibrate

pytestmark = pytest.mark.usefixtures("unshared")
SHARP, UNSEEN = np.split(scenes.plates(70, 32), [40])
FRAMES = scenes.lens_shots(UNSEEN, 2.5, quality=None)


def test_a_blind_fit_repeats():
    first, second = (DefocusRemover().fit(FRAMES) for _ in range(2))
    assert first.d_ > 0 and str(first) == str(second)
    assert_array_equal(first.transform(FRAMES[:2]), second.transform(FRAMES[:2]))


def test_a_calibration_repeats():
    first, second = (calibrate(FRAMES, SHARP, random_state=0) for _ in range(2))
    assert first.radius and first.get_params() == second.get_params()
