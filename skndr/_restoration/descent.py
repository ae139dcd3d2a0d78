"""Preconditioned descent on a regularised least-squares problem, plane by plane."""

import numpy as np

from .._arrays.pieces import PlaneMap
from .._camera.operators import Operator
from .._numerics.jit import kernel


class Descent:
    """Minimises ``|image - A scene|^2 + scene' R scene - 2 target' scene``.

    Each step is the best combination of the preconditioned gradient and the step before. For a
    fixed image and target that is conjugate gradients; unlike them, it lets both move.
    """

    def __init__(
        self, operator: Operator, regulariser: PlaneMap, preconditioner: PlaneMap, scene: np.ndarray
    ) -> None:
        self._operator, self._regulariser = operator, regulariser
        self._precondition = preconditioner
        self.scene = scene
        self.blurred = operator.forward(scene)
        self._last = np.zeros_like(scene)
        self._last_blurred = np.zeros_like(self.blurred)
        self._last_stiffness = np.zeros(scene.shape[:2])

    def step(
        self, residual: np.ndarray, pull: np.ndarray, weights: np.ndarray | None = None
    ) -> None:
        """Advance, given ``image - A scene`` and ``target - R scene`` and each misfit's weight."""
        weighted = (lambda image: image) if weights is None else (lambda image: image * weights)
        downhill = self._operator.adjoint(weighted(residual))
        downhill += pull
        new = self._precondition(downhill)
        new_blurred, stiffness = self._operator.forward(new), self._regulariser(new)
        own, shared = _dot(new, stiffness), _dot(self._last, stiffness)
        seen = weighted(new_blurred)
        # A 2 x 2 system in the new step (n) and the last (l), with the gradient (g) on the right.
        nn = _dot(seen, new_blurred) + own
        nl = _dot(seen, self._last_blurred) + shared
        ll = _dot(weighted(self._last_blurred), self._last_blurred) + self._last_stiffness
        # The small terms settle the first step and the steps at the minimum, which are 0 / 0.
        nn, ll = nn + 1e-30, ll * (1 + 1e-4) + 1e-30
        gn, gl = _dot(downhill, new), _dot(downhill, self._last)
        determinant = nn * ll - nl**2
        a, b = (gn * ll - gl * nl) / determinant, (gl * nn - gn * nl) / determinant
        self._last_stiffness = a * a * own + 2 * a * b * shared + b * b * self._last_stiffness
        a, b = a.astype(new.dtype), b.astype(new.dtype)
        _advance(self.scene, self._last, new, a, b)
        _advance(self.blurred, self._last_blurred, new_blurred, a, b)


@kernel
def _dot(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    out = np.zeros(x.shape[:2])
    for i, c, row in np.ndindex(x.shape[:3]):
        p, q = x[i, c, row], y[i, c, row]
        total = x.dtype.type(0)
        for k in range(len(p)):
            total += p[k] * q[k]
        out[i, c] += total
    return out


@kernel
def _advance(
    x: np.ndarray, last: np.ndarray, new: np.ndarray, a: np.ndarray, b: np.ndarray
) -> None:
    for i, c, row in np.ndindex(x.shape[:3]):
        value, old, fresh, s, t = x[i, c, row], last[i, c, row], new[i, c, row], a[i, c], b[i, c]
        for k in range(len(value)):
            old[k] = s * fresh[k] + t * old[k]
            value[k] += old[k]
