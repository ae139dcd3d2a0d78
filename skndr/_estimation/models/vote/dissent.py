"""Whether the ballots plainly speak against a given blur, or against one blur for all images."""

import math

import numpy as np

from ...._optics.camera import Camera
from ... import thresholds as limit
from ...geometry import ANY_PLANE
from .evidence import Evidence
from .planes import best_plane
from .survey import Survey

#: The fewest and the most images that are asked whether they share one blur.
FEWEST_ASKED, MOST_ASKED = 4, 16


def contradicts(votes: Evidence, camera: Camera) -> bool:
    """Return whether no blur, or another plane, suits the patches far better."""
    enough = max(limit.CONTRADICTION * votes.weight, limit.LEAST_CONTRADICTION)
    return _is_beaten(votes, camera, enough, 0)


def images_disagree(survey: Survey, chosen: Camera) -> bool:
    ballots, scenes = survey.ballots, survey.scenes
    n, *frame = scenes.grey.shape
    if n < FEWEST_ASKED or min(frame) < limit.LEAST_OWN_SIDE or survey.most < limit.LEAST_GAIN:
        return False
    # A faint blur that they all share is no disagreement, even where it is left.
    common = max(chosen, survey.plane, key=survey.votes.gain)
    asked, dissenters = np.random.default_rng(0).permutation(n)[:MOST_ASKED], 0
    for k in asked:
        # As if it were the only image.
        own = ballots.radii.part(ballots.images == k, math.sqrt(scenes.count) / scenes.shares[k])
        enough = max(limit.DISSENT_GAIN * own.weight, limit.LEAST_CONTRADICTION)
        dissenters += _is_beaten(own, common, enough, limit.DISSENT_SHARE)
    return dissenters >= max(2, limit.DISSENTERS * len(asked))


def _is_beaten(votes: Evidence, camera: Camera, by: float, share: float) -> bool:
    """Return whether the best plane, or no blur, gains so much more, and this share of its gain."""
    gain = votes.gain(camera)
    if not len(votes.scores) or votes.greatest_gain() - gain < by:  # spares the search
        return False
    best = max(0, votes.gain(best_plane(votes, Camera(camera.shape), ANY_PLANE)))
    return best - gain > max(by, share * best)
