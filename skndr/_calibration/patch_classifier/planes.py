"""The plane, or the uniform blur, that best fits the patch classifier and the rings."""

from dataclasses import replace

import numpy as np

from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from ..geometry import (
    ANGLE,
    BLUR,
    FOCUS,
    Unknowns,
    coordinates,
    grid,
    middle_zone,
    placed,
    squared,
    zone_extent,
)
from ..thresholds import LEAST_BLIND_RADIUS
from .radius_scores import RADII, RadiusScores

#: No corner of a plane gets a larger radius than this.
MAX_RADIUS = 140.0
#: In frames from the middle. A focus beyond this makes a blur as good as uniform.
FOCUS_RANGE = np.array([-10.0, 10.0])
#: The most grids in one climb, and the last one's spacing as a share of the first's.
MOST_GRIDS, FINEST_GRID = 12, 0.1
#: How much more a ring score counts than the patch classifier's, which errs alike on all patches.
RING_WEIGHT = 4.0
#: The patch classifier cannot tell radii apart whose totals differ by less than this.
SCORE_SLACK = 1.5
#: The patch classifier's relative error in a real lens's radius, however many patches agree.
RADIUS_ERROR = 0.12
#: The patches' scores that are looked up at once. So many stay in the cache.
CANDIDATE_SCORES = 2**14


def joint(patch_scores: RadiusScores, rings: RadiusScores) -> RadiusScores:
    return RadiusScores.joined([patch_scores, rings.scaled(RING_WEIGHT)])


def best_plane(radius_scores: RadiusScores, optics: Optics, unknowns: Unknowns) -> Optics:
    return _climb(radius_scores, _scan(radius_scores, optics, unknowns), unknowns)


def scaled_to_rings(rings: RadiusScores, optics: Optics) -> Optics:
    """Let the rings alone set the blur's size, within the patch classifier's error."""
    factors = np.exp(np.linspace(-0.2, 0.2, 81))
    radii = factors * optics.radius_range()[1]
    factors = factors[radii <= max(MAX_RADIUS, radii[0])]  # a huge frame's map may exceed the limit
    gains = rings.gains(rings.zones(optics), optics.d * factors, optics.focus)
    posterior = RING_WEIGHT * gains - (np.log(factors) / RADIUS_ERROR) ** 2 / 2
    return replace(optics, d=optics.d * factors[posterior.argmax()])


def refined_plane(both: RadiusScores, rough: Optics, unknowns: Unknowns) -> Optics:
    """Return the best plane near a rough one. Rings have false peaks, so they only refine."""
    if unknowns.d:
        trials = rough.d * np.geomspace(0.75, 1.25, 26)
        gains = both.gains(both.zones(rough), trials, rough.focus)
        rough = replace(rough, d=trials[gains.argmax()])
    return _climb(both, rough, unknowns)


def upright_plane(both: RadiusScores, plane: Optics, unknowns: Unknowns) -> Optics:
    """Return the best plane at the nearest right angle."""
    return _climb(both, squared(plane), replace(unknowns, angle=False))


def best_uniform(patch_scores: RadiusScores, both: RadiusScores, optics: Optics) -> list[Optics]:
    """Return the best uniform blur, if any, among those that the patches score about as well."""
    totals = patch_scores.scores.sum(axis=0)
    slack = max(0.25 * (totals.max() - totals[0]), SCORE_SLACK)
    plausible = (totals > totals.max() - slack) & (RADII >= LEAST_BLIND_RADIUS)
    if not plausible.any():
        return []
    radius = RADII[plausible][both.scores.sum(axis=0)[plausible].argmax()]
    return [optics.with_uniform_blur(min(radius, MAX_RADIUS))]


def _scan(radius_scores: RadiusScores, optics: Optics, unknowns: Unknowns) -> Optics:
    """Return the best camera on a grid."""
    defocus = np.geomspace(1, MAX_RADIUS, 28) / RADIUS_PER_RADIAN
    # The smallest copy that holds a patch sets the largest radius that can be told from others.
    largest = radius_scores.sides.max() / 4 / RADIUS_PER_RADIAN
    defocus = defocus[: 1 + np.searchsorted(defocus, largest)]
    vectors = grid(optics, unknowns.free, 13, defocus)
    return placed(optics, _best(radius_scores, optics, vectors, unknowns), unknowns.free)


def _climb(radius_scores: RadiusScores, optics: Optics, unknowns: Unknowns) -> Optics:
    """Return the best camera nearby, from ever finer grids around the best so far."""
    if not unknowns.geometry:
        return optics
    vector, extent = coordinates(optics), zone_extent(optics)
    reaches = np.where(unknowns.free, [3, 3, 1], 0)
    moves = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reaches), indexing="ij"), -1)
    moves, scale = moves.transpose(2, 1, 0, 3), 1.0
    for _ in range(MOST_GRIDS):
        # Far from the frame the focus must move further to make the same difference.
        steps = scale * np.array([0.04, 0.04 * max(extent, 3 * abs(vector[FOCUS])), 6.0])
        vectors = vector + steps * moves
        if unknowns.n0:
            vectors[..., FOCUS] = vectors[..., FOCUS].clip(*FOCUS_RANGE * extent)
        best = _best(radius_scores, optics, vectors, unknowns)
        at_rim = (np.abs(best - vector) > (reaches - 0.5) * steps)[unknowns.free].any()
        vector, scale = best, scale if at_rim else scale / 3
        if scale < FINEST_GRID:
            break
    return placed(optics, vector, unknowns.free)


def _best(
    radius_scores: RadiusScores, optics: Optics, vectors: np.ndarray, unknowns: Unknowns
) -> np.ndarray:
    """Return the best of (angles, foci, blurs, 3) vectors, among those within the limit."""
    turned = [replace(optics, angle=angle) for angle in vectors[:, 0, 0, ANGLE]]
    zones = np.stack([radius_scores.zones(own) for own in turned], axis=1)[:, :, None, None]
    places = [(middle_zone(own), zone_extent(own) / 2, own.focus) for own in turned]
    middle, half, focus = np.transpose(places)[..., None, None]
    offsets = vectors[:, :, :1, FOCUS] if unknowns.n0 else focus - middle
    d = np.full(vectors.shape[:-1], optics.d)
    if unknowns.d:
        d = np.exp(vectors[..., BLUR]) / np.hypot(offsets, half)
    gains = np.empty(d.shape)
    step = max(1, CANDIDATE_SCORES // (d[0].size * zones.shape[-1]))
    for part in (slice(k, k + step) for k in range(0, len(d), step)):
        gains[part] = radius_scores.gains(zones[:, part], d[part], (middle + offsets)[part])
    if unknowns.d:
        gains[RADIUS_PER_RADIAN * d * (np.abs(offsets) + half) > MAX_RADIUS] = -np.inf
    return vectors[np.unravel_index(gains.argmax(), gains.shape)]
