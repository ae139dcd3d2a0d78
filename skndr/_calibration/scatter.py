"""By how much the mean features of two sets of images differ by chance alone."""

from dataclasses import dataclass

import numpy as np

from .._numerics.linalg import cosine_matrix
from .patches import LEVELS, SHAPES

#: What no number of images averages away, since no model of a camera is exact: in a log power, in
#: the brightness as a share of its deviation, and in a shape.
POWER_ERROR, LEVEL_ERROR, SHAPE_ERROR = 0.04, 0.02, 0.015
#: Patterns across the frame share a covariance from this order up. The mean has order 0.
HIGHEST_ORDER = 3
#: By how much one patch of a pair differs: in a log power, in the brightness and in a shape.
PAIRED_ERRORS = 0.2, 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """The features of a set of images, by the cosine patterns that they make across the frame.

    Neighbouring patches are much alike, and those patterns are nearly independent.
    """

    count: int
    #: (places, features), and (orders, features, features).
    mean: np.ndarray
    covariances: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray, grid: tuple[int, int]) -> "Sample":
        mean = features.mean(axis=0, dtype=float)
        patterns, orders = _patterns(grid) @ (features - mean), _orders(grid)
        groups = (patterns[:, orders == k].reshape(-1, mean.shape[1]) for k in np.unique(orders))
        bias = len(features) / max(len(features) - 1, 1)
        return cls(len(features), mean, np.array([bias * x.T @ x / len(x) for x in groups]))

    def as_paired(self) -> "Sample":
        """Both sets show the same things, so only noise and small misalignments part them."""
        rings = self.mean.shape[1] - LEVELS - SHAPES
        errors = np.repeat(PAIRED_ERRORS, [rings, LEVELS, SHAPES])
        covariances = np.broadcast_to(np.diag(errors**2), self.covariances.shape)
        return Sample(self.count, self.mean, covariances / len(self.mean))


class Scatter:
    """Whitens differences between the means of two samples: a Mahalanobis distance."""

    def __init__(self, one: Sample, other: Sample, grid: tuple[int, int]) -> None:
        count, size = one.count + other.count, one.mean.shape[1]
        pooled = (one.count * one.covariances + other.count * other.covariances) / count
        variances = np.einsum("kff->kf", pooled)
        # A covariance from few images is too sure of its thinnest directions.
        pooled = pooled + min(size / count, 2) ** 2 / 4 * variances[..., None] * np.eye(size)
        levels = LEVEL_ERROR * np.sqrt(variances[0, -LEVELS - SHAPES : -SHAPES]) + 1e-4
        errors = np.r_[[POWER_ERROR] * (size - LEVELS - SHAPES), levels, [SHAPE_ERROR] * SHAPES]
        covariances = pooled * (1 / one.count + 1 / other.count) + np.diag(errors**2)
        self.patterns = _patterns(grid)
        self.whiteners = np.linalg.inv(np.linalg.cholesky(covariances))[_orders(grid)]

    def whitened(self, differences: np.ndarray) -> np.ndarray:
        """Return (..., patterns, features) in standard deviations. The first is the mean."""
        patterns = np.moveaxis(self.patterns @ differences, -2, 0)
        rows = patterns.reshape(len(patterns), -1, patterns.shape[-1])
        flat = rows @ self.whiteners.swapaxes(1, 2)
        return np.moveaxis(flat.reshape(patterns.shape), 0, -2)


def misfit(whitened: np.ndarray) -> float:
    """Return the mean square of the mean, or of the two gradients if that is larger."""
    return float(max(np.mean(part**2) for part in (whitened[:1], whitened[1:3]) if part.size))


def _patterns(grid: tuple[int, int]) -> np.ndarray:
    """Return (patterns, places) in rising order. The first row takes the mean."""
    patterns = np.kron(*(cosine_matrix(count) for count in grid)) / np.sqrt(np.prod(grid))
    return patterns[np.argsort(np.indices(grid).sum(axis=0).ravel(), kind="stable")]


def _orders(grid: tuple[int, int]) -> np.ndarray:
    return np.sort(np.indices(grid).sum(axis=0).ravel()).clip(0, HIGHEST_ORDER)
