"""Learning from the user's sharp images."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from ._arrays import checks
from ._arrays.formats import Format, Reading
from ._arrays.labels import class_numbers
from ._arrays.layout import as_batch
from ._arrays.messages import AdaptationWarning, ignore, warn_user
from ._blur import TiltedDefocus
from ._camera.model import Camera
from ._camera.twin import Twin
from ._methods import Prior
from ._training.priors import Training, check_teacher, statistics, trained_prior, training_obstacle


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
    format = Format.of(batch, Reading(image_shape, channel_axis, data_range), warn_user)
    checks.channels(format.layout.channels)
    images = format.images(batch)
    if blur is None:
        return statistics(images, srgb)

    if obstacle := training_obstacle(images):
        raise ValueError(f"{obstacle} Give such images, or leave blur out.")
    labels = None if y is None else class_numbers(y, len(images))
    n_steps, verbose = checks.integer("n_steps", n_steps, 1), checks.verbosity(verbose)
    seed = int(check_random_state(random_state).randint(2**31 - 1))
    camera = Twin.seeded(Camera.of(vars(blur), images.frame), format, 0, ignore).camera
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
