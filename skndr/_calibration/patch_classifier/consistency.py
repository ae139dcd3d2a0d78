"""Consistency checks: whether the patches contradict a given blur, or one blur for all images."""

import math

from ..._arrays.sampling import at_random
from ..._camera.optics.zones import Optics
from .. import thresholds as limit
from ..geometry import ANY_PLANE
from .evidence import Evidence
from .planes import best_plane
from .radius_scores import RadiusScores

#: The fewest and the most images that are asked whether they share one blur.
FEWEST_ASKED, MOST_ASKED = 4, 16


def contradicts(patch_scores: RadiusScores, optics: Optics) -> bool:
    """Return whether no blur, or another plane, suits the patches far better."""
    enough = max(limit.CONTRADICTION * patch_scores.weight, limit.LEAST_CONTRADICTION)
    return _is_beaten(patch_scores, optics, enough, 0)


def images_disagree(evidence: Evidence, chosen: Optics) -> bool:
    patch_logs, scenes = evidence.patch_logs, evidence.scenes
    n, *frame = scenes.grey.shape
    if n < FEWEST_ASKED or min(frame) < limit.LEAST_OWN_SIDE or evidence.most < limit.LEAST_GAIN:
        return False
    # A faint blur that they all share is no disagreement, even where it is left.
    common = max(chosen, evidence.plane, key=evidence.patch_scores.gain)
    asked, outliers = at_random(n, MOST_ASKED), 0
    for k in asked:
        # As if it were the only image.
        scale = math.sqrt(scenes.count) / scenes.shares[k]
        own = patch_logs.radii.part(patch_logs.images == k, scale)
        enough = max(limit.OUTLIER_GAIN * own.weight, limit.LEAST_CONTRADICTION)
        if _is_beaten(own, common, enough, limit.OUTLIER_SHARE):
            outliers += 1
    return outliers >= max(2, limit.OUTLIERS * len(asked))


def _is_beaten(patch_scores: RadiusScores, optics: Optics, by: float, share: float) -> bool:
    """Return whether the best plane, or no blur, gains so much more, and this share of its gain."""
    gain = patch_scores.gain(optics)
    # No plane gains more than the greatest gain, so the search can often be spared.
    if not len(patch_scores.scores) or patch_scores.greatest_gain() - gain < by:
        return False
    best = max(0, patch_scores.gain(best_plane(patch_scores, Optics(optics.shape), ANY_PLANE)))
    return best - gain > max(by, share * best)
