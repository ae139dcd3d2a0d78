"""Choosing among scored candidates, by a paired test with a margin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

#: A twin that fits weighs as much as so many labelled frames.
TWIN_FRAMES = 40


@dataclass(frozen=True, eq=False)
class Scores:
    """A candidate's scores, image by image or part by part. NaN is a part that has none."""

    simulated: np.ndarray
    #: On the labelled frames, if there are any.
    measured: np.ndarray | None = None
    #: By how many standard errors it must lead to take the place of an earlier candidate.
    margin: float = 0.0
    #: Whether all that it wins rests on the twin being right, as when it undoes the twin's blur.
    rests_on_twin: bool = False


def select(candidates: Sequence[Scores], trust: float, labelled: int = 0) -> int:
    """Return the index of the best. The earlier one wins a tie.

    ``trust`` is how well the twin fits the frames, from 0 to 1, and ``labelled`` counts the frames
    that gave the measured scores.
    """
    best = 0
    for k, scores in enumerate(candidates):
        if k and beats(scores, candidates[best], trust, labelled):
            best = k
    return best


def beats(one: Scores, rival: Scores, trust: float, labelled: int = 0) -> bool:
    """Return whether ``lead > margin * error``, for the mean of the paired differences.

    Simulated and measured leads are averaged with the weights ``trust * TWIN_FRAMES`` and
    ``labelled``. Of a simulated lead that rests on the twin, only the share ``trust`` is counted.
    """
    lead, error = _lead(one.simulated, rival.simulated)
    margin = one.margin
    if one.rests_on_twin and lead > 0:
        lead *= trust
    if one.measured is not None and rival.measured is not None:
        share = labelled / (labelled + trust * TWIN_FRAMES)
        real, real_error = _lead(one.measured, rival.measured)
        lead = share * real + (1 - share) * lead
        error = math.hypot(share * real_error, (1 - share) * error)
        margin /= 2  # the other half was for what the twin may have wrong
    return lead > margin * error + 1e-9


def _lead(one: np.ndarray, rival: np.ndarray) -> tuple[float, float]:
    """Return the mean difference, and its standard error."""
    gains = (one - rival)[np.isfinite(one) & np.isfinite(rival)]
    if not len(gains):
        return 0.0, 0.0
    return float(gains.mean()), float(gains.std()) / math.sqrt(max(len(gains) - 1, 1))
