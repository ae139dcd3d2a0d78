"""What an estimator is fitted on: sharp images, their shots, and real frames."""

from dataclasses import dataclass

import numpy as np

NO_FRAME = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """The copies of one image or frame lie together, so that unshuffled folds keep them so."""

    inputs: np.ndarray
    #: (rows, outputs).
    labels: np.ndarray
    #: The training image that each row shows. A frame has the fit parameters of the one named here.
    images: np.ndarray
    #: The number of the frame that each row shows, or `NO_FRAME`.
    frames: np.ndarray

    def __len__(self) -> int:
        return len(self.images)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: "Rows") -> "Rows":
        if not len(other):
            return self
        images, frames = np.r_[self.images, other.images], np.r_[self.frames, other.frames]
        order = np.lexsort((images, frames))
        # The inputs may be large, so they are copied only once.
        dtype, places = np.result_type(self.inputs, other.inputs), np.argsort(order)
        inputs = np.empty((len(order), *self.inputs.shape[1:]), dtype)
        inputs[places[: len(self)]], inputs[places[len(self) :]] = self.inputs, other.inputs
        labels = np.concatenate([self.labels, other.labels])
        return Rows(inputs, labels[order], images[order], frames[order])

    @property
    def sources(self) -> np.ndarray:
        """One number for each image or frame."""
        return np.where(self.frames == NO_FRAME, self.images, -2 - self.frames)

    @property
    def has_copies(self) -> bool:
        return len(np.unique(self.sources)) < len(self)
