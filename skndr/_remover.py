"""The transformer that removes the blur."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from ._arrays import checks
from ._arrays.layout import as_batch
from ._arrays.messages import warn_user
from ._base import DefocusTransformer, core_of, with_core
from ._calibration.remover.core import BatchRemover, Remover
from ._calibration.remover.per_image import PerImageRemover
from ._io.disk import save
from ._restoration import Prior
from ._serving import as_onnx
from ._serving.preparation import Preparation


def _has_one_blur(remover: "DefocusRemover") -> bool:
    if remover.per_image:
        raise AttributeError("It needs one blur for all images, so per_image must be False.")
    return True


class DefocusRemover(DefocusTransformer[Remover]):
    """Remove the blur of a tilted plane, finding its parameters if they are not given.

    ``fit`` estimates whatever is "auto" from a bounded sample of the blurred images, and prepares
    the solver. It finds a tilt at any angle or a uniform blur, behind the paper's optics or an
    everyday camera. If it finds no defocus, ``d_`` is 0 and images pass unchanged. ``print`` says
    what a fitted remover has found, how sure it is, and which blurs it rejected.

    ``fit`` warns if the images plainly contradict a blur that is given, or one another.
    ``transform`` warns of a batch that is plainly sharp after a fit on blurred images, or the
    reverse: :class:`DefocusAdapter` serves a classifier that was trained on sharp ones.

    No parameter is needed. The other parameters describe the optics in detail, then the solver,
    and then the array.

    Parameters
    ----------
    per_image : bool, default=False
        Whether each image has its own blur. Then ``fit`` settles only the layout and the scale,
        and ``transform`` finds each image's plane, at any angle, its uniform blur or else a map of
        radii. The images may differ in size. Those that are sharp, or under 96 pixels a side, pass
        unchanged. With the classifiers' weights, so do most whose radius exceeds a twentieth of
        their side, where restoring does a classifier more harm than good.
    d : float or "auto", default="auto"
        Defocus per zone, in radians. The blur radius grows by ``2.205 * d`` pixels a zone.
    n0 : float, None or "auto", default="auto"
        The zone in focus, which may lie outside the frame. None is the middle.
    angle : float or "auto", default=None
        The direction in which zones count up, in degrees: 0 is down, 90 is left to right. None is
        "auto", unless ``d`` or ``n0`` is given: then it is 0.
    radius : float, default=None
        The same blur everywhere, of this radius in pixels, in place of a tilt.
    softness : float, None or "auto", default="auto"
        None is the paper's diffraction PSF. A number gives an everyday camera's, from 0 (a hard
        disc) to 1 (a Gaussian). "auto" takes whichever fits, but keeps to the paper's
        with ``psf_size``, ``aberrations`` or one of the paper's methods. Under "auto", a blur that
        cannot be told from a soft subject is removed only in part. A number has it all removed.
    weights : {"classifier", "faithful"}, default="classifier"
        Those of "network". "classifier" also draws plausible texture, as pretrained classifiers
        need it. "faithful" leaves soft what it cannot recover: choose it for print and for people.
    method : {"auto", "wiener", "tv", "network", "fista", "pg"}, default="auto"
        "wiener" is the best linear estimate, "tv" uses total variation, "network" is Wiener solves
        and then a trained network, "fista" is the paper's algorithm and "pg" is projected
        gradient. "auto" is "network" for an everyday camera, unless another setting rules that out.
        Otherwise it is "wiener" up to 1600 pixels, and above that "network" with ``srgb=True`` and
        else "tv".
    flatten : bool, default=False
        Whether to return one flat row per image, as most classifiers need.
    n_jobs : int, default=None
        The number of joblib workers. None is 1, unless ``joblib.parallel_config`` says otherwise.

    Other Parameters
    ----------------
    srgb : bool or "auto", default="auto"
        True is for ordinary, sRGB-encoded photographs, which are restored in linear light. With
        False, the blur is taken to have acted on the values as they are. "auto" goes by the images.
    dof : int, default=1
        Rows per zone.
    psf_size : int, default=None
        The odd side of the PSFs, at most 301. None holds the largest blur with a margin, unless
        ``d`` is estimated on thumbnails that plainly show a smaller window.
    depth_map : array-like of shape (h, w), default=None
        A real zone number for each pixel, in place of ``angle`` and ``dof``.
    aberrations : dict of {int: float}, default=None
        Fixed terms of the pupil's phase, as ``{Noll index: radians}``.
    boundary : {"unknown", "edge", "reflect", "zero", "full"}, default="unknown"
        How the scene went on outside the frame. "unknown" assumes nothing, as in a photograph.
        "full" is the paper's: it needs ``psf_size``, and the result is ``psf_size - 1`` smaller.
        "tv", and "wiener" beyond thumbnails, solve for the margin under every boundary.
    alpha : float, default=1.0
        Multiplies that regularisation: more is smoother, and less keeps more detail and grain. It
        trades the two under "network" as well.
    noise_std : float or "auto", default="auto"
        The noise, as a fraction of ``data_range``. It sets the regularisation of "wiener" and "tv".
    prior : object, default=None
        From :func:`learn_prior`. None estimates a spectrum in ``fit``. If it holds a refiner,
        that follows ``method="auto"``, and the blur that it was trained on supplies the optics
        that are left at their defaults here.
    n_iter : int, default=None
        The number of iterations. None is 20, or 4 where "tv" has a direct solve. "network" needs
        none, nor "wiener" where it has one.
    step : float or "auto", default="auto"
        The step of "fista" and "pg". "auto" is the largest that is proven to converge.
    threshold : float, default=None
        Set input values below this fraction of ``data_range`` to 0, as the paper does for text.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white. "auto" is 255 for uint8, and else goes by the values.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    d_, n0_, angle_, noise_std_ : float
        The values in use, given or estimated. With ``per_image=True`` there are none of these, nor
        of the others that describe one blur: see :meth:`estimate`.
    radius_ : float or None
        The blur radius in pixels, if it is the same everywhere. For such an estimate, ``d_`` and
        ``n0_`` describe a focus a million frames away, which gives that blur.
    softness_ : float or None
        None for the paper's diffraction PSF, and else that of the everyday camera's.
    srgb_ : bool
        Whether the images are restored in linear light.
    method_ : str
        The method in use.
    refined_ : bool
        Whether the prior's refiner follows it. It does not, with a warning, if the blur or the
        noise is far from that of its training.
    psf_size_ : int
        The side of the PSFs in use.
    data_range_ : float
        The value of white.
    image_shape_ : tuple of int
        The shape of one input image.
    n_features_in_ : int
        The number of values in one image.
    feature_names_in_ : ndarray of str
        The column names seen in ``fit``, if there were any.

    See Also
    --------
    TiltedDefocus : Simulates the blur.
    remove_defocus : The same for one image.

    References
    ----------
    N. H. Thao, O. Soloviev, J. Noom and M. Verhaegen, "Nonuniform Defocus Removal for Image
    Classification".

    Examples
    --------
    >>> from sklearn.datasets import load_sample_image
    >>> from skndr import DefocusRemover, TiltedDefocus
    >>> sharp = load_sample_image("china.jpg")[None, :, :200]
    >>> blurred = TiltedDefocus(d=0.02, n0=250).fit_transform(sharp)
    >>> remover = DefocusRemover().fit(blurred)
    >>> round(remover.d_, 3), round(remover.n0_, -1)
    (0.02, 250.0)
    >>> bool((remover.transform(blurred) - sharp).std() < (blurred - sharp).std() / 2)
    True
    """

    def __init__(
        self,
        d: float | str = "auto",
        n0: float | str | None = "auto",
        *,
        per_image: bool = False,
        radius: float | None = None,
        softness: float | str | None = "auto",
        dof: int = 1,
        psf_size: int | None = None,
        angle: float | str | None = None,
        depth_map: ArrayLike | None = None,
        aberrations: Mapping[int, float] | None = None,
        srgb: bool | str = "auto",
        image_shape: tuple[int, ...] | None = None,
        channel_axis: int = -1,
        data_range: float | str = "auto",
        flatten: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
        boundary: str = "unknown",
        method: str = "auto",
        weights: str = "classifier",
        n_iter: int | None = None,
        step: float | str = "auto",
        threshold: float | None = None,
        noise_std: float | str = "auto",
        alpha: float = 1.0,
        prior: Prior | None = None,
    ) -> None:
        self.d = d
        self.n0 = n0
        self.per_image = per_image
        self.radius = radius
        self.softness = softness
        self.dof = dof
        self.psf_size = psf_size
        self.angle = angle
        self.depth_map = depth_map
        self.aberrations = aberrations
        self.srgb = srgb
        self.image_shape = image_shape
        self.channel_axis = channel_axis
        self.data_range = data_range
        self.flatten = flatten
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.boundary = boundary
        self.method = method
        self.weights = weights
        self.n_iter = n_iter
        self.step = step
        self.threshold = threshold
        self.noise_std = noise_std
        self.alpha = alpha
        self.prior = prior

    def fit(self, X: Any, y: Any = None) -> "DefocusRemover":
        """Estimate what is "auto", and prepare the solver.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            Blurred images from one camera. With ``per_image=True``, any images on the scale of
            those to come, which may also be a list or a column of images of different sizes.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        params = self._reset()
        if checks.flag("per_image", self.per_image):
            each = PerImageRemover.of(params, X, warn_user)
            # A collection is one column, whose cells are the images.
            rows = len(X) if hasattr(X, "columns") else 1
            self._check_features(X, np.broadcast_to(0, (rows, each.columns)), reset=True)
            return with_core(self, each)
        batch = as_batch(X)
        core = BatchRemover.of(params, batch, warn_user)
        self._check_features(X, batch, reset=True)
        return with_core(self, core)

    def estimate(self, X: Any) -> dict[str, np.ndarray]:
        """Find each image's own blur, as ``per_image=True`` does, without restoring it.

        Parameters
        ----------
        X : array-like or list of images
            Images on the scale seen in ``fit``. They may differ in size.

        Returns
        -------
        dict of {str: ndarray of shape (n,)}
            Columns for ``pandas.DataFrame``: "d", "n0", "angle", "radius" (the largest in the
            frame, in pixels) and "blurred". An image that is not blurred has a ``d`` and a radius
            of 0. A uniform blur has its focus a million frames away. For a scene that is not flat,
            the first three describe the nearest plane.
        """
        each = PerImageRemover(vars(self), core_of(self).format, self.n_features_in_)
        if isinstance(batch := each.checked(X, type(self).__name__), np.ndarray):
            self._check_features(X, batch, reset=False)
        return each.estimates(batch, self._call())

    @available_if(_has_one_blur)
    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log-likelihood of blurred images under the fitted model.

        Higher is better, and values are comparable across ``d``, ``n0`` and ``psf_size``, so a
        grid search needs no labels. It is a composite likelihood on a bounded sample: per image
        up to 64 pixels a side, else per patch spectrum and up to a constant.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            Blurred images.
        y : None
            Ignored.

        Returns
        -------
        float
        """
        return core_of(self).one_blur().score(self._checked(X), warn_user)

    def to_onnx(
        self, path: str | os.PathLike[str], *, quantised: bool = True, channels_first: bool = False
    ) -> None:
        """Write the whole fitted restoration as one ONNX file, which needs no Python to run.

        Its input, "frames", is a batch in the layout and dtype of ``fit``. Its output, "restored",
        is what ``transform`` returns. It uses only standard operators, of set 18. Writing it needs
        the ``export`` extra.

        It covers ``method="network"``, "wiener" on thumbnails, and any refiner. The file does not
        look for a letterbox's bars, and above 96 pixels a side it compresses the exact solves of
        the shipped weights, so its images differ a little.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced.
        quantised : bool, default=True
            Whether the network computes in 8 bits, as ``transform`` does. TensorRT's documentation
            rules those operators out, so pass False for it: the file then holds plain floats.
        channels_first : bool, default=False
            Whether the input and the output are (n, channels, rows, cols), whatever the layout of
            ``fit``. That is what OpenCV's ``blobFromImage`` gives.
        """
        steps = Preparation(core_of(self).one_blur())
        save({Path(path): as_onnx(steps, self._call(), quantised, channels_first)}, overwrite=True)

    @available_if(_has_one_blur)
    def staged_transform(self, X: Any) -> Iterator[np.ndarray]:
        """Yield the restored images after each iteration.

        It is meant for studying convergence: all of ``X`` is held at once, without tiles.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            Blurred images.

        Yields
        ------
        ndarray
            A new array, laid out as by ``transform``.
        """
        yield from core_of(self).one_blur().stages(self._checked(X), self._call())


def public_remover(core: Remover, **params: Any) -> DefocusRemover:
    """Return the fitted estimator around a core."""
    return with_core(DefocusRemover(**{**core.params, **params}), core)
