"""The transformer that undoes a camera's view and light."""

import os
from pathlib import Path
from typing import Any

from ._base import DefocusTransformer, core_of, with_core
from ._camera.rectification import Rectification
from ._io.disk import save
from ._saving import pickles
from ._serving import as_onnx
from ._serving.preparation import Preparation


class Rectifier(DefocusTransformer[Rectification]):
    """Warp a new camera's frames back to the old camera's view, light and format.

    :meth:`TiltedDefocus.make_rectifier` returns one that is ready to use. What the new camera does
    not see is mirrored from what it does. The blur stays.

    Parameters
    ----------
    camera : dict
        The camera and both formats, as ``make_rectifier`` wrote them down.
    flatten : bool, default=False
        Whether to return one flat row per image, as most classifiers need.
    n_jobs : int, default=None
        The number of joblib workers.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    data_range_ : float
        The value of white in the frames.
    image_shape_ : tuple of int
        The shape of one frame.
    n_features_in_ : int
        The number of values in one frame.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import TiltedDefocus
    >>> ramp = np.linspace(0, 1, 40)[None, :, None].repeat(40, axis=2)
    >>> twin = TiltedDefocus(0, softness=0, slant=30, frame_shape=(60, 80)).fit(ramp)
    >>> back = twin.make_rectifier().transform(twin.transform(ramp))
    >>> bool(abs(back - ramp).max() < 0.01)
    True
    """

    def __init__(
        self,
        camera: dict[str, Any],
        *,
        flatten: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.camera = camera
        self.flatten = flatten
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> "Rectifier":
        """Check that the frames are this camera's. Nothing is learned from them.

        Parameters
        ----------
        X : array-like
            Frames.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        self._reset()
        core = pickles.rectification_from(self.camera)
        self._check_features(X, core.checked(X, type(self).__name__), reset=True)
        return with_core(self, core)

    def to_onnx(
        self, path: str | os.PathLike[str], *, quantised: bool = True, channels_first: bool = False
    ) -> None:
        """Write it as one ONNX file, from "frames" to "restored". That needs the ``export`` extra.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.
        quantised : bool, default=True
            False is for TensorRT: frames of a type that it lacks, such as uint16, are then given
            as float32.
        channels_first : bool, default=False
            Whether the input and the output are (n, channels, rows, cols).
        """
        model = as_onnx(Preparation(None, core_of(self)), self._call(), quantised, channels_first)
        save({Path(path): model}, overwrite=True)


def public_rectifier(core: Rectification, **params: Any) -> Rectifier:
    """Return the fitted estimator around a core."""
    return with_core(Rectifier(pickles.rectification_values(core), **params), core)
