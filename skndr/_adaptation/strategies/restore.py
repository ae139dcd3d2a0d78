"""Removing the twin's blur before the estimator."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays.fitted import Call
from ..._arrays.messages import AdaptationWarning, ignore, warn_user
from ..._calibration.remover.core import BatchRemover
from ..._restoration import Prior
from ..._serving import as_onnx
from ..._training.budget import missing_extra
from ..._training.priors import trained_prior, training_obstacle
from ..candidates import Candidate
from ..learner import is_frozen
from ..situation import Situation
from ..tasks import CLASSIFIER
from ..variation import PLAIN
from .strategy import Strategy


class Restore(Strategy):
    name = "restore"
    words = "Frames are restored before the estimator sees them."
    #: A restorer amplifies whatever the twin has wrong, so it must prove more.
    margin = 2.0

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        tuned = _tuned(situation) if _is_worth_tuning(situation) else None
        for prior in [tuned, None] if tuned else [None]:
            candidate = _behind_restorer(situation, prior)
            if not situation.settings.must_export or _can_export(candidate):
                yield candidate


def _can_export(candidate: Candidate) -> bool:
    try:
        as_onnx(candidate.solutions[0].preparation, Call())
    except ValueError:
        return False
    return True


def _is_worth_tuning(situation: Situation) -> bool:
    """Tuning takes minutes. Retraining wins more, and so does a front end without a teacher."""
    settings = situation.settings
    gets_no_front_end = is_frozen(situation.learner.estimator) and situation.data.kind != CLASSIFIER
    has_no_rival = settings.strategy != "auto" or gets_no_front_end
    return settings.training.n_steps > 0 and (has_no_rival or settings.training.teacher is not None)


def _behind_restorer(situation: Situation, prior: Prior | None) -> Candidate:
    twin, frames = situation.twin, situation.twin.result
    params = twin.camera.remover_parameters() | {
        "image_shape": frames.layout.shape,
        "channel_axis": frames.layout.batch_axis,
        "data_range": frames.scale.white,
        "prior": prior,
    }
    restorer = BatchRemover.of(params, situation.held_out.shots(PLAIN, 0), ignore)
    # A tuned restorer undoes the tone curve itself.
    rectified = situation.rectified(tone=not restorer.settings.refined)
    return situation.plain_candidate(replace(rectified, restorer=restorer))


def _tuned(situation: Situation) -> Prior | None:
    data, twin, train = situation.data, situation.twin, situation.held_out.folds[0][0]
    images, training = twin.format.images(data.batch[train]), situation.settings.training
    if obstacle := missing_extra() or training_obstacle(images, twin.camera):
        warn_user(
            AdaptationWarning(
                "Only the shipped restorer is tried. One that is tuned to these images and this "
                f"camera usually wins back far more. {obstacle} n_steps=0 silences this."
            )
        )
        return None
    if training.teacher is None:
        training = training._replace(teacher=getattr(situation.learner.estimator, "module", None))
    classes = data.classes[train]
    labels = classes if data.kind == CLASSIFIER and classes.any() else None
    prior = trained_prior(images, labels, twin.camera, training)
    return prior if prior.refiner else None
