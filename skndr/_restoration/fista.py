"""The paper's Defocus Removal algorithm, and projected gradient."""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays.messages import InputWarning, warn_user
from .._arrays.pieces import Tile
from .._camera.operators import Operator, make_operator
from .._numerics.jit import kernel
from .method import ITERATIONS, Method, Settings
from .solver import Solver


class Fista(Method):
    """The iteration couples the whole image, so it never takes tiles."""

    name = "fista"
    needs_papers_psf = stops_at_white = True
    momentum = True

    def solver(self, settings: Settings, dtype: np.dtype, tile: Tile) -> Solver:
        operator = make_operator(settings.optics, settings.boundary, dtype, tile)
        n_iter = settings.n_iter or ITERATIONS
        return ProjectedDescent(operator, n_iter, settings.step, self.momentum, settings.clipped)


class ProjectedGradient(Fista):
    name = "pg"
    momentum = False


class ProjectedDescent(Solver):
    """Least squares in a box: Algorithm 3 of Thao et al., or without momentum its baseline."""

    def __init__(
        self, operator: Operator, n_iter: int, step: float | None, momentum: bool, clipped: bool
    ) -> None:
        self.operator, self.n_iter, self.momentum = operator, n_iter, momentum
        limit = 1.0 if clipped else float(np.finfo(operator.dtype).max)
        self.box = (0.0 if clipped else -limit, limit)
        lower, upper = squared_norm_bounds(operator)
        self.step = step or 1 / upper
        # With momentum near 1, the top eigenmode grows from 4/3 on, not from 2.
        stable = (4 / 3 if momentum else 2) / lower
        if self.step > stable:
            warn_user(
                InputWarning(
                    f"step={self.step:g} will diverge: this blur allows at most {stable:.3g}. "
                    f"Use step='auto', which is {1 / upper:.3g} here."
                )
            )

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        estimate = self.operator.first_guess(images)
        probe, t, real = estimate.copy(), 1.0, estimate.dtype.type
        gradient_at = self.operator.misfit_gradient(images)
        for _ in range(self.n_iter):
            gradient = gradient_at(probe)
            previous, t = t, (1 + math.sqrt(1 + 4 * t * t)) / 2
            inertia = (previous - 1) / t if self.momentum else 0.0
            arrays = (array.reshape(-1) for array in (estimate, probe, gradient))
            _update(*arrays, *map(real, (self.step, inertia, *self.box)))
            yield estimate

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return self.operator.kept(estimate)


def squared_norm_bounds(operator: Operator) -> tuple[float, float]:
    """Bracket the largest eigenvalue of A'A.

    A'A has no negative entry, so for any positive v the largest ratio (A'A v) / v is a true upper
    bound (Collatz and Wielandt). A few power iterations make it tight.
    """
    vector, lower, upper = np.ones(operator.scene_shape, operator.dtype), 0.0, math.inf
    for _ in range(8):
        product = operator.adjoint(operator.forward(vector))
        upper = min(upper, float((product / vector).max()))
        lower = float(np.sum(product * vector) / np.sum(vector * vector))
        vector = np.maximum(product / product.max(), 0.01)
    return lower, upper


@kernel
def _update(
    estimate: np.ndarray,
    probe: np.ndarray,
    gradient: np.ndarray,
    step: float,
    inertia: float,
    low: float,
    high: float,
) -> None:
    for i in range(len(estimate)):
        projected = min(max(probe[i] - step * gradient[i], low), high)
        probe[i] = projected + inertia * (projected - estimate[i])
        estimate[i] = projected
