"""The strategies, tried on held-out training images that the twin has shot."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.fitted import Call
from .._arrays.messages import AdaptationWarning, ignore, warn_user
from .._calibration.remover.core import BatchRemover
from .._camera.model import Camera
from .._camera.rectification import Rectification, is_rectifiable
from .._camera.twin import Twin
from .._restoration import Prior
from .._serving.preparation import Preparation
from .._training.priors import Training, missing_extra, trained_prior, training_obstacle
from .feature_gap import feature_gap
from .judge import Judge, Judgement
from .learner import Learner, Rows, is_frozen
from .shots import copies_for, shoot
from .tasks import CLASSIFIER, DETECTOR, REGRESSOR, as_values
from .training_set import Fold

AS_SHOT, RECTIFY, RETRAIN, RESTORE = STRATEGIES = "as_shot", "rectify", "retrain", "restore"
#: A strategy is judged on about so many shots, and an estimator is retrained on about so many.
JUDGED_SHOTS, TRAINING_SHOTS = 600, 2400
#: The most unlabelled frames whose features are compared with the shots'.
COMPARED_FRAMES = 100
#: Labelled frames are repeated until they are about this share of the shots, at most so often.
LABELLED_SHARE, MOST_REPEATS = 0.25, 20
#: The folds in which they are held out: where only a pipeline's last steps are fitted, and else.
QUICK_FOLDS, SLOW_FOLDS = 5, 2


@dataclass(frozen=True, eq=False)
class Trial:
    strategy: str
    preparation: Preparation
    simulated: Judgement
    #: On the labelled frames, if there are any.
    measured: Judgement | None
    #: What the estimator is to be fitted on, if not on the sharp images alone.
    rows: Rows | None = None
    #: The `feature_gap` of its shots, where the estimator has features.
    gap: float = 0.0


@dataclass(frozen=True)
class Frames:
    """Real frames, in the layout of the twin's results."""

    unlabelled: np.ndarray | None
    labelled: Any
    labels: Any


class Trials:
    def __init__(
        self,
        learner: Learner,
        twins: tuple[Twin, Twin],
        frames: Frames,
        folds: list[Fold],
        scorer: Callable[..., float] | None,
        call: Call,
    ) -> None:
        """Since no twin is the camera, the second one, which draws more widely, is the judge's."""
        self.learner, self.data, self.frames, self.call = learner, learner.data, frames, call
        self.twin, self.harsh_twin = twins
        self.rng, self.scorer = np.random.default_rng(self.twin.seed), scorer
        self.judge = Judge(learner, self.data.y, folds, scorer)
        splits = SLOW_FOLDS if learner.extractor is None else QUICK_FOLDS
        self.frame_judge = (
            None
            if frames.labels is None
            else Judge.of_frames(learner, frames.labels, splits, scorer)
        )
        self.held = self.data.batch[self.judge.held]
        self.inputs = learner.inputs(self.data.batch)
        self.plain = self._models(Rows.of(self.inputs[None]))
        self.sharp = self.judge(self.plain, [self.held], self.inputs[None, self.judge.held])
        has_format = self.twin.result.layout == self.twin.format.layout
        has_format &= self.twin.result.scale.white == self.twin.format.scale.white
        #: It changes only what the estimator cannot take: the size, the channels and the scale.
        self.unrectified = Preparation(
            None, None if has_format else Rectification.resizing(self.twin.result, self.twin.format)
        )
        self._harsh: list[np.ndarray] = []
        #: The frames whose features are compared with the shots', if any can be.
        self._compared = None
        has_features = learner.feature_steps is not None and learner.kind != REGRESSOR
        if has_features and frames.unlabelled is not None:
            step = 1 + (len(frames.unlabelled) - 1) // COMPARED_FRAMES
            self._compared = frames.unlabelled[::step]

    def as_shot(self) -> Trial:
        trial = self._tried(AS_SHOT, self.unrectified, self._copies(self.twin))
        if self._compared is None or not is_frozen(self.learner.estimator):
            return trial  # retraining measures the gap, on features that it needs anyway
        rng = np.random.default_rng(self.twin.seed)
        chosen = np.sort(rng.permutation(len(self.data))[:JUDGED_SHOTS])
        shots = shoot(self.twin, self.data.batch[chosen], rng, self.call)
        features = self.learner.features(self.unrectified(shots, self.call))
        return replace(trial, gap=self._gap(features, self.data.classes[chosen], self.unrectified))

    def rectified(self) -> Trial:
        return self._tried(RECTIFY, self._rectifying(), self.harsh)

    def refocused(self) -> Judgement:
        """Return what the estimator, as it is, would score if the new camera were in focus."""
        camera = self.twin.camera
        blur: dict[str, Any] = {
            "d": 0.0,
            "n0": None,
            "radius": None,
            "softness": 0.0,
            "depth_map": None,
            "aberrations": None,
        }
        blur["psf_size"] = camera.blur.psf_size if camera.blur.boundary == "full" else None
        twin = Twin(Camera.of(camera.values() | blur, camera.frame), self.twin.format, 0)
        return self.judge(
            self.plain, [self.unrectified(shoot(twin, self.held, self.rng, self.call), self.call)]
        )

    def retrained(self, n_shots: int | None) -> list[Trial]:
        """Return a trial with the rectifier, if there is anything to rectify, and one without."""
        # Near copies of one image would make a detector take the normal for narrower than it is.
        usual = 1 if self.learner.kind == DETECTOR else copies_for(TRAINING_SHOTS, self.data.batch)
        shots = [
            shoot(self.twin, self.data.batch, self.rng, self.call) for _ in range(n_shots or usual)
        ]
        preparations = [self._rectifying()] * is_rectifiable(self.twin.camera, tone=False)
        return [self._retrained(shots, x) for x in (*preparations, self.unrectified)]

    def restored(self, training: Training | None) -> list[Trial]:
        """Return a trial of any tuned restorer, and one of the shipped one."""
        tuned, trials, frames = training and self._tuned(training), [], self.twin.result
        reading = {"image_shape": frames.layout.shape, "channel_axis": frames.layout.batch_axis}
        params = (
            self.twin.camera.remover_parameters() | reading | {"data_range": frames.scale.white}
        )
        for prior in [tuned, None] if tuned else [None]:
            restorer = BatchRemover.of(params | {"prior": prior}, self.harsh[0], ignore)
            rectifying = self._rectifying(tone=not restorer.settings.refined)
            trials.append(self._tried(RESTORE, replace(rectifying, restorer=restorer), self.harsh))
        return trials

    def fitted(self, trial: Trial) -> Any:
        """Return the estimator of a trial, fitted on all that there is."""
        return self.learner.fitted(trial.rows or Rows.of(self.inputs[None]))

    @property
    def harsh(self) -> list[np.ndarray]:
        self._harsh = self._harsh or self._copies(self.harsh_twin)
        return self._harsh

    def _copies(self, twin: Twin) -> list[np.ndarray]:
        return [
            shoot(twin, self.held, self.rng, self.call)
            for _ in range(copies_for(JUDGED_SHOTS, self.held))
        ]

    def _rectifying(self, tone: bool = True) -> Preparation:
        twin = self.twin
        if not is_rectifiable(twin.camera, tone):
            return self.unrectified
        return Preparation(None, Rectification.of(twin.camera, twin.result, twin.format, tone))

    def _models(self, rows: Rows) -> list[Any]:
        return [
            self.learner.fitted(rows[np.isin(rows.images, train)]) for train, _ in self.judge.folds
        ]

    def _tried(self, strategy: str, preparation: Preparation, shots: list[np.ndarray]) -> Trial:
        """Judge the estimator as it is."""
        simulated = self.judge(self.plain, [preparation(x, self.call) for x in shots])
        measured = None
        if judge := self.frame_judge:
            frames = preparation(self.frames.labelled, self.call)
            measured = judge(self.plain[:1] * len(judge.folds), [frames])
        return Trial(strategy, preparation, simulated, measured)

    def _retrained(self, shots: list[np.ndarray], preparation: Preparation) -> Trial:
        learner, call = self.learner, self.call
        copies = np.array([learner.inputs(preparation(x, call)) for x in shots])
        held = [preparation(x, call) for x in self.harsh]
        # A detector's idea of the normal must not take in sharp images, which it will never see.
        sharp = self.inputs[None][: learner.kind != DETECTOR]
        rows = Rows.of(np.concatenate([sharp, copies]))
        gap = self._gap(copies[0], self.data.classes, preparation)
        simulated = self.judge(self._models(rows), held)
        if not (judge := self.frame_judge):
            return Trial(RETRAIN, preparation, simulated, None, rows, gap)
        measured, own = self._with_labelled(judge, rows, preparation(self.frames.labelled, call))
        return Trial(RETRAIN, preparation, simulated, measured, rows + own, gap)

    def _gap(self, shots: Any, classes: np.ndarray, preparation: Preparation) -> float:
        """``shots`` are given by their features."""
        is_table = type(shots) is np.ndarray and shots.ndim == 2 and shots.dtype.kind == "f"
        if self._compared is None or not is_table:
            return 0.0
        frames = self.learner.features(preparation(self._compared, self.call))
        return feature_gap(shots, classes, frames)

    def _with_labelled(
        self, judge: Judge, rows: Rows, frames: np.ndarray
    ) -> tuple[Judgement, Rows]:
        """Return how the frames fare when each is held out in its turn, and their own rows."""
        learner, count = self.learner, len(frames)
        inputs = learner.inputs(frames)
        repeats = int(np.clip(LABELLED_SHARE * len(rows.images) / count, 1, MOST_REPEATS))
        numbers = np.arange(count).repeat(1 if learner.kind == DETECTOR else repeats)
        # A frame has no fit parameters of its own, so it takes those of an image of its class.
        alike = (as_values(self.frames.labels)[:, None] == as_values(self.data.y)).all(axis=2)
        own = Rows(inputs[numbers], alike.argmax(axis=1)[numbers], numbers)
        models = [learner.fitted(rows + own[np.isin(numbers, train)]) for train, _ in judge.folds]
        return judge(models, [frames], inputs[None]), own

    def _tuned(self, training: Training) -> Prior | None:
        train = self.judge.folds[0][0]
        images = self.twin.format.images(self.data.batch[train])
        if obstacle := missing_extra() or training_obstacle(images, self.twin.camera):
            warn_user(
                AdaptationWarning(
                    "Only the shipped restorer is tried. One that is tuned to these images and "
                    f"this camera usually wins back far more. {obstacle} n_steps=0 silences this."
                )
            )
            return None
        classes = self.data.classes[train]
        labels = classes if self.learner.kind == CLASSIFIER and classes.any() else None
        prior = trained_prior(images, labels, self.twin.camera, training)
        return prior if prior.refiner else None
