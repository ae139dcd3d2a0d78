"""Whether the estimator's own features tell the twin's shots from real frames."""

import numpy as np

from .._numerics.linalg import mixture_weights


def feature_gap(shots: np.ndarray, classes: np.ndarray, frames: np.ndarray) -> float:
    """Return the mean squared distance between the two sets' means, in the features' variances.

    Both are (n, features). The frames may have any mix of the shots' classes, so the nearest mix is
    taken. What chance alone gives is left out.
    """
    # A feature that is nearly constant would count without bound.
    variances = shots.var(axis=0)
    unit = np.sqrt(variances + 0.05 * variances.mean() + 1e-30)
    means = np.array([shots[classes == k].mean(axis=0) for k in np.unique(classes)]) / unit
    mean = frames.mean(axis=0) / unit
    return float(np.mean((mean - mixture_weights(means, mean) @ means) ** 2)) - 1 / len(frames)
