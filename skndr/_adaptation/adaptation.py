"""An adapter's whole fit: a twin, the trials behind it, and the estimator that won."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.collection import cells_of
from .._arrays.fitted import Call
from .._arrays.formats import Reading
from .._arrays.layout import as_batch
from .._arrays.messages import warn_user
from .._calibration.thresholds import FEWEST_IMAGES
from .._calibration.twin.calibration import Calibration
from .._calibration.twin.reading import check_like, own_format
from .._calibration.twin.thresholds import HOPELESS_MISFIT
from .._calibration.verdict import Doubt
from .._camera.model import Camera
from .._camera.optics.description import summary
from .._camera.twin import Twin
from .._serving.preparation import Preparation
from .._training.priors import Training
from .choice import Choice, StrategyPlan
from .drift import CLASS_SHOTS, DriftReference, nearest_frame
from .learner import Learner, is_frozen
from .shots import shoot
from .tasks import CLASSIFIER, kind_of
from .training_set import TrainingSet
from .trials import AS_SHOT, RECTIFY, RESTORE, RETRAIN, Frames, Trials

#: A strategy is judged behind a twin with so many times the ranges.
HARSHNESS = 2.0


@dataclass(frozen=True)
class AdapterSettings:
    """An adapter's parameters, checked."""

    strategy: str
    n_shots: int | None
    training: Training
    cv: Any
    #: The parameters of a twin that was given.
    camera: dict[str, Any] | None
    reading: Reading
    call: Call
    seed: int
    scorer: Callable[..., float] | None = None


@dataclass(frozen=True)
class Adaptation:
    strategy: str
    twin: Twin
    preparation: Preparation
    #: None if the estimator is to be fitted on the training set just as it was given.
    estimator: Any
    reference: DriftReference
    #: In plain values, for the forecast and the report.
    results: dict[str, Any]


def adapted(
    estimator: Any,
    data: TrainingSet,
    frames: Any,
    labelled: tuple[Any, Any],
    setup: AdapterSettings,
) -> Adaptation:
    """``labelled`` are further frames and their labels, or two Nones."""
    rng = np.random.default_rng(setup.seed)
    frames = _all_frames(frames, labelled[0])
    folds = data.folds(setup.cv, kind_of(estimator) == CLASSIFIER, rng)
    twin, harsh_twin, calibration = _twins(data, frames, setup)
    say = print if setup.call.verbose else lambda text: None
    say(summary("TiltedDefocus", twin.camera.frame, twin.in_words()))
    real = [
        x if x is None else _like(x, name, twin)
        for name, x in (("frames", frames), ("labelled_frames", labelled[0]))
    ]
    learner = Learner(estimator, data, labelled[1])
    trials = Trials(
        learner,
        (twin, harsh_twin),
        Frames(real[0], real[1], labelled[1]),
        folds,
        setup.scorer,
        setup.call,
    )

    strategies = [RECTIFY, RESTORE] if is_frozen(estimator) else [RETRAIN, RESTORE]
    is_forced = setup.strategy != "auto"
    strategies = [setup.strategy] * (setup.strategy != AS_SHOT) if is_forced else strategies
    doubts = set(calibration.doubts if calibration else ())
    plan = StrategyPlan(
        strategies,
        is_forced,
        setup.n_shots,
        setup.training,
        fits=not doubts & {Doubt.UNLIKE, Doubt.SHARPER},
        is_usable=not calibration or calibration.misfit < HOPELESS_MISFIT,
        has_few_images=Doubt.FEW_IMAGES in doubts,
    )
    choice = Choice(trials, plan)
    best, figures = choice.best, choice.results()
    for name, own in figures.items():
        say(f"Forecast for {name!r}: {own['value']:.1%}")
    choice.warn()

    rectification = best.preparation.rectification
    is_ragged = len({np.shape(cell) for cell in cells_of(data.X) or ()}) > 1
    results = {
        "kind": learner.kind,
        "figures": figures,
        "labelled": 0 if real[1] is None else len(real[1]),
        "is_bound": choice.is_bound,
        "is_frozen": is_frozen(estimator),
        "is_ragged": is_ragged,
        "rectifies": best.strategy != RECTIFY
        and rectification is not trials.unrectified.rectification,
        "unfocused": float(choice.tried[AS_SHOT].simulated.answers.hits.mean()),
        "refocused": float(trials.refocused().answers.hits.mean()),
    }
    # Where features are at hand they need not be taken again, unless the images had to be resized.
    is_known = best.rows is not None or (learner.extractor is not None and not is_ragged)
    fitted = trials.fitted(best) if is_known else None
    reference = _reference(twin, data, real[0], rng)
    return Adaptation(best.strategy, twin, best.preparation, fitted, reference, results)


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


def _like(frames: np.ndarray, name: str, twin: Twin) -> np.ndarray:
    return check_like(frames, name, twin.result).reshape(len(frames), *twin.result.layout.shape)


def _twins(
    data: TrainingSet, frames: np.ndarray | None, setup: AdapterSettings
) -> tuple[Twin, Twin, Calibration | None]:
    """Return the twin, one that draws more widely, and their calibration if there is one."""
    if setup.camera:
        format = own_format(data.batch, "X", setup.reading, warn_user)
        camera = Camera.of(setup.camera, format.layout.frame)
        twin = Twin.seeded(camera, format, setup.seed, warn_user)
        return twin, twin, None
    calibration = Calibration.of(frames, data.batch, setup.reading, warn_user, classes=data.classes)
    return calibration.twin(setup.seed), calibration.twin(setup.seed, HARSHNESS), calibration


def _reference(
    twin: Twin, data: TrainingSet, frames: np.ndarray | None, rng: np.random.Generator
) -> DriftReference:
    kinds = np.unique(data.classes)
    count = min(CLASS_SHOTS, 1 + 2**26 // data.batch[0].size // len(kinds))
    members = (rng.permutation(np.flatnonzero(data.classes == k))[:count] for k in kinds)
    shots = [shoot(twin, data.batch[chosen], rng, Call()) for chosen in members]
    if frames is None or len(frames) < FEWEST_IMAGES:
        frames = np.concatenate(shots)
    sharp = np.array(data.batch[:1])
    frame = nearest_frame(frames, twin.transform(sharp, Call()))
    return DriftReference.of(
        twin.result.images(frames), list(map(twin.result.images, shots)), sharp, frame
    )
