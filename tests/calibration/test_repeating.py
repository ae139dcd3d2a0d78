"""Measurements depend on the images alone, which is what lets the other tests share them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scenes
from skndr import DefocusRemover, calibrate

pytestmark = pytest.mark.usefixtures("unshared")


def test_a_blind_fit_repeats():
    frames = scenes.lens_shots(scenes.crops(12, 64), 4)
    first, second = (DefocusRemover().fit(frames) for _ in range(2))
    assert first.d_ > 0 and str(first) == str(second)
    assert_array_equal(first.transform(frames[:2]), second.transform(frames[:2]))


def test_a_calibration_repeats():
    sharp, unseen = np.split(scenes.plates(70, 32), [40])
    frames = scenes.lens_shots(unseen, 2.5, quality=None)
    first, second = (calibrate(frames, sharp, random_state=0) for _ in range(2))
    assert first.radius and first.get_params() == second.get_params()
