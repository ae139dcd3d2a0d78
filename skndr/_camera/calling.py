"""Calling a twin on what a data set hands out: an image, a stack, or an image with its targets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays.formats import Format, Reading
from .._arrays.layout import as_batch
from .._arrays.messages import warn_user
from .._arrays.pictures import as_array, in_kind_of, in_type, is_tensor
from .effects import View
from .model import Camera
from .randomness import seeds
from .targets import moved
from .twin import Twin, shot_once, without_alpha

#: A picture has at most so many channels: red, green, blue and alpha.
PICTURE_CHANNELS = 4


def called(params: Mapping[str, Any], twin: Twin | None, given: Any) -> Any:
    """Shoot with a fresh draw: by the twin if there is one, and else by the parameters."""
    if isinstance(given, tuple) and given and np.ndim(as_array(given[0])) > 1:
        image, *others = given
    else:
        image, others = given, None
    values = as_batch(image, "image") if isinstance(image, list) else np.asarray(as_array(image))
    if values.ndim not in (2, 3, 4):
        as_batch(image, "image")  # it names the cause, as for a path
    axis = params["channel_axis"] if values is image else -1
    if is_tensor(image):
        axis = 1
    known = twin.format.layout.shape if twin else params["image_shape"]
    is_stack = _is_stack(values.shape, is_tensor(image), axis, known, twin is not None)
    batch = as_batch(values if is_stack else values[None], "image")
    expected = twin.format.scale.white if twin and twin.format.dtype == batch.dtype else None
    reading = Reading(batch.shape[1:], axis, params["data_range"])
    format = Format.of(batch, reading, warn_user, expected)
    camera = _camera(params, twin, format)

    images, rng = format.images(batch), seeds.generator()
    out, target = camera.delivered(format).blank(images, images.scale)
    if others and (view := camera.find(View)):  # a stack's targets can follow only one view
        camera = camera.with_effects([view.drawn(rng)])
    for k in range(len(images)):
        drawn = camera.drawn(rng)
        source, result = without_alpha(drawn, images[k : k + 1], target[k : k + 1])
        result.write(shot_once(drawn, source, rng))
    if is_tensor(image) and out.ndim < batch.ndim:  # a tensor keeps the axis of its one channel
        out = out[:, None]
    shot = in_kind_of(image, in_type(out if is_stack else out[0], values.dtype))
    return shot if others is None else (shot, *(moved(camera, other) for other in others))


def _is_stack(shape: tuple[int, ...], is_tensor: bool, axis: int, known: Any, fitted: bool) -> bool:
    """``known`` is the shape of one image, or None."""
    if len(shape) != 3:
        return len(shape) == 4
    known, channels = tuple(() if known is None else known), shape[axis % 4 - 1]
    if shape == known or channels <= PICTURE_CHANNELS:
        return False
    if shape[1:] == known:
        return True
    if fitted or (channels >= min(shape[:2]) and not is_tensor and shape[0] > PICTURE_CHANNELS):
        raise ValueError(
            f"image has shape {shape}, which would be one image with {channels} channels. If it is "
            "a stack, fit on such images first or use transform. If it is one image, give "
            "image_shape and channel_axis."
        )
    return False


def _camera(params: Mapping[str, Any], twin: Twin | None, format: Format) -> Camera:
    frame = format.layout.frame
    if twin and not twin.suits_any_size and frame != twin.camera.frame:
        raise ValueError(
            f"This camera was fitted on images of {twin.camera.frame}, and this one is {frame}. "
            "Put it before any cropping or resizing, or fit it again."
        )
    camera = twin.camera_for(format) if twin else Camera.of(params, frame)
    if format.scale.signed or not twin:  # else `fit` has checked such images
        for effect in camera.effects:
            effect.check(format, warn_user)
    return camera
