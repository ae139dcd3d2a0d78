"""What frames show of their sensor at a glance: its bit depth, its JPEG and its colour noise."""

import functools
import io
import math

import numpy as np
from PIL import Image
from scipy import fft

from .._arrays.channels import luminance_of
from .._arrays.images import Images
from .._camera.model import Camera
from .patches import Patches

#: The side of the part of a frame that is read.
GLANCE = 256
#: The qualities that are tried. Above them the steps drown in the rounding of the pixels.
QUALITIES = range(20, 98)
#: The most blocks that are read, and the fewest coefficients that can show a lattice.
MOST_BLOCKS, FEWEST_COEFFICIENTS = 1500, 60
#: The mean cosine of the coefficients' phases on the lattice. Without JPEG it is near 0.
LEAST_ALIGNMENT = 0.35
#: The least `_seam_strength` of JPEG files. Sharp and blurred images have under a fifth of it.
SEAM = 0.16
#: The fewest and the most pixels in which seams are looked for, and the shortest side.
FEWEST_PIXELS, SEAM_PIXELS, SEAM_SIDE = 8192, 2**19, 32


def evident_camera(frames: Images) -> Camera:
    """Return a camera that has no blur yet, and only the effects that need no model."""
    patches, planes = Patches.of(frames), frames.sample(20)[:, :, :GLANCE, :GLANCE].read()
    step = frames.scale.step(planes)
    luma = patches.luminance(frames.sample(40, 2**30))
    values = {
        "noise_correlation": _channel_correlation(planes),
        # Floats are clipped too, but hardly rounded.
        "bit_depth": max(8, math.ceil(math.log2(1 / step))) if step else 16,
        "jpeg_quality": jpeg_quality(patches.on_blocks(luma)),
    }
    return Camera.of(values | {"d": 0.0, "boundary": "reflect"}, frames.frame)


def _channel_correlation(planes: np.ndarray) -> float:
    """Return how alike the channels' finest detail is. Behind a blur, that is the noise."""
    finest = np.diff(np.diff(planes, 2, axis=2), 2, axis=3)
    total, own = np.mean(finest.sum(axis=1) ** 2), np.mean(np.sum(finest**2, axis=1))
    shared = (total - own) / max((planes.shape[1] - 1) * own, 1e-30)
    return round(float(np.clip(shared, 0, 1)), 1)


def has_blocks(images: np.ndarray) -> bool:
    """Return whether one line in eight of (n, channels, rows, cols) is a seam, down and across.

    Unlike `jpeg_quality`, this also sees JPEG in a crop.
    """
    if min(images.shape[2:]) < SEAM_SIDE or images[:, 0].size < FEWEST_PIXELS:
        return False
    images = images[:: 1 + images[:, 0].size // SEAM_PIXELS, :, :1024, :1024]
    grey = luminance_of(images)
    return all(_seam_strength(lines) > SEAM for lines in (grey, grey.swapaxes(1, 2)))


def _seam_strength(grey: np.ndarray) -> float:
    """Return how much more than the others one column in eight bends, on a logarithmic mean."""
    bends = np.log(np.abs(np.diff(grey, 3, axis=2)) + 0.004).mean(axis=(0, 1))
    phases = np.array([bends[k::8].mean() for k in range(8)])
    return float(phases.max() - np.median(phases))


def jpeg_quality(luma: np.ndarray) -> int | None:
    """Return the quality of (n, rows, cols) in 0..1, if their blocks start at the top left corner.

    JPEG rounds each block's cosine coefficients to multiples of a table of steps, and decoding
    leaves them within a grey level of those (Fan and de Queiroz, 2003).
    """
    n, rows, cols = len(luma), luma.shape[1] // 8, luma.shape[2] // 8
    blocks = luma[:, : 8 * rows, : 8 * cols].reshape(n, rows, 8, cols, 8).swapaxes(2, 3)
    blocks = 255 * blocks.reshape(-1, 8, 8)
    # A flat block is on every lattice, and clipping takes a block off its own.
    blocks = blocks[(blocks.std(axis=(1, 2)) > 1) & (np.abs(blocks - 127.5).max(axis=(1, 2)) < 127)]
    blocks = blocks[:: 1 + len(blocks) // MOST_BLOCKS]
    coefficients = fft.dctn(blocks, axes=(1, 2), norm="ortho").reshape(-1, 64)[:, 1:]
    _, places = where = np.nonzero(np.abs(coefficients) > 2.5)
    if len(places) < FEWEST_COEFFICIENTS:
        return None
    values, alignments = coefficients[where], []
    for quality in QUALITIES:
        multiples = values / quantisation_steps(quality)[1:][places]
        # What is large enough to be read, and yet rounds to 0, refutes this table.
        phases = np.where(np.abs(multiples) > 0.5, np.cos(2 * np.pi * multiples), -1)
        alignments.append(phases.mean())
    best = int(np.argmax(alignments))
    return QUALITIES[best] if alignments[best] > LEAST_ALIGNMENT else None


@functools.cache
def quantisation_steps(quality: int) -> np.ndarray:
    """Return libjpeg's table for the luminance, row by row."""
    file = io.BytesIO()
    Image.new("L", (8, 8)).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file).quantization[0], np.float32)  # type: ignore[attr-defined]
