"""Fitting a clone of the estimator on the sharp images, on their shots and on the frames."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.progress import progress
from ..._serving.preparation import Preparation
from ..candidates import Candidate, Solution
from ..learner import is_frozen
from ..lessons import Lessons, copies_of_labelled, most_shots
from ..rows import Rows
from ..situation import AdapterSettings, Situation
from ..tasks import DETECTOR
from .strategy import Strategy

#: About so many shots are learned from, and at most so many of one image.
SHOTS, MOST_SHOTS = 3000, 8
#: The share of each class's frames that teaches by its answers, round by round.
ROUNDS = 0.5, 0.7, 0.85
#: They end once a round changes no more than this share of the answers.
SETTLED = 0.02
#: False alarms alone cannot show what a detector gains. It is retrained unless they plainly rise.
MARGIN_WITHOUT_FAULTS = -4.0


class Retrain(Strategy):
    name = "retrain"
    words = "The estimator is retrained on simulated shots of the training images, and on frames."
    learns = True

    def obstacle(self, estimator: Any, settings: AdapterSettings) -> str | None:
        if is_frozen(estimator):
            return (
                "It cannot retrain a FrozenEstimator, a module or a function. Pass the estimator "
                "itself, or fine_tune=True with a module."
            )
        return None

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        has_labels = len(situation.frames.labels) > 0
        is_forced = situation.settings.strategy != "auto"
        # A detector learns the twin's flaws as the normal, and no variation can make up for that.
        is_misled = situation.data.kind == DETECTOR and not situation.check.fits
        if is_misled and not (has_labels or is_forced):
            return
        if situation.shows_no_faults:
            candidate = Retraining(situation, situation.as_shot, rng).candidate()
            yield replace(candidate, margin=MARGIN_WITHOUT_FAULTS)
        else:
            yield Retraining(situation, situation.rectified(tone=False), rng).candidate()
        if has_labels:
            yield _with_labels_alone(situation)


def _with_labels_alone(situation: Situation) -> Candidate:
    """Add the labelled frames to the sharp images, as one would by hand. Shots may mislead."""
    learner, frames, preparation = situation.learner, situation.frames, situation.as_shot
    inputs = learner.inputs(preparation(frames.labelled, situation.settings.call))
    copies = copies_of_labelled(situation, len(situation.data), len(inputs))

    def finish(labelled: np.ndarray) -> Solution:
        chosen = labelled.repeat(copies)
        rows = learner.frame_rows(inputs[chosen], frames.labels[chosen], chosen)
        return Solution(preparation, learner.fitted(learner.sharp + rows))

    return replace(situation.plain_candidate(preparation), finish=finish)


class Retraining:
    def __init__(
        self, situation: Situation, preparation: Preparation, rng: np.random.Generator
    ) -> None:
        self.situation, self.preparation, self.learner = situation, preparation, situation.learner
        images = np.arange(len(situation.data)).repeat(_copies(situation))
        self.lessons = Lessons(situation, preparation, images, rng)
        self.solutions = self._for_each_fold()
        self.lessons.veto(situation.held_out.vetoes(self.solutions))
        if self.lessons.were_misleading:
            self.solutions = self._for_each_fold()

    def candidate(self) -> Candidate:
        return Candidate(self.solutions, self.finish, self.lessons.vetoed)

    def finish(self, labelled: np.ndarray) -> Solution:
        lessons, known = self.lessons, self.lessons.labelled(labelled)
        if not lessons.can_answer:
            return self._fitted(self._rows() + known)
        solution, said, verbose = self.solutions[0], None, self.situation.settings.call.verbose
        for share in progress(ROUNDS, "Learning from the frames", verbose):
            before, said = said, lessons.said(solution.model, self._frames)
            if before is not None and np.mean(said != before) <= SETTLED:
                break
            answered = lessons.answered(solution.model, self._frames, said, share)
            solution = self._fitted(self._aligned(said) + known + answered)
            if not (len(answered) or self._has_features):
                break
        return solution

    @functools.cached_property
    def _frames(self) -> np.ndarray:
        return self.lessons.unlabelled()

    @property
    def _has_features(self) -> bool:
        inputs = self.lessons.shots.inputs
        return self.learner.extractor is not None and inputs.ndim == 2 and inputs.dtype.kind == "f"

    def _rows(self) -> Rows:
        # A detector's idea of the normal must not take in sharp images, which it will never see.
        if self.situation.data.kind == DETECTOR:
            return self.lessons.shots
        return self.learner.sharp + self.lessons.shots

    def _for_each_fold(self) -> list[Solution]:
        rows, folds = self._rows(), self.situation.held_out.folds
        return [self._fitted(rows[np.isin(rows.images, train)]) for train, _ in folds]

    def _fitted(self, rows: Rows) -> Solution:
        return Solution(self.preparation, self.learner.fitted(rows))

    def _aligned(self, said: np.ndarray) -> Rows:
        """Return the rows, with the shots' features moved to where the frames' lie."""
        if not self._has_features:
            return self._rows()
        shots = self.lessons.shots
        classes = self.situation.data.classes[shots.images]
        moved = aligned(shots.inputs, classes, self._frames, said)
        return self.learner.sharp + replace(shots, inputs=moved)


def aligned(
    shots: np.ndarray, classes: np.ndarray, frames: np.ndarray, said: np.ndarray
) -> np.ndarray:
    """Give each feature of the shots the frames' mean and spread, as in AdaBN (Li et al., 2016).

    The shots are weighted to the mix of classes that is ``said`` of the frames, which therefore
    does not pass for a change of camera.
    """
    counts = np.bincount(classes)
    weights = (np.bincount(said, minlength=len(counts)) / counts)[classes]
    mean = np.average(shots, axis=0, weights=weights)
    variance = np.average((shots - mean) ** 2, axis=0, weights=weights)
    floor = 0.05 * variance.mean() + 1e-30  # a feature that is nearly constant says little
    shift = frames.mean(axis=0) - mean
    # James and Stein's factor leaves out what chance alone gives with so few frames.
    seen, chance = np.mean(shift**2 / (variance + floor)), 1 / len(frames)
    kept = max(1 - chance / (seen + 1e-30), 0)
    scale = ((frames.var(axis=0) + floor) / (variance + floor)) ** (kept / 2)
    moved = (shots - mean) * scale + mean + kept * shift
    # Some estimators take no negative features.
    return moved.clip(np.minimum(shots.min(axis=0), frames.min(axis=0))).astype(shots.dtype)


def _copies(situation: Situation) -> int:
    if situation.settings.n_shots:
        return situation.settings.n_shots
    # Near copies of one image would make a detector take the normal for narrower than it is.
    if situation.data.kind == DETECTOR:
        return 1
    count = len(situation.data)
    return max(1, min(math.ceil(SHOTS / count), MOST_SHOTS, most_shots(situation) // count))
