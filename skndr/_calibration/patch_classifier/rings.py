"""A precise blur, from the dark rings that the zeros of a disc's transfer leave in a spectrum."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, sparse

from ..._camera.optics.psf import soft_disc
from ..._camera.optics.zones import Optics
from ..cutting import cut, patch_corners
from ..fourier import centred, periodograms
from .network import detail_centres
from .radius_scores import RADII, RadiusScores
from .scenes import Scenes

#: The side of the patches, the most that are read from one copy of the images, and their overlap.
SIDE, PATCHES, OVERLAP = 96, 200, 0.55
#: A frame whose shorter side is under SMALL_FRAME gets patches of SMALL_SIDE instead.
SMALL_FRAME, SMALL_SIDE = 320, 48
#: Under TINY_FRAME it gets patches of TINY_SIDE as well.
TINY_FRAME, TINY_SIDE = 160, 32
#: The shortest side of a reduced copy.
LEAST_COPY = 64
#: sRGB values are raised to this power. In linear light the highlights would drown out the rest.
GAMMA = 1.6
#: Below this frequency, in cycles per pixel, a spectrum shows mostly the taper.
LOWEST = 3 / 128
#: The radii whose rings such patches resolve: scores fade in and out between these. A reduced
#: copy leaves the small ones to the copy before it.
RANGE, REDUCED_RANGE = (1.2, 1.8, 10, 14), (3.5, 5, 10, 14)
#: Keeps the logarithm of a flat patch finite.
FLOOR = 1e-15
#: How far a ring dips at most, as a share of the power around it: no lens has true zeros.
DEPTH = 0.15
#: Later rings count less, as noise and an imperfect lens wash them out: by half at this phase.
HALF_WEIGHT = 10.0
#: Rings count half in a patch across which the radius varies by this share.
WASHED_OUT = 0.15


def ring_sides(frame: tuple[int, ...]) -> tuple[int, ...]:
    """Across a small frame's patches a tilt changes too much, so it gets smaller ones."""
    if min(frame) >= SMALL_FRAME:
        return (SIDE,)
    if TINY_SIDE < min(frame) < TINY_FRAME:
        return SMALL_SIDE, TINY_SIDE
    return (SMALL_SIDE,)


def measure_rings(scenes: Scenes, srgb: bool, largest: int) -> RadiusScores:
    """Return how well each radius explains the rings.

    ``largest`` is the side of the patches, where they fit.
    """
    scenes = replace(scenes, grey=scenes.grey.clip(0) ** GAMMA) if srgb else scenes
    parts, factor = [], 1
    padded = 4 * largest // 3  # this samples the rings finely enough
    while factor == 1 or (min(scenes.grey.shape[1:]) >= LEAST_COPY and factor <= 32):
        side = min(largest, *scenes.grey.shape[1:])
        corners = patch_corners(scenes.grey.shape, side, PATCHES, OVERLAP)
        patches, weights = cut(scenes.grey, corners, side), scenes.weights(corners, side)
        correlations = _correlations(_profiles(patches, padded), side, padded)
        scores = -np.log1p(-0.9 * correlations * np.abs(correlations))
        place, known = RADII / factor, RADII[: scores.shape[1]]
        fades = RANGE if factor == 1 else REDUCED_RANGE
        resolved = np.minimum(fades, [np.inf, np.inf, side / 4.8, side / 3.4])
        scores *= weights[:, None] * np.interp(known, resolved, (0, 1, 1, 0))
        table = np.array([np.interp(place, known, row) for row in scores])
        centres = factor * (corners[:, 1:] + detail_centres(patches, taper=4))
        parts.append(RadiusScores(centres, np.full(len(corners), factor * side), table, weights))
        scenes, factor = scenes.halved(), 2 * factor
    return RadiusScores.joined(parts)


def faded_by_tilt(rings: RadiusScores, plane: Optics) -> RadiusScores:
    """Rings wash out in a patch across which the radius changes much, and then mislead."""
    middle, variance = rings.zones(plane)
    spread = variance / ((middle - plane.focus) ** 2 + variance + 1e-12)
    return rings.scaled(1 / (1 + (spread / WASHED_OUT**2) ** 2))


def _profiles(patches: np.ndarray, padded: int) -> np.ndarray:
    """Return each patch's log power, averaged around circles.

    The mean of the log lets no single direction rule, such as that across lines of print.
    """
    power = periodograms(centred(patches)[0], padded)
    return (_circles(padded) @ np.log(power + FLOOR).reshape(len(patches), -1).T).T


def _correlations(profiles: np.ndarray, side: int, padded: int) -> np.ndarray:
    """Correlate the profiles with each disc's, once a smooth trend is taken from both."""
    weights, bases = _templates(side, padded)
    *trend, rings = profiles @ bases
    detrended = profiles**2 @ weights.T**2 - sum(part**2 for part in trend)
    return rings / np.sqrt(np.maximum(detrended, 0) + 0.01)


@functools.cache
def _templates(side: int, padded: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights as (radii, frequencies), and an orthonormal basis times those weights.

    The basis is (vectors, frequencies, radii): first the trend, and last the rings.
    """
    radii = np.maximum(RADII[: np.searchsorted(RADII, RANGE[-1]) + 1], RANGE[0])[:, None]
    frequencies, fine = _frequencies(padded), np.arange(0, np.pi + 0.3, 0.005)
    # The taper smears the spectrum.
    power = ndimage.gaussian_filter1d(soft_disc(radii * fine, 0) ** 2, 3.6 / side / 0.005)
    power = np.array([np.interp(frequencies, fine, row) for row in power])
    phase = radii * frequencies
    envelope = 1 / (1 + np.pi / 4 * phase**3)
    rings = np.log(power / envelope + DEPTH)
    weights = np.clip(phase - 1.2, 0.01, 1) / (1 + (phase / HALF_WEIGHT) ** 2)
    trend = [np.log(phase) ** k for k in range(4)]
    bases, factors = np.linalg.qr(np.stack([*trend, rings], axis=2) * weights[..., None])
    bases[..., -1] *= np.sign(factors[:, -1, -1:])
    return weights, np.ascontiguousarray((bases * weights[..., None]).T)


@functools.cache
def _circles(padded: int) -> sparse.csr_array:
    waves = 2 * np.pi * (1j * fft.fftfreq(padded)[:, None] + fft.rfftfreq(padded)).ravel()
    distance = np.abs(np.abs(waves) - _frequencies(padded)[:, None])
    hats = np.maximum(0, 1 - distance * padded / (2 * np.pi))
    return sparse.csr_array(hats / hats.sum(axis=1, keepdims=True))


def _frequencies(padded: int) -> np.ndarray:
    return 2 * np.pi / padded * np.arange(math.ceil(LOWEST * padded), padded // 2)
