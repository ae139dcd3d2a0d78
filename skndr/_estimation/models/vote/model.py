"""The candidates of a blind estimate, what each must gain, and the doubts about the winner.

A candidate's cost is minus the log-likelihood of its radii, plus what the ballots hold against its
PSF. No blur costs 0.
"""

from dataclasses import replace

import numpy as np

from ...._networks.voter import Spot
from ...._optics.camera import Camera
from ... import thresholds as limit
from ...geometry import nominal_radius
from ...verdict import Candidate, Cause, Doubt, Kind
from .dissent import contradicts, images_disagree
from .evidence import RADII
from .planes import RING_WEIGHT, scaled_to_rings
from .spots import SOFTNESSES
from .survey import Survey

OTHER_CAUSES = (
    (Spot.ENLARGED, Cause.ENLARGING, limit.ENLARGING_PRICE),
    (Spot.SHAKEN, Cause.MOTION, limit.MOTION_PRICE),
)


class VoteModel:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.votes, self.spots = survey, survey.votes, survey.spots
        self.given, self.unknowns = survey.problem.camera, survey.unknowns

    def candidates(self) -> list[Candidate]:
        survey, unknowns = self.survey, self.unknowns
        if not unknowns.geometry:
            return self._under_each_psf(self.given, self.votes.gain(self.given))
        if not unknowns.d:
            return self._under_each_psf(survey.plane, self._gain(survey.plane))
        found = [Candidate(Kind.SHARP, replace(self.given, softness=None), 0, Cause.DEFOCUS)]
        if unknowns.n0 and (disc := survey.faint_disc()):
            found += self._under_each_psf(disc, RING_WEIGHT * survey.rings.gain(disc))
        if survey.most < limit.LEAST_GAIN:
            return found
        blurs = [survey.plane, *(survey.uniform if unknowns.n0 else [])]
        blurs += [survey.mapped()] if unknowns.depths else []
        for blur in filter(self._can_be_told, blurs):
            found += self._under_each_psf(blur, self._gain(blur))
        # Whoever gives the softness knows that it is defocus.
        return found + self._other_causes() if self.given.softness is None else found

    def margin(self, richer: Candidate, simpler: Candidate) -> float:
        camera = richer.camera
        if simpler.kind is not Kind.SHARP and richer.kind is Kind.MAPPED:
            # A map is too rough for rings, so it must beat the plane that the vote alone finds.
            return (1 + limit.MAP_SHARE) * self.votes.gain(self.survey.rough) + simpler.cost
        if simpler.kind is not Kind.SHARP:
            return max(limit.TILT_SHARE * abs(simpler.cost), limit.LEAST_TILT_GAIN)
        if richer.kind is Kind.MAPPED and camera.depth_map is not None:
            area = np.mean(camera.depth_map > limit.VISIBLE_RADIUS)
            return limit.LEAST_GAIN if area >= limit.LEAST_AREA else limit.PLAIN_GAIN
        share = limit.SUBJECT_SHARE if _may_be_the_subject(camera) else limit.LEAST_SHARE
        return max(limit.LEAST_GAIN, share * self.survey.most)

    def doubts(self, best: Candidate) -> tuple[Doubt, ...]:
        camera, survey = best.camera, self.survey
        if not self.unknowns.geometry:
            return (Doubt.CONTRADICTED,) if contradicts(self.votes, camera) else ()
        if best.cause is not Cause.DEFOCUS:
            return (Doubt.NO_DEFOCUS,)
        if not self.unknowns.d or best.kind is Kind.MAPPED:
            return ()
        if camera.depth_map is None and images_disagree(survey, camera):
            return (Doubt.DISAGREEMENT,)
        if best.kind is Kind.SHARP:
            return ()
        narrow = -best.cost < limit.SURE * self.margin(best, replace(best, kind=Kind.SHARP))
        # Many frames of one scene seem to prove more than they do: a weave has rings of its own,
        # and one corner of a room has its own depth.
        is_plain = camera.radius_range()[1] > limit.FAINT_RADIUS and -best.cost > limit.STILL_GAIN
        if narrow or (survey.scenes.is_still and not is_plain):
            return (Doubt.WEAK,)
        unproven = self.unknowns.softness and camera.softness and _may_be_the_subject(camera)
        return (Doubt.RINGLESS,) if unproven and not survey.is_ringed(camera) else ()

    def overlooked(self) -> list[Candidate]:
        """Return a tilt under each PSF, if the paper's may be there though the vote finds no blur.

        That PSF has a bright core, so on a plain or a very fine scene it looks sharp.
        """
        survey = self.survey
        # A likelihood takes the oddities of a few scenes for a blur, so those need the vote's lead.
        allowance = limit.LENS_PRICE if survey.scenes.count >= limit.FEW_IMAGES else 0
        is_ruled_out = survey.problem.compressed or self.spots.against_papers_psf(allowance) > 0
        if is_ruled_out or survey.most < limit.LEAST_GAIN:
            return []
        gain, plane = self.votes.gain(survey.rough), survey.plane
        is_tilt = gain > 0 and plane.radius_range()[1] > limit.LEAST_BLIND_RADIUS
        if not is_tilt or plane.softness is not None:
            return []
        # Even where the user has ruled a lens out, it is the rival that a likelihood must beat.
        lens = replace(plane, softness=SOFTNESSES[Spot.SOFT])
        return [Candidate(Kind.TILTED, blur, -gain, Cause.DEFOCUS) for blur in (plane, lens)]

    def _gain(self, blur: Camera) -> float:
        """Round things make rings too, so those count only for a blur that the vote bears out."""
        gain, is_flat = self.votes.gain(blur), blur.depth_map is self.given.depth_map
        return self.survey.both.gain(blur) if gain > 0 and is_flat else gain

    def _can_be_told(self, camera: Camera) -> bool:
        """Return whether a blur would differ from any lens's softness, and from a blank scene."""
        largest = camera.radius_range()[1]
        is_blank = largest > limit.LARGEST_SHARE * min(camera.shape) and _may_be_the_subject(camera)
        if is_blank or largest < limit.LEAST_BLIND_RADIUS:
            return False
        is_still = self.survey.scenes.is_still
        ringless = limit.FAINT_RADIUS if is_still else limit.LEAST_RINGLESS_RADIUS
        return nominal_radius(camera) > ringless or self.survey.is_ringed(camera)

    def _under_each_psf(self, blur: Camera, gain: float) -> list[Candidate]:
        survey = self.survey
        kind = Kind.UNIFORM if blur.uniform_radius else Kind.TILTED
        if blur.depth_map is not self.given.depth_map:
            kind = Kind.MAPPED
            rings = survey.rings.gain(scaled_to_rings(survey.rings, blur))
            if rings < limit.MAP_RINGS * gain or self.spots.hardness < limit.MAP_HARDNESS:
                return [Candidate(kind, blur, -gain, Cause.SHADING)]
        if not self.unknowns.softness:
            return [Candidate(kind, blur, -gain, Cause.DEFOCUS)]
        softness = self.spots.softness(survey.is_ringed(blur))
        lens = Candidate(kind, replace(blur, softness=softness), -gain, Cause.DEFOCUS)
        if kind is Kind.MAPPED:
            return [lens]
        # The vote can only rule the paper's PSF out. Until it does, that PSF wins the tie.
        against = max(self.spots.against_papers_psf(self._lens_price()), 0)
        # A given blur that does not show has no spot.
        shows = gain > max(limit.LEAST_GAIN, limit.SUBJECT_SHARE * survey.most)
        if not (shows or self.unknowns.geometry):
            against = 0
        return [Candidate(kind, blur, against - gain, Cause.DEFOCUS), lens]

    def _lens_price(self) -> float:
        if self.survey.problem.compressed:
            return limit.JPEG_LENS_PRICE
        if not self.unknowns.geometry:
            return limit.GIVEN_LENS_PRICE
        return limit.LENS_PRICE + limit.SCENE_PRICE / self.survey.scenes.count**0.5

    def _other_causes(self) -> list[Candidate]:
        """These are not removed, so their radius need not be precise."""
        totals = self.votes.scores.sum(axis=0)
        best = max(int(totals.argmax()), int(np.searchsorted(RADII, limit.LEAST_BLIND_RADIUS)) + 1)
        blur, gain = self.given.with_uniform_blur(RADII[best]), float(totals.max() - totals[0])
        return [
            Candidate(Kind.UNIFORM, blur, self.spots.against(spot, price) - gain, cause)
            for spot, cause, price in OTHER_CAUSES
        ]


def _may_be_the_subject(camera: Camera) -> bool:
    least, largest = camera.radius_range()
    return largest < max(limit.FAINT_RADIUS, 2 * least)
