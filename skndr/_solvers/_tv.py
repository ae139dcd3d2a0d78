"""Total variation, coupled across colours, by ADMM."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from .._jit import kernel
from .._operators import Operator
from .._srgb import decoding_slope
from ._base import Solver
from ._descent import Descent
from ._prior import Prior, mix

#: The weight over ADMM's penalty, relative to the image's contrast. It sets speed, not the result.
SHRINK = 0.1
RELAXATION = 1.7
#: The best weight grows as this power of the noise, on photographs at noise 0.001 to 0.03.
NOISE_POWER = 1.75
#: How much of a real lens's blur counts as noise, since its fitted PSF is never quite right.
PSF_ERROR = 0.6
#: Real cameras get a quadratic term too: it damps their aliasing without flattening faint print.
SMOOTHING = 0.35
#: Values from here up may have been cut off by the sensor. JPEG leaves them a little below white.
CLIPPED = 0.98


class TotalVariation(Solver):
    """Minimises ``|image - A scene|^2 / 2 + weight * sum(|gradient of scene|)``.

    The gradient's norm runs over both directions and all colours, with chroma counted more.
    ``inexact`` says that the operator only approximates a real lens.
    """

    def __init__(
        self,
        operator: Operator,
        prior: Prior,
        noise: float,
        alpha: float,
        n_iter: int,
        boxed: bool,
        inexact: bool,
    ) -> None:
        self.operator, self.colours, self.n_iter = operator, prior.colours, n_iter
        self.srgb, self.boxed, self.inexact, self.noise = prior.srgb, boxed, inexact, noise
        contrasts = np.sqrt(prior.spectrum(np.array(0.4), np.array(0.4))) / 4
        chroma = np.sqrt(np.mean(contrasts[1:] ** 2)) if len(contrasts) > 1 else contrasts[0]
        self.chroma = float(np.clip(contrasts[0] / chroma, 1, 3))
        contrast = max(float(contrasts[0]), noise)
        weight = alpha * contrast * (noise / contrast) ** NOISE_POWER / 3
        # The floor keeps float32 solves well conditioned.
        self.penalty = float(np.clip(weight / (SHRINK * contrast), 1e-5, 10))
        self.shrink = weight / self.penalty
        quadratic = inexact * alpha * SMOOTHING * (prior.linear(noise) / contrast) ** 2
        self.damping = 1 / (1 + quadratic / self.penalty)
        self.inverse = operator.preconditioner(
            lambda down, across: self.penalty * (4 - 2 * np.cos(down) - 2 * np.cos(across)) + 1e-7
        )

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        planes, real = mix(self.colours, images), images.dtype.type
        descent = Descent(
            self.operator, self._stiffness, self.inverse, self.operator.first_guess(planes)
        )
        clipped = np.nonzero((images >= CLIPPED).any(axis=1) & self.boxed)
        shrink = self._local_shrink(images)
        # Per direction: ADMM's shrunk gradient, and that plus the scaled multiplier.
        shrunk, shifted = np.zeros((2, 2, *descent.scene.shape), images.dtype)
        pull = -self._stiffness(descent.scene)
        for k in range(self.n_iter):
            residual = planes - descent.blurred
            self._excuse(residual, images, clipped)
            descent.step(residual, pull)
            yield descent.scene
            if k + 1 < self.n_iter:
                constants = map(
                    real, (RELAXATION if k else 1, self.chroma, self.damping, self.penalty)
                )
                _shrink(descent.scene, shrunk, shifted, shrink, *constants, pull)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, self.operator.kept(estimate))

    def _stiffness(self, scene: np.ndarray) -> np.ndarray:
        return _laplacian(scene, scene.dtype.type(self.penalty))

    def _excuse(self, residual: np.ndarray, images: np.ndarray, at: tuple[np.ndarray, ...]) -> None:
        """A clipped value only says "at least this bright": a brighter model is no error."""
        pixels: Any = (at[0], slice(None), *at[1:])
        errors = residual[pixels] @ self.colours
        errors[(images[pixels] >= CLIPPED) & (errors < 0)] = 0
        residual[pixels] = errors @ self.colours.T

    def _local_shrink(self, images: np.ndarray) -> np.ndarray:
        """Return each pixel's weight over the penalty: more where the data deserve less trust."""
        grey = images.mean(axis=1)
        # In linear light, noise that is even in the stored values grows with brightness.
        slope = (
            decoding_slope(ndimage.uniform_filter(grey, (1, 7, 7)))
            if self.srgb
            else np.ones_like(grey)
        )
        factor = self.operator.first_guess(slope)
        if self.inexact:
            # A slightly wrong PSF errs in proportion to what blurring once more would change.
            change = grey - self.operator.forward(self.operator.first_guess(grey))
            spread = self.operator.forward(self.operator.first_guess((change / slope) ** 2)).clip(0)
            excess = PSF_ERROR**2 * self.operator.first_guess(spread) / self.noise**2
            factor *= (1 + excess) ** (NOISE_POWER / 2)
        return factor * self.shrink


@kernel
def _laplacian(x: np.ndarray, scale: float) -> np.ndarray:
    """Return ``scale * D'D x``, with D the forward differences."""
    out = np.empty_like(x)
    height, last = x.shape[2], x.shape[3] - 1
    for i, c, r in np.ndindex(x.shape[:3]):
        row, result = x[i, c, r], out[i, c, r]
        above, below = x[i, c, max(r - 1, 0)], x[i, c, min(r + 1, height - 1)]
        for k in range(last + 1):
            result[k] = scale * ((row[k] - above[k]) + (row[k] - below[k]))
        for k in range(last):
            result[k] += scale * (row[k] - row[k + 1])
        for k in range(last):
            result[k + 1] += scale * (row[k + 1] - row[k])
    return out


@kernel
def _shrink(
    x: np.ndarray,
    z: np.ndarray,
    v: np.ndarray,
    shrink: np.ndarray,
    relaxation: float,
    chroma: float,
    damping: float,
    penalty: float,
    pull: np.ndarray,
) -> None:
    """Update ADMM's split variables, and write ``penalty * D'(2z - v - Dx)`` to ``pull``."""
    count, channels, height, width = x.shape
    one, tiny, w2 = x.dtype.type(1), x.dtype.type(1e-12), chroma * chroma
    gradient = np.zeros((2, channels, width), x.dtype)
    sums = np.empty((2, width), x.dtype)
    from_above = np.empty((channels, width), x.dtype)
    for i, r in np.ndindex(count, height):
        if r == 0:
            from_above[:] = 0
        sums[:] = 0
        for c in range(channels):
            row, below = x[i, c, r], x[i, c, min(r + 1, height - 1)]
            for k in range(width):
                gradient[0, c, k] = below[k] - row[k]
            for k in range(width - 1):
                gradient[1, c, k] = row[k + 1] - row[k]
            for axis in range(2):
                g, zs, vs, total = (
                    gradient[axis, c],
                    z[axis, i, c, r],
                    v[axis, i, c, r],
                    sums[min(c, 1)],
                )
                for k in range(width):
                    vs[k] += relaxation * (g[k] - zs[k])
                    total[k] += vs[k] * vs[k]
        # The weighted norm s of the result solves a / (s + t)^2 + b / (s + t w2)^2 = 1. Newton's
        # method on the reciprocal root, nearly linear in s, needs two steps from a lower bound.
        for k in range(width):
            a, b, t = sums[0, k] + tiny * tiny, sums[1, k] * w2, shrink[i, r, k] + tiny
            s = max(np.sqrt(a + b) - t * w2, np.sqrt(a) - t, tiny)
            for _ in range(2):
                p, q = one / (s + t), one / (s + t * w2)
                u, w = a * p * p, b * q * q
                s = max(s + (np.sqrt(u + w) - one) * (u + w) / (u * p + w * q), tiny)
            sums[0, k], sums[1, k] = damping * s / (s + t), damping * s / (s + t * w2)
        for c in range(channels):
            for axis in range(2):
                g, zs, vs, kept = (
                    gradient[axis, c],
                    z[axis, i, c, r],
                    v[axis, i, c, r],
                    sums[min(c, 1)],
                )
                for k in range(width):
                    zs[k] = vs[k] * kept[k]
                    g[k] = (zs[k] - g[k]) + (zs[k] - vs[k])
            down, across, result = gradient[0, c], gradient[1, c], pull[i, c, r]
            for k in range(width):
                result[k] = penalty * (from_above[c, k] - down[k] - across[k])
                from_above[c, k] = down[k]
            for k in range(width - 1):
                result[k + 1] += penalty * across[k]
