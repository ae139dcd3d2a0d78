"""What an estimator said of labelled images, and the figures that follow from that."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .tasks import REGRESSOR, class_names

#: Intervals reach so many standard errors to each side, which holds 95%.
Z = 1.96


def wilson(share: float, count: int) -> tuple[float, float]:
    """Return Wilson's interval, which also holds for few images and for shares near 0 or 1."""
    middle, scale = share + Z**2 / 2 / count, 1 + Z**2 / count
    reach = Z * math.sqrt(max(share * (1 - share), 0) / count + Z**2 / 4 / count**2)
    return max((middle - reach) / scale, 0.0), min((middle + reach) / scale, 1.0)


@dataclass(frozen=True, eq=False)
class Answers:
    """An image may be shot several times and held out in several folds. It still counts once."""

    kind: str
    #: (images, outputs).
    truth: np.ndarray
    #: (answers, outputs), and the image that each answer is about.
    predicted: np.ndarray
    images: np.ndarray

    @property
    def hits(self) -> np.ndarray:
        """One number for each image, whose mean is the accuracy, or a regressor's R squared."""
        if self.kind == REGRESSOR:
            return 1 - self._unexplained.mean(axis=1)
        return self._by_image((self.predicted == self.truth[self.images]).all(axis=1))

    @property
    def balanced(self) -> np.ndarray:
        """The same, but that each class counts alike, however rare it is."""
        if self.kind == REGRESSOR or self.truth.shape[1] > 1:
            return self.hits
        names = class_names(self.truth)
        _, classes, counts = np.unique(names, return_inverse=True, return_counts=True)
        return self.hits * counts.mean() / counts[classes]

    def interval(self) -> tuple[float, float]:
        """Return the 95% interval of the mean of `hits`."""
        count, value = len(self.truth), float(self.hits.mean())
        if self.kind != REGRESSOR:
            return wilson(value, count)
        if count < 2 or value >= 1:
            return (-math.inf if count < 2 else value), 1.0
        # 1 - R² is a ratio of two means, both of which vary. The delta method gives the error of
        # its logarithm, which is nearly normal where the ratio is not.
        truth, unexplained = self.truth.astype(float), self._unexplained
        spread = (truth - truth.mean(axis=0)) ** 2 / (truth.var(axis=0) + 1e-30)
        influence = (unexplained - unexplained.mean(axis=0) * spread).mean(axis=1) / (1 - value)
        reach = stats.t.ppf(0.975, count - 1) * influence.std(ddof=1) / math.sqrt(count)
        return 1 - (1 - value) * math.exp(reach), 1 - (1 - value) * math.exp(-reach)

    def by_class(self) -> dict[str, dict[str, tuple[float, int]]]:
        """Return each class's "recall" and "false alarms", as a share and a count of images."""
        if self.kind == REGRESSOR:
            return {}
        truth, said, rates = class_names(self.truth), class_names(self.predicted), {}
        # A detector that was given no faults still names some.
        names = np.union1d(truth, said) if self.truth.shape[1] == 1 else np.unique(truth)
        for name in names.tolist():
            parts = {"recall": truth == name, "false alarms": truth != name}
            named = self._by_image(said == name)
            rates[name] = {
                k: (float(named[x].mean()), int(x.sum())) for k, x in parts.items() if x.any()
            }
        return rates

    def confusion(self) -> dict[str, list[Any]] | None:
        """Return the classes' "names", and the "counts" of each answer for each true class."""
        if self.kind == REGRESSOR:
            return None
        truth, said = class_names(self.truth)[self.images], class_names(self.predicted)
        names = np.union1d(truth, said)
        counts = np.zeros((len(names), len(names)), int)
        np.add.at(counts, (names.searchsorted(truth), names.searchsorted(said)), 1)
        return {"names": names.tolist(), "counts": counts.tolist()}

    @property
    def _unexplained(self) -> np.ndarray:
        """(images, outputs): the squared errors, as shares of the targets' variances."""
        truth = self.truth.astype(float)
        errors = (self.predicted - truth[self.images]) ** 2 / (truth.var(axis=0) + 1e-30)
        return np.transpose([self._by_image(column) for column in errors.T])

    def _by_image(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.images, values.astype(float)) / np.bincount(self.images)


def informedness(rates: dict[str, tuple[float, int]]) -> float:
    """Return a class's recall less its false alarms, which is 0 for any guess (Youden's J)."""
    recall, alarms = (rates.get(key, (0.0, 0))[0] for key in ("recall", "false alarms"))
    return recall - alarms


def wiped_out(before: Answers, after: Answers, kept: float) -> list[str]:
    """Return the classes that keep less than this share of their informedness, beyond chance."""
    old, new = before.by_class(), after.by_class()
    # With many classes of few images, one or another loses much by chance.
    errors, lost = stats.norm.isf(0.05 / max(len(old), 1)), []
    for name, rates in new.items():
        if "recall" not in rates or "false alarms" not in rates or name not in old:
            continue
        had, left = informedness(old[name]), informedness(rates)
        error = math.sqrt(sum(0.25 / count for _, count in rates.values()))
        if left < kept * had and had - left > errors * error:
            lost.append(name)
    return sorted(lost, key=lambda name: new[name]["recall"][0])
