"""The evidence on a batch's radii, and the blur of each shape that fits it best."""

import functools
from dataclasses import replace

import numpy as np

from ..._camera.optics.zones import Optics
from .. import thresholds as limit
from ..geometry import nominal_radius
from ..problem import Problem
from . import network, planes
from .log_likelihoods import PatchLogLikelihoods
from .radius_map import radius_map
from .radius_scores import RADII, RadiusScores
from .rings import SMALL_FRAME, faded_by_tilt, measure_rings, ring_sides
from .scenes import Scenes
from .subject import cautious, shows_print

#: The pixels that are read to find a blur, and to check one that is given.
SEARCHED_PIXELS, CHECKED_PIXELS = 2**21, 2**18


class Evidence:
    """The patches are classified at once. The rings and each search wait until asked for."""

    def __init__(self, images: np.ndarray, problem: Problem) -> None:
        """``images`` are (n, channels, rows, cols) stored values."""
        self.problem, self.unknowns = problem, problem.unknowns
        pixels = SEARCHED_PIXELS if self.unknowns.geometry else CHECKED_PIXELS
        self.scenes = Scenes.of(images, pixels)
        self.patch_logs = PatchLogLikelihoods.of(self.scenes)
        self.patch_scores, self.spots = self.patch_logs.radii, self.patch_logs.spots
        #: The gain in log-likelihood if each patch had a radius of its own.
        self.most = self.patch_scores.greatest_gain()
        #: The largest radius that it can tell from others.
        visible = max(self.patch_scores.sides.max() / 4, network.MAX_RADIUS)
        self.reach = min(visible, planes.MAX_RADIUS)
        self._is_large = min(problem.optics.shape) >= SMALL_FRAME

    @functools.cached_property
    def _all_rings(self) -> RadiusScores:
        in_light, sides = self.acted_on_light(by_lens=True), ring_sides(self.problem.optics.shape)
        return RadiusScores.joined([measure_rings(self.scenes, in_light, side) for side in sides])

    @functools.cached_property
    def rings(self) -> RadiusScores:
        """Under a soft spot, small patches show false rings. Those count as far as it is hard."""
        return self._all_rings if self._is_large else self._all_rings.scaled(self.spots.hardness)

    @functools.cached_property
    def both(self) -> RadiusScores:
        """The patch classifier's scores and the rings' together."""
        return planes.joint(self.patch_scores, self.rings)

    @functools.cached_property
    def rough(self) -> Optics:
        """The best plane by the patch classifier alone."""
        return planes.best_plane(self.patch_scores, self.problem.optics, self.unknowns)

    @functools.cached_property
    def plane(self) -> Optics:
        """The best plane, which is upright unless it plainly slants."""
        rings = faded_by_tilt(self.rings, self.rough)
        both = planes.joint(self.patch_scores, rings)
        plane, gain = planes.refined_plane(both, self.rough, self.unknowns), both.gain
        if self.unknowns.angle:
            upright = planes.upright_plane(both, plane, self.unknowns)
            level = max([0, *map(gain, self.uniform)])
            if gain(plane) - gain(upright) < limit.SLANT_SHARE * abs(gain(plane) - level):
                plane = upright
        has_rings = self.unknowns.d and (self.spots.is_hard or self._is_large)
        return planes.scaled_to_rings(rings, plane) if has_rings else plane

    @functools.cached_property
    def uniform(self) -> list[Optics]:
        """The best uniform blur, if any is plausible."""
        best = planes.best_uniform(self.patch_scores, self.both, self.problem.optics)
        pairs = ((planes.scaled_to_rings(self.rings, x), x) for x in best)
        return [exact if self.is_ringed(exact) else rough for exact, rough in pairs]

    def mapped(self) -> Optics:
        optics = self.problem.optics
        return replace(radius_map(self.patch_scores, optics.shape), softness=optics.softness)

    def faint_disc(self) -> Optics | None:
        """So small a disc is classified as in focus, but in fine print its rings show."""
        faint = (RADII >= limit.LEAST_BLIND_RADIUS) & (RADII <= limit.IN_FOCUS_RADIUS)
        scores = np.where(faint, self.rings.scores.sum(axis=0), -np.inf)
        if scores.max() < limit.FAINT_RINGS * self.rings.weight:
            return None
        blur = self.problem.optics.with_uniform_blur(RADII[scores.argmax()])
        is_refuted = self.patch_scores.gain(blur) < -limit.CONTRADICTION * self.patch_scores.weight
        return None if is_refuted else blur

    def is_ringed(self, optics: Optics) -> bool:
        """A small disc has few rings, which chance mimics more easily."""
        score = self.rings.gain(optics) / self.rings.weight
        clear = score * min(optics.radius_range()[1], limit.MANY_RINGS) > limit.CLEAR_RINGS
        return clear and self.spots.is_hard

    def may_include_the_subject(self, optics: Optics) -> bool:
        """Return whether a lens's radius was sought, and nothing proves that the lens made it all.

        The proofs are rings, a spot with a plainly hard edge, and a subject that cannot be soft.
        Whoever gives the softness vouches for the lens. A map has its own caution.
        """
        is_sought = self.unknowns.d and self.unknowns.softness and optics.softness is not None
        if not is_sought or optics.depth_map is not self.problem.optics.depth_map:
            return False
        is_hard = self.spots.hardness > limit.PLAIN_HARDNESS or self._is_fixed_by_rings(optics)
        return not (is_hard or shows_print(self.scenes, optics.radius_range()[1]))

    def _is_fixed_by_rings(self, optics: Optics) -> bool:
        """A faint disc has one ring, which a soft subject's falling spectrum displaces.

        So that ring counts only if the patches look no softer than it says.
        """
        is_faint = optics.radius_range()[1] < limit.FAINT_RADIUS
        looks_softer = nominal_radius(self.rough) > limit.SOFTER_LOOK * nominal_radius(optics)
        return self.is_ringed(optics) and not (is_faint and looks_softer)

    def lens_part(self, seen: Optics) -> Optics:
        """Return the part of a blur that is safe to remove, where it may include the subject.

        A soft subject makes a disc look larger and softer, but leaves its rings where they were.
        """
        if seen.uniform_radius and self.spots.hardness > limit.LEAST_HARDNESS:
            rings = self._all_rings
            scores = rings.scores.sum(axis=0) / rings.weight * np.minimum(RADII, limit.MANY_RINGS)
            shares = RADII / seen.uniform_radius
            scores[(shares < limit.INNER_SHARE) | (shares > 1)] = 0
            if scores.max() > limit.INNER_RINGS:
                return seen.with_uniform_blur(RADII[scores.argmax()])
        return cautious(seen, may_move_focus=self.unknowns.n0)

    def acted_on_light(self, by_lens: bool) -> bool:
        return self.spots.acted_on_light(by_lens) if self.unknowns.srgb else self.problem.srgb

    def bears_out(self, refined: Optics, rough: Optics, lost_share: float) -> bool:
        """Return whether a blur loses no more than this share of a rougher one's gain."""
        gain = self.patch_scores.gain(rough)
        return self.patch_scores.gain(refined) >= gain - lost_share * abs(gain)

    def log_likelihood(self, optics: Optics) -> float:
        """Return the mean over the patches, against no blur."""
        return self.both.gain(optics) / self.patch_scores.weight
