"""The score of a batch of JPEG files, as formats 3 and 4 saved it.

It is the misfit of pooled spectra to a scene's power law, times the blur's transfer, plus noise.
"""

import functools
import math

import numpy as np
from scipy import optimize

from .._estimation.measurement import light_of
from .._estimation.patches import mixture
from .._estimation.scoring import Scorer
from .._methods import Prior
from .._optics.camera import Camera
from .._optics.psf import RADIUS_PER_RADIAN, enclosing_size, even_waves, psf_quadrants, soft_disc
from .pooled_spectra import FREQUENCIES, SLANT, PooledSpectra, Pooling

POOLED = "pooled"
MOST_PIXELS = 2**19
#: The prior mean and spread of the log of how far the rings are filled in, and its bounds.
FILL_MEAN, FILL_SPREAD, FILL_BOUNDS = -2.5, 1.5, (-7, 0.5)
#: The prior means and spreads of the scene's slope and roll-off, and of the noise's slope and bend.
CURVE_MEANS, CURVE_SPREADS = np.array([0, -0.1, -1, 0]), np.array([0.3, 0.08, 2, 0.4])
#: How far a pool's own slope and log noise stray from those of the others.
SLOPE_SPREAD, NOISE_SPREAD = 0.15, 0.5
#: How far a log power strays from the model, however many patches there are.
ROUGHNESS = 0.06
#: The largest radius that can be measured, as a share of a patch's side.
REACH = 0.4
#: Radii are tabulated at even steps of arcsinh(radius / KNEE).
KNEE, SPACING = 3.0, 0.015
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


class PooledScorer(Scorer):
    def __call__(self, images: np.ndarray, prior: Prior) -> float:
        images = images[:: 1 + images[:, 0].size // (MOST_PIXELS + 1)].astype(np.float32)
        grey = np.einsum("c,nchw->nhw", mixture(images.shape[1]), light_of(images, self.srgb))
        spectra = PooledSpectra(grey, Pooling.by_zone(self.camera))
        return -_SpectrumModel(spectra, self.camera).misfit() / 2


class _SpectrumModel:
    def __init__(self, spectra: PooledSpectra, camera: Camera) -> None:
        self.spectra, self.camera, self.logs = spectra, camera, np.log(spectra.powers)
        self.sigma = np.hypot(spectra.scatter, ROUGHNESS)
        frequencies = spectra.frequencies
        # The Laplacian of white noise, along a diagonal.
        self._white = 2 * np.log(4 - 4 * np.cos(frequencies / math.sqrt(2)))
        self._signal_terms, self._noise_terms, self._prior = _nuisance(len(self.logs), frequencies)

    def misfit(self) -> float:
        """Return the mean squared residual, once the rings' fill and the nuisance are fitted."""
        whitener, means = self._prior

        def residuals(x: np.ndarray) -> np.ndarray:
            misfit = self._residuals(self._transfer(x[0]), x[1:])[0]
            return np.r_[misfit, whitener @ x[1:] - means, (x[0] - FILL_MEAN) / FILL_SPREAD]

        def jacobian(x: np.ndarray) -> np.ndarray:
            blur = self._transfer(x[0])
            _, by_signal, by_nuisance = self._residuals(blur, x[1:])
            by_fill = by_signal * (self._transfer(x[0] + 1e-3) - blur) / 1e-3
            by_fill = np.r_[by_fill, 0 * means, 1 / FILL_SPREAD]
            return np.c_[by_fill, np.vstack([by_nuisance, whitener, 0 * means])]

        nuisance = self._first_guess(self._transfer(FILL_MEAN))
        bounds = np.array([FILL_BOUNDS, *[(-np.inf, np.inf)] * len(nuisance)]).T
        start, options = np.r_[FILL_MEAN, nuisance], {"f_scale": 2.0, "ftol": 2e-3, "max_nfev": 30}
        result = optimize.least_squares(
            residuals, start, jacobian, bounds, x_scale=1.0, loss="soft_l1", **options
        )
        return 2 * result.cost / self.logs.size

    def _residuals(self, blur: np.ndarray, nuisance: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the residuals, and their slopes by the log signal and by the nuisance."""
        sigma, white = (np.tile(x, len(self.logs)) for x in (self.sigma, self._white))
        signal = blur + self._signal_terms @ nuisance
        total = np.logaddexp(signal, white + self._noise_terms @ nuisance)
        lit = (np.exp(signal - total) / sigma)[:, None]
        slopes = lit * self._signal_terms + (1 / sigma[:, None] - lit) * self._noise_terms
        return (total - self.logs.ravel()) / sigma, lit[:, 0], slopes

    def _first_guess(self, blur: np.ndarray) -> np.ndarray:
        """Take each level from the lowest rings, and the noise from the quietest pool."""
        levels = (self.logs - blur.reshape(self.logs.shape))[:, :2].mean(axis=1)
        floor = (self.logs - self._white)[:, self.spectra.frequencies > 2].mean(axis=1).min()
        return np.r_[CURVE_MEANS, floor + 0.5, levels, np.zeros(2 * len(levels))]

    def _transfer(self, log_fill: float) -> np.ndarray:
        """Return the pools' log powers under a typical scene."""
        camera, response = self.camera, self.spectra.response
        zones, spread = self.spectra.pooling.zones(camera)
        distances = np.abs(zones[:, None] + spread[:, None] * NODES - camera.focus)
        radii = RADIUS_PER_RADIAN * abs(camera.d) * distances
        phase = radii[..., None] * FREQUENCIES
        if camera.softness is None:
            table = _diffraction(REACH * self.spectra.pooling.side, camera.psf_size)
            place = np.minimum(np.arcsinh(radii / KNEE) / SPACING, len(table) - 1.001)
            below, share = place.astype(int), place[..., None] % 1
            squared = (1 - share) * table[below] + share * table[below + 1]
        else:
            squared = soft_disc(phase, camera.softness) ** 2
        # A tone curve, an uneven aperture and JPEG each leave some power at the zeros.
        squared += math.exp(log_fill) * (1 - squared) / (1 + np.pi / 4 * phase**3)
        powers = squared @ response.T + 1e-9 * response.sum(axis=1)
        return np.log(NODE_WEIGHTS / NODE_WEIGHTS.sum() @ powers).ravel()


def _nuisance(
    pools: int, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Return the terms of the log signal and of the log noise, and their whitened prior.

    The parameters are those of CURVE_MEANS, the level of the noise, and then the pools' own levels,
    slopes and noise.
    """
    x, squared = np.tile(np.log(frequencies), pools), np.tile(frequencies**2, pools)
    own = np.eye(pools).repeat(len(frequencies), axis=0)
    signal = np.c_[x, squared, 0 * x, 0 * x, 0 * x, own, own * x[:, None], 0 * own]
    noise = np.c_[0 * x, 0 * x, x, squared - 4, 1 + 0 * x, 0 * own, 0 * own, own]
    spreads = np.r_[CURVE_SPREADS, 100, np.repeat([100, SLOPE_SPREAD, NOISE_SPREAD], pools)]
    return signal, noise, (np.diag(1 / spreads), np.pad(CURVE_MEANS, (0, 1 + 3 * pools)) / spreads)


@functools.lru_cache(maxsize=8)
def _diffraction(reach: float, size: int | None) -> np.ndarray:
    """Return the model's squared transfer function in slanted directions, per tabulated radius."""
    radii = KNEE * np.sinh(np.arange(0, math.asinh(1.5 * reach / KNEE), SPACING))
    size = size or enclosing_size(radii[-1] / RADIUS_PER_RADIAN)
    quadrants = psf_quadrants(radii / RADIUS_PER_RADIAN, size)
    angles, total = np.linspace(SLANT + 0.08, np.pi / 4 - 0.08, 3), np.zeros(1)
    for angle in angles:
        down, across = (even_waves(FREQUENCIES * f(angle), size // 2) for f in (np.cos, np.sin))
        total = total + np.sum(down @ quadrants * across, axis=2) ** 2
    return total / len(angles)
