"""The blur as a SciPy linear operator."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from ._arrays import checks
from ._arrays.pieces import PlaneMap
from ._camera.operators import BOUNDARIES
from ._camera.optics.parameters import optics_from
from ._saving import pickles


class DefocusOperator(LinearOperator):
    """The blur of one grey image as a matrix, with its exact adjoint, for solvers of your own.

    It acts on images flattened row by row; ``A @ M`` blurs each column of ``M``.

    Parameters
    ----------
    image_shape : (int, int)
        The height and width of the sharp image.
    d, n0, dof, psf_size, angle, depth_map, aberrations
        As for :class:`TiltedDefocus`.
    boundary : {"edge", "reflect", "zero", "full", "unknown"}, default="edge"
        "full" makes the output ``psf_size - 1`` larger. "unknown" makes the input that much
        larger: it includes the margin around the frame.
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        The precision of the computation and the result.

    Attributes
    ----------
    input_shape, output_shape : (int, int)
        The images that the flat input and output stand for.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import DefocusOperator
    >>> A = DefocusOperator((20, 30), d=0.2, psf_size=9, boundary="full")
    >>> A.output_shape
    (28, 38)
    >>> x, y = np.sin(np.arange(A.shape[1])), np.cos(np.arange(A.shape[0]))
    >>> bool(np.isclose(y @ (A @ x), (A.T @ y) @ x))
    True
    """

    def __init__(
        self,
        image_shape: tuple[int, int],
        d: float = 0.1,
        n0: float | None = None,
        *,
        dof: int = 1,
        psf_size: int | None = None,
        angle: float = 0.0,
        depth_map: ArrayLike | None = None,
        aberrations: Mapping[int, float] | None = None,
        boundary: str = "edge",
        dtype: DTypeLike = np.float64,
    ) -> None:
        shape = checks.sides("image_shape", image_shape)
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float32 or float64, got {np.dtype(dtype)}.")
        given = {"d": d, "n0": n0, "dof": dof, "psf_size": psf_size, "angle": angle}
        optics = optics_from(shape, given | {"depth_map": depth_map, "aberrations": aberrations})
        boundary = checks.option("boundary", boundary, BOUNDARIES)
        self._prepare(pickles.blur_values(optics.settled(), boundary, np.dtype(dtype)))

    def __getstate__(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return pickles.operator_state(public, self._values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, values = pickles.operator_from(state)
        self.__dict__.update(attributes)
        self._prepare(values)

    def _prepare(self, values: dict[str, Any]) -> None:
        self._values, self._blur = values, pickles.blur_from(values)
        self.input_shape, self.output_shape = self._blur.scene_shape, self._blur.image_shape
        shape = math.prod(self.output_shape), math.prod(self.input_shape)
        super().__init__(self._blur.dtype, shape)

    # SciPy documents these underscored methods as the ones for subclasses to provide.
    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        return self._apply(self._blur.forward, self.input_shape, np.asarray(columns))

    def _rmatmat(self, columns: np.ndarray) -> np.ndarray:
        return self._apply(self._blur.adjoint, self.output_shape, np.asarray(columns))

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return self._rmatmat(vector.reshape(-1, 1))

    def _apply(self, function: PlaneMap, shape: tuple[int, int], columns: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(columns):
            real = self._apply(function, shape, columns.real)
            return real + 1j * self._apply(function, shape, columns.imag)
        planes = np.ascontiguousarray(columns.T, self.dtype).reshape(-1, *shape)
        return function(planes).reshape(len(planes), -1).T
