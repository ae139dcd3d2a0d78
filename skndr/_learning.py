"""Learning from the user's sharp images."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state

from ._arrays import checks
from ._arrays.images import Images
from ._arrays.labels import class_numbers
from ._arrays.layout import Layout, as_batch
from ._arrays.scale import Scale
from ._blur import TiltedDefocus
from ._methods import Prior, measure_prior
from ._optics import tone_curve
from ._optics.ranges import middles
from ._training.process import missing_package, train_apart

#: What a refiner can be trained on: the fewest images, the shortest side and the most pixels.
MIN_IMAGES, MIN_SIDE, MAX_PIXELS = 100, 8, 384 * 384
#: The most by which a range may change the radius, as a share of the largest.
WIDEST_DRAW = 0.49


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
    that network is tuned instead. Either takes minutes, and needs the ``train``
    extra. It runs in a process of its own, so the caller's PyTorch settings neither affect it nor
    change. The refiner is kept only if it helps on held-out images; otherwise a warning says so.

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
    layout = Layout.of(batch, image_shape, channel_axis)
    checks.channels(layout.channels)
    images = Images(layout.view(batch), Scale.of(batch, data_range, checks.warn_user))
    if blur is None:
        return _statistics(images, srgb)

    if obstacle := training_obstacle(images):
        raise ValueError(f"{obstacle} Give such images, or leave blur out.")
    labels = None if y is None else class_numbers(y, len(images))
    n_steps, verbose = checks.integer("n_steps", n_steps, 1), checks.verbosity(verbose)
    seed = int(check_random_state(random_state).randint(2**31 - 1))
    prior = trained_prior(images, labels, blur, teacher, n_steps, math.inf, seed, verbose > 0)
    if prior.refiner is None:
        checks.warn_user(
            "The refiner did not help on the held-out images, so the prior has none. Give more "
            "images, or raise n_steps."
        )
    return prior


def trained_prior(
    images: Images,
    labels: np.ndarray | None,
    blur: TiltedDefocus,
    teacher: Callable[..., Any] | None,
    n_steps: int,
    seconds: float,
    seed: int,
    verbose: bool,
) -> Prior:
    """Return the images' statistics, with a refiner if one helps."""
    if missing := missing_extra():
        raise ImportError(missing)
    # Its parameters alone, since the process that trains has no use for a subclass.
    plain = TiltedDefocus(**{name: getattr(blur, name) for name in TiltedDefocus().get_params()})
    _check_ranges(plain, images)
    prior = _statistics(images, blur.srgb)
    training = {"n_steps": n_steps, "seconds": seconds, "seed": seed, "verbose": verbose}
    refiner, report = train_apart(
        images, labels, blur=plain, teacher=teacher, prior=prior, **training
    )
    if verbose:
        print(report)
    return replace(prior, refiner=refiner)


def _statistics(images: Images, srgb: bool) -> Prior:
    planes = images.sample(20_000, 2**26).read(np.dtype(np.float32))
    if not np.ptp(planes, axis=(2, 3)).any():
        raise ValueError(
            "X_sharp is blank, so it has no statistics. Give sharp images with detail."
        )
    return measure_prior(tone_curve.decode(planes) if srgb else planes, srgb)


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


def _check_ranges(blur: TiltedDefocus, images: Images) -> None:
    """Refuse ranges whose ends lie so far from their middle that no one remover suits them."""
    probe = clone(blur).set_params(image_shape=None, channel_axis=1, data_range=1.0)
    exposure = probe._fit(images[:1].read(), checks.ignore)._model
    places = np.meshgrid(
        *(np.linspace(0, side - 1, 5).astype(int) for side in images.frame), indexing="ij"
    )
    middle = exposure.middle.camera.radius(*places)
    for name, ends in exposure.ranges.items():
        cameras = (exposure.at(middles(exposure.ranges) | {name: end}).camera for end in ends)
        if any(
            np.abs(x.radius(*places) - middle).max() > WIDEST_DRAW * middle.max() for x in cameras
        ):
            raise ValueError(
                f"blur draws {name} at random from so wide a range that no one remover suits it, "
                "and a refiner is trained for one blur. Narrow the range, or use "
                "DefocusRemover(per_image=True), which needs no prior."
            )


def check_teacher(teacher: Any) -> None:
    if teacher is not None and not callable(teacher):
        raise TypeError(
            "teacher must be a PyTorch network, or another callable from tensors to tensors, or "
            f"None, got {type(teacher).__name__}."
        )


def missing_extra() -> str | None:
    """Return what must be installed for training, if anything."""
    if (name := missing_package()) is None:
        return None
    return (
        f"Training needs {name}. Install the train extra: in a checkout of skndr, run "
        'pip install ".[train]".'
    )


def training_obstacle(images: Images) -> str | None:
    """Return why no refiner can be trained on these images, if so."""
    n, _, height, width = images.shape
    if n < MIN_IMAGES or min(height, width) < MIN_SIDE or height * width > MAX_PIXELS:
        return (
            f"There are {n} images of {height} x {width}. Training on a blur takes at least "
            f"{MIN_IMAGES}, of at least {MIN_SIDE} pixels a side and at most {MAX_PIXELS:,} in all."
        )
    if images.scale.signed:
        return (
            "The images have negative values, like standardised data. A camera can be simulated "
            "only on images as they were before standardising."
        )
    return None
