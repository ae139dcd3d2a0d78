"""``method="network"``: `NetworkSolver`, with the inputs and the limits of its weights."""

import math

import numpy as np
from scipy import ndimage

from .._restoration.network import fringes, glare, restorer
from .._restoration.network.restorer import COLOURS, OPPONENTS, SCALE, STRIDE, TOE, TOE_SLOPE, Bank
from .._restoration.network.row_solves import RowSolves
from .._restoration.network.runtime import shipped
from .._restoration.network.solver import IN_FOCUS, NetworkSolver, frame_inset, reductions, share_of
from .graph import REPEATED, Value, decoded, encoded, joined
from .solves import gains

#: Pillow's bicubic, by which the correction of a reduced copy is enlarged.
BICUBIC = {"mode": "cubic", "cubic_coeff_a": -0.5, "exclude_outside": 1}


def restored(solver: NetworkSolver, images: Value) -> Value:
    """Return the result for whole frames, before it is held to the data range."""
    channels, shape = solver.settings.channels, solver.optics.shape
    count = 3 if channels == 3 else 1
    pictures = images.op("Reshape", [-1, count, *shape]) - solver.black
    result = encoded(pictures) if solver.encodes else pictures
    stored, bank = result.clip(0, 1), solver.row_solves or solver.bank(1)
    if solver.tuned or solver.row_solves:
        change = _change(solver, bank, stored, count, solver.radii)
        result += change if solver.tuned else change * np.minimum(solver.radii / IN_FOCUS, 1)
    else:
        for factor in reductions(solver.optics, solver.tile):
            frame = [range(math.ceil(side / factor)) for side in shape]
            radii = solver.trained_radii((frame[0], frame[1]), factor)
            small = stored.halved(factor, shape)
            change = _change(solver, solver.bank(factor), small, count, radii)
            change = change.enlarged(factor, shape, **BICUBIC) if factor > 1 else change
            result += change * _compact(share_of(solver.radii, factor))
    result = (decoded(result) if solver.encodes else result) + solver.black
    return result.op("Reshape", [-1, channels, *shape])


def to_stride(inputs: Value, shape: tuple[int, ...]) -> Value:
    return inputs.padded((0, -shape[0] % STRIDE), (0, -shape[1] % STRIDE), "edge")


def _compact(plane: np.ndarray) -> np.ndarray:
    """Return as few rows and columns as broadcast to the plane."""
    plane = plane[:1] if (plane == plane[:1]).all() else plane
    return plane[:, :1] if (plane == plane[:, :1]).all() else plane


def _change(
    solver: NetworkSolver, bank: Bank, stored: Value, count: int, radii: np.ndarray
) -> Value:
    settings, (height, width) = solver.settings, radii.shape
    inputs = _features(bank, stored, count, radii, solver.contrast)
    model = solver.tuned.model if solver.tuned else shipped(settings.weights.file)
    opponents = stored.graph.call(model, to_stride(inputs, radii.shape))
    change = opponents.cropped(slice(0, height), slice(0, width)).mixed(COLOURS / SCALE)
    if settings.alpha < 1:
        bolder = np.outer(COLOURS[:, 0], [-1, 1]) * (1 - settings.alpha) / 2 / SCALE
        change += inputs.channels(0, 2).mixed(bolder)
    if settings.alpha > 1:
        result = stored + change
        down, across = (
            ndimage.gaussian_filter1d(np.eye(n), restorer.SMOOTHING) for n in radii.shape
        )
        smooth = stored.graph.value(down.T) @ result @ across
        share = (1 - settings.alpha**-0.5) * np.minimum(radii / 4, 1)
        change += (smooth - result) * _compact(share)
    if not solver.tuned:
        if settings.polishes and count == 3:
            change = _without_fringes(change, stored, radii)
        change = _spared(change, stored, radii)
    return change if count == 3 else change.mixed(OPPONENTS[:1])


def _features(
    bank: Bank, stored: Value, count: int, radii: np.ndarray, contrast: float | None
) -> Value:
    def encode(light: Value) -> Value:
        if contrast is None:
            return light
        return light.clip(TOE) ** (1 / 2.4) * 1.055 + (light - TOE).clip(None, 0) * TOE_SLOPE

    light = stored
    if contrast is not None:
        bend = stored * (stored - 1) * (stored * 2 - 1) * (0 if bank.diffraction else contrast)
        light = decoded(stored + bend)
    planes = light.mixed(OPPONENTS) if count == 3 else light
    added, luminance = gains(bank, planes, count, radii), planes.channels(0, 1)
    zero = luminance.zeros()
    brighter = encode(luminance + added.channels(0, 3)) - encode(luminance)
    colour = joined(zero, zero)
    if count == 3:
        solved = light + added.op("Gather", [0, 3, 4], axis=1).mixed(COLOURS)
        colour = (encode(solved) - encode(light)).mixed(OPPONENTS[1:])
    image = (stored - 0.5) * 3
    inset = bank.inset if isinstance(bank, RowSolves) else frame_inset(radii.shape)
    places = [zero + _compact(plane) for plane in restorer.place_features(radii, inset)]
    pictures, diffraction = [image] * (3 // count), zero + (1 if bank.diffraction else 0)
    return joined(brighter * SCALE, colour * SCALE, *pictures, *places, diffraction)


def _without_fringes(changes: Value, stored: Value, radii: np.ndarray) -> Value:
    colours, change = stored.mixed(OPPONENTS[1:]), changes.mixed(OPPONENTS[1:])
    factor, reach = fringes.neighbourhood(float(radii.max()))
    small = colours.halved(factor, radii.shape)
    both = joined(small, -small)
    ridges = both - (-(-both).dilated(reach)).dilated(reach)
    ceilings = (both + ridges * fringes.RIDGE_GROWTH).dilated(reach)
    ceilings = ceilings.enlarged(factor, radii.shape, **REPEATED)
    highest = (ceilings.channels(0, 2) - colours).clip(0)
    lowest = (-ceilings.channels(2, 4) - colours).clip(None, 0)
    return changes + (change.clip(lowest, highest) - change).mixed(COLOURS[:, 1:])


def _spared(change: Value, stored: Value, radii: np.ndarray) -> Value:
    if min(radii.shape) < 2:
        return change
    clipped = _ramp(stored.reduced("Min", 1), glare.CLIPPED)
    light = decoded(stored.reduced("Mean", 1))
    down, across = (_gradient(light, axis, side) for axis, side in enumerate(radii.shape, 2))
    slope = (down * down + across * across).op("Sqrt")
    brightness = slope * clipped.dilated(2) * _compact(math.pi / 2 * radii)
    near = _ramp(brightness, glare.GLARE).dilated(glare.REACH).averaged(glare.FADE, radii.shape)
    return (change - clipped * change.clip(None, 0)) * (-near + 1)


def _ramp(values: Value, ends: tuple[float, float]) -> Value:
    return ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)


def _gradient(planes: Value, axis: int, side: int) -> Value:
    """Return `numpy.gradient`, which is one-sided at the edges."""
    before, after = ((np.arange(side) + step).clip(0, side - 1) for step in (-1, 1))
    steps = (after - before).astype(float).reshape(-1, *[1] * (3 - axis))
    return (planes.op("Gather", after, axis=axis) - planes.op("Gather", before, axis=axis)) / steps
