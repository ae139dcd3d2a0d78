"""The plane, or the uniform blur, that agrees best with the vote and the rings."""

from dataclasses import dataclass, replace

import numpy as np

from ..._optics.camera import Camera
from ..._optics.psf import RADIUS_PER_RADIAN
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
from .evidence import RADII, Evidence

#: The radii of a uniform blur that can be found; no corner of a plane gets more either.
MIN_RADIUS, MAX_RADIUS = 1.3, 140.0
#: In frames from the middle. A focus beyond this makes a blur as good as uniform.
FOCUS_RANGE = np.array([-10.0, 10.0])
#: The most grids in one climb, and the last one's spacing as a share of the first's.
MOST_GRIDS, FINEST_GRID = 12, 0.1
#: How much more a ring score counts than a vote's, which errs alike on all patches.
RING_WEIGHT = 4.0
#: The vote's relative error in the size of a real lens's blur, however many patches agree.
VOTE_ERROR = 0.12
#: The vote must prefer the surface to no blur by this much, and by a share of what it would gain if
#: each patch had its own radius. A soft scene can mimic a faint or a uniform blur, so those need a
#: plain majority, or clear rings.
LEAST_GAIN, LEAST_SHARE, MAJORITY = 1.5, 0.2, 0.55
FAINT_RADIUS, CLEAR_RINGS = 3.5, 0.8
#: What a tilt, and a slant off the right angles, must add to the gain, as shares of it.
TILT_COST, SLANT_COST = 0.07, 0.01
#: The patches' scores that are looked up at once. So many stay in the cache.
CANDIDATE_SCORES = 2**14


@dataclass(frozen=True)
class Surface:
    camera: Camera
    #: From 1 up the blur is plain to see.
    evidence: float
    #: Whether the spectrum's rings bear it out.
    ringed: bool
    #: What the vote gains by it, as a share of what it gains by its own best plane.
    agreement: float


def fit_surface(
    votes: Evidence, rings: Evidence, camera: Camera, unknowns: Unknowns
) -> Surface | None:
    """Fit the unknown geometry, or return None if the images are sharp."""
    # Rings alone have false peaks, so they only sharpen what the vote has found.
    both = Evidence.joined([votes, replace(rings, scores=RING_WEIGHT * rings.scores)])
    rough = best_plane(votes, camera, unknowns)
    best = _plane(both, rough, unknowns)
    if unknowns.d:
        best = scaled_to_rings(rings, best)
    if unknowns.d and unknowns.n0:
        uniform = _uniform(votes, both, camera)
        if uniform and both.gain(uniform) > (1 - TILT_COST) * both.gain(best):
            best = uniform
    gain, ring_score = votes.gain(best), rings.gain(best)
    share = gain / max(votes.greatest_gain(), 1e-9)
    if unknowns.d and not _is_blur(best, gain, share, ring_score):
        return None
    evidence = max(share / (2 * LEAST_SHARE), 2 * ring_score / CLEAR_RINGS)
    return Surface(best, evidence, ring_score >= CLEAR_RINGS, gain / max(votes.gain(rough), 1e-9))


def best_plane(evidence: Evidence, camera: Camera, unknowns: Unknowns) -> Camera:
    return _climb(evidence, _scan(evidence, camera, unknowns), unknowns)


def scaled_to_rings(rings: Evidence, camera: Camera) -> Camera:
    """Let the rings alone set the blur's size, within the vote's error."""
    factors = np.exp(np.linspace(-0.2, 0.2, 81))
    radii = factors * camera.radius_range()[1]
    factors = factors[radii <= max(MAX_RADIUS, radii[0])]  # a huge frame's map may exceed the limit
    gains = rings.gains(rings.zones(camera), camera.d * factors, camera.focus)
    posterior = RING_WEIGHT * gains - (np.log(factors) / VOTE_ERROR) ** 2 / 2
    return replace(camera, d=camera.d * factors[posterior.argmax()])


def _is_blur(camera: Camera, gain: float, share: float, ring_score: float) -> bool:
    least, largest = camera.radius_range()
    faint = largest < FAINT_RADIUS
    if ring_score >= CLEAR_RINGS:
        # Round things make rings too, so only a blur too faint for the vote can do without it.
        return faint or gain >= LEAST_GAIN
    needed = MAJORITY if faint or largest < 2 * least else LEAST_SHARE
    return gain >= LEAST_GAIN and share >= needed


def _plane(evidence: Evidence, rough: Camera, unknowns: Unknowns) -> Camera:
    """Return the best plane near a rough one, at a right angle if that is about as good."""
    if unknowns.d:
        trials = rough.d * np.geomspace(0.75, 1.25, 26)
        gains = evidence.gains(evidence.zones(rough), trials, rough.focus)
        rough = replace(rough, d=trials[gains.argmax()])
    plane = _climb(evidence, rough, unknowns)
    if unknowns.angle:
        square = _climb(evidence, squared(plane), replace(unknowns, angle=False))
        if evidence.gain(square) > (1 - SLANT_COST) * evidence.gain(plane):
            return square
    return plane


def _uniform(votes: Evidence, both: Evidence, camera: Camera) -> Camera | None:
    """Return the best uniform blur among those that the vote finds nearly as good as any."""
    totals = votes.scores.sum(axis=0)
    slack = max(0.25 * (totals.max() - totals[0]), LEAST_GAIN)
    plausible = (totals > totals.max() - slack) & (RADII >= MIN_RADIUS)
    if not plausible.any():
        return None
    radius = RADII[plausible][both.scores.sum(axis=0)[plausible].argmax()]
    return camera.with_uniform_blur(min(radius, MAX_RADIUS))


def _scan(evidence: Evidence, camera: Camera, unknowns: Unknowns) -> Camera:
    """Return the best camera on a grid."""
    defocus = np.geomspace(1, MAX_RADIUS, 28) / RADIUS_PER_RADIAN
    # The smallest copy that holds a patch sets the largest radius that can be told from others.
    defocus = defocus[: 1 + np.searchsorted(defocus, evidence.sides.max() / 4 / RADIUS_PER_RADIAN)]
    vectors = grid(camera, unknowns.free, 13, defocus)
    return placed(camera, _best(evidence, camera, vectors, unknowns), unknowns.free)


def _climb(evidence: Evidence, camera: Camera, unknowns: Unknowns) -> Camera:
    """Return the best camera nearby, from ever finer grids around the best so far."""
    if not unknowns.geometry:
        return camera
    vector, extent = coordinates(camera), zone_extent(camera)
    reaches = np.where(unknowns.free, [3, 3, 1], 0)
    moves = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reaches), indexing="ij"), -1)
    moves, scale = moves.transpose(2, 1, 0, 3), 1.0
    for _ in range(MOST_GRIDS):
        # Far from the frame the focus must move further to make the same difference.
        steps = scale * np.array([0.04, 0.04 * max(extent, 3 * abs(vector[FOCUS])), 6.0])
        vectors = vector + steps * moves
        if unknowns.n0:
            vectors[..., FOCUS] = vectors[..., FOCUS].clip(*FOCUS_RANGE * extent)
        best = _best(evidence, camera, vectors, unknowns)
        at_rim = (np.abs(best - vector) > (reaches - 0.5) * steps)[unknowns.free].any()
        vector, scale = best, scale if at_rim else scale / 3
        if scale < FINEST_GRID:
            break
    return placed(camera, vector, unknowns.free)


def _best(
    evidence: Evidence, camera: Camera, vectors: np.ndarray, unknowns: Unknowns
) -> np.ndarray:
    """Return the best of (angles, foci, blurs, 3) vectors, among those within the limit."""
    turned = [replace(camera, angle=angle) for angle in vectors[:, 0, 0, ANGLE]]
    zones = np.stack([evidence.zones(own) for own in turned], axis=1)[:, :, None, None]
    places = [(middle_zone(own), zone_extent(own) / 2, own.focus) for own in turned]
    middle, half, focus = np.transpose(places)[..., None, None]
    offsets = vectors[:, :, :1, FOCUS] if unknowns.n0 else focus - middle
    d = np.full(vectors.shape[:-1], camera.d)
    if unknowns.d:
        d = np.exp(vectors[..., BLUR]) / np.hypot(offsets, half)
    gains = np.empty(d.shape)
    step = max(1, CANDIDATE_SCORES // (d[0].size * zones.shape[-1]))
    for part in (slice(k, k + step) for k in range(0, len(d), step)):
        gains[part] = evidence.gains(zones[:, part], d[part], (middle + offsets)[part])
    if unknowns.d:
        gains[RADIUS_PER_RADIAN * d * (np.abs(offsets) + half) > MAX_RADIUS] = -np.inf
    return vectors[np.unravel_index(gains.argmax(), gains.shape)]
