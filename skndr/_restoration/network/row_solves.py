"""Exact Wiener solves of a whole frame whose blur changes along one axis at most.

A cosine transform along the zones leaves one banded system per frequency, which is factored once.
Unlike the filters of `wiener_bank`, the solves know that neighbouring rows are blurred differently,
and they assume nothing of the scene beyond the first and the last zone.
"""

import functools

import numpy as np
from scipy import fft

from ..._camera.operators import RowBlur, Span
from ..._camera.optics.zones import Optics
from .wiener_bank import PENALTIES


class RowSolves:
    """Offers what a `WienerBank` does, for planes that have no margin."""

    margin = 0

    def __init__(self, optics: Optics) -> None:
        self.diffraction, self.turned = optics.softness is None, optics.axis() == 1
        optics = optics.transposed() if self.turned else optics
        rows = Span(optics.shape[0], optics.size // 2, "unknown")
        penalties = [functools.partial(_squared_gradient, weight) for weight in PENALTIES]
        self.solves = RowBlur.of(optics, rows).least_squares(optics.shape[1], penalties)
        self.kept = rows.kept
        columns = np.arange(optics.shape[1], dtype=np.float32)
        inset = np.broadcast_to(np.minimum(columns, columns[::-1]), optics.shape)
        #: The distance from the two sides at which the frame is taken to be mirrored.
        self.inset = inset.T if self.turned else inset

    def gains(self, planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return what the solves add to (n, planes, rows, cols), in the order of a `WienerBank`."""
        spectra = fft.dct(planes.swapaxes(2, 3) if self.turned else planes)
        n, count, *frame = spectra.shape
        cautious, *bolder = self.solves
        solved = np.empty((n, len(bolder) + count, *frame), np.float32)
        own = cautious(spectra.reshape(-1, *frame))[:, self.kept].reshape(spectra.shape) - spectra
        solved[:, 0], solved[:, len(self.solves) :] = own[:, 0], own[:, 1:]
        for k, solve in enumerate(bolder, 1):
            np.subtract(solve(spectra[:, 0])[:, self.kept], spectra[:, 0], out=solved[:, k])
        gains = fft.idct(solved, overwrite_x=True)
        return gains.swapaxes(2, 3) if self.turned else gains

    def solved(self, planes: np.ndarray) -> np.ndarray:
        """Return the ordinary solve, between the cautious and the bold, of each plane."""
        spectra = fft.dct(planes.swapaxes(2, 3) if self.turned else planes)
        solved = self.solves[1](spectra.reshape(-1, *spectra.shape[2:]))[:, self.kept]
        solved = fft.idct(solved).reshape(spectra.shape)
        return solved.swapaxes(2, 3) if self.turned else solved


def _squared_gradient(weight: float, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    return weight * (4 - 2 * np.cos(down) - 2 * np.cos(across))
