"""The slopes by which the likelihoods are fitted, against differences of their costs."""

import numpy as np
import pytest

import scenes
from skndr._calibration.geometry import BLUR, FOCUS, Unknowns, placed
from skndr._calibration.likelihood import LOG_VARIANCE
from skndr._calibration.measurement import measure
from skndr._calibration.problem import Problem
from skndr._camera.optics.zones import Optics


@pytest.mark.parametrize(("count", "side", "error"), [(60, 24, 0.01), (1, 200, 0.15)])
def test_the_slope_is_that_of_the_cost(count, side, error):
    """The patches' own parameters are fitted only roughly, so their slope is less exact."""
    camera = Optics((side, side), 4 / side, side / 4, psf_size=23)
    shots = scenes.shoot(
        scenes.crops(count, side)[..., 1:2] / 255, 4 / side, side / 4, 23, noise=0.01
    )
    problem = Problem(camera, Unknowns(), "unknown", False, None, (1e-3, 1))
    measured = measure(np.moveaxis(shots, 3, 1) / 255, problem, np.eye(1))
    model, theta, free = measured.model, measured.fit.theta.copy(), np.ones(99, bool)
    theta[[BLUR, FOCUS]] = np.log(2.5), -side / 5  # off the optimum, where slopes are steep
    theta[LOG_VARIANCE] += 0.5
    free[2] = False
    slope, _ = model.derivatives(camera, theta, free[: len(theta)])
    for k, size in {BLUR: 0.01, FOCUS: 0.005 * side, LOG_VARIANCE: 0.02, -2: 0.02}.items():
        step = size * np.eye(len(theta))[k]
        high, low = (model.cost(placed(camera, x, free), x) for x in (theta + step, theta - step))
        assert slope[k] == pytest.approx((high - low) / (2 * size), rel=error, abs=0.5)
