"""The network that turns a few Wiener solves, which ring, into one clean correction.

The order follows Dong, Roth and Schiele's "Deep Wiener Deconvolution": physics, then learning.
"""

import numpy as np
from scipy import ndimage

from .. import _srgb
from ._runtime import run, shipped
from .glare import spared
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
#: Everyday cameras add an S of contrast to the sRGB curve. The solves first take this much away.
CONTRAST = 0.35
#: The width of the Gaussian to which a large alpha tends, in pixels.
SMOOTHING = 2.0


def features(
    padded: np.ndarray, radii: np.ndarray, inset: np.ndarray, bank: WienerBank
) -> np.ndarray:
    """Return the network's (CHANNELS, rows, cols) input.

    Parameters
    ----------
    padded : (1 or 3, rows + 2 * SUPPORT, cols + 2 * SUPPORT), sRGB-encoded in 0..1.
    radii : (rows, cols), the blur radius in pixels.
    inset : (rows, cols), the distance from the frame's edge, where the padding is only a guess.
    """
    core = np.s_[:, SUPPORT:-SUPPORT, SUPPORT:-SUPPORT]
    coloured = len(padded) == 3
    contrast = 0 if bank.diffraction else CONTRAST
    light = _srgb.decode(padded - contrast * padded * (1 - padded) * (2 * padded - 1))
    planes = np.tensordot(OPPONENTS, light, 1) if coloured else light
    gains = bank.gains(planes, radii)
    luminance = planes[core][:1]
    out = np.zeros((CHANNELS, *radii.shape), np.float32)
    out[LUMINANCE_GAINS] = _encode(luminance + gains[LUMINANCE_GAINS]) - _encode(luminance)
    if coloured:
        solved = light[core] + np.tensordot(COLOURS, gains[[0, 3, 4]], 1)
        out[COLOUR_GAINS] = np.tensordot(OPPONENTS[1:], _encode(solved) - _encode(light[core]), 1)
    out[: IMAGE.start] *= SCALE
    out[IMAGE] = 3 * (padded[core] - 0.5)
    out[RADIUS] = radii / 4 - 1.5
    out[BORDER] = np.maximum(0, 1 - inset / SUPPORT) ** 2
    out[DIFFRACTION] = bank.diffraction
    return out


def correction(
    padded: np.ndarray, radii: np.ndarray, inset: np.ndarray, bank: WienerBank, alpha: float
) -> np.ndarray:
    """Return what to add to the stored red, green and blue, given what `features` takes.

    The network knows only the solves that it was trained with, so ``alpha`` acts on its result.
    """
    inputs, (height, width) = features(padded, radii, inset, bank), radii.shape
    whole = np.pad(inputs, [(0, 0), (0, -height % STRIDE), (0, -width % STRIDE)], "edge")
    opponents = run(shipped("restorer"), whole[None])[0, :, :height, :width]
    if alpha < 1:  # let through some of what a bolder solve adds, grain and all
        cautious, ordinary, _ = inputs[LUMINANCE_GAINS]
        opponents[0] += (1 - alpha) / 2 * (ordinary - cautious)
    change = np.tensordot(COLOURS / SCALE, opponents, 1)
    stored = padded[:, SUPPORT:-SUPPORT, SUPPORT:-SUPPORT]
    if alpha > 1:
        smooth = ndimage.gaussian_filter(stored + change, (0, SMOOTHING, SMOOTHING))
        change += (1 - alpha**-0.5) * np.minimum(radii / 4, 1) * (smooth - stored - change)
    return spared(change, stored, radii)


def _encode(light: np.ndarray) -> np.ndarray:
    slope = 1 / float(_srgb.decoding_slope(np.array(TOE)))
    return 1.055 * _srgb.raised(np.maximum(light, TOE), 1 / 2.4) + slope * np.minimum(
        light - TOE, 0
    )
