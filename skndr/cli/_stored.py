"""``--camera``: the twin and the remover that a camera file stands for."""

import contextlib
import threading
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.fitted import Call
from .._arrays.formats import Format, Reading
from .._arrays.messages import ignore
from .._arrays.pictures import in_type
from .._camera.effects import View
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .._io.pictures import read
from .._io.shot import Result, Shot
from .._numerics.resampling import resized
from .._saving.camera_file import CameraFile
from .._serving.preparation import Preparation
from ._runner import Outcome, reason, warn

#: If none of the first so many files has the size of a camera, it is the wrong camera.
CHECKED_FILES = 5
#: What is fitted for so many sizes and types of picture is kept.
KEPT_KINDS = 16
REMOVER_OPTIONS = ("method", "weights", "alpha", "n_iter")


def camera_in(options: Namespace) -> CameraFile:
    try:
        return CameraFile.read(options.camera, warn)
    except OSError as error:
        raise ValueError(f"{options.camera}: {reason(error)}") from error


class StoredCamera:
    """A camera file's twin and remover, for pictures of any type and number of channels."""

    def __init__(self, options: Namespace) -> None:
        self.file, self.options, self.lock = camera_in(options), options, threading.Lock()
        self.fitted: dict[object, Any] = {}
        twin = self.file.twin
        if (view := twin.camera.find(View)) and options.rectify:
            # Any draw of the view would move the picture away from its mask.
            twin = Twin(twin.camera.with_effects([view.held_still()]), twin.format, twin.seed)
        self.twin, self.has_view = twin, view is not None

    def check_frames(self, paths: list[Path]) -> None:
        """Refuse a camera that is for another size than the first few frames."""
        objections = []
        for path in paths[:CHECKED_FILES]:
            with contextlib.suppress(OSError, ValueError):  # reported when its own turn comes
                objections.append((path, self._objection(read(path).pixels)))
        if objections and all(objection for _, objection in objections):
            raise ValueError("{}: {}".format(*objections[0]))

    def blurred(self, shot: Shot, outcome: Outcome, call: Call) -> Result:
        """A picture of another size is stretched to the camera's and back, as in `calibrate`."""
        own, frame = shot.pixels.shape[:2], self.twin.camera.frame
        pixels = shot.pixels if self.twin.suits_any_size else _resized(shot.pixels, frame)
        if pixels.shape != shot.pixels.shape:
            outcome.warn("it is shot as if it had the camera's size of {} x {}.".format(*frame))

        def make(format: Format) -> tuple[Twin, Rectification]:
            twin = Twin.seeded(self.twin.camera_for(format), format, self.options.seed, call.warn)
            return twin, Rectification.of(twin.camera, twin.result, format, tone=True)

        twin, rectification = self._once(pixels, self.twin.format, make)
        values, format = twin.transform(pixels[None], call), twin.result
        if self.options.rectify:
            values, format = rectification.transform(values, call), twin.format
        values = np.atleast_3d(values[0])
        values = _resized(values, own) if values.shape[:2] == pixels.shape[:2] else values
        moves = self.has_view and not self.options.rectify
        return shot.result(values, format, moves, outcome.warn)

    def restored(self, shot: Shot, outcome: Outcome, call: Call) -> Result:
        prior, channels = self.file.prior, shot.pixels.shape[2]
        if objection := self._objection(shot.pixels):
            raise ValueError(objection)
        if prior and len(prior.colours) != channels:
            raise ValueError(
                f"it has {channels} channels, and the restorer of {self.options.camera} was tuned "
                f"for {len(prior.colours)}. Convert it as the training images were"
            )
        options = ((name, getattr(self.options, name)) for name in REMOVER_OPTIONS)
        given = {name: value for name, value in options if value not in (None, "auto")}

        def make(format: Format) -> Preparation:
            remover = self.file.remover(format, call.warn, **given)
            if self.options.rectify:
                return Preparation(remover, self.file.rectification(format, remover))
            return Preparation(remover, None)

        steps = self._once(shot.pixels, self.twin.result, make)
        format = (steps.rectification or steps.restorer).result
        values = steps(shot.pixels[None], call)
        moves = self.has_view and self.options.rectify
        return shot.result(np.atleast_3d(values[0]), format, moves, outcome.warn)

    def _once(self, pixels: np.ndarray, stored: Format, make: Callable[[Format], Any]) -> Any:
        with self.lock:
            if (kind := (pixels.shape, pixels.dtype)) not in self.fitted:
                reading = Reading(pixels.shape, -1, self.file.reading(stored).data_range)
                if len(self.fitted) > KEPT_KINDS:
                    self.fitted.clear()
                self.fitted[kind] = make(Format.of(pixels[None], reading, ignore))
            return self.fitted[kind]

    def _objection(self, pixels: np.ndarray) -> str | None:
        (height, width), own = self.twin.camera.result_frame, pixels.shape[:2]
        if own == (height, width):
            return None
        key = "shape" if self.twin.camera.frame == (height, width) else "frame_shape"
        return (
            f'it is {own[0]} x {own[1]} pixels, but the "{key}" in {self.options.camera} is '
            f"{height} x {width}. Calibrate on frames of this size"
        )


def _resized(pixels: np.ndarray, frame: tuple[int, ...]) -> np.ndarray:
    if pixels.shape[:2] == frame:
        return pixels
    planes = resized(np.moveaxis(pixels, 2, 0).astype(np.float32), (frame[0], frame[1]))
    return in_type(np.moveaxis(planes, 0, 2).clip(pixels.min(), pixels.max()), pixels.dtype)
