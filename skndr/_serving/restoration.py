"""From planes to restored ones: `Restoration`, and what surrounds it."""

from typing import Any

import numpy as np

from .._calibration.remover.core import BatchRemover
from .._restoration import Settings, is_thumbnail
from .._restoration.network import refiner
from .._restoration.network.consistency import FAINT_NOISE
from .._restoration.network.solver import NetworkSolver
from .._restoration.wiener.dense import DenseWiener
from . import network, thumbnails
from .graph import Value, decoded, encoded, joined, where

#: The transforms take matrix products, whose cost per pixel grows with the frame's side.
MAX_PIXELS = 1920 * 1200
#: Stands for no limit on the brightness.
UNBOUNDED = 1e30


def restored(remover: BatchRemover, planes: Value) -> Value:
    channels, frame = remover.settings.channels, remover.format.layout.frame
    result = _restored(remover.settings, planes.channels(0, channels), frame)
    if not remover.fit.has_alpha:
        return result
    alpha = _inner(planes.channels(channels, channels + 1), frame, remover.result.layout.frame)
    return joined(result, alpha)


def check_size(frame: tuple[int, int]) -> None:
    if frame[0] * frame[1] > MAX_PIXELS:
        raise ValueError(
            f"Frames of {frame[0]} x {frame[1]} cannot be exported: the limit is {MAX_PIXELS:,} "
            "pixels. Fit on the part of the frame that the classifier needs, or on a reduced copy."
        )


def _restored(settings: Settings, shots: Value, frame: tuple[int, int]) -> Value:
    shape = settings.optics.shape
    if settings.threshold is not None:
        shots = where(-shots > -settings.threshold, 0, shots)
    if not settings.blurred:
        return _inner(shots, frame, shape)
    solver = _solver(settings)
    ceiling: Any = 1.0
    if settings.clipped:
        ceiling = where(shots.reduced("Max", 1, 2, 3) > settings.brightest_white, UNBOUNDED, 1)
    if isinstance(solver, NetworkSolver):
        result = network.restored(solver, shots)
        result = result.clip(0, ceiling) if settings.clipped else result
    else:
        srgb = settings.prior.srgb
        result = thumbnails.restored(solver, decoded(shots) if srgb else shots, frame)
        if settings.clipped:
            result = thumbnails.lowered(result, ceiling, shape, settings.lowers_everywhere)
            result = result.clip(0, ceiling)
        result = encoded(result) if srgb else result
    shots = _inner(shots, frame, shape)
    if settings.refiner and not settings.refiner.is_tuned:
        result = _refined(settings, settings.refiner, result, shots).clip(0, ceiling)
    if settings.channels == 1:
        return result
    # Of `keep_relations`, only this matters to a camera: a grey picture stays grey.
    coloured = (shots - shots.channels(0, 1)).op("Abs").reduced("Max", 1, 2, 3) > 0
    return where(coloured, result, result.channels(0, 1))


def _refined(settings: Settings, trained: refiner.Refiner, estimates: Value, shots: Value) -> Value:
    (height, width), zero = settings.optics.shape, estimates.channels(0, 1).zeros()
    places = refiner.place_features(settings.optics, settings.allowed_noise / trained.noise[1])
    inputs = joined((estimates - 0.5) * 4, (estimates - shots) * 8, *(zero + x for x in places))
    change = estimates.graph.call(trained.model, network.to_stride(inputs, (height, width)))
    return estimates + change.cropped(slice(0, height), slice(0, width))


def _inner(planes: Value, frame: tuple[int, int], shape: tuple[int, int]) -> Value:
    """Cut off the rim of a full convolution."""
    rim = (frame[0] - shape[0]) // 2
    return planes.cropped(slice(rim, rim + shape[0]), slice(rim, rim + shape[1])) if rim else planes


def _solver(settings: Settings) -> NetworkSolver | DenseWiener:
    """Return the solver of the whole frame, or refuse what a file cannot hold."""
    height, width = settings.optics.shape
    check_size(settings.optics.shape)
    solver, whole = None, (range(height), range(width))
    # The others would take long to build, only to be refused.
    if settings.method.shipped_weights(settings) or is_thumbnail(settings.optics.shape):
        solver = settings.method.solver(settings, np.dtype(float), whole)
    if not isinstance(solver, NetworkSolver | DenseWiener):
        raise ValueError(
            f"method={settings.method.name!r} cannot be exported for these frames: a file can hold "
            "only the network, and the linear map of 'wiener' up to 1600 pixels. Fit again with "
            "method='network'."
        )
    if isinstance(solver, NetworkSolver) and solver.consistency:
        raise ValueError(
            "Under the paper's PSF and faint noise, the network is followed by an exact solve that "
            f"cannot be exported. Fit again with noise_std={FAINT_NOISE}, which leaves it out."
        )
    return solver
