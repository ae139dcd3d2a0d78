"""The paper's calibration on a straight edge that runs down the rows."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from .._arrays.messages import CalibrationWarning, warn_user
from .._camera.operators import make_operator
from .._camera.optics.psf import RADIUS_PER_RADIAN
from .._camera.optics.zones import Optics


def match_edge(strip: np.ndarray, optics: Optics) -> tuple[float, float]:
    """Return d and n0 of a (rows, cols) strip."""
    height, width = strip.shape
    rows = np.arange(height)
    noise = 1.48 * np.median(np.abs(np.diff(strip, axis=0))) / math.sqrt(2)
    contrast = _contrast(strip)
    if np.abs(contrast).min() <= max(5 * noise, 0.2 * np.ptp(strip)) or np.ptp(np.sign(contrast)):
        raise ValueError(
            "strip shows no edge along its whole length. It must be dark on one side and bright on "
            "the other, with the edge running in the direction of angle: 0 down, 90 across."
        )
    # A sharp edge in the same place, since sharpness depends on how an edge cuts the pixels.
    dark = np.polyval(np.polyfit(rows, strip[:, :2].mean(axis=1), 2), rows)
    centres = width - np.sum(strip - dark[:, None], axis=1) / contrast
    line = np.polyval(np.polyfit(rows, centres, 1), rows)
    sharp = (np.arange(width) + 1 - line[:, None]).clip(0, 1)
    measured = _sharpness(strip, noise)

    def simulated(log_d: float, n0: float) -> np.ndarray:
        trial = replace(optics, d=math.exp(log_d), n0=n0)
        return _sharpness(make_operator(trial, "edge", float).forward(sharp), 0)

    zones = optics.zones(rows, np.zeros(1, int))
    peak = int(ndimage.uniform_filter1d(measured, 1 + height // 20).argmax())
    flank = slice(peak, None) if peak < height / 2 else slice(peak + 1)

    def slope(curve: np.ndarray) -> float:
        return float(np.polyfit(rows[flank], np.log(curve[flank]), 1)[0])

    # The blur must show, and must fit across the strip.
    limits = np.array([0.3, width / 2 / RADIUS_PER_RADIAN])
    low, high = np.log(limits / np.ptp(zones[flank]).clip(1))
    target = slope(measured)
    trials = np.linspace(low, high, 17)
    log_d = min(trials, key=lambda x: abs(slope(simulated(x, zones[peak])) - target))

    # The peak is too flat to place well by itself, so the whole curve has the last word.
    def misfit(parameters: np.ndarray) -> np.ndarray:
        curve = simulated(*parameters)
        return curve * (curve @ measured) / (curve @ curve) - measured

    count = zones.max()
    bounds = [low - 0.01, -count / 2], [high + 0.01, 1.5 * count]
    fit = optimize.least_squares(misfit, [log_d, zones[peak]], bounds=bounds, x_scale=[1, count])
    if not low + 0.01 < fit.x[0] < high - 0.01 or fit.active_mask.any():
        warn_user(
            CalibrationWarning(
                "The estimate is at the limit of the search: the edge's sharpness hardly changes, "
                "its blur is wider than the strip, or the focus lies far outside it. Use a larger "
                "strip."
            )
        )
    return math.exp(fit.x[0]), float(fit.x[1])


def _contrast(strip: np.ndarray) -> np.ndarray:
    """Return the step across the edge, smoothed along it to follow only the lighting."""
    rows, step = np.arange(len(strip)), strip[:, -2:].mean(axis=1) - strip[:, :2].mean(axis=1)
    return np.polyval(np.polyfit(rows, step, 2), rows)


def _sharpness(strip: np.ndarray, noise: float) -> np.ndarray:
    """Return each row's gradient norm, which unlike its maximum can be rid of the noise."""
    squares = np.sum(np.diff(strip, axis=1) ** 2 - 2 * noise**2, axis=1) / _contrast(strip) ** 2
    return np.sqrt(squares.clip(1e-3))
