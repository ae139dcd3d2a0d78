"""``--camera``: the twin and the remover that a camera file stands for."""

import contextlib
import threading
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.formats import Format, Reading
from .._arrays.messages import ignore
from .._camera.twin import Twin
from .._fitting.remover import BatchRemover
from .._saving.camera_file import CameraFile
from ._runner import Outcome, reason, warn
from ._shot import Shot
from .files import read

#: If none of the first so many files has the size of a camera, it is the wrong camera.
CHECKED_FILES = 5


def camera_in(options: Namespace) -> CameraFile:
    try:
        return CameraFile.read(options.camera, warn)
    except OSError as error:
        raise ValueError(f"{options.camera}: {reason(error)}") from error


class StoredCamera:
    """A camera file's twin and remover, for pictures of any type and number of channels."""

    def __init__(self, options: Namespace, paths: list[Path]) -> None:
        """Refuse a camera that is for another size than the first few pictures."""
        self.file, self.options, self.lock = camera_in(options), options, threading.Lock()
        self.fitted: dict[object, Any] = {}
        objections = []
        for path in paths[:CHECKED_FILES]:
            with contextlib.suppress(OSError, ValueError):  # reported when its own turn comes
                objections.append((path, self._objection(read(path).pixels)))
        if objections and all(objection for _, objection in objections):
            raise ValueError("{}: {}".format(*objections[0]))

    def twin(self, shot: Shot, outcome: Outcome) -> Twin:
        def make(format: Format) -> Twin:
            camera = self.file.twin.camera_for(format)
            return Twin.seeded(camera, format, self.options.seed, outcome.warn_for_library)

        return self._once(shot, make)

    def remover(self, shot: Shot, outcome: Outcome) -> BatchRemover:
        prior, channels = self.file.prior, shot.pixels.shape[2]
        if prior and len(prior.colours) != channels:
            raise ValueError(
                f"it has {channels} channels, and the restorer of {self.options.camera} was tuned "
                f"for {len(prior.colours)}. Convert it as the training images were"
            )
        names = ("method", "weights", "alpha", "n_iter")
        given = {
            name: value
            for name in names
            if (value := getattr(self.options, name)) not in (None, "auto")
        }
        warn = outcome.warn_for_library
        return self._once(shot, lambda format: self.file.remover(format, warn, **given))

    def _once(self, shot: Shot, make: Callable[[Format], Any]) -> Any:
        if objection := self._objection(shot.pixels):
            raise ValueError(objection)
        with self.lock:
            if (kind := (shot.pixels.shape, shot.pixels.dtype)) not in self.fitted:
                white = self.file.reading(self.file.twin.format).data_range
                reading = Reading(shot.pixels.shape, -1, white)
                self.fitted[kind] = make(Format.of(shot.pixels[None], reading, ignore))
            return self.fitted[kind]

    def _objection(self, pixels: np.ndarray) -> str | None:
        (height, width), own = self.file.twin.camera.frame, pixels.shape[:2]
        if own == (height, width):
            return None
        return (
            f'it is {own[0]} x {own[1]} pixels, but the "shape" in {self.options.camera} is '
            f"{height} x {width}. Calibrate on frames of this size"
        )
