"""The rows that a strategy learns from: varied shots, and real frames with or without labels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.progress import progress
from .._arrays.sampling import in_batches
from .._serving.preparation import Preparation
from .rows import Rows
from .situation import Situation
from .tasks import CLASSIFIER, DETECTOR, as_values
from .variation import JITTERED, PLAIN, RELIT

#: The most values in the shots that are learned from.
MOST_VALUES = 2**28
#: As shares of the shots: the copies of labelled frames, and of frames that teach by their answers.
LABELLED_SHARE, ANSWERED_SHARE = 0.33, 0.33
#: The most copies of one frame.
MOST_COPIES = 24
#: Frames teach by their answers once they cover the classes this well, and fully from the second.
COVERAGES = 0.55, 0.8


class Lessons:
    def __init__(
        self,
        situation: Situation,
        preparation: Preparation,
        images: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Make a shot of each of these training images, under a variation that is drawn for it."""
        self.situation, self.preparation, self.rng = situation, preparation, rng
        self.data, self.learner, self.studio = situation.data, situation.learner, situation.studio
        self.vetoed: frozenset[str] = frozenset()
        shares, places = self.studio.shares(), (rng.permutation(len(images)) + 0.5) / len(images)
        ends = np.cumsum(list(shares.values()))
        self.variations = np.array(list(shares))[ends.searchsorted(places)]
        self.shots = self.learner.rows(self._shot(images, self.variations), images)

    def veto(self, variations: frozenset[str]) -> None:
        """Put the twin's own shots in the place of these."""
        self.vetoed, chosen = variations, np.isin(self.variations, list(variations))
        if chosen.any():
            self.variations[chosen] = PLAIN
            images = self.shots.images[chosen]
            self.shots.inputs[chosen] = self._shot(images, self.variations[chosen])

    @property
    def were_misleading(self) -> bool:
        """Whether shots that look like the frames were vetoed, so that a model must start anew."""
        return JITTERED in self.vetoed or RELIT in self.vetoed

    def unlabelled(self) -> np.ndarray:
        """Return the inputs of the unlabelled frames, as they are."""
        return in_batches(self._prepared, self.situation.frames.unlabelled, self.studio.step)

    def said(self, model: Any, inputs: np.ndarray) -> np.ndarray:
        """Return the number of the class that a model names for each."""
        return self.classes_of(self.learner.predict(model, inputs))

    def labelled(self, chosen: np.ndarray) -> Rows:
        """Return varied copies of some labelled frames."""
        frames = self.situation.frames
        chosen = chosen.repeat(copies_of_labelled(self.situation, len(self.shots), len(chosen)))
        variations = [PLAIN] if self.data.kind == DETECTOR else [PLAIN, *self._frame_variations]
        return self._frame_rows(frames.labelled, chosen, frames.labels[chosen], variations)

    def answered(self, model: Any, inputs: np.ndarray, classes: np.ndarray, share: float) -> Rows:
        """Return varied copies of the frames that a model is surest of, under its own answers.

        ``inputs`` are the frames' for that model, and ``classes`` what it has `said` of them. Each
        class gives this share of its frames, and gets as many rows as its share of the training
        set. That is self-training (Lee, 2013), balanced by class (Zou et al., 2018).
        """
        data, frames = self.data, self.situation.frames
        sureness = self.learner.sureness(model, inputs)
        sureness = self.rng.random(len(classes)) if sureness is None else sureness
        mix = np.bincount(data.classes) / len(data)
        total = ANSWERED_SHARE * len(self.shots) * self.studio.width * _coverage(classes, mix)
        chosen = []
        for k, wanted in enumerate(np.rint(total * mix).astype(int)):
            members = np.flatnonzero(classes == k)
            surest = members[np.argsort(-sureness[members])][: round(share * len(members))]
            copies = np.tile(self.rng.permutation(surest), MOST_COPIES)
            chosen.append(copies[:wanted])
        indices = np.sort(np.concatenate(chosen))
        labels = data.class_labels[classes[indices]]
        variations = self._frame_variations or [PLAIN]
        rows = self._frame_rows(frames.unlabelled, indices, labels, variations)
        return replace(rows, frames=rows.frames + len(frames.labelled))

    @property
    def can_answer(self) -> bool:
        """Whether the frames can teach through a model's answers, which takes plain classes."""
        is_classifier = self.data.kind == CLASSIFIER and as_values(self.data.y).shape[1] == 1
        return is_classifier and self.studio.width > 0 and len(self.situation.frames.unlabelled) > 0

    def classes_of(self, labels: np.ndarray) -> np.ndarray:
        """Return the number of each label's class, or -1 for one that no training image has."""
        numbers = dict(zip(self.data.labels.tolist(), self.data.classes.tolist(), strict=True))
        return np.array([numbers.get(label, -1) for label in labels[:, 0].tolist()], int)

    def _shot(self, images: np.ndarray, variations: np.ndarray) -> np.ndarray:
        return self._inputs(self.data.batch, images, variations, self.studio.shots)

    @property
    def _frame_variations(self) -> list[str]:
        return [x for x in (JITTERED, RELIT) if x not in self.vetoed]

    def _frame_rows(
        self, frames: np.ndarray, chosen: np.ndarray, labels: np.ndarray, variations: list[str]
    ) -> Rows:
        """The copies of a frame lie together in ``chosen``, and take the variations in turn."""
        if not len(chosen):
            return self.shots[chosen]
        in_turn = np.resize(variations, len(chosen))
        inputs = self._inputs(frames, chosen, in_turn, self.studio.varied)
        return self.learner.frame_rows(inputs, labels, chosen)

    def _inputs(
        self,
        batch: np.ndarray,
        chosen: np.ndarray,
        variations: np.ndarray,
        change: Callable[..., Any],
    ) -> np.ndarray:
        """Change and prepare the chosen images, a few at a time. ``change`` is the studio's."""
        size, steps, inputs = self.studio.step, [], None
        for name in np.unique(variations).tolist():
            places = self.rng.permutation(np.flatnonzero(variations == name))
            steps += [(name, places[k : k + size]) for k in range(0, len(places), size)]
        for name, places in progress(steps, "Shooting", self.studio.call.verbose):
            part = self._prepared(change(batch[chosen[places]], name, self.rng))
            if inputs is None:
                inputs = np.empty((len(chosen), *part.shape[1:]), part.dtype)
            inputs[places] = part
        assert inputs is not None
        return inputs

    def _prepared(self, frames: np.ndarray) -> np.ndarray:
        return self.learner.inputs(self.preparation(frames, self.studio.call))


def copies_of_labelled(situation: Situation, rows: int, frames: int) -> int:
    """Return how often each of so many labelled frames is repeated, beside so many other rows."""
    if situation.data.kind == DETECTOR:  # copies would make it take the normal for narrower
        return 1
    return int(np.clip(LABELLED_SHARE * rows / max(frames, 1), 1, MOST_COPIES))


def most_shots(situation: Situation) -> int:
    """Return how many shots fit in memory."""
    return max(1, MOST_VALUES // situation.data.batch[0].size)


def _coverage(classes: np.ndarray, mix: np.ndarray) -> float:
    """Return how far frames with these classes may teach, from 0 to 1.

    If the frames were all of one class, the new camera's look would come to stand for that class.
    """
    shares = np.bincount(classes[classes >= 0], minlength=len(mix)) / len(classes)
    return float(np.interp(np.minimum(shares / mix, 1).mean(), COVERAGES, [0, 1]))
