"""Which strategies are worth a trial, which one is taken, and what the user must know of it."""

import math
from dataclasses import dataclass
from typing import Any

from .._arrays.messages import AdaptationWarning, warn_user
from .._camera.rectification import is_rectifiable
from .._training.priors import Training
from .forecast import summarised
from .tasks import DETECTOR, FAULT
from .trials import AS_SHOT, RECTIFY, RESTORE, RETRAIN, Trial, Trials

#: By how many standard errors a strategy must beat the best so far. A restorer amplifies whatever
#: the twin has wrong, so it must prove more.
MARGINS = {RECTIFY: 1.0, RETRAIN: 0.0, RESTORE: 2.0}
#: The same for a strategy's second variant: without the rectifier, or with the shipped weights.
VARIANT_MARGIN = 2.0
#: Behind a twin that does not fit, a strategy must also lead by so many more.
CAUTION = 3.0
#: A twin that fits weighs as much as so many labelled frames, and one that does not as the second.
TWIN_FRAMES = 40, 4
#: From this `feature_gap` the estimator itself tells the shots from the frames.
UNFIT_GAP = 0.08
#: A class is wiped out if its recall, less its false alarms, falls to this share of the sharp
#: images': after retraining, and where the estimator had no chance to learn it anew.
WIPED_OUT = 0.4, 0.12
LABELS_WANTED = 50


@dataclass(frozen=True)
class StrategyPlan:
    #: Those to try, besides "as_shot". If ``is_forced``, the only one is taken whatever it scores.
    strategies: list[str]
    is_forced: bool
    n_shots: int | None
    training: Training
    #: Whether the twin explains the frames, and whether it is near enough to learn from at all.
    fits: bool
    is_usable: bool
    has_few_images: bool


class Choice:
    def __init__(self, trials: Trials, plan: StrategyPlan) -> None:
        self.trials, self.plan, self.best = trials, plan, trials.as_shot()
        self.fits = plan.fits and self.best.gap < UNFIT_GAP
        self.tried = {AS_SHOT: self.best}
        self.is_measured = self.best.measured is not None
        for strategy in plan.strategies:
            if plan.is_forced or self._is_worth_trying(strategy):
                first, *others = self._variants(strategy)
                for other in others:
                    first = other if self._beats(other, first, VARIANT_MARGIN) else first
                self.tried[strategy] = first
                self.fits &= first.gap < UNFIT_GAP
                if plan.is_forced or self._is_better(first):
                    self.best = first

    @property
    def is_bound(self) -> bool:
        return not (self._is_borne_out or self.is_measured)

    @property
    def _is_borne_out(self) -> bool:
        """Whether the twin fits, and there were images enough to show it if it did not."""
        return self.fits and not self.plan.has_few_images

    def results(self) -> dict[str, dict[str, Any]]:
        """Return the `summarised` results of "sharp" images, and of each strategy tried."""
        results = {"sharp": summarised(self.trials.sharp.answers, None, True, 0)}
        sharp = results["sharp"]["value"]
        judge = self.trials.frame_judge
        scores_frames = judge and judge.scorer is self.trials.scorer
        scores = {"sharp": self.trials.sharp} | {
            name: (scores_frames and x.measured) or x.simulated for name, x in self.tried.items()
        }
        for name, trial in self.tried.items():
            measured = trial.measured.answers if trial.measured else None
            results[name] = summarised(trial.simulated.answers, measured, self._is_borne_out, sharp)
        return {
            name: x | {"score": float(scores[name].scores.mean())} for name, x in results.items()
        }

    def warn(self) -> None:
        results, strategy = self.results(), self.best.strategy
        before, after = results[AS_SHOT], results[strategy]
        if self.plan.is_forced and self._beats(self.tried[AS_SHOT], self.best, 1):
            _warn(
                f"strategy={strategy!r} is forecast to lower the accuracy or score from "
                f"{before['score']:.3g} to {after['score']:.3g}. Leave strategy at 'auto', which "
                "does no such harm."
            )
        if self.is_bound:
            cause = "are too few to check" if self.fits else "differ from"
            _warn(
                f"The frames {cause} the twin's shots, so forecast_ is only a bound: they may "
                f"fare far worse. {strategy!r} was chosen with caution. Label {LABELS_WANTED} "
                "frames, or at least 20, and pass them as labelled_frames and frame_labels."
            )
        if self._is_blind:
            _warn(
                "No image is marked as a fault, so forecast_ tells the false alarms, but not how "
                "many faults will be caught. To know that, add a few faults to X and mark them -1 "
                "in y."
            )
        if self.plan.strategies and (lost := self._wiped_out(results["sharp"], after)):
            recall, alarms = (_rate(after, lost[0], x) for x in ("recall", "false alarms"))
            _warn(
                f"The camera wipes out the class {lost[0]}: even under {strategy!r}, its recall is "
                f"{recall:.0%}, with {alarms:.0%} false alarms. On sharp images it is "
                f"{_rate(results['sharp'], lost[0], 'recall'):.0%}. "
                + f"These classes are lost too: {', '.join(map(str, lost[1:]))}. "
                * (len(lost) > 1 and len(after["classes"]) > 2)
                + "Refocus the camera, or move it nearer."
            )

    def _wiped_out(self, sharp: dict[str, Any], after: dict[str, Any]) -> list[Any]:
        """Return the classes that can hardly be told any more, from the least recall up."""
        kept, lost = WIPED_OUT[RETRAIN not in self.tried], []
        for name, own in after["classes"].items():
            had, left = (
                _rate(x, name, "recall") - _rate(x, name, "false alarms") for x in (sharp, after)
            )
            # With few images a class loses much of its recall by chance.
            if left < kept * had and (had - left) * own["recall"][1] >= 3 and had > 0.3:
                lost.append(name)
        return sorted(lost, key=lambda name: _rate(after, name, "recall"))

    @property
    def _is_blind(self) -> bool:
        """Whether a detector has no fault to be judged by."""
        judgements = filter(None, (self.best.simulated, self.best.measured))
        is_detector = self.trials.learner.kind == DETECTOR
        return is_detector and not any(FAULT in x.answers.truth for x in judgements)

    def _is_worth_trying(self, strategy: str) -> bool:
        if strategy == RECTIFY and not is_rectifiable(self.trials.twin.camera, tone=True):
            return False
        if self.is_measured and strategy != RESTORE:
            return True
        if not (self.plan.is_usable or self.is_measured):
            return False
        if self._is_blind:
            return strategy == RETRAIN or self.trials.sharp.beats(self.best.simulated, 2)
        # A restorer can win no more than is still lost, and it must win that much to be taken.
        errors = MARGINS[strategy] if self.best.strategy == RETRAIN else 0
        return self.trials.sharp.beats(self.best.simulated, errors)

    def _variants(self, strategy: str) -> list[Trial]:
        if strategy == RECTIFY:
            return [self.trials.rectified()]
        if strategy == RETRAIN:
            return self.trials.retrained(self.plan.n_shots)
        training = self.plan.training
        tunes = training.n_steps and (RETRAIN not in self.tried or training.teacher is not None)
        return self.trials.restored(training if tunes else None)

    def _is_better(self, trial: Trial) -> bool:
        if self.plan.has_few_images and not (self.fits or self.is_measured):
            return False  # a misfit that shows in so few is a gross one
        if self._is_blind and trial.strategy == RETRAIN:
            # A blur may hide faults without raising the false alarms, so those cannot speak for it.
            return not self.trials.sharp.beats(trial.simulated, 4) or self._beats(
                trial, self.best, 0
            )
        margin = MARGINS[trial.strategy]
        if self.is_measured:  # half the margin is for what the twin may have wrong
            margin /= 2
        elif not self.fits and self.best.strategy == AS_SHOT:
            margin += CAUTION
        return self._beats(trial, self.best, margin)

    def _beats(self, trial: Trial, rival: Trial, errors: float) -> bool:
        lead, error = trial.simulated.lead_over(rival.simulated)
        if trial.measured and rival.measured:
            count = len(trial.measured.answers.truth)
            share = count / (count + TWIN_FRAMES[not self.fits])
            real, real_error = trial.measured.lead_over(rival.measured)
            lead = share * real + (1 - share) * lead
            error = math.hypot(share * real_error, (1 - share) * error)
        return lead > errors * error + 1e-9


def _rate(result: dict[str, Any], name: Any, key: str) -> float:
    return result["classes"].get(name, {}).get(key, (0, 0))[0]


def _warn(text: str) -> None:
    warn_user(AdaptationWarning(text))
