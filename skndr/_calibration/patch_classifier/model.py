"""The candidates of a blind estimate, what each must gain, and the doubts about the winner.

A candidate's cost is minus the log-likelihood of its radii, plus the penalty of its PSF. No blur
costs 0.
"""

from dataclasses import replace

import numpy as np

from ..._camera.optics.zones import Optics
from .. import thresholds as limit
from ..geometry import nominal_radius
from ..verdict import BlurCandidate, Cause, Doubt, Kind
from .consistency import contradicts, images_disagree
from .evidence import Evidence
from .network import Spot
from .planes import RING_WEIGHT, scaled_to_rings
from .radius_scores import RADII
from .spots import SOFTNESSES

OTHER_CAUSES = (
    (Spot.ENLARGED, Cause.ENLARGING, limit.ENLARGING_PENALTY),
    (Spot.SHAKEN, Cause.MOTION, limit.MOTION_PENALTY),
)


class PatchModel:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.patch_scores, self.spots = evidence.patch_scores, evidence.spots
        self.given, self.unknowns = evidence.problem.optics, evidence.unknowns

    def candidates(self) -> list[BlurCandidate]:
        evidence, unknowns = self.evidence, self.unknowns
        if not unknowns.geometry:
            return self._under_each_psf(self.given, self.patch_scores.gain(self.given))
        if not unknowns.d:
            return self._under_each_psf(evidence.plane, self._gain(evidence.plane))
        found = [BlurCandidate(Kind.SHARP, replace(self.given, softness=None), 0, Cause.DEFOCUS)]
        if unknowns.n0 and (disc := evidence.faint_disc()):
            found += self._under_each_psf(disc, RING_WEIGHT * evidence.rings.gain(disc))
        if evidence.most < limit.LEAST_GAIN:
            return found
        blurs = [evidence.plane, *(evidence.uniform if unknowns.n0 else [])]
        blurs += [evidence.mapped()] if unknowns.depths else []
        for blur in filter(self._can_be_told, blurs):
            found += self._under_each_psf(blur, self._gain(blur))
        # Whoever gives the softness knows that it is defocus.
        return found + self._other_causes() if self.given.softness is None else found

    def margin(self, richer: BlurCandidate, simpler: BlurCandidate) -> float:
        optics = richer.optics
        if simpler.kind is not Kind.SHARP and richer.kind is Kind.MAPPED:
            # A map is too rough for rings, so it must beat the plane that is found without them.
            plane_gain = self.patch_scores.gain(self.evidence.rough)
            return (1 + limit.MAP_SHARE) * plane_gain + simpler.cost
        if simpler.kind is not Kind.SHARP:
            return max(limit.TILT_SHARE * abs(simpler.cost), limit.LEAST_TILT_GAIN)
        if richer.kind is Kind.MAPPED and optics.depth_map is not None:
            area = np.mean(optics.depth_map > limit.VISIBLE_RADIUS)
            return limit.LEAST_GAIN if area >= limit.LEAST_AREA else limit.PLAIN_GAIN
        share = limit.SUBJECT_SHARE if _may_be_the_subject(optics) else limit.LEAST_SHARE
        return max(limit.LEAST_GAIN, share * self.evidence.most)

    def doubts(self, best: BlurCandidate) -> tuple[Doubt, ...]:
        optics, evidence = best.optics, self.evidence
        if not self.unknowns.geometry:
            return (Doubt.CONTRADICTED,) if contradicts(self.patch_scores, optics) else ()
        if best.cause is not Cause.DEFOCUS:
            return (Doubt.NO_DEFOCUS,)
        if not self.unknowns.d or best.kind is Kind.MAPPED:
            return ()
        if optics.depth_map is None and images_disagree(evidence, optics):
            return (Doubt.DISAGREEMENT,)
        if best.kind is Kind.SHARP:
            return ()
        # Many frames of one scene seem to prove more than they do: a weave has rings of its own,
        # and one corner of a room has its own depth.
        is_plain = optics.radius_range()[1] > limit.FAINT_RADIUS and -best.cost > limit.STILL_GAIN
        may_be_the_scene = evidence.scenes.is_still and not is_plain
        if may_be_the_scene and min(optics.shape) < limit.LEAST_OWN_SIDE:
            return (Doubt.STILL,)
        if _may_be_the_subject(optics) and evidence.may_include_the_subject(optics):
            return (Doubt.RINGLESS,)
        is_narrow = -best.cost < limit.SURE * self.margin(best, replace(best, kind=Kind.SHARP))
        return (Doubt.WEAK,) if is_narrow or may_be_the_scene else ()

    def overlooked(self) -> list[BlurCandidate]:
        """Return a tilt under each PSF, if the paper's may be there though no blur is found.

        That PSF has a bright core, so on a plain or a very fine scene it looks sharp.
        """
        evidence = self.evidence
        # On a few scenes a likelihood overfits, so there the patch classifier must agree with it.
        allowance = limit.LENS_PENALTY if evidence.scenes.count >= limit.FEW_IMAGES else 0
        is_ruled_out = evidence.problem.compressed or self.spots.against_papers_psf(allowance) > 0
        if is_ruled_out or evidence.most < limit.LEAST_GAIN:
            return []
        gain, plane = self.patch_scores.gain(evidence.rough), evidence.plane
        is_tilt = gain > 0 and plane.radius_range()[1] > limit.LEAST_BLIND_RADIUS
        if not is_tilt or plane.softness is not None:
            return []
        # Even where the user has ruled a lens out, it is the rival that a likelihood must beat.
        lens = replace(plane, softness=SOFTNESSES[Spot.SOFT])
        return [BlurCandidate(Kind.TILTED, blur, -gain, Cause.DEFOCUS) for blur in (plane, lens)]

    def _gain(self, blur: Optics) -> float:
        """Round things make rings too, so those count only where the patch classifier agrees."""
        gain, is_flat = self.patch_scores.gain(blur), blur.depth_map is self.given.depth_map
        return self.evidence.both.gain(blur) if gain > 0 and is_flat else gain

    def _can_be_told(self, optics: Optics) -> bool:
        """Return whether a blur would differ from any lens's softness, and from a blank scene."""
        largest = optics.radius_range()[1]
        is_blank = largest > limit.LARGEST_SHARE * min(optics.shape) and _may_be_the_subject(optics)
        if is_blank or largest < limit.LEAST_BLIND_RADIUS:
            return False
        is_still = self.evidence.scenes.is_still
        ringless = limit.FAINT_RADIUS if is_still else limit.LEAST_RINGLESS_RADIUS
        return nominal_radius(optics) > ringless or self.evidence.is_ringed(optics)

    def _under_each_psf(self, blur: Optics, gain: float) -> list[BlurCandidate]:
        evidence = self.evidence
        kind = Kind.UNIFORM if blur.uniform_radius else Kind.TILTED
        if blur.depth_map is not self.given.depth_map:
            kind = Kind.MAPPED
            rings = evidence.rings.gain(scaled_to_rings(evidence.rings, blur))
            if rings < limit.MAP_RINGS * gain or self.spots.hardness < limit.LEAST_HARDNESS:
                return [BlurCandidate(kind, blur, -gain, Cause.SHADING)]
        if not self.unknowns.softness:
            return [BlurCandidate(kind, blur, -gain, Cause.DEFOCUS)]
        softness = self.spots.softness(evidence.is_ringed(blur))
        lens = BlurCandidate(kind, replace(blur, softness=softness), -gain, Cause.DEFOCUS)
        if kind is Kind.MAPPED:
            return [lens]
        # The patch classifier can only rule the paper's PSF out, so that PSF wins a tie.
        against = max(self.spots.against_papers_psf(self._lens_penalty()), 0)
        # A given blur that does not show has no spot.
        shows = gain > max(limit.LEAST_GAIN, limit.SUBJECT_SHARE * evidence.most)
        if not (shows or self.unknowns.geometry):
            against = 0
        return [BlurCandidate(kind, blur, against - gain, Cause.DEFOCUS), lens]

    def _lens_penalty(self) -> float:
        if self.evidence.problem.compressed:
            return limit.JPEG_LENS_PENALTY
        if not self.unknowns.geometry:
            return limit.GIVEN_LENS_PENALTY
        return limit.LENS_PENALTY + limit.SCENE_PENALTY / self.evidence.scenes.count**0.5

    def _other_causes(self) -> list[BlurCandidate]:
        """These are not removed, so their radius need not be precise."""
        totals = self.patch_scores.scores.sum(axis=0)
        best = max(int(totals.argmax()), int(np.searchsorted(RADII, limit.LEAST_BLIND_RADIUS)) + 1)
        blur, gain = self.given.with_uniform_blur(RADII[best]), float(totals.max() - totals[0])
        return [
            BlurCandidate(Kind.UNIFORM, blur, self.spots.against(spot, penalty) - gain, cause)
            for spot, cause, penalty in OTHER_CAUSES
        ]


def _may_be_the_subject(optics: Optics) -> bool:
    least, largest = optics.radius_range()
    return largest < max(limit.FAINT_RADIUS, 2 * least)
