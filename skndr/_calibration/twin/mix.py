"""Which mix of the sharp images' classes the frames show, and whether that alone explains them.

A line's frames are nearly all of one class, whose own colour and texture would pass for the
camera's. So each frame's `described` numbers are modelled as a Gaussian about the mean of one
class, plus an offset that the camera adds to all frames. Expectation-maximisation finds the
classes' shares (Saerens, Latinne and Decaestecker, 2002) together with that offset.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats
from scipy.spatial import distance
from sklearn.cluster import KMeans

from ..thresholds import FEW_IMAGES

#: Images without labels are sorted into at most so many kinds.
KINDS = 12
#: A camera changes each item differently: by this share of the variance between cameras.
ITEM_SHARE = 0.2
#: The new line's items also differ from the old ones as a whole, by this share of their variance.
PRODUCT_SHARE = 0.2
#: Frames share their camera and their day, so the evidence of one counts only this much.
FRAME_WEIGHT = 0.1
#: The classes that are tried as the only one, and the steps from each start.
STARTS, STEPS = 4, 15
#: Behind another camera the shares are rough. They count if this share of the frames is of other
#: classes than in the sharp images' mix, or if one class has the second share.
LEAST_SHIFT, NEARLY_ALL = 0.5, 0.85
#: They must also raise a frame's log-likelihood this much. A blur can hide a faint fault, and then
#: all parts would pass for good ones.
LEAST_GAIN = 0.15
#: Frames show only a part of the sharp images' range if they have this share of its spread.
NARROWER = 0.7
#: No two lots are quite alike. They differ by this share of a number's deviation, and this much.
LOT_SHARE, LEAST_ERROR = 0.08, 0.002
#: Beyond these the camera has changed: the mean square of all the differences and the largest of
#: them, in standard errors, and how many times as widely the frames scatter.
MOST_MISFIT, MOST_ERRORS, MOST_SCATTER = 1.8, 4.5, 4.0


@dataclass(frozen=True, eq=False)
class _Classes:
    """The sharp images' numbers, by class."""

    members: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    #: Each image's numbers, less its class's mean.
    residuals: np.ndarray

    @classmethod
    def of(cls, sharp: np.ndarray, labels: np.ndarray) -> "_Classes":
        _, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
        means = np.array([sharp[members == k].mean(axis=0) for k in range(len(counts))])
        return cls(members, counts, means, sharp - means[members])

    @property
    def shares(self) -> np.ndarray:
        return self.counts / len(self.members)

    @property
    def covariance(self) -> np.ndarray:
        return _covariance(self.residuals)


def is_explained_by_a_mix(frames: np.ndarray, sharp: np.ndarray, labels: np.ndarray | None) -> bool:
    """Return whether the frames' numbers are those of some of the sharp images, under no camera.

    Frames may show only a part of a class, so kinds of image are tried as well as the labels.
    """
    floor = np.diag((LOT_SHARE * sharp.std(axis=0)) ** 2 + LEAST_ERROR**2)
    given = np.zeros(len(sharp), int) if labels is None else labels
    if _explains(_Classes.of(sharp, given), frames, floor):
        return True
    if not _are_narrower(frames, sharp):
        return False
    # These sortings are finest along what varies among the sharp images, but not among the frames.
    among_frames = _covariance(frames - frames.mean(axis=0)) + floor
    sortings = [_kinds(sharp, among_frames)]
    if labels is None:
        sortings.append(_are_neighbours(sharp, frames, among_frames))
    return any(_explains(_Classes.of(sharp, x), frames, floor) for x in sortings)


def alike(
    frames: np.ndarray, sharp: np.ndarray, labels: np.ndarray | None, cameras: np.ndarray
) -> np.ndarray:
    """Return the indices of sharp images in the frames' mix, behind a camera of any kind.

    ``cameras`` is the covariance of the offset.
    """
    cameras = cameras + np.diag(0.05 * np.diag(cameras) + LEAST_ERROR**2)
    classes = _Classes.of(sharp, _kinds(sharp, cameras) if labels is None else labels)
    shares, gain = _shares_behind_a_camera(classes, frames, cameras)
    is_far = np.abs(shares - classes.shares).sum() / 2 > LEAST_SHIFT or shares.max() > NEARLY_ALL
    if not is_far or gain < LEAST_GAIN:
        return np.arange(len(sharp))
    is_common = shares > shares.max() / 4
    count = max(np.min(classes.counts[is_common] / shares[is_common]), 1.25 * FEW_IMAGES)
    # A class of very few images is repeated, since the later steps take a set of some size.
    quotas = np.rint(shares * count).astype(int)
    chosen = [np.resize(np.flatnonzero(classes.members == k), n) for k, n in enumerate(quotas)]
    return np.concatenate(chosen)


def _are_narrower(frames: np.ndarray, sharp: np.ndarray) -> bool:
    """A camera moves a whole set, but a part of a set is also narrower where it differs most."""
    theirs, ours = (stats.iqr(x, axis=0, rng=(12, 88)) + LEAST_ERROR for x in (frames, sharp))
    apart = np.abs(frames.mean(axis=0) - sharp.mean(axis=0)) / (sharp.std(axis=0) + LEAST_ERROR)
    most = np.argsort(apart)[-3:]
    return bool(np.any(theirs[most] < NARROWER * ours[most]))


def _kinds(sharp: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Cluster the sharp images, by their Mahalanobis distances under this covariance."""
    whitened = sharp @ _whitener(covariance)
    count = min(KINDS, 1 + len(np.unique(sharp, axis=0)) // FEW_IMAGES)
    return KMeans(count, n_init=2, random_state=0).fit_predict(whitened)


def _are_neighbours(sharp: np.ndarray, frames: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return whether each sharp image is one of the two nearest to some frame."""
    whitener = _whitener(covariance)
    nearest = np.argsort(distance.cdist(frames @ whitener, sharp @ whitener), axis=1)[:, :2]
    return np.isin(np.arange(len(sharp)), nearest)


def _explains(classes: _Classes, frames: np.ndarray, floor: np.ndarray) -> bool:
    whitener, shares = _whitener(classes.covariance + floor), classes.shares
    points, means = frames @ whitener, classes.means @ whitener
    for _ in range(STEPS):
        memberships = special.softmax(_log_densities(points, means, shares), axis=1)
        shares = memberships.mean(axis=0)
    residuals = frames - memberships @ classes.means
    difference = residuals.mean(axis=0)
    scatter = (classes.covariance + _covariance(residuals - difference)) / 2
    chance = scatter * (1 / len(frames) + np.sum(shares**2 / classes.counts)) + floor
    weights = (shares / classes.counts)[classes.members]
    usual = weights @ np.abs(classes.residuals) + np.sqrt(np.diag(floor))
    return bool(
        np.mean((difference @ _whitener(chance)) ** 2) < MOST_MISFIT
        and np.all(np.abs(difference) < MOST_ERRORS * np.sqrt(np.diag(chance)))
        and np.all(np.quantile(np.abs(residuals), 0.8, axis=0) < MOST_SCATTER * usual)
    )


def _shares_behind_a_camera(
    classes: _Classes, frames: np.ndarray, cameras: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the shares, and by how much they raise a frame's log-likelihood over the old ones.

    Frames of one kind fit any one class under some offset, and the likeliest offset decides.
    """
    whitener = _whitener(classes.covariance + ITEM_SHARE * cameras)
    points, means = frames @ whitener, classes.means @ whitener
    identity = np.eye(len(cameras))
    offsets = whitener.T @ cameras @ whitener + PRODUCT_SHARE * identity
    precision = np.linalg.inv(offsets + identity / len(frames))

    def log_densities(shares: np.ndarray) -> np.ndarray:
        offset = offsets @ (precision @ (points.mean(axis=0) - shares @ means))
        return _log_densities(points - offset, means, shares)

    def likelihood(shares: np.ndarray) -> float:
        return float(special.logsumexp(log_densities(shares), axis=1).mean())

    def offset_cost(shares: np.ndarray) -> float:
        gap = points.mean(axis=0) - shares @ means
        return float(gap @ precision @ gap / 2)

    def fitted(shares: np.ndarray) -> np.ndarray:
        for _ in range(STEPS):
            shares = special.softmax(log_densities(shares), axis=1).mean(axis=0)
        return shares

    single = sorted(np.eye(len(means)), key=offset_cost)[:STARTS]
    fits = map(fitted, [classes.shares, *(0.9 * x + 0.1 * classes.shares for x in single)])
    best = max(fits, key=lambda x: FRAME_WEIGHT * len(frames) * likelihood(x) - offset_cost(x))
    return best, likelihood(best) - likelihood(classes.shares)


def _log_densities(points: np.ndarray, means: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return (points, classes), for whitened numbers."""
    return np.log(shares + 1e-9) - distance.cdist(points, means, "sqeuclidean") / 2


def _covariance(residuals: np.ndarray) -> np.ndarray:
    """A covariance from few images is too sure of its thinnest directions, so it is shrunk."""
    count, size = residuals.shape
    covariance, doubt = residuals.T @ residuals / count, size / (size + 2 * count)
    return (1 - doubt) * covariance + doubt * np.diag(np.diag(covariance))


def _whitener(covariance: np.ndarray) -> np.ndarray:
    """Return the matrix by which rows of this covariance are multiplied to get the identity."""
    return np.linalg.inv(np.linalg.cholesky(covariance)).T
