"""The solvers of total variation, by ADMM."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._arrays.pieces import PlaneMap
from ..._camera.operators import Canvas, DirectSolve, Framing, Operator
from ..._camera.optics.tone_curve import decoding_slope
from ..._numerics.linalg import mix
from ..descent import Descent
from ..prior import Prior
from ..regularised import FAINT_NOISE, SPARING_NOISE
from ..solver import Solver
from .gradients import laplacian, shrink_gradients
from .highlights import Highlights, overexposed

#: The best weight is about contrast * (noise / contrast) ** NOISE_POWER / NOISE_DIVISOR, on ten
#: photographs at noise 0.001 to 0.03.
NOISE_POWER, NOISE_DIVISOR = 1.75, 3.5
#: The weight over ADMM's penalty, relative to the image's contrast. It sets speed, not the result.
SHRINK, RELAXATION = 0.3, 1.7
#: The same where the linear step is exact, which bears a bolder pace.
DIRECT_SHRINK, DIRECT_RELAXATION = 1.0, 1.8
#: Its first steps overshoot further, and the third damps what that leaves swinging.
OPENING_RELAXATIONS = (2.0, 2.0, 1.5)
#: How much of a real lens's blur counts as noise, since its fitted PSF is never quite right.
PSF_ERROR = 0.6
#: Real cameras get a quadratic term too: it damps their aliasing without flattening faint print.
SMOOTHING = 0.35
#: A weakly regularised solve spreads its first errors as rings, faster than it can mend them. Where
#: those are large, or the noise very low, it is warmed up at these noise levels first.
WARM_UP_NOISE, WARM_UP_STEPS = (0.08, 0.03, 0.008, 0.002), 10
#: Unless the noise is faint, these iterations reuse the values beside the frame from the one
#: before, which halves their cost. With more of them the iteration would not converge.
SPARED_ITERATIONS = (2, 4)
#: Overexposed images are regularised for at least this much noise.
OVEREXPOSED_NOISE = 0.01


@dataclass(frozen=True)
class Objective:
    """``|image - A scene|^2 / 2 + weight * sum(|gradient of scene|)``.

    The gradient's norm runs over both directions and all colours, with chroma counted more.
    """

    operator: Operator
    prior: Prior
    noise: float
    alpha: float
    #: Whether the operator only approximates a real lens.
    inexact: bool


class DirectTotalVariation(Solver):
    """For a blur of rows or columns, whose exact linear step settles in a few iterations.

    That step weighs all pixels alike, so overexposed or partly hidden images go to ``general``.
    """

    def __init__(self, canvas: Canvas, general: "IterativeTotalVariation", n_iter: int) -> None:
        self.canvas, self.general, self.n_iter = canvas, general, n_iter
        self.admm = _Admm(general.objective, DIRECT_SHRINK)
        # Solved to the end, a preconditioner's ridge would pull the unseen margin towards black.
        self.direct = DirectSolve(canvas, functools.partial(self.admm.response, ridge=1e-11))

    def around(self, images: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self.general.around(images, hidden)

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        glaring = np.zeros(len(images), bool)
        if self.general.has_box:
            glaring = overexposed(self.general.operator, images)
        if not glaring.any():
            yield from self._plain_iterates(images)
            return
        # The general solver needs more iterations, so every stage shows its last.
        settled = np.concatenate([self.general(image[None]) for image in images[glaring]])
        settled = mix(self.general.prior.colours, settled)
        result = np.empty((len(images), *settled.shape[1:]), images.dtype)
        result[glaring] = settled
        if glaring.all():
            yield from itertools.repeat(result, self.n_iter)
            return
        for estimate in self._plain_iterates(images[~glaring]):
            result[~glaring] = estimate
            yield result

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.general.prior.colours.T, estimate)

    def _plain_iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        admm = self.admm
        planes = mix(self.general.prior.colours, images)
        solve = self.direct.given(planes.reshape(-1, *planes.shape[2:]))
        shape = (*planes.shape[:2], *self.canvas.scene_shape)
        shrink = admm.local_shrink(images.mean(axis=1), self.canvas)
        split = _Split(admm, shrink.astype(self.canvas.dtype), planes.shape[1])
        scene, target = solve(None).reshape(shape), np.empty(shape, self.canvas.dtype)
        yield self.canvas.kept(scene)
        relaxations = itertools.chain(OPENING_RELAXATIONS, itertools.repeat(DIRECT_RELAXATION))
        for k in range(1, self.n_iter):
            split.update(scene, next(relaxations), target, own=0)
            settle = k not in SPARED_ITERATIONS or admm.noise < SPARING_NOISE
            scene = solve(target.reshape(-1, *shape[2:]), settle).reshape(shape)
            yield self.canvas.kept(scene)


class IterativeTotalVariation(Solver):
    """For any blur and size. Its linear step is one preconditioned descent."""

    def __init__(self, objective: Objective, n_iter: int, clipped: bool) -> None:
        self.objective, self.n_iter, self.has_box = objective, n_iter, clipped
        self.operator, self.prior = objective.operator, objective.prior
        self.admm = self.make_admm(objective.noise)
        seen = math.prod(self.operator.image_shape) / math.prod(self.operator.scene_shape)
        self.is_stiff = seen < 0.6 or objective.noise < FAINT_NOISE

    def make_admm(self, noise: float) -> "_Admm":
        return _Admm(replace(self.objective, noise=noise), SHRINK)

    def around(self, images: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        return self.finish(deque(self.iterates(images, hidden), maxlen=1)[0])

    def iterates(
        self, images: np.ndarray, hidden: np.ndarray | None = None
    ) -> Iterator[np.ndarray]:
        # Without a box, no value is known to be white.
        may_clip = images if self.has_box else images[:0]
        highlights = Highlights(self.operator, may_clip, self.prior.colours, hidden)
        if highlights.overexposed and len(images) > 1:
            yield from map(np.concatenate, zip(*map(self.iterates, images[:, None]), strict=True))
            return
        planes, admm = mix(self.prior.colours, images), self.admm
        scene, grey = self.operator.first_guess(highlights.start(planes)), images.mean(axis=1)
        if highlights.overexposed and admm.noise < OVEREXPOSED_NOISE:
            admm = self.make_admm(OVEREXPOSED_NOISE)
        needs_warm_up = highlights.overexposed or self.is_stiff or hidden is not None
        for noise in WARM_UP_NOISE:
            if needs_warm_up and noise > admm.noise:
                for _ in self.make_admm(noise).run(scene, planes, grey, highlights, WARM_UP_STEPS):
                    pass
        for _ in admm.run(scene, planes, grey, highlights, self.n_iter):
            yield highlights.shown(scene, planes)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.prior.colours.T, self.operator.kept(estimate))


class _Admm:
    """The iteration at one noise level."""

    def __init__(self, objective: Objective, pace: float) -> None:
        prior, noise, alpha = objective.prior, objective.noise, objective.alpha
        self.operator, self.inexact = objective.operator, objective.inexact
        self.srgb, self.noise = prior.srgb, noise
        contrasts = np.sqrt(prior.spectrum(np.array(0.4), np.array(0.4))) / 4
        chroma = np.sqrt(np.mean(contrasts[1:] ** 2)) if len(contrasts) > 1 else contrasts[0]
        self.chroma = float(np.clip(contrasts[0] / chroma, 1, 3))
        contrast = max(float(contrasts[0]), noise)
        weight = alpha * contrast * (noise / contrast) ** NOISE_POWER / NOISE_DIVISOR
        smoothing = SMOOTHING if self.inexact else 0.0
        quadratic = alpha * smoothing * (prior.linear(noise) / contrast) ** 2
        # The floor keeps float32 solves well conditioned.
        self.penalty = float(np.clip(weight / (pace * contrast), 1e-5, 10))
        # Beyond the ceiling no gradient is left, and its square would overflow.
        self.shrink = min(weight / self.penalty, 1e4 * contrast)
        self.damping = 1 / (1 + quadratic / self.penalty)

    def response(self, down: np.ndarray, across: np.ndarray, ridge: float = 1e-7) -> np.ndarray:
        """Return the linear step's penalty at these frequencies."""
        return self.penalty * (4 - 2 * np.cos(down) - 2 * np.cos(across)) + ridge

    @functools.cached_property
    def inverse(self) -> PlaneMap:
        return self.operator.preconditioner(self.response)

    def run(
        self,
        scene: np.ndarray,
        planes: np.ndarray,
        grey: np.ndarray,
        highlights: Highlights,
        n_iter: int,
    ) -> Iterator[None]:
        """Improve the scene in place, yielding after each iteration."""
        real, shrink = scene.dtype.type, self.local_shrink(grey, self.operator)
        stiffness = functools.partial(laplacian, scale=real(self.penalty))
        descent = Descent(self.operator, stiffness, self.inverse, scene)
        split = _Split(self, shrink, scene.shape[1])
        pull = -stiffness(scene)
        for k in range(n_iter):
            if k:
                split.update(scene, RELAXATION if k > 1 else 1, pull, own=1)
            residual = planes - descent.blurred
            descent.step(residual, pull, highlights.excuse(residual))
            yield

    def local_shrink(self, grey: np.ndarray, framing: Framing) -> np.ndarray:
        """Return each pixel's weight over the penalty: more where the data deserve less trust."""
        blur, slope = self.operator, np.ones_like(grey)
        if self.srgb:  # in linear light, noise that is even in stored values grows with brightness
            slope = decoding_slope(ndimage.uniform_filter(grey, (1, 7, 7)))
        factor = slope
        if self.inexact:
            # A slightly wrong PSF errs in proportion to what blurring once more would change.
            change = grey - blur.forward(blur.first_guess(grey))
            spread = blur.forward(blur.first_guess((change / slope) ** 2)).clip(0)
            factor = slope * (1 + PSF_ERROR**2 * spread / self.noise**2) ** (NOISE_POWER / 2)
        return framing.first_guess(factor * self.shrink)


class _Split:
    """ADMM's split variables, for images whose pixels have these (n, rows, cols) thresholds."""

    def __init__(self, admm: _Admm, shrink: np.ndarray, channels: int) -> None:
        self.admm, self.shrink = admm, shrink
        self.shifted = np.zeros((len(shrink), channels, 2, shrink[0].size), shrink.dtype)
        self.kept = np.zeros((len(shrink), 2, shrink[0].size), shrink.dtype)

    def update(self, scene: np.ndarray, relaxation: float, out: np.ndarray, own: float) -> None:
        """Write the linear step's target, less ``own`` times what the scene already meets of it."""
        admm = self.admm
        numbers = relaxation, admm.chroma, admm.damping, admm.penalty, own
        constants = map(scene.dtype.type, numbers)
        shrink_gradients(scene, self.shifted, self.kept, self.shrink, *constants, out)
