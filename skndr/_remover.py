"""The transformer that removes the blur."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ._arrays import checks
from ._arrays.assortment import Assortment
from ._arrays.checks import Warn
from ._arrays.images import Images
from ._arrays.layout import Given
from ._arrays.oddities import warn_if_dark, warn_if_mosaic
from ._arrays.scale import Scale
from ._base import DefocusTransformer
from ._estimation.scoring import UNSCORABLE
from ._execution import tiles
from ._execution.batch import one_blas_thread, run_each
from ._fitting import parameters
from ._fitting.batch import BatchFit, fit_batch, sampled_planes
from ._fitting.per_image import PerImage, warn_if_ringless, warn_if_too_small
from ._methods import Prior, Restoration, restoration_job
from ._optics.description import blur_in_words, psf_in_words, summary
from ._saving import save

UNEXPECTEDLY_BLURRED = (
    "This DefocusRemover was fitted on sharp images, so it removes no blur, but X is plainly "
    "blurred. Fit it on blurred images. To move a classifier to their camera, use "
    "DefocusAdapter(classifier).fit(X_sharp, y, frames=X)."
)
UNEXPECTEDLY_SHARP = (
    "X is plainly sharper than the images that this DefocusRemover was fitted on, and removing "
    "their blur will make it ring. Do not pass sharp training images through it. To move a "
    "classifier to that camera, use DefocusAdapter(classifier).fit(X_sharp, y, frames=frames)."
)


def _has_one_blur(remover: "DefocusRemover") -> bool:
    if remover.per_image:
        raise AttributeError("It needs one blur for all images, so per_image must be False.")
    return True


class DefocusRemover(DefocusTransformer):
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
        with ``psf_size``, ``aberrations`` or one of the paper's methods.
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
    >>> sharp = load_sample_image("china.jpg")[None]
    >>> blurred = TiltedDefocus(d=0.02, n0=250).fit_transform(sharp)
    >>> remover = DefocusRemover().fit(blurred)
    >>> round(remover.d_, 3), round(remover.n0_, -1)
    (0.02, 250.0)
    >>> bool((remover.transform(blurred) - sharp).std() < (blurred - sharp).std() / 2)
    True
    """

    _model: BatchFit | PerImage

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
        return self._fit(X, checks.warn_user)

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__() or isinstance(self._model, PerImage):
            return repr(self)
        camera, lines = self._model.settings.camera, {"blur": "none, so images pass unchanged"}
        if self._model.settings.blurred:
            lines = {
                "blur": blur_in_words(camera, self.srgb_),
                "PSF": psf_in_words(camera),
                "noise": f"{self.noise_std_:.2g} of white",
                "method": self.method_ + ", and the prior's refiner" * self.refined_,
            }
        return summary(type(self).__name__, self._layout.frame, lines | self._model.findings)

    def _fit(self, X: Any, warn: Warn, maps: bool = False) -> "DefocusRemover":
        """With ``maps``, one image may get a map of radii. ``d_`` is then its nearest plane's."""
        params, one_by_one = vars(self), checks.flag("per_image", self.per_image)
        refiner = parameters.refiner_in(params)
        if one_by_one:
            images = self._begin_fit_per_image(X, warn)
        else:
            images = self._begin_fit(X, warn, refiner.white if refiner else None)
        checks.channels(images.shape[1])
        parameters.check(params)
        if images.scale.signed:
            warn(
                "X has negative values, like standardised data, so it is restored without the box "
                "0..data_range. For the best result, restore before standardising."
            )
        if one_by_one:
            self._prepare(PerImage.of(params), images.float_type)
            return self
        warn_if_mosaic(images, warn)
        model, found = fit_batch(params, images, warn, maps)
        if model.uses_network:
            warn_if_dark([images], warn)
        self.noise_std_ = found.noise if checks.is_auto(self.noise_std) else float(self.noise_std)
        self._prepare(model, images.float_type)
        self.d_, self.n0_, self.angle_ = found.plane.d, found.plane.focus, found.plane.angle
        return self

    def _begin_fit_per_image(self, X: Any, warn: Warn) -> Images:
        """Return the first image."""
        self._reset()
        given = Assortment.of(X, self.image_shape, self.channel_axis)
        self._layout, self._given = given.layouts[0], Given(given.batches[0].dtype, given.is_flat)
        self._scale = Scale.of(given.values(), self.data_range, warn)
        # A collection is one column, whose cells are the images.
        rows = len(given.batches[0]) if given.is_array else len(given.batches)
        self._check_features(X, np.broadcast_to(0, (rows, given.width(self.flatten))), reset=True)
        return given.images([self._scale] * len(given.batches))[0]

    def _prepare(self, model: BatchFit | PerImage, dtype: np.dtype) -> None:
        if isinstance(model, PerImage):
            self.method_, self._result = model.method.name, self._layout
        else:
            settings = model.settings
            self.method_, self.srgb_ = settings.method.name, settings.prior.srgb
            self.refined_ = settings.refiner is not None
            self._job = restoration_job(settings, dtype)
            self._set_geometry(settings.camera, settings.camera.shape)
        self._end_fit(model, dtype)

    def _look_at(self, images: Images, warn: Warn) -> None:
        if (model := self._one_blur()).is_contradicted_by(images):
            warn(UNEXPECTEDLY_SHARP if model.removes_blur else UNEXPECTEDLY_BLURRED)
        if model.uses_network:
            warn_if_dark([images], warn)

    def _run(self, images: Images, out: Images) -> None:
        self._one_blur().restore(self._job, images, out, self.n_jobs, self.verbose)

    def _transform(self, X: Any, warn: Warn, hidden: np.ndarray | None = None) -> Any:
        self._check_fitted()
        if not isinstance(self._model, PerImage):
            return super()._transform(X, warn, hidden)
        given, tasks = self._one_by_one(X, warn)
        width = given.width(self.flatten)
        if width != self.n_features_in_ and self._makes_table():
            raise ValueError(
                f"The output is a table with the {self.n_features_in_} columns of fit, and these "
                f"images make {width}. Give them as in fit: as a list or a "
                "column, if their sizes differ."
            )
        out = given.as_floats()
        results = run_each(self._model.restore, tasks, self.n_jobs, self.verbose)
        doubts = []
        for result, target in zip(
            results, out.images([self._scale] * len(out.batches)), strict=True
        ):
            if result is not None:
                target.values[...] = result[0]
            doubts.append(result[1] if result else ())
        warn_if_ringless(doubts, warn)
        return out.as_given(self.flatten, self._makes_table())

    def _one_by_one(self, X: Any, warn: Warn) -> tuple[Assortment, list[tuple[Images]]]:
        given = Assortment.of(X, self.image_shape, self.channel_axis)
        if given.is_flat:
            self._check_features(X, given.batches[0], reset=False)
        images = given.images(given.scales(self._scale, not checks.is_auto(self.data_range), warn))
        for image in images[:: 1 + len(images) // 8]:
            warn_if_mosaic(image, warn)
        warn_if_dark(images, warn)
        warn_if_too_small(images, warn)
        return given, [(image,) for image in images]

    def _one_blur(self) -> BatchFit:
        if isinstance(self._model, PerImage):
            raise ValueError("This remover was fitted with per_image=True. Fit it again without.")
        return self._model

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
        check_is_fitted(self)
        model = self._model if isinstance(self._model, PerImage) else PerImage.taken(vars(self))
        _, tasks = self._one_by_one(X, checks.warn_user)
        rows = run_each(model.estimate, tasks, self.n_jobs, self.verbose)
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip(("d", "n0", "angle", "radius", "blurred"), columns, strict=True))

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
        images, model = self._images(self._checked(X, checks.warn_user)), self._one_blur()
        if model.scorer is None:
            raise ValueError(UNSCORABLE)
        with one_blas_thread():
            return model.scorer(sampled_planes(model.colours(images)), model.settings.prior)

    def to_onnx(self, path: str | os.PathLike[str]) -> None:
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
        """
        save({Path(path): self._as_onnx()}, overwrite=True)

    def _as_onnx(self) -> bytes:
        check_is_fitted(self)
        if isinstance(model := self._model, PerImage):
            raise ValueError(
                "per_image=True searches for each image's blur, which a file cannot do. Fit on "
                "frames of one camera with per_image=False, and export that."
            )
        try:
            from ._export import exported
        except ImportError as error:
            raise ImportError(
                f"Exporting needs {error.name}. Install the export extra: in a checkout of skndr, "
                'run pip install ".[export]"'
            ) from error
        dtype, is_flat = self._given
        flat = is_flat, is_flat or self.flatten or self._makes_table()
        return exported(model, (self._layout, self._result), flat, self._scale.white, dtype)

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
        batch, model = self._checked(X, checks.warn_user), self._one_blur()
        images, settings, dtype = self._images(batch), model.settings, self._job.plan.dtype
        restoration = Restoration(settings, dtype, tiles.frame(settings.camera, settings.boundary))
        for planes in restoration.stages(model.colours(images).read(dtype)):
            out, result = self._blank_result(batch)
            model.colours(result).write(planes)
            model.finish(images, result)
            yield out
