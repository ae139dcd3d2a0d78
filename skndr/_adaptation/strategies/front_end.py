"""Training a small network that makes frames look right to a frozen classifier."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.images import Images
from ..._arrays.messages import AdaptationWarning, warn_user
from ..._serving.front_end import FrontNetwork
from ..._training.budget import missing_extra
from ..candidates import Candidate, Solution
from ..frozen.classifier import FrozenNetwork
from ..learner import is_frozen
from ..lessons import Lessons, most_shots
from ..schooling import Schooling
from ..situation import AdapterSettings, Situation
from ..tasks import CLASSIFIER, as_values, kind_of
from ..variation import RELIT
from .strategy import Strategy

#: The most sharp images that a stand-in learns from.
SHARP_IMAGES = 800


class FrontEnd(Strategy):
    name = "front_end"
    words = "The classifier is left as it is, behind a small network that was trained for it."
    looks = "The small network makes its pictures for this classifier alone, so they may look odd."
    learns = is_slow = True

    def obstacle(self, estimator: Any, settings: AdapterSettings) -> str | None:
        if not is_frozen(estimator) or kind_of(estimator) != CLASSIFIER or settings.fine_tune:
            return "It is for a classifier that stays frozen."
        return None if settings.training.n_steps else "It takes n_steps above 0."

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        if as_values(situation.data.y).shape[1] > 1:
            return
        if missing := missing_extra():
            text = "A front end for this classifier usually wins back far more than what is left."
            warn_user(AdaptationWarning(f"{text} {missing} `n_steps=0` silences this."))
            return
        from ..._training.front_end import FrontStudent

        format, seed = situation.twin.format, situation.settings.seed
        [model], preparation = situation.plain_models, situation.rectified(tone=False)
        count = min(SHARP_IMAGES, most_shots(situation) // 4 + 1)
        sharp = format.images(situation.data.batch[situation.data.of_each_class(count, rng)])

        def student(lessons: Lessons) -> FrontStudent:
            relights = RELIT in situation.studio.shares(lessons.vetoed)
            return FrontStudent(_differentiable(situation, sharp), sharp, relights, seed)

        def solution(student: FrontStudent) -> Solution:
            front = FrontNetwork(student.exported(), format)
            return Solution(replace(preparation, front_end=front), model)

        yield Schooling(situation, preparation, student, solution, rng).candidate()


def _differentiable(situation: Situation, sharp: Images) -> Callable[[Any], Any]:
    """Return the classifier as a function from tensors to logits, or else a stand-in for it."""
    from ..._training.stand_in import StandIn

    data, format, [model] = situation.data, situation.twin.format, situation.plain_models
    if isinstance(model, FrozenNetwork) and (logits := model.differentiable(data, format)):
        return logits

    def probabilities(planes: np.ndarray) -> np.ndarray:
        images = format.layout.batch_of(planes * format.scale.white)
        return situation.learner.probabilities(model, data.typed(images))

    return StandIn(probabilities, sharp, situation.settings.training)
