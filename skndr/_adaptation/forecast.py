"""What to expect of each strategy, and how sure that is."""

import math
from enum import Enum
from typing import Any

import numpy as np

from .answers import Answers
from .situation import Situation
from .tasks import CLASSIFIER, REGRESSOR
from .trials import Trial
from .variation import PLAIN

#: The most frames whose outputs are compared with the shots'.
COMPARED_FRAMES = 200
#: The frames' mean rank among the shots is a half, if they are alike. It may be so far off.
MOST_RANK_SHIFT = 0.15
#: Above this accuracy, frames that get surer answers than the shots cannot fare much better.
NEARLY_ALL = 0.95
#: A class's own shots rank its frames if there are so many. Otherwise all shots do.
ENOUGH_SHOTS = 12


class Unproven(str, Enum):
    """Why a simulated figure is no forecast."""

    NO_FRAMES = "No frames were given to check the twin against"
    FEW_FRAMES = "The frames or the training images are too few to check the twin's shots"
    UNLIKE = "The frames differ from the twin's shots"
    NO_SCORES = "The estimator gives no scores by which to hold the frames against the twin's shots"
    OTHER_OUTPUTS = "The estimator's outputs on the frames differ from those on the twin's shots"


def unproven(situation: Situation, trial: Trial) -> Unproven | None:
    """Return why the frames do not bear a trial's simulation out, if they do not."""
    check, learner, solution = situation.check, situation.learner, trial.candidate.solutions[0]
    if not check.frames:
        return Unproven.NO_FRAMES
    if not check.fits:
        return Unproven.UNLIKE
    if check.has_few_frames:
        return Unproven.FEW_FRAMES
    frames = situation.frames.unlabelled[:COMPARED_FRAMES]
    real = learner.inputs(solution.preparation(frames, situation.settings.call))
    held_out = situation.held_out
    copies = held_out.seen(solution.preparation)[PLAIN].inputs
    shots = np.concatenate([x[held_out.judge.places[0]] for x in copies])
    said, simulated = (learner.predict(solution.model, x)[:, 0] for x in (real, shots))
    if situation.data.kind == REGRESSOR:  # the frames may span any part of its range
        is_beyond = (said < simulated.min()) | (said > simulated.max())
        return Unproven.OTHER_OUTPUTS if is_beyond.mean() > MOST_RANK_SHIFT else None
    sureness, simulated_sureness = (learner.sureness(solution.model, x) for x in (real, shots))
    if sureness is None or simulated_sureness is None:
        return Unproven.NO_SCORES
    if situation.data.kind != CLASSIFIER:
        said, simulated = np.zeros(len(real)), np.zeros(len(shots))
    shift = mean_rank(sureness, said, simulated_sureness, simulated) - 0.5
    if trial.simulated.answers.hits.mean() > NEARLY_ALL:
        shift = min(shift, 0)
    return Unproven.OTHER_OUTPUTS if abs(shift) > MOST_RANK_SHIFT else None


def mean_rank(
    values: np.ndarray, classes: np.ndarray, known: np.ndarray, known_classes: np.ndarray
) -> float:
    """Return the chance that a value exceeds a known one of the same class, as Mann and Whitney do.

    Going by class makes it the same for any mix of classes.
    """
    ranks = []
    for value, name in zip(values, classes, strict=True):
        peers = known[known_classes == name]
        peers = peers if len(peers) >= ENOUGH_SHOTS else known
        ranks.append(np.mean(peers < value) + np.mean(peers == value) / 2)
    return float(np.mean(ranks))


def summarised(
    simulated: Answers, measured: Answers | None, doubt: Unproven | None
) -> dict[str, Any]:
    """Return the forecast, its interval and the classes' rates, in plain values.

    Labelled frames have the last word. A simulation that the frames contradict says nothing.
    """
    answers = measured or simulated
    value, (low, high) = float(answers.hits.mean()), answers.interval()
    if not measured and doubt not in (None, Unproven.NO_FRAMES):
        low, high = -math.inf if answers.kind == REGRESSOR else 0.0, 1.0
    rates = {name: own | {"is_measured": False} for name, own in simulated.by_class().items()}
    # A class that no labelled frame shows has only its simulated rates.
    for name, own in (measured.by_class() if measured else {}).items():
        if "recall" in own or "recall" not in rates.get(name, {}):
            rates[name] = own | {"is_measured": True}
    return {
        "value": value,
        "interval": (low, high),
        "classes": rates,
        "is_measured": bool(measured),
    }
