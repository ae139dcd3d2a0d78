"""Scenes that are black outside the frame, for solvers that expect them to go on smoothly."""

from collections.abc import Iterator

import numpy as np

from .._camera.operators import Operator
from .solver import Solver


class BlackBorder(Solver):
    """Adds the light that a continuation of the scene would have shed into the image.

    The blur is linear, so the sum is exactly the image of the same scene with other surroundings.
    """

    def __init__(self, solver: Solver, operator: Operator, shape: tuple[int, int]) -> None:
        self.solver, self.operator = solver, operator
        spans = operator.rows, operator.cols
        nearest = [span.canvas.clip(0, side - 1) for span, side in zip(spans, shape, strict=True)]
        inside = np.outer(*(near == span.canvas for near, span in zip(nearest, spans, strict=True)))
        self.rows, self.cols = (
            (near - span.seen.start).clip(0, len(span.seen) - 1)
            for near, span in zip(nearest, spans, strict=True)
        )
        share = operator.forward(inside.astype(operator.dtype))
        self.gain = np.where(inside, 0, 1 / np.maximum(self._as_scene(share), 0.01))

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        shed = self.operator.forward(self._as_scene(images) * self.gain)
        return self.solver.iterates(images + shed)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return self.solver.finish(estimate)

    def _as_scene(self, images: np.ndarray) -> np.ndarray:
        return images.take(self.rows, -2).take(self.cols, -1)
