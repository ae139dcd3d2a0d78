"""The linear part of a view, from the spectra of images that show no common place.

A linear map A takes the power at the frequency f to A^-T f. So each frame should have a near
neighbour among the sharp images' spectra, once those are mapped. A lens scales every ring of a
spectrum alike, and the light scales all of it, so both are fitted and left out.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._camera.optics.perspective import affine, in_pixels, linear, way_up
from ..._numerics.resampling import warped
from ..fourier import centred, periodograms, wave_vectors
from .thresholds import (
    LEAST_ROLL,
    LEAST_STRETCH,
    LEAST_TURN_GAIN,
    LEAST_VIEW_GAIN,
    LEAST_ZOOM,
    MOST_UNUSUAL,
    PLAIN_VIEW,
    POSSIBLE_VIEW,
)

#: The compared cells of a spectrum: so many rings between these frequencies, in cycles per pixel.
RINGS, SECTORS, HIGHEST, LEAST_CYCLES = 9, 16, 0.28, 3.0
#: The table from which mapped cells are read has so many rings and sectors, up to Nyquist's limit.
TABLE_RINGS, TABLE_SECTORS = 40, 64
#: The spread of each of `linear`'s numbers among real mountings, and that prior's weight.
SPREADS, PRIOR = np.array([0.25, 0.2, 0.15, 0.15]), 0.002
NEIGHBOURS = 3
#: What no number of frames averages away: in the log zoom, and in the roll's degrees.
ZOOM_ERROR, ROLL_ERROR = 0.02, 0.7


class Spectra:
    """The smoothed log power of (n, rows, cols) grey images, on a log-polar grid."""

    def __init__(self, images: np.ndarray) -> None:
        self.side = min(images.shape[1:])
        top, left = ((length - self.side) // 2 for length in images.shape[1:])
        squares = images[:, top : top + self.side, left : left + self.side]
        power = periodograms(centred(squares)[0], 2 * self.side).reshape(len(images), -1)
        self.lowest, cells = _polar_cells(self.side)
        self.table = np.log(cells @ power.T + 1e-9).astype(np.float32)
        #: The power of the noise, from the finest ring of the quieter images.
        self.noise = float(np.exp(np.quantile(self.table[-TABLE_SECTORS:].mean(axis=0), 0.25)))

    def at(self, waves: np.ndarray) -> np.ndarray:
        """Return (n, ...) for frequencies of (..., 2)."""
        across, down = waves.reshape(-1, 2).T
        ring = np.log(np.hypot(across, down) / self.lowest) / math.log(0.5 / self.lowest)
        ring = (ring * (TABLE_RINGS - 1)).clip(0, TABLE_RINGS - 1.001)
        sector = np.arctan2(down, across) / np.pi * TABLE_SECTORS % TABLE_SECTORS
        total = np.zeros((len(ring), self.table.shape[1]), np.float32)
        for i, j in (0, 0), (0, 1), (1, 0), (1, 1):
            rows = (ring.astype(int) + i) * TABLE_SECTORS + (sector.astype(int) + j) % TABLE_SECTORS
            share = np.abs(1 - i - ring % 1) * np.abs(1 - j - sector % 1)
            total += share[:, None].astype(np.float32) * self.table[rows]
        return total.T.reshape(-1, *waves.shape[:-1])


@functools.lru_cache(maxsize=4)
def _polar_cells(side: int) -> tuple[float, sparse.csr_array]:
    """Return the lowest frequency, and the matrix that averages a periodogram around each cell."""
    lowest = LEAST_CYCLES / 2 / side
    waves = wave_vectors(2 * side)
    radius, turn, rows = np.abs(waves) + 1e-9, np.angle(waves), []
    for ring in np.geomspace(lowest, 0.5, TABLE_RINGS):
        width = math.hypot(0.12, 0.25 / side / ring), math.hypot(0.08, 0.25 / side / ring)
        near = np.flatnonzero(np.abs(np.log(radius / ring)) < 2.5 * width[0])
        apart = (turn[near] - np.pi * np.arange(TABLE_SECTORS)[:, None] / TABLE_SECTORS) % np.pi
        squares = (np.log(radius[near] / ring) / width[0]) ** 2
        squares = squares + (np.minimum(apart, np.pi - apart) / width[1]) ** 2
        # A wave in the first column has its opposite there too.
        counts = np.where(waves.real[near], 1, 0.5)
        weights = np.where(squares < 7, np.exp(-squares / 2), 0) * counts
        weights /= weights.sum(axis=1, keepdims=True)
        cell, place = np.nonzero(weights)
        shape = TABLE_SECTORS, len(waves)
        rows.append(sparse.csr_array((weights[cell, place], (cell, near[place])), shape))
    return lowest, sparse.vstack(rows, format="csr").astype(np.float32)


class Matching:
    """How near each frame's spectrum is to a sharp image's, under any linear map."""

    def __init__(self, sharp: np.ndarray, frames: np.ndarray) -> None:
        self.sharp, self.frame = sharp, frames.shape[1:]
        spectra = Spectra(frames)
        radii = np.geomspace(min(LEAST_CYCLES / spectra.side, HIGHEST / 2), HIGHEST, RINGS)
        turns = np.pi * np.arange(SECTORS) / SECTORS
        self.waves = radii[:, None, None] * np.c_[np.cos(turns), np.sin(turns)]
        self.frames, self.noise = spectra.at(self.waves), np.float32(spectra.noise)
        self.signal = np.log(np.maximum(np.exp(self.frames) - self.noise, 0.2 * self.noise))
        self.signal = self.signal.mean(axis=(0, 2))
        self.base, self.spectra = np.eye(2), Spectra(sharp)

    def rebase(self, matrix: np.ndarray) -> None:
        """Warp the sharp images themselves, since the window and the cells do not follow a map."""
        homography = in_pixels(affine(matrix), self.sharp.shape[1:], self.frame)
        self.base, self.spectra = matrix, Spectra(warped(self.sharp, homography, self.frame))

    def described(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the frames' spectra and the mapped images', as (n, cells) with a mean of 0."""
        shots = self.spectra.at(self.waves @ (matrix @ np.linalg.inv(self.base)))
        shots += (self.signal - shots.mean(axis=(0, 2)))[:, None]
        shots = np.log(np.exp(shots) + self.noise)
        both = [x - x.mean(axis=(1, 2), keepdims=True) for x in (self.frames, shots)]
        frames, shots = (x.reshape(len(x), -1) for x in both)
        # The lens's profile comes from matched images, so the mix of classes need not be the same.
        partners = shots.mean(axis=0)
        for _ in range(2):
            lens = (frames - partners).reshape(-1, RINGS, SECTORS).mean(axis=(0, 2))
            shots += lens.repeat(SECTORS)
            partners = shots[squared_distances(frames, shots).argmin(axis=1)]
        return frames, shots

    def costs(self, matrix: np.ndarray) -> np.ndarray:
        """Return each frame's squared distance from its nearest few sharp images.

        Half their distance from their own neighbours is taken off. That is their noise, which a
        zoom changes, so that it would otherwise draw the estimate to where spectra are smoothest.
        """
        frames, shots = self.described(matrix)
        squares = squared_distances(frames, shots)
        nearest = np.argpartition(squares, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
        used, places = np.unique(nearest.ravel(), return_inverse=True)
        own = np.partition(squared_distances(shots[used], shots), NEIGHBOURS, axis=1)
        noise = own[:, : NEIGHBOURS + 1].sum(axis=1) / NEIGHBOURS / 2
        noise = noise[places].reshape(nearest.shape)
        return (np.take_along_axis(squares, nearest, 1) - noise).mean(axis=1)


class LinearView(NamedTuple):
    #: The mirror or quarter turn that comes first, and the whole map.
    way_up: np.ndarray
    matrix: np.ndarray
    #: The standard errors of the log "zoom" and of the "roll", in degrees.
    errors: dict[str, float]
    #: Each frame's, under the map.
    costs: np.ndarray


def linear_view(matching: Matching, other_zoom: float, may_move: bool) -> LinearView:
    """A priori the log zoom lies near 0, or near ``other_zoom``.

    A spectrum is the same after a half turn, so it tells only four ways up apart. Without
    ``may_move``, frames that are the right way up keep their view.
    """
    ways = [way_up(*way) for way in ((False, 1), (True, 0), (True, 1))]
    rivals = [(way, matching.costs(way)) for way in ways]
    # No frame counts for much, however unlike the others it is.
    distances = squared_distances(*matching.described(np.eye(2))).min(axis=1)
    unit = np.sqrt(distances * distances.mean())
    best = _unmoved(matching, np.eye(2))
    if may_move:
        best = _searched(matching, np.eye(2), other_zoom, unit)
    for way, costs in rivals:
        gains = (best.costs - costs) / unit
        if gains.mean() > LEAST_TURN_GAIN and _lead(gains) > PLAIN_VIEW:
            matching.rebase(way)
            best = _searched(matching, way, other_zoom, unit)
    return best


def _unmoved(matching: Matching, way: np.ndarray) -> LinearView:
    return LinearView(way, way, {}, matching.costs(way))


def _searched(
    matching: Matching, way: np.ndarray, other_zoom: float, unit: np.ndarray
) -> LinearView:
    """Search `linear`'s numbers for the map that follows this way up."""
    unmoved = _unmoved(matching, way)

    def unusual(logs: np.ndarray) -> float:
        sizes = np.r_[min(abs(logs[0]), abs(logs[0] - other_zoom)), logs[1:]] / SPREADS
        return sizes @ sizes

    def cost(logs: np.ndarray) -> float:
        return float(np.mean(matching.costs(linear(logs) @ way) / unit) + PRIOR * unusual(logs))

    first = 1.2 * SPREADS + [abs(other_zoom) / 2, 0, 0, 0]
    logs = _search(cost, np.array([other_zoom / 2, 0, 0, 0]), first, [160] + [40] * 5)
    if not _shown(1.5 * logs).any():  # refining would not make it show
        return unmoved
    for _ in range(2):
        matching.rebase(linear(logs) @ way)
        logs = _search(cost, logs, np.full(4, 0.04), [32] * 3)
    matrix = linear(logs) @ way
    costs = matching.costs(matrix)
    gains = (unmoved.costs - costs) / unit
    # Enough distortion makes one texture look like another.
    is_absurd = unusual(logs) > MOST_UNUSUAL
    if gains.mean() < LEAST_VIEW_GAIN or _lead(gains) < POSSIBLE_VIEW or is_absurd:
        return unmoved
    zooms = np.linspace(-0.24, 0.24, 13)
    table = np.array([matching.costs(matrix * math.exp(zoom)) / unit for zoom in zooms])
    resamples = np.random.default_rng(0).choice(len(unit), (50, len(unit)))
    error = zooms[table[:, resamples].mean(axis=2).argmin(axis=0)].std()
    errors = {"zoom": math.hypot(error, ZOOM_ERROR), "roll": ROLL_ERROR}
    return LinearView(way, linear(_shown(logs)) @ way, errors, costs)


def _lead(gains: np.ndarray) -> float:
    """Return their mean in standard errors."""
    return float(gains.mean() / (gains.std() + 1e-9) * math.sqrt(len(gains)))


def _shown(logs: np.ndarray) -> np.ndarray:
    """Return the logs, with 0 for those that blur alone could mimic."""
    sizes = np.r_[np.abs(logs[:2]), [np.linalg.norm(logs[2:])] * 2]
    return np.where(sizes > [LEAST_ZOOM, LEAST_ROLL, LEAST_STRETCH, LEAST_STRETCH], logs, 0)


def _search(
    cost: Callable[[np.ndarray], float], start: np.ndarray, spreads: np.ndarray, counts: list[int]
) -> np.ndarray:
    """The cross-entropy method, which steps over the shallow optima of nearest neighbours."""
    rng = np.random.default_rng(0)
    for count in counts:
        trials = start + spreads * rng.standard_normal((count, 4))
        best = trials[np.argsort([cost(trial) for trial in trials])[:8]]
        start, spreads = best.mean(axis=0), 0.25 * spreads + best.std(axis=0)
    return start


def squared_distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    squares = (-2 * one) @ other.T
    squares += np.einsum("ij,ij->i", one, one)[:, None]
    squares += np.einsum("ij,ij->i", other, other)
    return np.maximum(squares, 1e-6, out=squares)
