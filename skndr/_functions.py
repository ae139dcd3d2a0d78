"""Plain functions on arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from ._arrays import checks
from ._arrays.collection import cells_of
from ._arrays.formats import Format, Reading
from ._arrays.labels import class_numbers
from ._arrays.layout import as_batch
from ._arrays.messages import AdaptationWarning, ignore, warn_user
from ._base import DefocusTransformer
from ._blur import TiltedDefocus
from ._calibration.guide_star import match_edge
from ._camera.model import Camera
from ._camera.optics.parameters import optics_from
from ._camera.twin import Twin
from ._remover import DefocusRemover
from ._restoration import Prior
from ._training.budget import Training, check_teacher
from ._training.priors import statistics, trained_prior, training_obstacle


def apply_defocus(
    image: ArrayLike,
    d: float | tuple[float, float] | None = None,
    n0: float | tuple[float, float] | None = None,
    **params: Any,
) -> np.ndarray:
    """Blur one image as a tilted plane is blurred.

    Parameters
    ----------
    image : array-like of shape (h, w) or (h, w, c)
        The sharp image.
    d : float or (float, float), default=None
        Defocus per zone, in radians. It is needed unless ``radius`` is given. From a pair, each
        call draws a value, as it does for ``n0``, ``angle`` and ``radius``.
    n0 : float or (float, float), default=None
        The zone in focus. None is the middle.
    **params
        As for :class:`TiltedDefocus`; ``channel_axis`` counts the axes of ``image``.

    Returns
    -------
    ndarray
        The blurred image, as floats on the input's scale.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus
    >>> apply_defocus(np.eye(20), 0.1, psf_size=9, boundary="full").shape
    (28, 28)
    """
    if d is None and params.get("radius") is None:
        raise TypeError("apply_defocus needs d, for a tilt, or radius, for a uniform blur.")
    return _one_image(TiltedDefocus(0.0 if d is None else d, n0, **params), image)


def remove_defocus(
    image: ArrayLike, d: float | str = "auto", n0: float | str | None = "auto", **params: Any
) -> np.ndarray:
    """Restore one image of a tilted plane.

    Parameters
    ----------
    image : array-like of shape (h, w) or (h, w, c)
        The blurred image.
    d : float or "auto", default="auto"
        Defocus per zone, in radians.
    n0 : float, None or "auto", default="auto"
        The zone in focus. None is the middle.
    **params
        As for :class:`DefocusRemover`; ``channel_axis`` counts the axes of ``image``.

    Returns
    -------
    ndarray
        The restored image, as floats on the input's scale.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus, remove_defocus
    >>> blurred = apply_defocus(np.eye(20), 0.3)
    >>> restored = remove_defocus(blurred, 0.3, None, method="fista", n_iter=500)
    >>> bool(blurred[3, 3] < 0.2 and restored[3, 3] > 0.8)
    True
    """
    return _one_image(DefocusRemover(d, n0, **params), image)


def _one_image(estimator: DefocusTransformer, image: ArrayLike) -> np.ndarray:
    if np.ndim(image) not in (2, 3):
        cells_of(image, "image")  # paths and the like have advice of their own
        raise ValueError(
            f"image must be (height, width) or (height, width, channels), got shape "
            f"{np.shape(image)}. For a batch, use {type(estimator).__name__}."
        )
    batch = as_batch(image, "image")[None]
    axis = estimator.channel_axis
    estimator.set_params(
        image_shape=batch.shape[1:] if estimator.image_shape is None else estimator.image_shape,
        channel_axis=axis + 1 if axis in (0, 1, 2) else axis,
    )
    return estimator.set_output(transform="default").fit(batch).transform(batch)[0]


def estimate_from_edge(
    strip: ArrayLike, *, dof: int = 1, psf_size: int | None = None, angle: float = 0.0
) -> tuple[float, float]:
    """Find ``d`` and ``n0`` from the image of a straight edge: the paper's guide star.

    The focus starts at the peak of the sharpness along the edge, and ``d`` at the simulated edge
    whose sharpness falls with the same slope. A fit of the whole curve then refines both.

    Parameters
    ----------
    strip : array-like of shape (h, w) or (h, w, c)
        One edge that crosses the zones from end to end, with room for its blur on both sides.
        Values should be linear in light.
    dof : int, default=1
        Rows per zone.
    psf_size : int, default=None
        The odd side of the PSFs. None holds the largest blur with a margin.
    angle : {0, 90, 180, 270}, default=0
        The direction in which the edge runs and zones count up: 0 is down, 90 is left to right.

    Returns
    -------
    d, n0 : float
        ``n0`` counts from the start of the strip.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus, estimate_from_edge
    >>> edge = np.repeat([[0.1], [0.9]], 15, axis=0).repeat(580, axis=1)
    >>> strip = apply_defocus(edge, 0.03, 8, dof=5, angle=90)
    >>> d, n0 = estimate_from_edge(strip, dof=5, angle=90)
    >>> round(d, 3), round(n0)
    (0.03, 8)
    """
    if np.ndim(strip) not in (2, 3) or min(np.shape(strip)[:2]) < 8:
        raise ValueError(
            f"strip must be one image of at least 8 x 8 pixels, got shape {np.shape(strip)}."
        )
    grey = np.atleast_3d(as_batch(strip, "strip")).mean(axis=2, dtype=float)
    if not np.isfinite(grey).all():
        raise ValueError("strip contains NaN or infinity. Fill in those pixels first.")
    given = {"d": 0, "n0": 0, "dof": dof, "psf_size": psf_size, "angle": angle}
    optics = optics_from(grey.shape, given | {"depth_map": None, "aberrations": None})
    if optics.axis() is None:
        raise ValueError(f"angle must be 0, 90, 180 or 270, got {angle!r}. Rotate the strip first.")
    return match_edge(grey.T, optics.transposed()) if optics.axis() else match_edge(grey, optics)


def learn_prior(
    X_sharp: ArrayLike,
    y: ArrayLike | None = None,
    *,
    blur: TiltedDefocus | None = None,
    teacher: Callable[..., Any] | None = None,
    n_steps: int = 1500,
    image_shape: tuple[int, ...] | None = None,
    channel_axis: int = -1,
    data_range: float | str = "auto",
    srgb: bool = False,
    random_state: int | np.random.RandomState | None = None,
    verbose: int = 0,
) -> Prior:
    """Learn what sharp images are like, for ``DefocusRemover(prior=...)``.

    Thumbnails (up to 1600 pixels), given at least a quarter as many images as pixels, yield their
    mean and covariance. Anything else yields a smooth power spectrum. Either way the colours are
    decorrelated, and a bounded sample is read.

    Given ``blur``, it also trains a *refiner*: a small network that corrects the solver's result
    for these images under that blur and its noise. Where the remover would use its shipped network,
    that network is tuned instead. Either takes minutes, and needs the ``train`` extra. It leaves
    the caller's PyTorch settings and random numbers as they were. The refiner is kept only if it
    helps on held-out images; otherwise a warning says so.

    Parameters
    ----------
    X_sharp : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
        Sharp images of the size that the remover will return. Their scale may differ. A refiner
        needs at least 100, from 8 x 8 to 384 x 384 pixels.
    y : array-like of shape (n,), default=None
        Class labels. With them the refiner keeps what tells the classes apart, and may lean each
        image towards the class that it seems to have. They are ignored without ``blur``.
    blur : TiltedDefocus, default=None
        The camera and its noise, such as a twin from :func:`calibrate`. Its ``image_shape``,
        ``channel_axis``, ``data_range`` and ``srgb`` stand in for those below that are left at
        their defaults.
    teacher : callable, default=None
        Your own network, from ``(n, channels, rows, cols)`` tensors in 0..1 to a tensor or a list
        of them. The refiner learns to give it the outputs that the sharp images give it. Training
        works on a copy, on the CPU. None trains a small network on ``X_sharp`` and ``y`` instead.
    n_steps : int, default=1500
        The training budget. A step takes 32 images of 32 x 32, or about as many pixels. Training
        ends sooner if it has been through the images 100 times.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white.
    srgb : bool, default=False
        Whether to learn in linear light. It must match the remover's.
    random_state : int, RandomState or None, default=None
        Seeds the training. An integer gives the same prior each time on one machine.
    verbose : int, default=0
        If positive, show the training's progress and its result on the held-out images.

    Returns
    -------
    object
        An immutable value that survives ``clone`` and ``pickle``. Using it needs no PyTorch.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skndr import learn_prior
    >>> learn_prior(load_digits().images, data_range=16)
    <Prior: covariance of 8 x 8 x 1 images>
    """
    srgb = checks.flag("srgb", srgb)
    check_teacher(teacher)
    if teacher is not None and blur is None:
        raise ValueError("A teacher trains a refiner for one camera. Give that camera as blur.")
    if blur is not None:
        _check_blur(blur, srgb)
        image_shape = blur.image_shape if image_shape is None else image_shape
        channel_axis = blur.channel_axis if channel_axis == -1 else channel_axis
        data_range = blur.data_range if checks.is_auto(data_range) else data_range
        srgb = checks.flag("blur.srgb", blur.srgb)
    batch = as_batch(X_sharp, "X_sharp")
    format = Format.of(batch, Reading(image_shape, channel_axis, data_range), warn_user)
    checks.channels(format.layout.channels)
    images = format.images(batch)
    if blur is None:
        return statistics(images, srgb)

    camera = Twin.seeded(Camera.of(vars(blur), images.frame), format, 0, ignore).camera
    if obstacle := training_obstacle(images, camera):
        raise ValueError(f"{obstacle} Give such images, or leave blur out.")
    labels = None if y is None else class_numbers(y, len(images))
    n_steps, verbose = checks.integer("n_steps", n_steps, 1), checks.verbosity(verbose)
    seed = int(check_random_state(random_state).randint(2**31 - 1))
    training = Training(teacher, n_steps, seed=seed, verbose=verbose > 0)
    prior = trained_prior(images, labels, camera, training)
    if prior.refiner is None:
        warn_user(
            AdaptationWarning(
                "The refiner did not help on the held-out images, so the prior has none. Give more "
                "images, or raise n_steps."
            )
        )
    return prior


def _check_blur(blur: Any, srgb: bool) -> None:
    if not isinstance(blur, TiltedDefocus):
        raise TypeError(
            "blur must be a TiltedDefocus that describes the camera and its noise, or None, got "
            f"{type(blur).__name__}."
        )
    if srgb and not blur.srgb:
        raise ValueError(
            "srgb=True, but blur has srgb=False. Set it on blur, which describes both."
        )
