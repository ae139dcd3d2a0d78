"""The network that turns a few Wiener solves, which ring, into one clean correction.

The order follows Dong, Roth and Schiele's "Deep Wiener Deconvolution": physics, then learning.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._arrays.sampling import in_batches
from ..._camera.optics import tone_curve
from ..._numerics.elementary import power_curve
from ..._numerics.linalg import mix
from .row_solves import RowSolves
from .runtime import run
from .wiener_bank import SUPPORT, WienerBank

#: The largest blur radius that the network is trained for.
MAX_RADIUS = 13.0
#: Both sides of its input are multiples of this.
STRIDE = 8
#: Luminance and two colour differences, from red, green and blue.
OPPONENTS = np.array([[0.3, 0.55, 0.15], [0.5, -0.5, 0.0], [0.25, 0.25, -0.5]], np.float32)
COLOURS = np.linalg.inv(OPPONENTS)
#: The input's channels. A gain is what a Wiener solve would add to the image.
LUMINANCE_GAINS, COLOUR_GAINS, IMAGE = slice(0, 3), slice(3, 5), slice(5, 8)
RADIUS, BORDER, DIFFRACTION, CHANNELS = 8, 9, 10, 11
#: Inputs and outputs are multiplied by this, to bring them near 1.
SCALE = 6.0
#: Light below this is encoded by the curve's tangent, since solves undershoot far below black.
TOE = 0.015
TOE_SLOPE = 1 / float(tone_curve.decoding_slope(np.array(TOE)))
#: The width of the Gaussian to which a large alpha tends, in pixels.
SMOOTHING = 2.0
#: The pixels that go through the network at once, unless one image has more. More would spill out
#: of the cache.
BATCH_PIXELS = 2**13
Bank = WienerBank | RowSolves


@dataclass(frozen=True)
class Weights:
    """One trained restorer."""

    #: Its value for the ``weights`` parameter.
    name: str
    file: str
    #: Everyday cameras add an S of contrast to the sRGB curve. Its solves first take this away.
    contrast: float
    #: Whether it was also trained on exact solves, and on solves that know a lens's softness.
    exact: bool


FAITHFUL = Weights("faithful", "restorer", contrast=0.35, exact=False)
FOR_CLASSIFIERS = Weights("classifier", "perceptual_restorer", contrast=0.15, exact=True)
WEIGHTS = {weights.name: weights for weights in (FOR_CLASSIFIERS, FAITHFUL)}


def features(
    padded: np.ndarray, radii: np.ndarray, inset: np.ndarray, bank: Bank, contrast: float | None
) -> np.ndarray:
    """Return the network's (n, CHANNELS, rows, cols) input.

    Parameters
    ----------
    padded : (n, 1 or 3, rows, cols) with the bank's margin on every side, sRGB-encoded in 0..1.
    radii : (rows, cols), the blur radius in pixels.
    inset : (rows, cols), the distance from the frame's edge, where the padding is only a guess.
    contrast : that of the `Weights`, or None if the blur acted on the stored values, not on light.
    """
    coloured, light = padded.shape[1] == 3, padded
    encode: Callable[[np.ndarray], np.ndarray] = np.asarray
    if contrast is not None:
        contrast = 0 if bank.diffraction else contrast
        light = tone_curve.decode(padded - contrast * padded * (1 - padded) * (2 * padded - 1))
        encode = _encode
    planes = mix(OPPONENTS, light) if coloured else light
    gains = bank.gains(planes, radii)
    light, luminance = without_margin(light, bank), without_margin(planes, bank)[:, :1]
    out = np.zeros((len(padded), CHANNELS, *radii.shape), np.float32)
    out[:, LUMINANCE_GAINS] = encode(luminance + gains[:, LUMINANCE_GAINS]) - encode(luminance)
    if coloured:
        solved = light + mix(COLOURS, gains[:, [0, 3, 4]])
        out[:, COLOUR_GAINS] = mix(OPPONENTS[1:], encode(solved) - encode(light))
    out[:, : IMAGE.start] *= SCALE
    out[:, IMAGE] = 3 * (without_margin(padded, bank) - 0.5)
    out[:, RADIUS], out[:, BORDER] = place_features(radii, inset)
    out[:, DIFFRACTION] = bank.diffraction
    return out


def place_features(radii: np.ndarray, inset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs that tell the blur radius, and how near the frame's edge is."""
    return radii / 4 - 1.5, np.maximum(0, 1 - inset / SUPPORT) ** 2


def corrections(
    inputs: np.ndarray, stored: np.ndarray, radii: np.ndarray, model: bytes, alpha: float
) -> np.ndarray:
    """Return what to add to the stored red, green and blue, given their `features`.

    The network knows only the solves that it was trained with, so ``alpha`` acts on its result.
    """
    whole, (height, width) = to_stride(inputs), radii.shape
    size = max(1, BATCH_PIXELS // radii.size)
    opponents = in_batches(functools.partial(run, model), whole, size)[..., :height, :width]
    if alpha < 1:  # let through some of what a bolder solve adds, grain and all
        cautious, ordinary, _ = inputs[:, LUMINANCE_GAINS].swapaxes(0, 1)
        opponents[:, 0] += (1 - alpha) / 2 * (ordinary - cautious)
    change = mix(COLOURS / SCALE, opponents)
    if alpha > 1:
        smooth = ndimage.gaussian_filter(stored + change, SMOOTHING, axes=(2, 3))
        change += (1 - alpha**-0.5) * np.minimum(radii / 4, 1) * (smooth - stored - change)
    return change


def to_stride(inputs: np.ndarray) -> np.ndarray:
    """Pad a network's inputs at the bottom and the right, to multiples of STRIDE."""
    down, across = (-side % STRIDE for side in inputs.shape[2:])
    if not (down or across):
        return inputs
    return np.pad(inputs, [(0, 0), (0, 0), (0, down), (0, across)], "edge")


def without_margin(padded: np.ndarray, bank: Bank) -> np.ndarray:
    rows, cols = (slice(bank.margin, side - bank.margin) for side in padded.shape[-2:])
    return padded[..., rows, cols]


def _encode(light: np.ndarray) -> np.ndarray:
    """Return sRGB's values, up to a constant."""
    above = np.maximum(light, TOE)
    below = light - above
    below *= TOE_SLOPE
    below += power_curve(above, 1 / 2.4, 1, 1.055, TOE / 2, 0)
    return below
