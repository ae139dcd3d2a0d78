"""An adapter's whole fit: calibrate a twin, check it, score the strategies, and select."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.layout import Layout
from .._arrays.messages import AdaptationWarning, warn_user
from .._arrays.progress import progress
from .._calibration.twin.calibration import Calibration
from .._calibration.twin.reading import own_format
from .._camera.model import Camera
from .._camera.optics.description import summary
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .advice import advice
from .candidates import Solution
from .check import TwinCheck, checked
from .drift import DriftReference
from .forecast import unproven
from .frames import GivenFrames, RealFrames
from .held_out import HeldOut
from .judge import Judge
from .learner import Learner
from .reduction import reduction
from .reporting.plot import mistakes, pictures
from .reporting.records import record_of
from .reporting.report import ReportPictures
from .reporting.results import results_of
from .situation import AdapterSettings, Situation
from .strategies import BASELINE, STRATEGIES
from .tasks import DETECTOR
from .training_set import Fold, TrainingSet
from .trials import Trial, Trials
from .variation import Studio

#: For an ONNX file, frames keep at most so many times the training images' shorter side.
FINEST_FRAMES = 2


@dataclass(frozen=True)
class Adaptation:
    twin: Twin
    #: Its model is None if the estimator is to be fitted on the training set just as it was given.
    solution: Solution
    reference: DriftReference
    #: In plain values, for the forecast and the report.
    results: dict[str, Any]
    pictures: ReportPictures


def adapted(
    estimator: Any,
    data: TrainingSet,
    originals: np.ndarray,
    given: GivenFrames,
    settings: AdapterSettings,
) -> Adaptation:
    """``originals`` are the training images before any reduction, which the frames then get too."""
    folds = data.folds(settings.cv, settings.stream("folds"))
    reducer = _reducer(given.frames, originals, data, settings)
    frames = given.reduced(reducer)

    twin = _calibrated(data, frames.frames, settings)
    real = frames.like_shots(twin, data.y, settings.stream("frames"))
    check = checked(twin, data, real.unlabelled, settings.stream("check"), settings.call)
    trials = _tried(Learner(estimator, data), folds, twin, real, check, settings)
    best = _selected(trials, settings.strategy)

    results = _told(trials, best) | record_of(originals, given.frames, given.labelled)
    solution = _finished(trials.situation, best)
    reference = DriftReference.of(twin, data, real.unlabelled, settings.stream("drift"))
    shown = _pictures(trials.situation, best, solution)
    solution = replace(solution, preparation=replace(solution.preparation, reduction=reducer))
    return Adaptation(twin, solution, reference, results, shown)


def check_strategy(estimator: Any, settings: AdapterSettings) -> None:
    forced = STRATEGIES.get(settings.strategy)
    if forced and (obstacle := forced.obstacle(estimator, settings)):
        raise ValueError(f"strategy={forced.name!r} does not apply. {obstacle}")


def _calibrated(data: TrainingSet, frames: np.ndarray | None, settings: AdapterSettings) -> Twin:
    if settings.camera:
        format = own_format(data.batch, "X", settings.reading, warn_user)
        camera = Camera.of(settings.camera, format.layout.frame)
        twin = Twin.seeded(camera, format, settings.seed, warn_user)
    else:
        reading, classes = settings.reading, data.classes
        found = Calibration.of(frames, data.batch, reading, warn_user, classes=classes)
        twin = found.twin(settings.seed)
    if settings.call.verbose:
        print(summary("TiltedDefocus", twin.camera.frame, twin.in_words()))
    return twin


def _tried(
    learner: Learner,
    folds: list[Fold],
    twin: Twin,
    real: RealFrames,
    check: TwinCheck,
    settings: AdapterSettings,
) -> Trials:
    """Score doing nothing, and then each strategy that applies and could win."""
    strategies = [
        strategy
        for name, strategy in STRATEGIES.items()
        if name != BASELINE
        and settings.strategy in ("auto", name)
        and not strategy.obstacle(learner.estimator, settings)
    ]
    data, folds = learner.data, folds[:1] if any(x.is_slow for x in strategies) else folds
    # Varied shots would widen a detector's idea of the normal, until it took faults in.
    width = 0.0 if data.kind == DETECTOR else check.width
    studio = Studio.of(twin, real.unlabelled, width, settings.call)
    judge = Judge(learner, data.y, folds, settings.scorer, data.score_params)
    held_out = HeldOut(judge, studio, settings.stream("held out"))
    trials = Trials(Situation(learner, studio, held_out, real, check, settings))
    trials.run(STRATEGIES[BASELINE])
    for strategy in progress(strategies, "Trying the strategies", settings.call.verbose):
        if settings.strategy != "auto" or trials.could_win(strategy):
            trials.run(strategy)
    return trials


def _selected(trials: Trials, strategy: str) -> Trial:
    if not (allowed := [x for x in trials.done if strategy in ("auto", x.strategy.name)]):
        raise ValueError(f"strategy={strategy!r} has no candidate here. Leave it at 'auto'.")
    return trials.best(allowed)


def _told(trials: Trials, best: Trial) -> dict[str, Any]:
    """Return the results, and tell the user what they must know of them."""
    doubt = unproven(trials.situation, best)
    results = results_of(trials, best, doubt)
    if trials.situation.settings.call.verbose:
        for name, figures in results["figures"].items():
            print(f"Forecast for {name!r}: {figures['value']:.1%}")
    for text in advice(trials, best, doubt):
        warn_user(AdaptationWarning(text))
    return results


def _finished(situation: Situation, best: Trial) -> Solution:
    if finish := best.candidate.finish:
        return finish(np.arange(len(situation.frames.labels)))
    learner, preparation = situation.learner, best.candidate.solutions[0].preparation
    # Where features are at hand they need not be taken again, unless the images had to be resized.
    has_features = learner.extractor is not None and not situation.data.is_ragged
    return Solution(preparation, learner.fitted(learner.sharp) if has_features else None)


def _pictures(situation: Situation, best: Trial, solution: Solution) -> ReportPictures:
    twin, real = situation.twin, situation.frames
    camera = pictures(twin, situation.data.batch[:1], real.unlabelled, solution.preparation)
    if best.measured is None:
        return ReportPictures(camera)
    names = [f"labelled frame {k + 1}" for k in range(len(real.labels))]
    wrong = mistakes(best.measured.answers, real.labelled, twin.result, names)
    return ReportPictures(camera, wrong)


def _reducer(
    frames: np.ndarray | None, originals: np.ndarray, data: TrainingSet, settings: AdapterSettings
) -> Rectification | None:
    """Frames shrink as the training images did, and further while they are far finer than those."""
    shape, axis, _ = settings.reading
    if frames is None or not settings.must_export or settings.camera or shape:
        return None
    before, after, own = (Layout.of(x, None, axis).frame for x in (originals, data.batch, frames))
    shares = np.divide(after, before)
    shares *= min(1, FINEST_FRAMES * min(after) / min(shares * own))
    least = np.minimum(np.divide(after, own), 1)  # what the classifier takes
    return reduction(frames, settings.reading, np.maximum(shares, least))
