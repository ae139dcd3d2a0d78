"""How far frames lie from labelled images, whatever mix of classes the frames show.

Both sets are (n, traits). The distances are Mahalanobis distances in the spread within a class,
less what chance gives with so few images. So they do not grow with the number of images.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .._numerics.linalg import mixture_weights


def distance(known: np.ndarray, classes: np.ndarray, frames: np.ndarray) -> float:
    """Return how far the frames' mean lies from the nearest mix of the classes' means."""
    known, frames = _whitened(known, classes, frames)
    means, counts, covariance = _by_class(known, classes)
    mix = mixture_weights(means, frames.mean(axis=0))
    of_frames = np.cov(frames.T, bias=True) / max(len(frames) - 1, 1)
    noise = covariance * np.sum(mix**2 / counts) + of_frames
    # The squared length of a Gaussian error has this mean, and is seldom a deviation above it.
    chance = np.trace(noise) + np.sqrt(2 * np.sum(noise**2))
    return float(np.sqrt(max(np.sum((frames.mean(axis=0) - mix @ means) ** 2) - chance, 0)))


def distance_by_class(known: np.ndarray, classes: np.ndarray, frames: np.ndarray) -> float:
    """Return the same within each class, where changes that differ by class cannot cancel.

    The images of both sets count to the class whose mean is nearest.
    """
    known, frames = _whitened(known, classes, frames)
    means, total = _by_class(known, classes)[0], 0.0
    ours, theirs = (cdist(x, means).argmin(axis=1) for x in (known, frames))
    for k in np.unique(theirs):
        own, real = known[ours == k], frames[theirs == k]
        if min(len(own), len(real)) > 1:
            chance = sum(x.var(axis=0, ddof=1).sum() / len(x) for x in (own, real))
            total += len(real) * (np.sum((own.mean(axis=0) - real.mean(axis=0)) ** 2) - chance)
    return float(np.sqrt(max(total / len(frames), 0)))


def _by_class(known: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each class's mean and count, and the covariance within the classes."""
    members = [known[classes == k] for k in np.unique(classes)]
    apart = np.concatenate([x - x.mean(axis=0) for x in members])
    means, counts = np.array([x.mean(axis=0) for x in members]), np.array(list(map(len, members)))
    return means, counts, apart.T @ apart / max(len(known) - len(members), 1)


def _whitened(
    known: np.ndarray, classes: np.ndarray, frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    covariance = _by_class(known, classes)[2]
    # A covariance from few images is too sure of its thinnest directions, and a change of less
    # than a trait's unit never matters.
    shrinkage = max(0.1, len(covariance) / len(known))
    widened = covariance + shrinkage * np.diag(covariance.diagonal()) + np.eye(len(covariance))
    whitener = np.linalg.inv(np.linalg.cholesky(widened)).T
    return known @ whitener, frames @ whitener
