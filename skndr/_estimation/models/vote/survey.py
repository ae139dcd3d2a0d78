"""The evidence on a batch's radii, and the blur of each shape that fits it best."""

import functools
from dataclasses import replace

import numpy as np

from ...._networks import voter
from ...._optics.camera import Camera
from ... import thresholds as limit
from ...problem import Problem
from . import planes
from .ballots import Ballots
from .evidence import RADII, Evidence
from .radius_map import radius_map
from .rings import SMALL_FRAME, faded_by_tilt, measure_rings, ring_sides
from .scenes import Scenes

#: The pixels that are read to find a blur, and to check one that is given.
SEARCHED_PIXELS, CHECKED_PIXELS = 2**21, 2**18


class Survey:
    """Only the vote is taken at once. The rings and each search wait until they are asked for."""

    def __init__(self, images: np.ndarray, problem: Problem) -> None:
        """``images`` are (n, channels, rows, cols) stored values."""
        self.problem, self.unknowns = problem, problem.unknowns
        pixels = SEARCHED_PIXELS if self.unknowns.geometry else CHECKED_PIXELS
        self.scenes = Scenes.of(images, pixels)
        self.ballots = Ballots.of(self.scenes)
        self.votes, self.spots = self.ballots.radii, self.ballots.spots
        #: What the vote would gain if each patch had a radius of its own.
        self.most = self.votes.greatest_gain()
        #: The largest radius that it can tell from others.
        self.reach = min(max(self.votes.sides.max() / 4, voter.MAX_RADIUS), planes.MAX_RADIUS)
        self._is_large = min(problem.camera.shape) >= SMALL_FRAME

    @functools.cached_property
    def rings(self) -> Evidence:
        """Under a soft spot, small patches show false rings. Those count as far as it is hard."""
        in_light, sides = self.acted_on_light(by_lens=True), ring_sides(self.problem.camera.shape)
        rings = Evidence.joined([measure_rings(self.scenes, in_light, side) for side in sides])
        return rings if self._is_large else rings.scaled(self.spots.hardness)

    @functools.cached_property
    def both(self) -> Evidence:
        """The vote and the rings together."""
        return planes.joint(self.votes, self.rings)

    @functools.cached_property
    def rough(self) -> Camera:
        """The best plane by the vote alone."""
        return planes.best_plane(self.votes, self.problem.camera, self.unknowns)

    @functools.cached_property
    def plane(self) -> Camera:
        """The best plane, which is upright unless it plainly slants."""
        rings = faded_by_tilt(self.rings, self.rough)
        both = planes.joint(self.votes, rings)
        plane, gain = planes.refined_plane(both, self.rough, self.unknowns), both.gain
        if self.unknowns.angle:
            upright = planes.upright_plane(both, plane, self.unknowns)
            level = max([0, *map(gain, self.uniform)])
            if gain(plane) - gain(upright) < limit.SLANT_SHARE * abs(gain(plane) - level):
                plane = upright
        has_rings = self.unknowns.d and (self.spots.is_hard or self._is_large)
        return planes.scaled_to_rings(rings, plane) if has_rings else plane

    @functools.cached_property
    def uniform(self) -> list[Camera]:
        """The best uniform blur, if any is plausible."""
        best = planes.best_uniform(self.votes, self.both, self.problem.camera)
        pairs = ((planes.scaled_to_rings(self.rings, x), x) for x in best)
        return [exact if self.is_ringed(exact) else voted for exact, voted in pairs]

    def mapped(self) -> Camera:
        camera = self.problem.camera
        return replace(radius_map(self.votes, camera.shape), softness=camera.softness)

    def faint_disc(self) -> Camera | None:
        """The voter takes so small a disc for a lens in focus, but in fine print its rings show."""
        faint = (RADII >= limit.LEAST_BLIND_RADIUS) & (RADII <= limit.IN_FOCUS_RADIUS)
        scores = np.where(faint, self.rings.scores.sum(axis=0), -np.inf)
        if scores.max() < limit.FAINT_RINGS * self.rings.weight:
            return None
        blur = self.problem.camera.with_uniform_blur(RADII[scores.argmax()])
        return None if self.votes.gain(blur) < -limit.CONTRADICTION * self.votes.weight else blur

    def is_ringed(self, camera: Camera) -> bool:
        """A small disc has few rings, which chance mimics more easily."""
        score = self.rings.gain(camera) / self.rings.weight
        clear = score * min(camera.radius_range()[1], limit.MANY_RINGS) > limit.CLEAR_RINGS
        return clear and self.spots.is_hard

    def acted_on_light(self, by_lens: bool) -> bool:
        return self.spots.acted_on_light(by_lens) if self.unknowns.srgb else self.problem.srgb

    def bears_out(self, refined: Camera, voted: Camera, lost_share: float) -> bool:
        """Return whether a blur loses no more than this share of what the vote's own gains."""
        gain = self.votes.gain(voted)
        return self.votes.gain(refined) >= gain - lost_share * abs(gain)

    def log_likelihood(self, camera: Camera) -> float:
        """Return the mean over the patches, against no blur."""
        return self.both.gain(camera) / self.votes.weight
