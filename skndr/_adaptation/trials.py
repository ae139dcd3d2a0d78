"""Asking each strategy for its candidates, and scoring them."""

import functools
from dataclasses import dataclass

import numpy as np

from .candidates import Candidate, Solution
from .judge import Judge, Judgement, Seen
from .selection import Scores, beats, select
from .situation import Situation
from .strategies import Strategy
from .variation import PLAIN

#: The folds in which labelled frames are held out: where only a pipeline's last steps are fitted,
#: and elsewhere.
QUICK_FOLDS, SLOW_FOLDS = 5, 2


@dataclass(frozen=True, eq=False)
class Trial:
    strategy: Strategy
    candidate: Candidate
    #: On the twin's own shots of held-out images, and on any labelled frames.
    simulated: Judgement
    measured: Judgement | None
    scores: Scores


class Trials:
    def __init__(self, situation: Situation) -> None:
        self.situation, self.done = situation, list[Trial]()
        learner, labels = situation.learner, situation.frames.labels
        splits = SLOW_FOLDS if learner.extractor is None else QUICK_FOLDS
        scorer, shape = situation.settings.scorer, np.shape(situation.data.y)[1:]
        self.frame_judge = None
        if len(labels):
            self.frame_judge = Judge.of_frames(learner, labels.reshape(-1, *shape), splits, scorer)

    @functools.cached_property
    def sharp(self) -> Judgement:
        """The estimator as it is, on the held-out images as they are."""
        situation, judge = self.situation, self.situation.held_out.judge
        seen = Seen([situation.held_out.images], [situation.learner.sharp.inputs[judge.held]])
        return judge(situation.plain_models, [seen] * len(judge.folds))

    def run(self, strategy: Strategy) -> None:
        rng = self.situation.settings.stream(strategy.name)
        for candidate in strategy.candidates(self.situation, rng):
            self.done.append(self._scored(strategy, candidate))

    def best(self, trials: list[Trial]) -> Trial:
        situation = self.situation
        scores = [trial.scores for trial in trials]
        return trials[select(scores, situation.check.trust, len(situation.frames.labels))]

    def could_win(self, strategy: Strategy) -> bool:
        """A strategy wins back no more than is still lost, so with too little it is not tried."""
        situation, best = self.situation, self.best(self.done)
        if len(situation.frames.labels) and strategy.learns:
            return True
        if situation.check.is_unchanged:
            return False
        if situation.shows_no_faults and strategy.learns:
            return True  # a blur may hide faults without raising the false alarms
        if situation.shows_no_faults and situation.check.moves:
            return False  # and so may what a rectifier fills in, while it lowers them
        ceiling = Scores(self.sharp.parts, None, strategy.margin, not strategy.learns)
        so_far = best.scores.simulated if strategy.learns else best.simulated.parts
        return beats(ceiling, Scores(so_far), situation.check.trust)

    def _scored(self, strategy: Strategy, candidate: Candidate) -> Trial:
        held_out = self.situation.held_out
        judged = held_out.judged(candidate.solutions)
        simulated = np.sum([held_out.weights[name] * x.parts for name, x in judged.items()], axis=0)
        measured = self._measured(candidate)
        margin = strategy.margin if candidate.margin is None else candidate.margin
        parts = measured.parts if measured else None
        scores = Scores(simulated, parts, margin, rests_on_twin=not strategy.learns)
        return Trial(strategy, candidate, judged[PLAIN], measured, scores)

    def _measured(self, candidate: Candidate) -> Judgement | None:
        """Each labelled frame is judged by a solution that has learned from others."""
        if not (judge := self.frame_judge):
            return None
        if finish := candidate.finish:
            solutions = [finish(train) for train, _ in judge.folds]
        else:
            solutions = [candidate.solutions[0]] * len(judge.folds)
        seen = {x.preparation: x for x in solutions}
        seen_by = {preparation: self._seen(x) for preparation, x in seen.items()}
        return judge([x.model for x in solutions], [seen_by[x.preparation] for x in solutions])

    def _seen(self, solution: Solution) -> Seen:
        situation = self.situation
        frames = solution.preparation(situation.frames.labelled, situation.settings.call)
        return Seen.of(situation.learner, [frames])
