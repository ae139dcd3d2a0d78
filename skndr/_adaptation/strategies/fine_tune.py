"""Training a copy of the user's PyTorch module."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._training.copies import evaluating_copy
from ..candidates import Candidate, Solution
from ..frozen.module import FrozenModule
from ..lessons import Lessons
from ..schooling import Schooling
from ..situation import AdapterSettings, Situation
from .strategy import Strategy


class FineTune(Strategy):
    name = "fine_tune"
    words = "A copy of the module is trained on simulated shots of the images, and on the frames."
    learns = is_slow = True

    def obstacle(self, estimator: Any, settings: AdapterSettings) -> str | None:
        if not settings.fine_tune:
            return "It takes a PyTorch module, and fine_tune=True."
        return None if settings.training.n_steps else "It takes n_steps above 0."

    def candidates(self, situation: Situation, rng: np.random.Generator) -> Iterator[Candidate]:
        from ..._training.students import ModuleStudent

        model: FrozenModule = situation.learner.estimator
        logits = model.logits(situation.data, situation.twin.format)
        # With no rectifier before it, the trained module is served just as the old one was.
        preparation = situation.as_shot

        def student(lessons: Lessons) -> ModuleStudent:
            return ModuleStudent(evaluating_copy(model.module), logits)

        def solution(student: ModuleStudent) -> Solution:
            return Solution(preparation, model.with_module(student.network))

        yield Schooling(situation, preparation, student, solution, rng).candidate()
