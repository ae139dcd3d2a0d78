"""From the user's layout to the restored frames: `Restoration`, and what surrounds it."""

import math
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from .._arrays.layout import Layout, float_type
from .._fitting.batch import BatchFit
from .._methods import Settings, is_thumbnail
from .._methods.network.consistency import FAINT_NOISE
from .._methods.network.solver import NetworkSolver
from .._methods.wiener.dense import DenseWiener
from .._networks import refiner
from . import network, thumbnails
from .graph import Graph, Value, decoded, encoded, joined, where

#: The transforms take matrix products, whose cost per pixel grows with the frame's side.
MAX_PIXELS = 1920 * 1200
#: Stands for no limit on the brightness.
UNBOUNDED = 1e30


def exported(
    fit: BatchFit,
    layouts: tuple[Layout, Layout],
    flat: tuple[bool, bool],
    white: float,
    dtype: np.dtype,
) -> bytes:
    """Return the file. ``layouts`` and ``flat`` describe the input and then the output."""
    graph, (given, result) = Graph(), layouts
    frames = (
        Value(graph, "frames").op("Cast", to=TensorProto.FLOAT).op("Reshape", [-1, *given.shape])
    )
    order = [0, 1, 2, 3]
    if len(given.shape) == 3:
        order.insert(1, order.pop(given.channel_axis + 1))
        frames = frames.op("Transpose", perm=order)
    planes = frames.op("Reshape", [-1, given.channels, *given.frame]) / white
    channels = fit.settings.channels
    restored = _restored(fit.settings, planes.channels(0, channels), given.frame)
    if fit.has_alpha:
        restored = joined(
            restored, _inner(planes.channels(channels, channels + 1), given.frame, result.frame)
        )
    shapes = [
        [math.prod(x.shape)] if is_flat else list(x.shape)
        for x, is_flat in zip(layouts, flat, strict=True)
    ]
    out = (
        (restored * white)
        .op("Transpose", perm=np.argsort(order).tolist())
        .op("Reshape", [-1, *shapes[1]])
    )
    kinds = [helper.np_dtype_to_tensor_dtype(x) for x in (dtype, float_type(dtype))]
    ends = (
        helper.make_tensor_value_info(name, kind, ["n", *shape])
        for name, kind, shape in zip(("frames", "restored"), kinds, shapes, strict=True)
    )
    return graph.model(next(ends), out.op("Cast", to=kinds[1]), next(ends)).SerializeToString()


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
    (height, width), zero = settings.optics.shape, estimates.channels(0, 1) * 0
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
    if height * width > MAX_PIXELS:
        raise ValueError(
            f"Frames of {height} x {width} cannot be exported: the limit is {MAX_PIXELS:,} pixels. "
            "Fit on the part of the frame that the classifier needs, or on a reduced copy."
        )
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
