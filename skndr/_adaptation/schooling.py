"""The course that trains a network, whether a copy of the user's module or a front end."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays.images import Images
from .._serving.preparation import Preparation
from .candidates import Candidate, Solution
from .lessons import Lessons, most_shots
from .rows import Rows
from .situation import Situation

#: About so many shots are learned from.
SHOTS = 3200
#: The share of the steps before the network is judged. The others are spread over the rounds.
FIRST_STEPS = 0.55
#: The share of each class's frames that teaches by its answers, round by round.
ROUNDS = 0.5, 0.7, 0.85
#: The rounds learn at this share of the first rate.
LATER_RATE = 0.5
#: A network's normalisation is taken from about so many images, at least so many, and this often.
NORMALISING_IMAGES, FEWEST_NORMALISING, NORMALISINGS = 600, 60, 3


class Schooling:
    """``new_student`` makes an untrained student, and ``solution_of`` what serves a trained one."""

    def __init__(
        self,
        situation: Situation,
        preparation: Preparation,
        new_student: Callable[[Lessons], Any],
        solution_of: Callable[[Any], Solution],
        rng: np.random.Generator,
    ) -> None:
        self.situation, self.solution_of, self.rng = situation, solution_of, rng
        self.data, self.training = situation.data, situation.settings.training
        self.deadline = time.monotonic() + self.training.seconds
        self.lessons = Lessons(situation, preparation, self._images_to_shoot(), rng)
        self._start(new_student)
        self.lessons.veto(situation.held_out.vetoes(self.solutions))
        if self.lessons.were_misleading:
            self._start(new_student)

    def candidate(self) -> Candidate:
        return Candidate(self.solutions, self.finish, self.lessons.vetoed)

    def finish(self, labelled: np.ndarray) -> Solution:
        lessons, student = self.lessons, self.student.copy()
        rows = self._rows() + lessons.labelled(labelled)
        frames = lessons.unlabelled() if lessons.can_answer else None
        for share in ROUNDS:
            answered = rows[:0]
            if frames is not None:
                solution = self._normalised(student, frames)
                model, inputs = solution.model, self._inputs(solution, frames)
                answered = lessons.answered(model, inputs, lessons.said(model, inputs), share)
            self._teach(student, rows + answered, (1 - FIRST_STEPS) / len(ROUNDS), LATER_RATE)
        return self.solution_of(student) if frames is None else self._normalised(student, frames)

    def _images_to_shoot(self) -> np.ndarray:
        """Each class gets as many shots, or a network could win by never naming a rare one."""
        data, n_shots = self.data, self.situation.settings.n_shots
        # Half as many fit as elsewhere, since a network's training takes memory of its own.
        count = n_shots * len(data) if n_shots else min(SHOTS, 1 + most_shots(self.situation) // 2)
        order, classes = self.rng.permutation(len(data)), data.classes.max() + 1
        members = (order[data.classes[order] == k] for k in range(classes))
        each = math.ceil(count / classes)
        return np.sort(np.concatenate([np.resize(x, each) for x in members]))

    def _rows(self) -> Rows:
        """A quarter as many sharp images as shots keep the network from forgetting them."""
        shots, learner = self.lessons.shots, self.situation.learner
        images = shots.images[::4]
        return learner.rows(learner.inputs(self.data.batch[images]), images) + shots

    def _start(self, new_student: Callable[[Lessons], Any]) -> None:
        """Teach a new student, from all but the images on which it will be judged."""
        self.student, rows = new_student(self.lessons), self._rows()
        train, _ = self.situation.held_out.folds[0]
        self._teach(self.student, rows[np.isin(rows.images, train)], FIRST_STEPS, 1)
        self.solutions = [self.solution_of(self.student)]

    def _teach(self, student: Any, rows: Rows, steps: float, rate: float) -> None:
        training = self.training._replace(
            n_steps=max(round(steps * self.training.n_steps), 1),
            seconds=self.deadline - time.monotonic(),
            seed=int(self.rng.integers(2**31)),
        )
        classes = self.lessons.classes_of(rows.labels)
        student.learn(self._planes(rows.inputs), classes, training, rate)

    def _normalised(self, student: Any, frames: np.ndarray) -> Solution:
        """Take the normalisation from the frames, as AdaBN does (Li et al., 2016).

        On frames of one class that would be ruinous. So shots fill in for the missing classes.
        """
        solution, shots = self.solution_of(student), self.lessons.shots
        frames = frames[self.rng.permutation(len(frames))[:NORMALISING_IMAGES]]
        classes = self.data.classes[shots.images]
        for _ in range(NORMALISINGS if student.has_norms else 0):
            said = self.lessons.said(solution.model, self._inputs(solution, frames))
            real, made = topped_up(said, classes, self.rng)
            student.normalise(self._planes(np.concatenate([frames[real], shots.inputs[made]])))
            solution = self.solution_of(student)
        return solution

    def _inputs(self, solution: Solution, frames: np.ndarray) -> np.ndarray:
        """Take frames that are prepared but for any front end."""
        front = Preparation(front_end=solution.preparation.front_end)
        return self.data.typed(front(frames, self.situation.settings.call))

    def _planes(self, batch: np.ndarray) -> Images:
        return self.situation.twin.format.images(batch)


def topped_up(
    said: np.ndarray, classes: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return indices of frames and of shots, which together have as many of each class.

    ``said`` are the frames' classes and ``classes`` the shots'. A count that is within a deviation
    or two of the others is chance, and no skew.
    """
    counts = np.bincount(said[said >= 0], minlength=classes.max() + 1)
    even = len(said) / len(counts)
    deviation = np.sqrt(even)
    each = min(counts.max() - 2 * deviation, NORMALISING_IMAGES / len(counts))
    each = int(max(each, even, np.ceil(FEWEST_NORMALISING / len(counts)) + 1))
    real, made = [], []
    for k, count in enumerate(counts):
        real.append(np.flatnonzero(said == k)[: int(each + 2 * deviation)])
        missing = max(int(each - count - deviation), 0)
        made.append(rng.permutation(np.flatnonzero(classes == k))[:missing])
    return np.concatenate(real), np.concatenate(made)
