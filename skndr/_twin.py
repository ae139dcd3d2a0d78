"""Calibrating a camera's twin, saving it and loading it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from ._arrays import checks
from ._arrays.formats import Reading
from ._arrays.messages import warn_user
from ._base import core_of
from ._blur import TiltedDefocus, public_twin
from ._calibration.twin.calibration import Calibration
from ._io.disk import save
from ._rectifier import public_rectifier
from ._remover import public_remover
from ._restoration import Prior
from ._saving.camera_file import CameraFile


def calibrate(
    frames: Any,
    sharp: Any = None,
    *,
    paired: bool = False,
    image_shape: tuple[int, ...] | None = None,
    channel_axis: int = -1,
    data_range: float | str = "auto",
    random_state: int | np.random.RandomState | None = None,
) -> TiltedDefocus:
    """Return the camera's twin: a transformer that makes sharp images look like its frames.

    It finds the view with any mirror or quarter turn, the light and its colour, the tilt at any
    angle or the uniform blur, the lens's softness, the tone curve, the noise, sharpening and JPEG.
    What the frames do not show stays out, and another mix of items is not taken for a camera. The
    twin draws around that estimate, as widely as the evidence is unsure and the frames vary. A
    bounded sample of each set is read. It warns if it has doubts.

    Parameters
    ----------
    frames : array-like of shape (n, h, w), (n, h, w, c) or (n, h * w * c)
        Unlabelled frames from the camera, as it delivers them: 50 or more, of different items.
        They may have another size or scale than ``sharp``, and be grey or RGB.
    sharp : array-like, default=None
        Sharp images of the same product. If their sizes differ, all are stretched to the median.
        None estimates the blur blind, as :class:`DefocusRemover` does, which is far less sure and
        finds no change of view or tone.
    paired : bool, default=False
        Whether each frame shows the same flat part or chart as the sharp image in its place. One
        pair is then enough, and the view is found by registration.
    image_shape : tuple of int, default=None
        The shape of one image. Flat rows need it.
    channel_axis : int, default=-1
        The axis of a 4-D batch that holds the channels.
    data_range : float or "auto", default="auto"
        The value of white.
    random_state : int, RandomState or None, default=None
        Seeds the twin's draws. The estimate does not depend on it.

    Returns
    -------
    TiltedDefocus
        Fitted. Its ``d`` is 0 if the frames are sharp. ``print`` describes it in words.

    See Also
    --------
    DefocusAdapter : Calibrates, and then adapts a classifier.

    Examples
    --------
    >>> from skndr import calibrate
    >>> from skndr.datasets import load_tools
    >>> tools = load_tools()
    >>> twin = calibrate(tools.frames[:50], tools.images[:100])
    >>> print(str(twin).splitlines()[1])
      blur       uniform, radius 5.8 px, in linear light
    >>> twin.transform(tools.images).shape
    (600, 64, 64)
    """
    reading = Reading(image_shape, channel_axis, data_range)
    found = Calibration.of(frames, sharp, reading, warn_user, checks.flag("paired", paired))
    return public_twin(found.twin(random_state), reading, random_state)


def save_camera(
    path: str | os.PathLike[str], twin: TiltedDefocus, prior: Prior | None = None
) -> None:
    """Write a camera as a small JSON file, for :func:`load_camera` and the command's ``--camera``.

    Parameters
    ----------
    path : str or path
        The file. One that exists is replaced.
    twin : TiltedDefocus
        A fitted one, such as that of :func:`calibrate` or an adapter's ``camera_``.
    prior : object, default=None
        From :func:`learn_prior`, or an adapter's ``restorer_.prior``. For ``camera.json`` it is
        stored in ``camera.restorer.npz``.
    """
    if not isinstance(twin, TiltedDefocus) or not isinstance(prior, Prior | None):
        raise TypeError(
            "twin must be a TiltedDefocus and prior the result of learn_prior or None, got "
            f"{type(twin).__name__} and {type(prior).__name__}."
        )
    save(CameraFile(core_of(twin), prior).contents(Path(path)), overwrite=True)


def load_camera(path: str | os.PathLike[str]) -> Bunch:
    """Read a camera file. Unlike loading a pickle, that runs no code.

    Parameters
    ----------
    path : str or path
        A file from :func:`save_camera` or from ``skndr calibrate``.

    Returns
    -------
    Bunch
        ``twin`` is the :class:`TiltedDefocus`, ``remover`` the matching :class:`DefocusRemover`
        with any tuned restorer, and ``rectifier`` the :class:`Rectifier` that follows that remover.
        All are fitted. For frames that are not restored, take ``twin.make_rectifier()``.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> from skndr import TiltedDefocus, load_camera, save_camera
    >>> twin = TiltedDefocus(radius=(2, 3), softness=0.1).fit(np.zeros((1, 32, 32), np.uint8))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_camera(path := pathlib.Path(folder, "camera.json"), twin)
    ...     round(load_camera(path).remover.radius_, 3)
    2.5
    """
    file = CameraFile.read(Path(path), warn_user)
    remover = file.remover(file.twin.result, warn_user)
    return Bunch(
        twin=public_twin(file.twin, file.reading(file.twin.format), None),
        remover=public_remover(remover, **file.reading(remover.format)._asdict()),
        rectifier=public_rectifier(file.rectification(file.twin.result, remover)),
    )
