"""The one comparison of the candidates."""

from .thresholds import BLUR_GAIN, LEAST_RADIUS, LEAST_TILT, TILT_GAIN
from .verdict import Candidate, Kind, Model, Verdict


def decide(model: Model) -> Verdict:
    """Take the simplest blur that no richer one clearly beats."""
    candidates = [model.fit(kind) for kind in Kind]
    best = candidates[0]
    for richer in candidates[1:]:
        if _beats(richer, best):
            best = richer
    losers = tuple(candidate for candidate in candidates if candidate is not best)
    return Verdict(best, losers, model.doubts(best))


def _beats(richer: Candidate, simpler: Candidate) -> bool:
    least, largest = richer.camera.radius_range()
    gain = simpler.cost - richer.cost
    if richer.kind is Kind.UNIFORM:
        return largest >= LEAST_RADIUS and gain > BLUR_GAIN
    return largest >= LEAST_RADIUS and largest - least >= LEAST_TILT and gain > TILT_GAIN
