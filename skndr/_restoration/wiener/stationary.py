"""The Wiener estimate of larger images, whose prior is a power spectrum."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ..._camera.operators import Canvas, DirectSolve, Operator, Penalty
from ..._numerics.linalg import mix
from ..descent import Descent
from ..prior import Prior, cosine_filter, cosine_frequencies
from ..solver import Solver


class DirectWiener(Solver):
    """For a blur of rows or of columns: one solve, prepared in advance."""

    def __init__(self, canvas: Canvas, prior: Prior, variance: float, n_iter: int) -> None:
        self.canvas, self.colours, self.n_iter = canvas, prior.colours, n_iter
        penalties = _penalties(prior, variance, _smoothing_floor)
        self.solves = [DirectSolve(canvas, penalty) for penalty in penalties]

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        planes = mix(self.colours, images)
        scenes = (solve.given(planes[:, c])(None) for c, solve in enumerate(self.solves))
        restored = np.stack([self.canvas.kept(scene) for scene in scenes], axis=1)
        return itertools.repeat(restored, self.n_iter)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, estimate)


class IterativeWiener(Solver):
    """For any blur and size: preconditioned conjugate gradients."""

    def __init__(self, operator: Operator, prior: Prior, variance: float, n_iter: int) -> None:
        self.operator, self.colours, self.n_iter = operator, prior.colours, n_iter
        penalties = _penalties(prior, variance, lambda down, across: np.array(1e-5))
        frequencies = cosine_frequencies(operator.scene_shape)
        self.responses = np.array([penalty(*frequencies) for penalty in penalties], operator.dtype)
        self.responses[:, 0, 0] = 0
        self.inverses = [operator.preconditioner(penalty) for penalty in penalties]

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        planes = mix(self.colours, images)
        regulariser = functools.partial(cosine_filter, response=self.responses)
        start = self.operator.first_guess(planes)
        descent = Descent(self.operator, regulariser, self._invert, start)
        for _ in range(self.n_iter):
            descent.step(planes - descent.blurred, -regulariser(descent.scene))
            yield descent.scene

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, self.operator.kept(estimate))

    def _invert(self, planes: np.ndarray) -> np.ndarray:
        return np.stack([invert(planes[:, c]) for c, invert in enumerate(self.inverses)], axis=1)


def _penalties(prior: Prior, variance: float, floor: Penalty) -> list[Penalty]:
    def penalty(c: int, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        # The bounds keep float32 solves well conditioned; beyond them nothing shows.
        return np.clip(variance / prior.spectrum(down, across)[c], floor(down, across), 1e2)

    return [functools.partial(penalty, c) for c in range(len(prior.colours))]


def _smoothing_floor(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Solved to the end, a flat floor would pull the unseen margin towards black."""
    return 5e-6 * (4 - 2 * np.cos(down) - 2 * np.cos(across)) + 1e-11
