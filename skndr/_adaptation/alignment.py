"""Moving the features of a twin's shots to where those of the real frames lie.

A pretrained network sees differences that no twin draws. They shift and scale its features, and so
does a change in the mix of classes. That mix is estimated first, or a rare class would be hidden.
"""

from dataclasses import dataclass

import numpy as np

from .._numerics.linalg import mixture_weights

#: So many shots that are like the frames cannot tell a smaller gap from chance.
ERRORS = 3.0


@dataclass(frozen=True, eq=False)
class Alignment:
    scale: np.ndarray
    shift: np.ndarray
    #: The mean square of the shift, in the features' variances, less what chance gives.
    gap: float

    @classmethod
    def of(cls, shots: np.ndarray, classes: np.ndarray, frames: np.ndarray) -> "Alignment":
        """Take (n, features) of each, and each shot's class as a number."""
        kinds = np.unique(classes)
        means = np.array([shots[classes == k].mean(axis=0) for k in kinds])
        variances = np.array([shots[classes == k].var(axis=0) for k in kinds])
        # A feature that is nearly constant would be magnified without bound.
        floor = 0.05 * shots.var(axis=0).mean() + 1e-30
        unit = np.sqrt(shots.var(axis=0) + floor)
        weights = mix_of(
            means / unit,
            frames / unit,
            np.bincount(classes)[kinds] / len(classes),
            shots / unit,
            classes,
        )
        mean = weights @ means
        variance = weights @ (variances + (means - mean) ** 2) + floor
        scale = np.sqrt((frames.var(axis=0) + floor) / variance)
        gap = np.mean((frames.mean(axis=0) - mean) ** 2 / variance) - 1 / len(frames)
        return cls(scale, frames.mean(axis=0) - scale * mean, float(gap))

    def __call__(self, shots: np.ndarray) -> np.ndarray:
        return (shots * self.scale + self.shift).astype(shots.dtype)


def mix_of(means, frames, usual, shots, classes):
    return mixture_weights(means, frames.mean(axis=0))
