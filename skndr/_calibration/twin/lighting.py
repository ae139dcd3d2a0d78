"""How the light differs across the frame and between the channels, from two sets in one view."""

import math
from typing import Any

import numpy as np

from ..._arrays.channels import mixture
from ..._camera.optics.tone_curve import decode
from ..thresholds import FEW_IMAGES
from .thresholds import LEAST_LIGHT, LIGHT_ERRORS

#: Images are compared as so many blocks a side, which no blur changes much.
BLOCKS = 8
#: Light is measured on this share of a set's images, the brightest at each place.
BRIGHTEST = 0.4
RESAMPLES = 40


def blocks_of(planes: np.ndarray) -> np.ndarray:
    """Return the mean light in each block of (n, channels, rows, cols) stored values."""
    light = decode(planes)
    for axis in (2, 3):
        starts = np.linspace(0, light.shape[axis], BLOCKS + 1).astype(int)
        widths = np.diff(starts).reshape(-1, *[1] * (3 - axis))
        light = np.add.reduceat(light, starts[:-1], axis) / widths
    return light


def lighting_values(
    frames: np.ndarray,
    sharp: np.ndarray,
    box: tuple[slice, slice],
    frame: tuple[int, int],
    is_paired: bool,
) -> dict[str, Any]:
    """Return the parameters of `Lighting` that the `blocks_of` a box of the frame plainly show."""
    down, across = (
        2 * (part.start + (np.arange(BLOCKS) + 0.5) / BLOCKS * (part.stop - part.start)) / side - 1
        for part, side in zip(box, frame, strict=True)
    )
    y, x = (x.ravel() for x in np.meshgrid(down, across, indexing="ij"))
    terms = np.c_[y / 2, x / 2, (x**2 + y**2) / 2, np.ones_like(x)]

    def fitted(frames: np.ndarray, sharp: np.ndarray, places: Any = slice(None)) -> np.ndarray:
        ratios = (_bright(frames) - _bright(sharp))[:, places]
        luminance = mixture(len(ratios)) @ ratios
        colours = ratios.mean(axis=1) - luminance.mean()
        return np.r_[np.linalg.lstsq(terms[places], luminance, rcond=None)[0][:3], colours]

    rng, found = np.random.default_rng(0), fitted(frames, sharp)
    if is_paired:  # chance then lies in the places, and not in the choice of images
        others = [fitted(frames, sharp, rng.choice(len(x), len(x))) for _ in range(RESAMPLES)]
    else:
        # A few frames may all show one item, whose own shading would pass for the light's.
        items = len(sharp) if len(frames) >= FEW_IMAGES else 1
        others = [
            fitted(rng.choice(frames, len(frames)), rng.choice(sharp, items))
            for _ in range(RESAMPLES)
        ]
    is_sure = np.abs(found) > LIGHT_ERRORS * np.std(others, axis=0)
    shows = is_sure & (np.abs(found) > LEAST_LIGHT)
    # A faint cast shows more than a faint slope. If one channel's gain does, all are kept.
    shows[3:] = np.any(is_sure[3:] & (np.abs(found[3:]) > LEAST_LIGHT / 3))
    found = np.where(shows, found, 0).clip(-2, 1)
    values: dict[str, Any] = {"vignetting": round(1 - math.exp(found[2]), 3)}
    if shows[:2].any():
        values["light_slope"] = tuple(found[:2].round(3).tolist())
    if shows[3:].any():
        values["channel_gains"] = tuple(np.exp(found[3:]).round(3).tolist())
    return values


def _bright(blocks: np.ndarray) -> np.ndarray:
    """Return (channels, places). Dark images tell little of the light, and much of the product."""
    ordered = np.sort(blocks.reshape(*blocks.shape[:2], -1), axis=0)
    return np.log(ordered[-math.ceil(BRIGHTEST * len(blocks)) :].mean(axis=0) + 1e-3)
