"""What the solvers need of a blur."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..._arrays.pieces import PlaneMap
from .span import Span

#: Maps frequencies (radians per pixel, down and across) to a regulariser's response.
Penalty = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Framing:
    """How images (..., rows, cols) lie within the scenes that are solved for."""

    def __init__(self, rows: Span, cols: Span, dtype: np.dtype) -> None:
        self.rows, self.cols, self.dtype = rows, cols, dtype
        self.scene_shape = (len(rows.scene), len(cols.scene))
        self.image_shape = (len(rows.seen), len(cols.seen))

    def first_guess(self, image: np.ndarray) -> np.ndarray:
        """Return the image as a scene: its central part, or padded with its edge."""
        return image.take(self.rows.nearest_seen(), -2).take(self.cols.nearest_seen(), -1)

    def kept(self, scene: np.ndarray) -> np.ndarray:
        """Return a view without the unknown margin."""
        return scene[..., self.rows.kept, self.cols.kept]


class Operator(Framing, ABC):
    """A linear map from scenes to images. Results are new arrays."""

    @abstractmethod
    def forward(self, scene: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, image: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def preconditioner(self, penalty: Penalty) -> PlaneMap:
        """Return a positive definite approximation of the inverse of ``A'A + penalty``."""

    def misfit_gradient(self, image: np.ndarray) -> PlaneMap:
        """Return the map from a scene to ``A'(A scene - image)``."""

        def gradient(scene: np.ndarray) -> np.ndarray:
            residual = self.forward(scene)
            residual -= image
            return self.adjoint(residual)

        return gradient
