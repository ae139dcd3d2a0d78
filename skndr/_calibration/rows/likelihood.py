"""The likelihood of a batch of images whose blur changes from row to row.

Each frequency along the rows leaves one Gaussian vector down the rows, so a batch reduces to one
small sample covariance per frequency. A taper hides the left and right borders; its leakage
between frequencies is part of the model. Larger images are read in windows, as if those were
independent images of their own bands of rows.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from ..._camera.optics.psf import RADIUS_PER_RADIAN
from ..._camera.optics.zones import Optics
from ..._numerics.jit import kernel
from ..._restoration.prior import SPREAD, TYPICAL
from ..fourier import taper
from ..geometry import BLUR, FOCUS, placed
from ..likelihood import COMMON, LOG_VARIANCE, Constraints, Fit, Likelihood, nudged
from ..problem import Problem
from ..thresholds import WINDOW_GAIN
from .windows import BandBlur, Windows, scatter_matrices

#: The rest of the parameter vector. Two gains shape the contrast down the rows, since small images
#: tend to have plain tops and busy middles. Each channel's spectrum weights follow.
GAIN_SLOPE, GAIN_BOW, SHARED = range(COMMON, COMMON + 3)
STEP = 1e-4
#: Of more channels than this, only so many are modelled, and each stands for its neighbours.
MOST_CHANNELS = 8


def modelled_channels(count: int) -> np.ndarray:
    """Decorrelated channels weaken fast at first, so the first are taken more closely."""
    if count <= MOST_CHANNELS:
        return np.arange(count)
    steps = np.arange(MOST_CHANNELS)
    return np.maximum(np.rint(np.geomspace(1, count, MOST_CHANNELS)).astype(int) - 1, steps)


class RowCovariance(Likelihood):
    """Sufficient statistics of decorrelated (n, channels, rows, cols) planes.

    A blur that changes from column to column is turned. Matrices are stacked as (channels, bands,
    frequencies, rows, rows).
    """

    clear_gain = WINDOW_GAIN
    scan_places, scan_blurs, scan_rounds = 7, 9, 1
    # A scan holds the spectra fixed, so it favours the blur that they were fitted to.
    restarts = (1.5, 2.0, 0.65)

    def __init__(self, planes: np.ndarray, problem: Problem, gain: float, windows: Windows) -> None:
        self.noise, self.noise_gain, self.prior = problem.noise, gain, problem.prior
        turned = problem.optics.axis() == 1
        self.channels = modelled_channels(planes.shape[1])
        distance = np.log1p(np.arange(planes.shape[1]))[:, None] - np.log1p(self.channels)
        self.nearest = np.abs(distance).argmin(axis=1)
        planes = (planes.swapaxes(2, 3) if turned else planes)[:, self.channels]
        self.reach = min(planes.shape[-2], 36) / RADIUS_PER_RADIAN
        bands, width = windows.bands(planes.shape[2]), min(windows.width, planes.shape[3])
        self.scatter, self.count = scatter_matrices(planes, bands, width)
        self.tolerance = 2e-3 * self.count + 0.05
        bins, fine = np.arange(width // 2 + 1), np.arange(width + 1)
        self.copies = np.where((bins == 0) | (2 * bins == width), 1.0, 2.0)
        self.blur = BandBlur(bands, np.pi * fine / width, problem.boundary, turned)
        leak = np.abs(fft.fft(taper(width), 2 * width)) ** 2 / (2 * width)
        self.leakage = leak[2 * bins[:, None] - fine] + leak[(2 * bins[:, None] + fine) % len(leak)]
        self.leakage[:, [0, -1]] /= 2
        self.level = np.mean(planes.mean(axis=(2, 3), dtype=float) ** 2, axis=0)

    def own_constraints(self) -> Constraints:
        channels = len(self.scatter)
        centre, precision = np.tile(TYPICAL, channels), np.tile(SPREAD**-2, channels)
        if self.prior is not None:
            centre, precision = self.prior.weights[self.channels].ravel(), 100 * precision
        shared = np.where(np.arange(SHARED) < COMMON, 0.0, 10.0)
        mean, precision = np.r_[np.zeros(SHARED), centre], np.r_[shared, precision]
        constraints = Constraints.unbounded(mean, np.diag(precision))
        # No scene gains power with frequency, or loses it faster than this.
        constraints = constraints.bounded(slice(SHARED + 1, None, len(TYPICAL)), -3, 0)
        constraints = constraints.bounded(slice(SHARED + 2, None, len(TYPICAL)), -4, 1)
        for ridge in (3, 4):
            constraints = constraints.bounded(slice(SHARED + ridge, None, len(TYPICAL)), -1, 1)
        return constraints.bounded([GAIN_SLOPE, GAIN_BOW], -1, 1)

    def start(self) -> np.ndarray:
        """Take the level from a low frequency, and the noise from the highest."""
        theta = self.own_constraints().mean.copy()
        by_row = np.diagonal(self.scatter, axis1=3, axis2=4) + 1e-12
        theta[LOG_VARIANCE] = np.log(by_row[:, :, -1].mean(axis=(1, 2)).min() / 2)
        if self.prior is None:
            # Only the lowest frequencies of the sharpest row are spared by a strong blur.
            low = by_row[:, :, min(2, by_row.shape[2] - 1)]
            theta[SHARED :: len(TYPICAL)] = np.log(low.max(axis=(1, 2)) / 2)
            theta[SHARED + 2 :: len(TYPICAL)] = -1.5
        return theta

    def cost(self, optics: Optics, theta: np.ndarray) -> float:
        return self.count / 2 * self._whiten(self._model(*self._parts(optics, theta)[:2], theta))[0]

    def rank(self, optics: Optics, thetas: np.ndarray, free: np.ndarray) -> np.ndarray:
        return np.array([self.cost(placed(optics, theta, free), theta) for theta in thetas])

    def add_noise(self, std: float) -> None:
        """Make the statistics those of images with this much more white noise."""
        self.scatter += std**2 * np.eye(self.scatter.shape[-1])

    def has_detail(self) -> bool:
        power = np.einsum("bfrr->f", self.scatter[0])
        return bool(power[2] > 2 * power[-1])

    def spectra(self, fit: Fit) -> np.ndarray:
        return fit.theta[SHARED:].reshape(len(self.scatter), -1)[self.nearest]

    def _parts(
        self, optics: Optics, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the blurred image of each cosine, the cosines' powers and their spectrum terms."""
        matrices, place = self.blur.matrices(optics)
        cosines, terms = self.blur.cosines(place.shape[1])
        gain = np.exp(theta[GAIN_SLOPE] * place + theta[GAIN_BOW] * (place**2 - 1 / 3))
        # One more column carries the images' mean level, which the gains must leave alone.
        waves = np.dstack([gain[..., None] * cosines, np.ones_like(gain)])
        weights = theta[SHARED:].reshape(len(self.scatter), -1)
        power = np.exp(np.tensordot(weights, terms, 1))
        power[..., -1] = 0
        power[:, 0, -1] = self.level * 2 * (power.shape[1] - 1)
        blurred = matrices.reshape(len(waves), -1, len(cosines)) @ waves
        return blurred.reshape(*matrices.shape[:3], -1), power, terms

    def _signal(self, blurred: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Return the covariances, for (channels, frequencies, cosines) powers."""
        fine = ((blurred * own[:, None]) @ blurred.swapaxes(-1, -2) for own in power)
        leaked = np.array([self.leakage @ x.reshape(*x.shape[:2], -1) for x in fine])
        return leaked.reshape(*leaked.shape[:3], *self.scatter.shape[-2:])

    def _model(self, blurred: np.ndarray, power: np.ndarray, theta: np.ndarray) -> np.ndarray:
        noise = math.exp(theta[LOG_VARIANCE]) * np.eye(blurred.shape[2])
        return self._signal(blurred, power) + noise

    def _whiten(self, model: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus twice the mean log-likelihood, and the inverse Cholesky factors."""
        try:
            inverse = np.linalg.cholesky(model)
        except np.linalg.LinAlgError:  # a wild trial step
            return math.inf, model
        _invert_lower(inverse.reshape(-1, *model.shape[-2:]))
        volume = np.log(2 * np.pi / np.diagonal(inverse, axis1=-2, axis2=-1) ** 2).sum(axis=-1)
        misfit = np.einsum("...ij,...ij->...", inverse @ self.scatter, inverse)
        return float(np.sum((volume + misfit) @ self.copies)), inverse

    def derivatives(
        self, optics: Optics, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # A change of the PSFs' size within a finite difference would swamp it.
        optics = replace(optics, psf_size=placed(optics, theta, free).size)
        blurred, power, terms = self._parts(placed(optics, theta, free), theta)
        model = self._model(blurred, power, theta)
        inverse = self._whiten(model)[1]
        identity = np.eye(blurred.shape[2])
        changes = np.zeros((SHARED + len(terms), *model.shape))
        for k in (BLUR, FOCUS, GAIN_SLOPE, GAIN_BOW):
            if free[k]:
                moved = nudged(theta, k, STEP)
                parts = self._parts(placed(optics, moved, free), moved)
                changes[k] = (self._model(*parts[:2], moved) - model) / STEP
        changes[LOG_VARIANCE] = math.exp(theta[LOG_VARIANCE]) * identity
        for change, term in zip(changes[SHARED:], terms, strict=True):
            change[...] = self._signal(blurred, power * term)
        root_count = np.sqrt(self.copies * self.count / 2)[:, None, None]
        right = np.ascontiguousarray(inverse.swapaxes(-1, -2)) * root_count
        for change in changes:  # one at a time stays in the cache
            np.matmul(inverse @ change, right, out=change)
        deficit = identity * root_count - inverse @ self.scatter @ right
        slope, information = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for c in range(len(model)):
            own = np.r_[:SHARED, SHARED + c * len(terms) : SHARED + (c + 1) * len(terms)]
            jacobian = changes[:, c].reshape(len(own), -1)
            slope[own] += jacobian @ deficit[c].ravel()
            information[np.ix_(own, own)] += jacobian @ jacobian.T
        return slope, information


@kernel
def _invert_lower(matrices: np.ndarray) -> None:
    """Invert a stack of lower triangular matrices in place, which LAPACK does only one by one."""
    row = np.empty(matrices.shape[1])
    for m, i in np.ndindex(matrices.shape[:2]):
        matrix = matrices[m]
        row[:] = 0
        row[i] = 1
        for j in range(i):
            factor, done = matrix[i, j], matrix[j]
            for k in range(len(row)):
                row[k] -= factor * done[k]
        scale = 1 / matrix[i, i]
        for k in range(len(row)):
            matrix[i, k] = row[k] * scale
