"""The likelihood of a batch of small images whose blur changes from row to row.

Each frequency along the rows leaves one Gaussian vector down the rows, so a batch reduces to one
small sample covariance per frequency. A taper hides the left and right borders; its leakage
between frequencies is part of the model.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from ..._camera import Camera
from ..._operators import Span, row_matrices
from ..._optics import RADIUS_PER_RADIAN
from ..._solvers._prior import SPREAD, TYPICAL, spectrum_terms
from .._geometry import BLUR, FOCUS
from .._likelihood import COMMON, LOG_VARIANCE, Constraints, Fit, Likelihood, moved
from .._problem import Problem

#: The rest of the parameter vector. Two gains shape the contrast down the rows, since thumbnails
#: tend to have plain tops and busy middles. Each channel's spectrum weights follow.
GAIN_SLOPE, GAIN_BOW, SHARED = range(COMMON, COMMON + 3)
STEP = 1e-4


class RowCovariance(Likelihood):
    """Sufficient statistics of decorrelated (n, channels, rows, cols) planes.

    If ``turned``, the blur changes from column to column.
    """

    scan_places, scan_blurs, scan_rounds = 7, 9, 1
    # A scan holds the spectra fixed, so it favours the blur that they were fitted to.
    restarts = (1.5, 2.0, 0.65)

    def __init__(
        self, planes: np.ndarray, turned: bool, problem: Problem, noise_gain: float
    ) -> None:
        self.turned, self.noise, self.noise_gain = turned, problem.noise, noise_gain
        planes = planes.swapaxes(2, 3) if turned else planes
        self.count, self.boundary, self.prior = len(planes), problem.boundary, problem.prior
        self.tolerance = 2e-3 * self.count + 0.05
        self.reach = min(planes.shape[-2], 36) / RADIUS_PER_RADIAN
        width = planes.shape[-1]
        taper = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
        taper /= np.linalg.norm(taper)
        spectra = fft.rfft(planes * taper).transpose(1, 3, 2, 0)
        parts = np.concatenate([spectra.real, spectra.imag], axis=-1)
        self.scatter = parts @ parts.swapaxes(-1, -2) / self.count
        bins, fine = np.arange(width // 2 + 1), np.arange(width + 1)
        self.copies = np.where((bins == 0) | (2 * bins == width), 1.0, 2.0)
        self.frequencies = np.pi * fine / width
        leak = np.abs(fft.fft(taper, 2 * width)) ** 2 / (2 * width)
        self.leakage = leak[2 * bins[:, None] - fine] + leak[(2 * bins[:, None] + fine) % len(leak)]
        self.leakage[:, [0, -1]] /= 2
        self.level = np.mean(planes.mean(axis=(2, 3)) ** 2, axis=0)

    def own_constraints(self) -> Constraints:
        channels = len(self.scatter)
        centre, precision = np.tile(TYPICAL, channels), np.tile(SPREAD**-2, channels)
        if self.prior is not None:
            centre, precision = self.prior.weights.ravel(), 100 * precision
        shared = np.where(np.arange(SHARED) < COMMON, 0.0, 10.0)
        constraints = Constraints.unbounded(
            np.r_[0 * shared, centre], np.diag(np.r_[shared, precision])
        )
        # No scene gains power with frequency, or loses it faster than this.
        constraints = constraints.bounded(slice(SHARED + 1, None, len(TYPICAL)), -3, 0)
        constraints = constraints.bounded(slice(SHARED + 2, None, len(TYPICAL)), -4, 1)
        for ridge in (3, 4):
            constraints = constraints.bounded(slice(SHARED + ridge, None, len(TYPICAL)), -1, 1)
        return constraints.bounded([GAIN_SLOPE, GAIN_BOW], -1, 1)

    def start(self) -> np.ndarray:
        """Take the level from a low frequency, and the noise from the highest."""
        theta = self.own_constraints().mean.copy()
        power = np.diagonal(self.scatter, axis1=2, axis2=3).mean(axis=2) + 1e-12
        theta[LOG_VARIANCE] = np.log(power[:, -1].min() / 2)
        if self.prior is None:
            # Only the lowest frequencies of the sharpest row are spared by a strong blur.
            low = np.diagonal(self.scatter[:, min(2, power.shape[1] - 1)], axis1=1, axis2=2)
            theta[SHARED :: len(TYPICAL)] = np.log(low.max(axis=1) / 2 + 1e-12)
            theta[SHARED + 2 :: len(TYPICAL)] = -1.5
        return theta

    def cost(self, camera: Camera, theta: np.ndarray) -> float:
        return self.count / 2 * self._whiten(self._model(*self._parts(camera, theta)[:2], theta))[0]

    def rank(self, camera: Camera, thetas: np.ndarray, free: np.ndarray) -> np.ndarray:
        return np.array([self.cost(moved(camera, theta, free), theta) for theta in thetas])

    def has_detail(self) -> bool:
        power = np.trace(self.scatter[0], axis1=1, axis2=2)
        return bool(power[2] > 2 * power[-1])

    def spectra(self, fit: Fit) -> np.ndarray:
        return fit.theta[SHARED:].reshape(len(self.scatter), -1).copy()

    def _parts(
        self, camera: Camera, theta: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the blurred image of each cosine, the cosines' powers and their spectrum terms."""
        camera = camera.transposed() if self.turned else camera
        rows = Span(camera.shape[0], camera.size // 2, self.boundary)
        table, (seen, scene, entries) = row_matrices(
            camera, rows, self.frequencies, np.dtype(float)
        )
        height, depth = len(rows.seen), len(rows.scene)
        select = sparse.csr_array(
            (np.ones(len(seen)), (seen * depth + scene, entries)), (height * depth, len(table))
        )
        place = (2 * (np.array(rows.scene) + 0.5) / camera.shape[0] - 1).clip(-1, 1)
        gain = np.exp(theta[GAIN_SLOPE] * place + theta[GAIN_BOW] * (place**2 - 1 / 3))
        cosines = fft.idct(np.eye(depth), norm="ortho", axis=0)
        blur = (select @ table).T.reshape(-1, depth)
        axes = np.pi * np.arange(depth) / depth, self.frequencies[:, None]
        terms = spectrum_terms(*(axes[::-1] if self.turned else axes))
        weights = theta[SHARED:].reshape(len(self.scatter), -1)
        # One more column carries the images' mean level, which the gains must leave alone.
        waves = np.column_stack([gain[:, None] * cosines, np.ones(depth)])
        power = np.zeros((len(weights), len(self.frequencies), depth + 1))
        power[..., :-1] = np.exp(np.tensordot(weights, terms, 1))
        power[:, 0, -1] = self.level * 2 * (len(self.frequencies) - 1)
        terms = np.pad(terms, [(0, 0), (0, 0), (0, 1)])
        return (blur @ waves).reshape(-1, height, depth + 1), power, terms

    def _signal(self, blurred: np.ndarray, power: np.ndarray) -> np.ndarray:
        fine = (blurred * power[..., None, :]) @ blurred.swapaxes(-1, -2)
        leaked = self.leakage @ fine.reshape(*fine.shape[:-2], -1)
        return leaked.reshape(*leaked.shape[:-1], *fine.shape[-2:])

    def _model(self, blurred: np.ndarray, power: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self._signal(blurred, power) + math.exp(theta[LOG_VARIANCE]) * np.eye(
            blurred.shape[1]
        )

    def _whiten(self, model: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus twice the mean log-likelihood, and the inverse Cholesky factors."""
        try:
            root = np.linalg.cholesky(model)
        except np.linalg.LinAlgError:  # a wild trial step
            return math.inf, model
        inverse = np.linalg.inv(root)
        volume = np.log(2 * np.pi * np.diagonal(root, axis1=-2, axis2=-1) ** 2).sum(axis=-1)
        misfit = np.sum(inverse @ self.scatter * inverse, axis=(-2, -1))
        return float(np.sum((volume + misfit) @ self.copies)), inverse

    def derivatives(
        self, camera: Camera, theta: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # A change of the PSFs' size within a finite difference would swamp it.
        camera = replace(camera, psf_size=moved(camera, theta, free).size)
        blurred, power, terms = self._parts(moved(camera, theta, free), theta)
        model = self._model(blurred, power, theta)
        inverse = self._whiten(model)[1]
        identity = np.eye(blurred.shape[1])
        changes = np.zeros((SHARED + len(terms), *model.shape))
        for k in filter(free.__getitem__, (BLUR, FOCUS, GAIN_SLOPE, GAIN_BOW)):
            nudged = theta + STEP * (np.arange(len(theta)) == k)
            parts = self._parts(moved(camera, nudged, free), nudged)
            changes[k] = (self._model(*parts[:2], nudged) - model) / STEP
        changes[LOG_VARIANCE] = math.exp(theta[LOG_VARIANCE]) * identity
        changes[SHARED:] = self._signal(blurred, power * terms[:, None])
        root_count = np.sqrt(self.copies * self.count / 2)[:, None, None]
        changes = inverse @ changes @ (inverse.swapaxes(-1, -2) * root_count)
        deficit = (identity - inverse @ self.scatter @ inverse.swapaxes(-1, -2)) * root_count
        slope, information = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for c in range(len(model)):
            own = np.r_[:SHARED, SHARED + c * len(terms) : SHARED + (c + 1) * len(terms)]
            jacobian = changes[:, c].reshape(len(own), -1)
            slope[own] += jacobian @ deficit[c].ravel()
            information[np.ix_(own, own)] += jacobian @ jacobian.T
        return slope, information
