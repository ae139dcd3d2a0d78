"""What every strategy is given."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.fitted import Call
from .._arrays.formats import Reading
from .._camera.rectification import Rectification, is_rectifiable
from .._camera.twin import Twin
from .._serving.preparation import Preparation
from .._training.budget import Training
from .candidates import Candidate, Solution
from .check import TwinCheck, in_old_format
from .frames import RealFrames
from .held_out import HeldOut
from .learner import Learner
from .tasks import DETECTOR, FAULT
from .training_set import TrainingSet
from .variation import Studio


@dataclass(frozen=True)
class AdapterSettings:
    """An adapter's parameters, checked."""

    strategy: str
    fine_tune: bool
    n_shots: int | None
    training: Training
    cv: Any
    #: The parameters of a twin that was given.
    camera: dict[str, Any] | None
    reading: Reading
    call: Call
    seed: int
    #: Whether the result is to be served as one ONNX file.
    must_export: bool
    scorer: Callable[..., float] | None = None

    def stream(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own, so that no trial's result depends on which others ran."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])


@dataclass(frozen=True, eq=False)
class Situation:
    learner: Learner
    studio: Studio
    held_out: HeldOut
    frames: RealFrames
    check: TwinCheck
    settings: AdapterSettings

    @property
    def data(self) -> TrainingSet:
        return self.learner.data

    @property
    def twin(self) -> Twin:
        return self.studio.twin

    @property
    def shows_no_faults(self) -> bool:
        """Whether it is a detector that can be judged only by its false alarms."""
        has_faults = FAULT in self.data.labels or FAULT in self.frames.labels
        return self.data.kind == DETECTOR and not has_faults

    @functools.cached_property
    def plain_models(self) -> list[Any]:
        """The estimator of each fold, fitted on sharp images."""
        models = [self.learner.fitted(self.learner.sharp[x]) for x, _ in self.held_out.folds]
        self.learner.settle_answers(models[0])
        return models

    def plain_candidate(self, preparation: Preparation) -> Candidate:
        """Return the estimator as it is, behind a preparation."""
        return Candidate([Solution(preparation, model) for model in self.plain_models])

    @functools.cached_property
    def as_shot(self) -> Preparation:
        return in_old_format(self.twin)

    def rectified(self, tone: bool = True) -> Preparation:
        """Return what undoes the twin's view and light, and with ``tone`` its curve too.

        Undoing a curve that is wrong clips the frames, so what can learn the curve is left to.
        """
        return self._rectified[tone]

    @functools.cached_property
    def _rectified(self) -> dict[bool, Preparation]:
        twin = self.twin
        return {
            tone: Preparation(None, Rectification.of(twin.camera, twin.result, twin.format, tone))
            if is_rectifiable(twin.camera, tone)
            else self.as_shot
            for tone in (False, True)
        }
