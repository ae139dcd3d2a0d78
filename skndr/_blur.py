"""The transformer that simulates the blur."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.formats import Reading
from ._arrays.layout import as_batch
from ._arrays.messages import warn_user
from ._base import DefocusTransformer, core_of, with_core
from ._camera.calling import called
from ._camera.effects.blur import remover_parameters
from ._camera.model import middles
from ._camera.optics.parameters import DEFAULT_D
from ._camera.rectification import Rectification
from ._camera.twin import Twin
from ._rectifier import Rectifier, public_rectifier
from ._remover import DefocusRemover


class TiltedDefocus(DefocusTransformer[Twin]):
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
    homography : array-like of shape (3, 3), default=None
        A measured view, from (x, y) of the image to (x, y) of the frame, as OpenCV has it.
    frame_shape : (int, int), default=None
        The height and width of the results. None is that of the images.
    slant : float or (float, float), default=0.0
        The degrees by which the object is tipped away. It is foreshortened, and gets a keystone.
        The blur stays as ``d`` and ``n0`` give it, in the result's pixels.
    slant_direction : float or (float, float), default=None
        The direction in which the object recedes, in degrees. None is ``angle``.
    field_of_view : float, default=30.0
        In degrees, across the longer side. A wider one has more keystone.
    zoom : float or (float, float), default=1.0
        The result's pixels for each of the image's.
    roll : float or (float, float), default=0.0
        The degrees by which the picture is turned clockwise.
    view_jitter : float, default=0.0
        Each image's corners move at random, by about this share of its side.
    backdrop : float or tuple of float, default=None
        What a wider view shows round the image: one level, or one for each channel, as fractions
        of ``data_range``. None goes by ``boundary``.
    vignetting : float, default=0.0
        The share of the light that the corners lose.
    light_slope : (float, float), default=None
        By how much the light's logarithm grows from top to bottom, and from left to right.
    channel_gains : tuple of float, default=None
        Multiply each channel's light.
    colour_jitter : float, default=0.0
        The standard deviation by which each image changes the logarithms of those gains.
    frame_channels : {1, 3}, default=None
        Deliver grey or RGB. None keeps the images' channels.
    frame_range : float, default=None
        The value of white in the results of ``transform``. None keeps the images' scale.
    random_state : int, RandomState or None, default=None
        Seeds the noise and the draws. Once fitted, the same image always gets the same ones, except
        that copies of it within one batch each draw their own blur.

    Attributes
    ----------
    d_, n0_, angle_ : float
        The geometry in use. What is drawn is a pair here too.
    radius_, softness_ : float or None
        The radius, if it is the same everywhere, and the softness.
    homography_ : ndarray of shape (3, 3)
        The whole view, at the middle of any ranges.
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
        homography: ArrayLike | None = None,
        frame_shape: tuple[int, int] | None = None,
        slant: float | tuple[float, float] = 0.0,
        slant_direction: float | tuple[float, float] | None = None,
        field_of_view: float = 30.0,
        zoom: float | tuple[float, float] = 1.0,
        roll: float | tuple[float, float] = 0.0,
        view_jitter: float = 0.0,
        backdrop: float | tuple[float, ...] | None = None,
        vignetting: float = 0.0,
        light_slope: tuple[float, float] | None = None,
        channel_gains: tuple[float, ...] | None = None,
        colour_jitter: float = 0.0,
        frame_channels: int | None = None,
        frame_range: float | None = None,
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
        self.homography = homography
        self.frame_shape = frame_shape
        self.slant = slant
        self.slant_direction = slant_direction
        self.field_of_view = field_of_view
        self.zoom = zoom
        self.roll = roll
        self.view_jitter = view_jitter
        self.backdrop = backdrop
        self.vignetting = vignetting
        self.light_slope = light_slope
        self.channel_gains = channel_gains
        self.colour_jitter = colour_jitter
        self.frame_channels = frame_channels
        self.frame_range = frame_range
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
        params, batch = self._reset(), as_batch(X)
        core = Twin.fit(params, batch, warn_user)
        self._check_features(X, batch, reset=True)
        return with_core(self, core)

    def __call__(self, image: Any) -> Any:
        """Shoot one image, as a transform in a PyTorch ``Dataset`` does.

        Every call draws anew, from NumPy's global generator, which a ``DataLoader`` seeds in each
        worker. It needs no ``fit``. An alpha channel passes through.

        Parameters
        ----------
        image : ndarray, PIL image, tensor or tuple
            A tensor is (channels, rows, cols). An array follows ``channel_axis``. A fitted twin
            also takes a stack of its images. In a tuple, the first item is shot, and the others
            move with it: masks, torchvision's ``BoundingBoxes`` and ``KeyPoints``, and in a dict
            also "boxes" (x1, y1, x2, y2), "keypoints", and COCO's "bbox" and "segmentation".
            Anything else passes through.

        Returns
        -------
        ndarray, PIL image, tensor or tuple
            Of the same class, dtype and layout.
        """
        return called(vars(self), getattr(self, "_core", None), image)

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
        given = middles(vars(self))
        if self.boundary == "full":
            given["psf_size"] = core_of(self).camera.blur.psf_size
        reading = Reading.among(given)
        if self.frame_range or self.frame_shape or self.frame_channels:  # it gets the frames
            shape = core_of(self).result.layout.shape if self.image_shape else None
            reading = Reading(shape, self.channel_axis, self.frame_range or self.data_range)
        return DefocusRemover(**remover_parameters(given) | reading._asdict() | params)

    def make_rectifier(self, **params: Any) -> Rectifier:
        """Return a transformer that warps this camera's frames back to the images of ``fit``.

        It undoes the view, the light and the tone, at the middle of any ranges.

        Parameters
        ----------
        **params
            Further parameters of :class:`Rectifier`.

        Returns
        -------
        Rectifier
            Fitted.
        """
        twin = core_of(self)
        core = Rectification.of(twin.camera, twin.result, twin.format, tone=True)
        return public_rectifier(core, **params)


def public_twin(core: Twin, reading: Reading, random_state: Any) -> TiltedDefocus:
    """Return the fitted estimator around a core."""
    values = core.camera.values() | reading.pinned_to(core.format)._asdict()
    return with_core(TiltedDefocus(**values, random_state=random_state), core)
