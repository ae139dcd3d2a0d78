"""The transformer that simulates the blur."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ._arrays import checks
from ._arrays.images import Images
from ._arrays.layout import Layout
from ._arrays.oddities import warn_if_mosaic
from ._arrays.single import changed_in_kind
from ._base import DefocusTransformer
from ._execution import tiles
from ._execution.batch import run, run_each
from ._execution.exposure import Exposure
from ._operators import BOUNDARIES, check_operator
from ._optics import jpeg
from ._optics.camera import Camera
from ._optics.description import camera_in_words, summary
from ._optics.parameters import DEFAULT_D, camera_from
from ._optics.ranges import GEOMETRY, Ranges, middles, ranges_in, widest
from ._optics.sensor import Sensor, sensor_from
from ._remover import DefocusRemover


class TiltedDefocus(DefocusTransformer):
    r"""Blur images as a camera does that looks at a flat object at a slant.

    Row :math:`r` lies in zone :math:`n = \lfloor r / \mathrm{dof} \rfloor + 1`, whose defocus is
    :math:`d (n_0 - n)` radians. Each pixel of the object spreads its zone's PSF:
    :math:`i = \sum_n (\mu_n \odot o) * p_n`, equation 2 of Thao et al. The result is not clipped,
    unless ``bit_depth`` or ``jpeg_quality`` is given.

    An everyday camera is ``softness=0.02, srgb=True, noise_std=0.005, jpeg_quality=90``.
    :func:`calibrate` finds the parameters of a real one. Once fitted, it prints them in words.

    Some parameters may be a ``(low, high)`` pair. Every image then draws its own value, uniformly.

    Parameters
    ----------
    d : float or (float, float), default=0.1
        Defocus per zone, in radians. The blur radius grows by ``2.205 * d`` pixels a zone.
    n0 : float or (float, float), default=None
        The zone in focus, which may lie outside the frame. None is the middle.
    radius : float or (float, float), default=None
        The same blur everywhere, of this radius in pixels, in place of a tilt.
    softness : float or (float, float), default=None
        None is the paper's diffraction PSF. A number gives an everyday camera's, from 0 (a hard
        disc) to 1 (a Gaussian).
    dof : int, default=1
        Rows per zone.
    psf_size : int, default=None
        The odd side of the PSFs, at most 301. None holds the largest blur with a margin.
    angle : float or (float, float), default=0.0
        The direction in which zones count up, in degrees: 0 is down, 90 is left to right.
    depth_map : array-like of shape (h, w), default=None
        A real zone number for each pixel, in place of ``angle`` and ``dof``.
    aberrations : dict of {int: float}, default=None
        Fixed terms of the pupil's phase, as ``{Noll index: radians}``.
    srgb : bool, default=False
        Whether values are sRGB-encoded. If so, the blur acts on linear light.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white. "auto" is 255 for uint8, and else goes by the values.
    flatten : bool, default=False
        Whether to return one flat row per image, as most classifiers need.
    n_jobs : int, default=None
        The number of joblib workers. None is 1, unless ``joblib.parallel_config`` says otherwise.
    verbose : int, default=0
        If positive, show a progress bar.
    boundary : {"edge", "reflect", "zero", "full"}, default="edge"
        How the scene goes on outside the frame. "full" is the paper's: black, and the result is
        ``psf_size - 1`` larger.
    exposure : float or (float, float), default=1.0
        Multiplies the light.
    photons : float, default=None
        The photon count at white, for Poisson noise. None adds none.
    gamma : float or (float, float), default=1.0
        The stored values, from 0 to 1, are raised to this power. More darkens the middle tones.
    black_level : float or (float, float), default=0.0
        What black then becomes, as a fraction of ``data_range``. White stays.
    noise_std : float or (float, float), default=0.0
        The standard deviation of Gaussian noise, as a fraction of ``data_range``.
    noise_grain : float or (float, float), default=0.0
        The width in pixels of a Gaussian that smooths this noise, as demosaicing does.
    noise_correlation : float, default=0.0
        How alike this noise is in all channels, from 0 to 1. At 1 a grey picture stays grey.
    sharpening : float or (float, float), default=0.0
        The amount of an unsharp mask, whose Gaussian is one pixel wide.
    bit_depth : int, default=None
        Clip each result at black and white, and round it to so many bits.
    jpeg_quality : int, default=None
        From 1 to 100, to store each result as a JPEG and read it again. That rounds it to 8 bits
        and clips it.
    random_state : int, RandomState or None, default=None
        Seeds the noise and the draws. Once fitted, the same image always gets the same ones, except
        that copies of it within one batch each draw their own blur.

    Attributes
    ----------
    d_, n0_, angle_ : float
        The geometry in use. What is drawn is a pair here too.
    radius_, softness_ : float or None
        The radius, if it is the same everywhere, and the softness.
    psf_size_ : int
        The side of the PSFs in use, or of the largest that can be drawn.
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
    DefocusRemover : Removes this blur.
    apply_defocus : The same for one image.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import TiltedDefocus
    >>> stripes = np.tile([0.0, 1.0], (1, 32, 16))
    >>> blurred = TiltedDefocus(d=0.2, n0=1).fit_transform(stripes)
    >>> blurred[0, [0, 20], 8:24].std(axis=1).round(1)  # sharp at the top only
    array([0.4, 0. ])
    """

    _model: Exposure

    def __init__(
        self,
        d: float | tuple[float, float] = DEFAULT_D,
        n0: float | tuple[float, float] | None = None,
        *,
        radius: float | tuple[float, float] | None = None,
        softness: float | tuple[float, float] | None = None,
        dof: int = 1,
        psf_size: int | None = None,
        angle: float | tuple[float, float] = 0.0,
        depth_map: ArrayLike | None = None,
        aberrations: Mapping[int, float] | None = None,
        srgb: bool = False,
        image_shape: tuple[int, ...] | None = None,
        channel_axis: int = -1,
        data_range: float | str = "auto",
        flatten: bool = False,
        n_jobs: int | None = None,
        verbose: int = 0,
        boundary: str = "edge",
        exposure: float | tuple[float, float] = 1.0,
        photons: float | None = None,
        gamma: float | tuple[float, float] = 1.0,
        black_level: float | tuple[float, float] = 0.0,
        noise_std: float | tuple[float, float] = 0.0,
        noise_grain: float | tuple[float, float] = 0.0,
        noise_correlation: float = 0.0,
        sharpening: float | tuple[float, float] = 0.0,
        bit_depth: int | None = None,
        jpeg_quality: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.d = d
        self.n0 = n0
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
        self.exposure = exposure
        self.photons = photons
        self.gamma = gamma
        self.black_level = black_level
        self.noise_std = noise_std
        self.noise_grain = noise_grain
        self.noise_correlation = noise_correlation
        self.sharpening = sharpening
        self.bit_depth = bit_depth
        self.jpeg_quality = jpeg_quality
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "TiltedDefocus":
        """Settle the images' shape and scale, and build the blur.

        Parameters
        ----------
        X : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
            Sharp images.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        return self._fit(X, checks.warn_user)

    def __call__(self, image: Any) -> Any:
        """Shoot one image, as a transform in a PyTorch ``Dataset`` does.

        Every call draws anew, from NumPy's global generator, which a ``DataLoader`` seeds in each
        worker. It needs no ``fit``.

        Parameters
        ----------
        image : ndarray, PIL image or tensor
            A tensor is (channels, rows, cols). An array follows ``channel_axis``. The scale is that
            of this image, unless ``data_range`` is given.

        Returns
        -------
        ndarray, PIL image or tensor
            Of the same class, dtype and layout.
        """

        def shoot(batch: np.ndarray, channel_axis: int) -> np.ndarray:
            axis = channel_axis or self.channel_axis
            self._check_frame(Layout.of(batch, batch.shape[1:], axis))
            own = clone(self).set_params(image_shape=batch.shape[1:], channel_axis=axis)
            own.set_params(flatten=False, random_state=None, verbose=0)
            return own.set_output(transform="default").fit_transform(batch)

        return changed_in_kind(image, shoot)

    def _check_frame(self, layout: Layout) -> None:
        tilted = self.__sklearn_is_fitted__() and self.radius is None and self._model.camera.d
        if tilted and layout.frame != self._layout.frame:
            raise ValueError(
                f"This tilt was fitted on images of {self._layout.frame}, and this one is "
                f"{layout.frame}. Put it before any cropping or resizing, or fit it again."
            )

    def make_remover(self, **params: Any) -> DefocusRemover:
        """Return a remover that is told this blur, at the middle of any ranges.

        Parameters
        ----------
        **params
            Further parameters of :class:`DefocusRemover`.

        Returns
        -------
        DefocusRemover
            Not yet fitted. Fit it on blurred images, in which it measures the noise.
        """
        given: dict[str, Any] = vars(self) | middles(ranges_in(vars(self)))
        if self.boundary == "full":
            check_is_fitted(self)
            given["psf_size"] = self.psf_size_
        geometry = ("d", "n0", "angle", "dof") if self.radius is None else ("radius",)
        optics = ("softness", "psf_size", "depth_map", "aberrations", "srgb")
        layout = ("image_shape", "channel_axis", "data_range")
        shared = {name: given[name] for name in (*geometry, *optics, *layout)}
        shared["boundary"] = self.boundary if self.boundary in ("zero", "full") else "unknown"
        return DefocusRemover(**shared | params)

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        middle = self._model.middle
        lines = camera_in_words(middle.camera, middle.sensor, self._model.ranges)
        return summary(type(self).__name__, self._layout.frame, lines)

    def _fit(self, X: Any, warn: checks.Warn) -> "TiltedDefocus":
        images = self._begin_fit(X, warn)
        warn_if_mosaic(images, warn)
        boundary = checks.option(
            "boundary", self.boundary, [b for b in BOUNDARIES if b != "unknown"]
        )
        ranges = ranges_in(vars(self))
        camera, sensor = self._camera(images.frame, ranges), self._sensor(images, ranges)
        if sensor.photons and images.scale.signed:
            warn(
                f"photons={sensor.photons:g} counts light, so the negative values in X become 0. "
                "Blur before standardising, or use noise_std."
            )
        generator, random = (
            check_random_state(self.random_state),
            sensor.photons or sensor.noise_std,
        )
        seed = int(generator.randint(2**31 - 1)) if random or ranges else 0
        self._prepare(Exposure(camera, boundary, sensor, seed, ranges), images.float_type)
        return self

    def _sensor(self, images: Images, ranges: Ranges) -> Sensor:
        """Both ends of each range are checked. The draws replace whichever is kept."""
        for end in (0, 1):
            params = vars(self) | {name: ends[end] for name, ends in ranges.items()}
            sensor = sensor_from(params, images.scale.signed)
        return sensor

    def _camera(self, frame: tuple[int, int], ranges: Ranges) -> Camera:
        if not ranges:
            return camera_from(frame, vars(self)).settled()
        if self.radius is not None and set(ranges) & set(GEOMETRY) - {"radius"}:
            raise ValueError(
                f"radius={self.radius} blurs the whole image alike, so there is no tilt to draw. "
                "Give ranges either for radius, or for d, n0 and angle."
            )
        far_ends = {name: max(ends, key=abs) for name, ends in ranges.items()}
        camera = camera_from(frame, vars(self) | far_ends)
        if self.boundary == "full":  # all results must have one size
            return replace(camera, psf_size=widest(camera, ranges).settled().size)
        return camera

    def _prepare(self, model: Exposure, dtype: np.dtype) -> None:
        camera = widest(model.camera, model.ranges).settled()
        rows, cols = tiles.frame(camera, model.boundary)
        jpeg.check_size(model.sensor.jpeg_quality, (len(rows), len(cols)))
        if not model.ranges:
            self._job = model.job(dtype)
        elif not tiles.is_large(camera):
            check_operator(camera, model.boundary)
        self._set_geometry(camera, (len(rows), len(cols)))
        self.__dict__.update({f"{name}_": ends for name, ends in model.ranges.items()})
        self._end_fit(model, dtype)

    def _run(self, images: Images, out: Images) -> None:
        if self._model.ranges:
            tasks = [(images[k : k + 1], x) for k, x in enumerate(self._model.for_each(images))]
            for k, [shot] in enumerate(run_each(_shoot, tasks, self.n_jobs, self.verbose)):
                out.values[k] = shot
        else:
            run(self._job, images, out, self.n_jobs, self.verbose)
            self._model.develop(out)


def _shoot(images: Images, exposure: Exposure, n_jobs: int) -> np.ndarray:
    return exposure.shoot(images, n_jobs)
