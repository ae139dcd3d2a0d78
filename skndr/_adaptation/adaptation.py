"""An adapter's whole fit: calibrate a twin, check it, score the strategies, and select."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.layout import Layout, as_batch
from .._arrays.messages import AdaptationWarning, warn_user
from .._arrays.progress import progress
from .._calibration.twin.calibration import Calibration
from .._calibration.twin.reading import check_like, own_format
from .._camera.model import Camera
from .._camera.optics.description import summary
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .advice import advice
from .check import checked
from .drift import DriftReference
from .forecast import unproven
from .held_out import HeldOut
from .judge import Judge
from .learner import Learner
from .lessons import MOST_VALUES
from .reduction import reduced, reduction
from .reporting.plot import mistakes, pictures
from .reporting.records import record_of
from .reporting.report import ReportPictures
from .reporting.results import results_of
from .situation import AdapterSettings, RealFrames, Situation, Solution
from .strategies import BASELINE, STRATEGIES, Strategy
from .tasks import DETECTOR, as_values
from .training_set import TrainingSet
from .trials import Trial, Trials
from .variation import Studio

#: The most unlabelled frames that are learned from.
MOST_FRAMES = 3000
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
    frames: Any,
    labelled: tuple[Any, Any],
    settings: AdapterSettings,
) -> Adaptation:
    """``originals`` are the training images before any reduction, which the frames then get too.

    ``labelled`` are further frames and their labels, or two Nones.
    """
    strategies = _strategies(estimator, settings)
    folds = data.folds(settings.cv, settings.stream("folds"))
    folds = folds[:1] if any(strategy.is_slow for strategy in strategies) else folds
    frames = _all_frames(frames, labelled[0])
    record = record_of(originals, frames, labelled[0])
    reducer = _reducer(frames, originals, data, settings)
    if frames is not None and reducer:
        frames = reduced(frames, reducer)
        labelled = (
            labelled[0] if labelled[0] is None else reduced(labelled[0], reducer),
            labelled[1],
        )
    say = print if settings.call.verbose else lambda text: None

    twin = _twin(data, frames, settings)
    say(summary("TiltedDefocus", twin.camera.frame, twin.in_words()))
    real = _real_frames(twin, data, frames, labelled, settings.stream("frames"))

    check = checked(twin, data, real.unlabelled, settings.stream("check"), settings.call)

    # Varied shots would widen a detector's idea of the normal, until it took faults in.
    width = 0.0 if data.kind == DETECTOR else check.width
    learner, studio = (
        Learner(estimator, data),
        Studio.of(twin, real.unlabelled, width, settings.call),
    )
    judge = Judge(learner, data.y, folds, settings.scorer, data.score_params)
    held_out = HeldOut(judge, studio, settings.stream("held out"))
    trials = Trials(situation := Situation(learner, studio, held_out, real, check, settings))
    trials.run(STRATEGIES[BASELINE])
    for strategy in progress(strategies, "Trying the strategies", settings.call.verbose):
        if settings.strategy != "auto" or trials.could_win(strategy):
            trials.run(strategy)

    best = _selected(trials, settings.strategy)

    doubt = unproven(situation, best)
    results = results_of(trials, best, doubt) | record
    for name, figures in results["figures"].items():
        say(f"Forecast for {name!r}: {figures['value']:.1%}")
    for text in advice(trials, best, doubt):
        warn_user(AdaptationWarning(text))
    solution = _finished(situation, best)
    reference = DriftReference.of(twin, data, real.unlabelled, settings.stream("drift"))
    shown = pictures(twin, data.batch[:1], real.unlabelled, solution.preparation)
    names = [f"Labelled frame {k + 1}" for k in range(len(real.labels))]
    wrong = (
        mistakes(best.measured.answers, real.labelled, twin.result, names) if best.measured else {}
    )
    solution = replace(solution, preparation=replace(solution.preparation, reduction=reducer))
    return Adaptation(twin, solution, reference, results, ReportPictures(shown, wrong))


def check_strategy(estimator: Any, settings: AdapterSettings) -> None:
    forced = STRATEGIES.get(settings.strategy)
    if forced and (obstacle := forced.obstacle(estimator, settings)):
        raise ValueError(f"strategy={forced.name!r} does not apply. {obstacle}")


def _strategies(estimator: Any, settings: AdapterSettings) -> list[Strategy]:
    """Return those that may be tried against doing nothing."""
    return [
        strategy
        for name, strategy in STRATEGIES.items()
        if name != BASELINE
        and settings.strategy in ("auto", name)
        and not strategy.obstacle(estimator, settings)
    ]


def _selected(trials: Trials, strategy: str) -> Trial:
    if not (allowed := [x for x in trials.done if strategy in ("auto", x.strategy.name)]):
        raise ValueError(f"strategy={strategy!r} has no candidate here. Leave it at 'auto'.")
    return trials.best(allowed)


def _finished(situation: Situation, best: Trial) -> Solution:
    if finish := best.candidate.finish:
        return finish(np.arange(len(situation.frames.labels)))
    learner, preparation = situation.learner, best.candidate.solutions[0].preparation
    # Where features are at hand they need not be taken again, unless the images had to be resized.
    has_features = learner.extractor is not None and not situation.data.is_ragged
    return Solution(preparation, learner.fitted(learner.sharp) if has_features else None)


def _all_frames(frames: Any, labelled: np.ndarray | None) -> np.ndarray | None:
    """Labelled frames show the camera too, if there are no others."""
    if frames is None:
        return labelled
    frames = as_batch(frames, "frames")
    if labelled is not None and np.squeeze(labelled[0]).shape != np.squeeze(frames[0]).shape:
        raise ValueError(
            f"labelled_frames has shape {labelled.shape}, but frames has {frames.shape}: another "
            "size. Give both as the camera delivers them."
        )
    return frames


def _reducer(
    frames: np.ndarray | None, originals: np.ndarray, data: TrainingSet, settings: AdapterSettings
) -> Rectification | None:
    """Frames shrink as the training images did, and further while they are far finer than those."""
    axis = settings.reading.channel_axis
    if (
        frames is None
        or not settings.must_export
        or settings.camera
        or settings.reading.image_shape
    ):
        return None
    before, after, own = (Layout.of(x, None, axis).frame for x in (originals, data.batch, frames))
    shares = np.divide(after, before)
    shares *= min(1, FINEST_FRAMES * min(after) / min(shares * own))
    least = np.minimum(np.divide(after, own), 1)  # what the classifier takes
    return reduction(frames, settings.reading, np.maximum(shares, least))


def _twin(data: TrainingSet, frames: np.ndarray | None, settings: AdapterSettings) -> Twin:
    if settings.camera:
        format = own_format(data.batch, "X", settings.reading, warn_user)
        camera = Camera.of(settings.camera, format.layout.frame)
        return Twin.seeded(camera, format, settings.seed, warn_user)
    found = Calibration.of(frames, data.batch, settings.reading, warn_user, classes=data.classes)
    return found.twin(settings.seed)


def _real_frames(
    twin: Twin,
    data: TrainingSet,
    frames: np.ndarray | None,
    labelled: tuple[Any, Any],
    rng: np.random.Generator,
) -> RealFrames:
    """Return the labelled frames, and a bounded sample of the others in a random order."""
    shape = twin.result.layout.shape

    def like_shots(batch: np.ndarray | None, name: str) -> np.ndarray:
        if batch is None:
            return np.empty((0, *shape), twin.result.dtype)
        return check_like(batch, name, twin.result).reshape(len(batch), *shape)

    unlabelled = like_shots(frames, "frames")
    count = min(MOST_FRAMES, max(MOST_VALUES // int(np.prod(shape)), 20))
    labels = as_values(data.y)[:0] if labelled[1] is None else as_values(labelled[1])
    sample = unlabelled[rng.permutation(len(unlabelled))[:count]]
    return RealFrames(sample, like_shots(labelled[0], "labelled_frames"), labels)
