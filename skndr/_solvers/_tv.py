"""Total variation, coupled across colours, by ADMM."""

import functools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._operators import Operator
from .._srgb import decoding_slope
from ._base import Solver
from ._descent import Descent
from ._gradients import laplacian, shrink_gradients
from ._highlights import Highlights
from ._prior import Prior, mix

#: The best weight is about contrast * (noise / contrast) ** NOISE_POWER / NOISE_DIVISOR, on ten
#: photographs at noise 0.001 to 0.03.
NOISE_POWER, NOISE_DIVISOR = 1.75, 3.5
#: The weight over ADMM's penalty, relative to the image's contrast. It sets speed, not the result.
SHRINK = 0.3
RELAXATION = 1.7
#: How much of a real lens's blur counts as noise, since its fitted PSF is never quite right.
PSF_ERROR = 0.6
#: Real cameras get a quadratic term too: it damps their aliasing without flattening faint print.
SMOOTHING = 0.35
#: A weakly regularised solve spreads its first errors as rings, faster than it can mend them. Where
#: those are large, or the noise very low, it is warmed up at these noise levels first.
WARM_UP_NOISE, WARM_UP_STEPS = (0.08, 0.03, 0.008, 0.002), 10
#: Overexposed images are regularised for at least this much noise.
OVEREXPOSED_NOISE = 0.01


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
        self.operator, self.prior, self.n_iter, self.has_box = operator, prior, n_iter, boxed
        self.make_admm = functools.partial(_Admm, operator, prior, alpha, inexact)
        self.admm = self.make_admm(noise)
        seen = math.prod(operator.image_shape) / math.prod(operator.scene_shape)
        self.is_stiff = seen < 0.6 or noise < 0.001

    def around(self, images: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self.finish(deque(self.iterates(images, hidden), maxlen=1)[0])

    def iterates(
        self, images: np.ndarray, hidden: np.ndarray | None = None
    ) -> Iterator[np.ndarray]:
        # Without a box, no value is known to be white.
        highlights = Highlights(
            self.operator, images if self.has_box else images[:0], self.prior.colours, hidden
        )
        if highlights.overexposed and len(images) > 1:
            yield from map(np.concatenate, zip(*map(self.iterates, images[:, None]), strict=True))
            return
        planes, admm = mix(self.prior.colours, images), self.admm
        scene, grey = self.operator.first_guess(highlights.start(planes)), images.mean(axis=1)
        if highlights.overexposed and admm.noise < OVEREXPOSED_NOISE:
            admm = self.make_admm(OVEREXPOSED_NOISE)
        for noise in WARM_UP_NOISE:
            if (
                highlights.overexposed or self.is_stiff or hidden is not None
            ) and noise > admm.noise:
                deque(
                    self.make_admm(noise).run(scene, planes, grey, highlights, WARM_UP_STEPS),
                    maxlen=0,
                )
        for _ in admm.run(scene, planes, grey, highlights, self.n_iter):
            yield highlights.shown(scene, planes)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.prior.colours.T, self.operator.kept(estimate))


class _Admm:
    """The iteration at one noise level. Its linear step is one preconditioned descent."""

    def __init__(
        self, operator: Operator, prior: Prior, alpha: float, inexact: bool, noise: float
    ) -> None:
        self.operator, self.srgb, self.inexact, self.noise = operator, prior.srgb, inexact, noise
        contrasts = np.sqrt(prior.spectrum(np.array(0.4), np.array(0.4))) / 4
        chroma = np.sqrt(np.mean(contrasts[1:] ** 2)) if len(contrasts) > 1 else contrasts[0]
        self.chroma = float(np.clip(contrasts[0] / chroma, 1, 3))
        contrast = max(float(contrasts[0]), noise)
        weight = alpha * contrast * (noise / contrast) ** NOISE_POWER / NOISE_DIVISOR
        quadratic = inexact * alpha * SMOOTHING * (prior.linear(noise) / contrast) ** 2
        # The floor keeps float32 solves well conditioned.
        self.penalty = float(np.clip(weight / (SHRINK * contrast), 1e-5, 10))
        self.shrink, self.damping = weight / self.penalty, 1 / (1 + quadratic / self.penalty)
        self.inverse = operator.preconditioner(
            lambda down, across: self.penalty * (4 - 2 * np.cos(down) - 2 * np.cos(across)) + 1e-7
        )

    def run(
        self,
        scene: np.ndarray,
        planes: np.ndarray,
        grey: np.ndarray,
        highlights: Highlights,
        n_iter: int,
    ) -> Iterator[None]:
        """Improve the scene in place, yielding after each iteration."""
        real, shrink = scene.dtype.type, self._local_shrink(grey)
        stiffness = functools.partial(laplacian, scale=real(self.penalty))
        descent = Descent(self.operator, stiffness, self.inverse, scene)
        # Per direction: ADMM's shrunk gradient, and that plus the scaled multiplier.
        shrunk, shifted = np.zeros((2, 2, *scene.shape), scene.dtype)
        pull = -stiffness(scene)
        for k in range(n_iter):
            if k:
                constants = map(
                    real, (RELAXATION if k > 1 else 1, self.chroma, self.damping, self.penalty)
                )
                shrink_gradients(scene, shrunk, shifted, shrink, *constants, pull)
            residual = planes - descent.blurred
            descent.step(residual, pull, highlights.excuse(residual))
            yield

    def _local_shrink(self, grey: np.ndarray) -> np.ndarray:
        """Return each pixel's weight over the penalty: more where the data deserve less trust."""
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
