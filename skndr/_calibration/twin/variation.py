"""How much a camera's frames differ among themselves, beyond what their items do."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ..._arrays.channels import converted, luminance_of
from ..._arrays.images import Images
from ..._camera.effect import ERRORS
from ..._camera.model import Camera
from ..._camera.optics.tone_curve import decode
from ..._camera.twin import shot_once
from .placement import Box

#: The frames' variance must exceed the shots' by so many of its standard errors, and by this share.
PLAIN_ERRORS, LEAST_SHARE = 2.5, 0.7
#: By this share of the side a twin's view is jittered, if no camera quite explains the frames.
UNLIKE_JITTER = 0.02
#: The traits of a large frame are taken within so many pixels of its middle.
REACH = 128


def varied(
    camera: Camera, errors: dict[str, float], frames: Images, sharp: Images, box: Box, unlike: bool
) -> tuple[Camera, dict[str, float]]:
    """Return a camera and errors under which the shots vary as much as a box of the frames does."""
    channels = min(frames.shape[1], sharp.shape[1])
    rows, cols = map(_middle, box)

    def traits_of(images: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
        return traits(np.concatenate([converted(x.astype(np.float32), channels) for x in images]))

    def traits_behind(camera: Camera) -> dict[str, np.ndarray]:
        rng = np.random.default_rng(0)
        shots = (shot_once(camera, sharp[k : k + 1], rng) for k in range(len(sharp)))
        return traits_of(shot[:, :, rows, cols] for shot in shots)

    theirs, ours = traits_of(frames[:, :, rows, cols].one_by_one()), traits_behind(camera)
    more = {name: excess(theirs[name], ours[name]) for name in theirs}
    exposure = camera.values().get("exposure", 1.0)
    spreads = {"exposure": more["light"] * exposure * (1 if camera.srgb else 1 / 2.2)}
    # Lifting black by b scales the contrast by about 1 - b / mean.
    spreads["black_level"] = min(more["contrast"] * 0.35, 0.12)
    if more["sharpness"] and (radius := camera.blur.optics.radius_range()[1]):
        # A blur that is a fifth larger shows how the sharpness follows the radius.
        softer = traits_behind(camera.scaled({"d": 1.2, "radius": 1.2}))["sharpness"]
        change = abs(softer.mean() - ours["sharpness"].mean()) + 1e-3
        spreads["radius"] = 0.2 * radius * more["sharpness"] / change
    # A uniform draw reaches the root of 3 times its deviation.
    wider = {k: math.hypot(errors.get(k, 0), x * math.sqrt(3) / ERRORS) for k, x in spreads.items()}
    jitter = math.hypot(more["place"], UNLIKE_JITTER if unlike else 0)
    drawn = {"view_jitter": round(min(jitter, 0.05), 3)}
    if channels == 3:
        drawn["colour_jitter"] = round(min(more["colour"] * math.sqrt(1.5), 1), 3)
    return Camera.of(camera.values() | drawn, camera.frame), errors | wider


def _middle(run: slice) -> slice:
    middle = (run.start + run.stop) // 2
    return slice(max(run.start, middle - REACH), min(run.stop, middle + REACH))


def traits(planes: np.ndarray) -> dict[str, np.ndarray]:
    """Return (n, numbers) for each way in which (n, channels, rows, cols) may vary."""
    grey, colours = luminance_of(planes), np.log(decode(planes).mean(axis=(2, 3)) + 1e-3)
    fine, middle, coarse = (ndimage.gaussian_filter(grey, x, axes=(1, 2)) for x in (1, 2, 4))
    upper, lower = (np.mean(x**2, axis=(1, 2)) + 1e-8 for x in (fine - middle, middle - coarse))
    contrast = coarse.std(axis=(1, 2)) / (grey.mean(axis=(1, 2)) + 0.01)
    weights = (middle - coarse) ** 2 + 1e-12
    lines = weights.sum(axis=2), weights.sum(axis=1)
    places = [line @ np.linspace(0, 1, line.shape[1]) / line.sum(axis=1) for line in lines]
    return {
        "light": colours.mean(axis=1, keepdims=True),
        "colour": colours - colours.mean(axis=1, keepdims=True),
        "contrast": np.log(contrast + 1e-3)[:, None],
        "sharpness": np.log(upper / lower)[:, None],
        "place": np.transpose(places),
    }


def excess(frames: np.ndarray, shots: np.ndarray) -> float:
    """Return the deviation that, added to the shots' trait, would spread it as the frames' is."""
    squares = [np.mean((x - x.mean(axis=0)) ** 2, axis=1) for x in (frames, shots)]
    more = squares[0].mean() - squares[1].mean()
    error = math.sqrt(sum(x.var() / len(x) for x in squares))
    is_plain = more > max(PLAIN_ERRORS * error, LEAST_SHARE * squares[1].mean(), 1e-6)
    return math.sqrt(more) if is_plain else 0.0
