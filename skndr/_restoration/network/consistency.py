"""A last solve, which gives back what the network understated.

The network allows for an imperfect camera. Where the paper's PSF holds and the noise is faint, the
shot says more: so the result is blurred again, and what it lacks of the shot is solved for.
"""

import numpy as np

from ..._camera.operators import make_operator
from ..._camera.optics import tone_curve
from ..._camera.optics.zones import Optics
from .glare import CLIPPED
from .row_solves import RowSolves

#: Above this noise the solve would add more grain than detail.
FAINT_NOISE = 0.003


class Consistency:
    def __init__(self, optics: Optics, solves: RowSolves, encoded: bool) -> None:
        self.blur, self.solves = make_operator(optics, "edge", np.float32), solves
        self.encoded, self.reach = encoded, optics.radius_range()[1] + 1
        # Near the frame the shot also holds light from outside it.
        down, across = (
            self._trust(np.minimum(np.arange(side), np.arange(side)[::-1])) for side in optics.shape
        )
        self.trust = np.outer(down, across)

    def _trust(self, distance: np.ndarray) -> np.ndarray:
        return np.minimum(distance / self.reach, 1, dtype=np.float32) ** 2

    def __call__(
        self, restored: np.ndarray, shots: np.ndarray, clearance: np.ndarray | None
    ) -> np.ndarray:
        """Improve (n, channels, rows, cols) stored values, unless their highlights are clipped.

        ``clearance`` is each pixel's distance from what is hidden.
        """
        trust = self.trust if clearance is None else self.trust * self._trust(clearance)
        light, seen = (
            tone_curve.decode(x) if self.encoded else x
            for x in (restored.astype(np.float32).clip(0, 1), shots)
        )
        light += self.solves.solved(trust * (seen - self.blur.forward(light)))
        unclipped = shots.max(axis=(1, 2, 3), keepdims=True) < CLIPPED[0]
        return np.where(unclipped, tone_curve.encode(light) if self.encoded else light, restored)
