"""The candidates of a blind estimate, and what the ballots make of each.

A candidate's cost is minus the log-likelihood of its radii, plus what the ballots hold against its
PSF. No blur costs 0.
"""

import functools
from dataclasses import replace

import numpy as np
from scipy import special

from ...._networks import voter
from ...._networks.voter import Spot
from ...._optics.camera import Camera
from ... import thresholds as limit
from ...problem import Problem
from ...verdict import Candidate, Cause, Doubt, Kind
from .ballots import Ballots
from .dissent import contradicts, images_disagree
from .evidence import RADII, Evidence
from .planes import (
    MAX_RADIUS,
    RING_WEIGHT,
    best_plane,
    best_uniform,
    joint,
    refined_plane,
    scaled_to_rings,
    upright_plane,
)
from .radius_map import radius_map
from .rings import SMALL_FRAME, measure_rings, ring_sides
from .scenes import Scenes

#: The pixels that are read to find a blur, and to check one that is given.
SEARCHED_PIXELS, CHECKED_PIXELS = 2**21, 2**18
#: The softness that stands for each spot of a lens.
SOFTNESSES = {Spot.HARD: 0.02, Spot.MILD: 0.04, Spot.SOFT: 0.4, Spot.GAUSSIAN: 0.75}
OTHER_CAUSES = (
    (Spot.ENLARGED, Cause.ENLARGING, limit.ENLARGING_PRICE),
    (Spot.SHAKEN, Cause.MOTION, limit.MOTION_PRICE),
)


class VoteModel:
    def __init__(self, images: np.ndarray, problem: Problem) -> None:
        """``images`` are (n, channels, rows, cols) stored values."""
        self.problem, self.unknowns = problem, problem.unknowns
        pixels = SEARCHED_PIXELS if self.unknowns.geometry else CHECKED_PIXELS
        self.scenes = Scenes.of(images, pixels)
        self.ballots = Ballots.of(self.scenes)
        self.votes, self.spots = self.ballots.radii, self.ballots.spots
        #: The chance of each spot of a lens. The voter errs alike on all patches, so few count.
        self.chances = special.softmax(
            limit.SURE_PATCHES * self.spots[list(SOFTNESSES)] / (self.ballots.weight + 1)
        )
        self._hardness = float(self.chances[[Spot.HARD, Spot.MILD]].sum())
        self._is_hard = self._hardness > 0.5
        self._is_large = min(problem.camera.shape) >= SMALL_FRAME
        #: What the vote would gain if each patch had a radius of its own.
        self.most = self.votes.greatest_gain()
        #: The largest radius that it can tell from others.
        self.reach = min(max(self.votes.sides.max() / 4, voter.MAX_RADIUS), MAX_RADIUS)

    def candidates(self) -> list[Candidate]:
        camera, unknowns = self.problem.camera, self.unknowns
        if not unknowns.geometry:
            return self._under_each_psf(camera, self.votes.gain(camera))
        found = []
        if unknowns.d:
            found.append(Candidate(Kind.SHARP, replace(camera, softness=None), 0, Cause.DEFOCUS))
            found += self._faint_disc()
            if self.most < limit.LEAST_GAIN:
                return found
        for blur in filter(self._can_be_told, self._blurs()) if unknowns.d else self._blurs():
            # Round things make rings too, so those count only for a blur that the vote bears out.
            gain, is_flat = self.votes.gain(blur), blur.depth_map is camera.depth_map
            found += self._under_each_psf(
                blur, self._evidence.gain(blur) if gain > 0 and is_flat else gain
            )
        # Whoever gives the softness knows that it is defocus.
        return found + self._other_causes() if unknowns.d and camera.softness is None else found

    def margin(self, richer: Candidate, simpler: Candidate) -> float:
        camera = richer.camera
        if simpler.kind is not Kind.SHARP and richer.kind is Kind.MAPPED:
            # A map is too rough for rings, so it must beat the plane that the vote alone finds.
            return (1 + limit.MAP_SHARE) * self.votes.gain(self._rough) + simpler.cost
        if simpler.kind is not Kind.SHARP:
            return max(limit.TILT_SHARE * abs(simpler.cost), limit.LEAST_TILT_GAIN)
        if richer.kind is Kind.MAPPED and camera.depth_map is not None:
            area = np.mean(camera.depth_map > limit.VISIBLE_RADIUS)
            return limit.LEAST_GAIN if area >= limit.LEAST_AREA else limit.PLAIN_GAIN
        share = limit.SUBJECT_SHARE if _may_be_the_subject(camera) else limit.LEAST_SHARE
        return max(limit.LEAST_GAIN, share * self.most)

    def doubts(self, best: Candidate) -> tuple[Doubt, ...]:
        camera = best.camera
        if not self.unknowns.geometry:
            return (Doubt.CONTRADICTED,) if contradicts(self.votes, camera) else ()
        if best.cause is not Cause.DEFOCUS:
            return (Doubt.NO_DEFOCUS,)
        if not self.unknowns.d or best.kind is Kind.MAPPED:
            return ()
        if camera.depth_map is None and self._images_disagree(camera):
            return (Doubt.DISAGREEMENT,)
        if best.kind is Kind.SHARP:
            return ()
        narrow = -best.cost < limit.SURE * self.margin(best, replace(best, kind=Kind.SHARP))
        # Many frames of one scene seem to prove more than they do: a weave has rings of its own.
        if narrow or (self.scenes.is_still and camera.radius_range()[1] < limit.FAINT_RADIUS):
            return (Doubt.WEAK,)
        unproven = self.unknowns.softness and camera.softness and _may_be_the_subject(camera)
        return (Doubt.RINGLESS,) if unproven and not self.is_ringed(camera) else ()

    def acted_on_light(self, camera: Camera) -> bool:
        """Return whether the images are to be restored in linear light."""
        if not self.unknowns.srgb:
            return self.problem.srgb
        if camera.softness is None:
            return self.ballots.light > self._price(limit.LIGHT_PRICE) + 1
        return -self.ballots.light < self._price(limit.STORED_PRICE) + 1

    @property
    def favours_papers_psf(self) -> bool:
        return not self.unknowns.softness or self.spots[Spot.DIFFRACTION] > self._lens

    def overlooked(self) -> list[Candidate]:
        """Return a tilt under each PSF, if the paper's may be there though the vote finds no blur.

        That PSF has a bright core, so on a plain or a very fine scene it looks sharp.
        """
        lead = self.spots[Spot.DIFFRACTION] - self._lens
        # A likelihood takes the oddities of a few scenes for a blur, so those need the vote's lead.
        slack = self._price(limit.LENS_PRICE) if self.scenes.count >= limit.FEW_IMAGES else 0
        if self.problem.compressed or self.most < limit.LEAST_GAIN or lead < -slack:
            return []
        gain = self.votes.gain(self._rough)
        is_tilt = gain > 0 and self.plane.radius_range()[1] > limit.LEAST_BLIND_RADIUS
        if not is_tilt or self.plane.softness is not None:
            return []
        # Even where the user has ruled a lens out, it is the rival that a likelihood must beat.
        lens = replace(self.plane, softness=SOFTNESSES[Spot.SOFT])
        return [Candidate(Kind.TILTED, blur, -gain, Cause.DEFOCUS) for blur in (self.plane, lens)]

    def bears_out(self, refined: Camera, voted: Camera) -> bool:
        """Under a lens that is not known exactly, a likelihood may wander far from the vote."""
        gain = self.votes.gain(voted)
        return self.votes.gain(refined) >= gain - limit.LOST_SHARE * abs(gain)

    def log_likelihood(self, camera: Camera) -> float:
        """Return the mean over the patches, against no blur."""
        return self._evidence.gain(camera) / float(self.votes.weights.sum())

    @functools.cached_property
    def plane(self) -> Camera:
        """The best plane, whether or not it wins."""
        plane = refined_plane(self._evidence, self._rough, self.unknowns)
        if self.unknowns.angle:
            gain, upright = self._evidence.gain, upright_plane(self._evidence, plane, self.unknowns)
            level = max(map(gain, self._uniform), default=0)
            if gain(plane) - gain(upright) < limit.SLANT_SHARE * abs(gain(plane) - max(level, 0)):
                plane = upright
        return (
            scaled_to_rings(self.rings, plane)
            if self.unknowns.d and (self._is_hard or self._is_large)
            else plane
        )

    @functools.cached_property
    def rings(self) -> Evidence:
        """Under a soft spot, small patches show false rings. Those count as far as it is hard."""
        in_light = self.acted_on_light(replace(self.problem.camera, softness=0.0))
        sides = ring_sides(self.problem.camera.shape)
        rings = Evidence.joined([measure_rings(self.scenes, in_light, side) for side in sides])
        return rings if self._is_large else replace(rings, scores=self._hardness * rings.scores)

    @functools.cached_property
    def _evidence(self) -> Evidence:
        return joint(self.votes, self.rings)

    @functools.cached_property
    def _rough(self) -> Camera:
        return best_plane(self.votes, self.problem.camera, self.unknowns)

    @functools.cached_property
    def _uniform(self) -> list[Camera]:
        best = best_uniform(self.votes, self._evidence, self.problem.camera)
        return [scaled_to_rings(self.rings, x) if self.is_ringed(x) else x for x in best]

    def _images_disagree(self, chosen: Camera) -> bool:
        """A faint blur that they all share is no disagreement, even where it is left."""
        if self.most < limit.LEAST_GAIN:
            return False
        return images_disagree(
            self.ballots, self.scenes, max(chosen, self.plane, key=self.votes.gain)
        )

    def is_ringed(self, camera: Camera) -> bool:
        """A small disc has few rings, which chance mimics more easily."""
        score = self.rings.gain(camera) / self.rings.weights.sum()
        clear = score * min(camera.radius_range()[1], limit.MANY_RINGS) > limit.CLEAR_RINGS
        return bool(clear and self._is_hard)

    def _can_be_told(self, camera: Camera) -> bool:
        """Return whether a blur would differ from any lens's softness, and from a blank scene."""
        largest = camera.radius_range()[1]
        is_blank = largest > limit.LARGEST_SHARE * min(camera.shape) and _may_be_the_subject(camera)
        if is_blank or largest < limit.LEAST_BLIND_RADIUS:
            return False
        ringless = limit.FAINT_RADIUS if self.scenes.is_still else limit.LEAST_RINGLESS_RADIUS
        return largest > ringless or self.is_ringed(camera)

    def _price(self, each: float) -> float:
        return each * self.ballots.weight

    def _blurs(self) -> list[Camera]:
        camera, blurs = self.problem.camera, [self.plane]
        if self.unknowns.d and self.unknowns.n0:
            blurs += self._uniform
        if self.unknowns.depths:
            blurs.append(replace(radius_map(self.votes, camera.shape), softness=camera.softness))
        return blurs

    def _under_each_psf(self, blur: Camera, gain: float) -> list[Candidate]:
        kind = Kind.UNIFORM if blur.uniform_radius else Kind.TILTED
        if blur.depth_map is not self.problem.camera.depth_map:
            kind = Kind.MAPPED
            rings = self.rings.gain(scaled_to_rings(self.rings, blur))
            if rings < limit.MAP_RINGS * gain or self._hardness < limit.MAP_HARDNESS:
                return [Candidate(kind, blur, -gain, Cause.SHADING)]
        if not self.unknowns.softness:
            return [Candidate(kind, blur, -gain, Cause.DEFOCUS)]
        chances = self.chances * [1, 1, 0, 0] if self.is_ringed(blur) else self.chances
        softness = round(float(np.average(list(SOFTNESSES.values()), weights=chances)), 2)
        lens = Candidate(kind, replace(blur, softness=softness), -gain, Cause.DEFOCUS)
        if kind is Kind.MAPPED:
            return [lens]
        # The vote can only rule the paper's PSF out. Until it does, that PSF wins the tie.
        price = limit.LENS_PRICE if self.unknowns.geometry else limit.GIVEN_LENS_PRICE
        price = limit.JPEG_LENS_PRICE if self.problem.compressed else price
        against = max(self._lens - self.spots[Spot.DIFFRACTION] - self._price(price), 0)
        # A given blur that does not show has no spot.
        shows = gain > max(limit.LEAST_GAIN, limit.SUBJECT_SHARE * self.most)
        if not (shows or self.unknowns.geometry):
            against = 0
        return [Candidate(kind, blur, against - gain, Cause.DEFOCUS), lens]

    def _faint_disc(self) -> list[Candidate]:
        """The voter takes so small a disc for a lens in focus, but in fine print its rings show."""
        faint = (RADII >= limit.LEAST_BLIND_RADIUS) & (RADII <= limit.IN_FOCUS_RADIUS)
        scores = np.where(faint, self.rings.scores.sum(axis=0), -np.inf)
        if not self.unknowns.n0 or scores.max() < limit.FAINT_RINGS * self.rings.weights.sum():
            return []
        blur = self.problem.camera.with_uniform_blur(RADII[scores.argmax()])
        refuted = self.votes.gain(blur) < -limit.CONTRADICTION * self.votes.weights.sum()
        return [] if refuted else self._under_each_psf(blur, RING_WEIGHT * scores.max())

    def _other_causes(self) -> list[Candidate]:
        """These are not removed, so their radius need not be precise."""
        totals = self.votes.scores.sum(axis=0)
        best = max(int(totals.argmax()), int(np.searchsorted(RADII, limit.LEAST_BLIND_RADIUS)) + 1)
        blur = self.problem.camera.with_uniform_blur(RADII[best])
        defocus = max(self._lens, self.spots[Spot.DIFFRACTION])
        gain = float(totals.max() - totals[0])
        return [
            Candidate(
                Kind.UNIFORM, blur, defocus - self.spots[spot] + self._price(price) - gain, cause
            )
            for spot, cause, price in OTHER_CAUSES
        ]

    @property
    def _lens(self) -> float:
        return float(self.spots[list(SOFTNESSES)].max())


def _may_be_the_subject(camera: Camera) -> bool:
    least, largest = camera.radius_range()
    return largest < max(limit.FAINT_RADIUS, 2 * least)
