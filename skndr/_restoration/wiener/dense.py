"""The best linear estimate of thumbnails, as matrices, so that a batch is a few products."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from ..._camera.operators import Operator, RowBlur, make_operator
from ..._camera.optics.zones import Optics
from ..._numerics import mirror
from ..._numerics.linalg import between_columns, cosine_matrix, inverse, mix
from ..prior import Prior, cosine_filter, cosine_frequencies
from ..solver import Solver

#: The most values in the matrices of a blur that is split into frequencies.
SPLIT_VALUES = 2**24
#: The least noise, as a share of the largest variance, that float64 can invert.
LEAST_VARIANCE = 1e-12
Covariances = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class DenseWiener(Solver):
    """Holds one matrix per decorrelated colour.

    If the blur and the prior are symmetric from left to right, it holds one for the images' even
    parts and one for their odd parts, which halves the work.
    """

    def __init__(
        self, optics: Optics, boundary: str, prior: Prior, variance: float, dtype: np.dtype
    ) -> None:
        operator = make_operator(optics, boundary, float)
        self.colours, self.shape = prior.colours, prior.shape
        self.halved = optics.axis() == 0 and prior.covariance is None
        spectra = prior.spectrum(*cosine_frequencies(operator.scene_shape))
        # The prior variance of an image's mean level: wide enough to leave it to the data.
        level = np.mean(prior.mean**2) + 10 * spectra.mean()
        spectra[:, 0, 0] += level * spectra[0].size
        split = None
        if boundary == "unknown" and _splits_cheaply(optics):
            split = _ByFrequency(optics, operator)
        covariances = split or functools.partial(_covariances, operator)
        has_narrow_margin = 0 < 3 * operator.cols.margin <= optics.shape[1]
        means = np.broadcast_to(prior.mean, (len(spectra), *prior.shape))
        matrices, offsets = [], []
        for c, (spectrum, mean) in enumerate(zip(spectra, means, strict=True)):
            learned = None if prior.covariance is None else prior.covariance[c] + level
            # Among many channels, neighbours share a spectrum.
            if not c or learned is not None or not np.array_equal(spectrum, spectra[c - 1]):
                if split and self.halved and has_narrow_margin:
                    matrix = split.gains(spectrum, variance)
                else:
                    matrix = self._gains(operator, covariances, spectrum, learned, variance)
            shot = operator.forward(_padded(operator, mean))
            matrices.append(matrix.astype(dtype))
            parts = self._parts(mean[None]) / len(matrix)
            offsets.append(parts - self._parts(shot[None]) @ matrix)
        self.matrices, self.offsets = np.stack(matrices, 1), np.stack(offsets, 1).astype(dtype)

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        n, channels, *shape = images.shape
        parts = self._parts(mix(self.colours, images).reshape(-1, *shape))
        parts = parts.reshape(len(parts), n, channels, -1)
        restored = np.empty((*parts.shape[:3], self.matrices.shape[-1]), images.dtype)
        np.matmul(parts.swapaxes(1, 2), self.matrices, out=restored.swapaxes(1, 2))
        restored += self.offsets.swapaxes(1, 2)
        if not self.halved:
            yield restored.reshape(n, channels, *self.shape)
            return
        planes = np.empty((n * channels, *self.shape), images.dtype)
        lines = planes.reshape(-1, self.shape[1])
        mirror.join(restored.reshape(2, len(lines), -1), lines)
        yield planes.reshape(n, channels, *self.shape)

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, estimate)

    def _parts(self, planes: np.ndarray) -> np.ndarray:
        """Return (parts, planes, values): the even and the odd parts, or the planes whole."""
        if not self.halved:
            return planes.reshape(1, len(planes), -1)
        lines = np.require(planes, requirements=["C", "W"]).reshape(-1, planes.shape[2])
        parts = np.empty((2, len(lines), mirror.half(lines.shape[1])), planes.dtype)
        mirror.split(lines, parts)
        return parts.reshape(2, len(planes), -1)

    def _gains(
        self,
        operator: Operator,
        covariances: Covariances,
        spectrum: np.ndarray,
        learned: np.ndarray | None,
        variance: float,
    ) -> np.ndarray:
        """Return the matrix of each part, from the covariances of the pixels that it holds."""
        height, width = operator.image_shape
        columns = mirror.half(width) if self.halved else width
        pixels = np.arange(height * width).reshape(height, width)[:, :columns].ravel()
        yy, yx = covariances(pixels, spectrum)
        if learned is not None:
            yy, yx = _learned(operator, spectrum, learned, yy, yx)
        yy[np.arange(len(pixels)), pixels] += max(variance, LEAST_VARIANCE * yy.max())
        yy, yx = yy.reshape(-1, height, width), yx.reshape(-1, *self.shape)
        gains = []
        for own, shared in zip(self._parts(yy), self._parts(yx), strict=True):
            empty = np.flatnonzero(own.diagonal() == 0)  # an odd part's middle column
            own[empty, empty] = 1
            gains.append(inverse(own) @ shared)
        return np.array(gains) / len(gains)


def _impulses(
    shape: tuple[int, ...], pixels: np.ndarray, operator: Operator
) -> Iterator[np.ndarray]:
    """Yield the one-pixel images, in batches whose scenes take little memory."""
    size = max(1, 2**17 // (len(operator.rows.canvas) * len(operator.cols.canvas)))
    for batch in np.split(pixels, range(size, len(pixels), size)):
        images = np.zeros((len(batch), shape[0] * shape[1]))
        images[np.arange(len(batch)), batch] = 1
        yield images.reshape(-1, *shape)


def _covariances(
    operator: Operator, pixels: np.ndarray, spectrum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return these blurred pixels' covariance with the blurred image, and with the sharp frame."""
    yy, yx = [], []
    for impulses in _impulses(operator.image_shape, pixels, operator):
        scenes = cosine_filter(operator.adjoint(impulses), spectrum)
        yy.append(operator.forward(scenes).reshape(len(scenes), -1))
        yx.append(operator.kept(scenes).reshape(len(scenes), -1))
    return np.concatenate(yy), np.concatenate(yx)


def _splits_cheaply(optics: Optics) -> bool:
    axis = optics.axis()
    return axis is not None and optics.shape[axis] * optics.canvas_pixels <= SPLIT_VALUES


class _ByFrequency:
    """Gives the same covariances far faster, for a blur of rows or columns and an unknown margin.

    A cosine transform along the zones leaves one small covariance matrix per frequency.
    """

    def __init__(self, optics: Optics, operator: Operator) -> None:
        self.turned, rows, cols = optics.axis() == 1, operator.rows, operator.cols
        if self.turned:
            optics, rows, cols = optics.transposed(), cols, rows
        down, across = (cosine_matrix(len(span.scene)).T for span in (rows, cols))
        frequencies = np.pi * np.arange(len(across)) / len(across)
        #: (frequencies, rows, cosines): the image of each cosine down the scene's rows.
        self.blurred = RowBlur.of(optics, rows).dense(frequencies) @ down
        self.sharp, self.across, self.shape = down[rows.kept], across[cols.kept], optics.shape
        self.left_half, self.margin = across[: mirror.half(len(across))], cols.margin

    def __call__(self, pixels: np.ndarray, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = self.blurred * (spectrum if self.turned else spectrum.T)[:, None]
        order = np.arange(math.prod(self.shape))
        if self.turned:
            order = order.reshape(self.shape).T.ravel()
        yy, yx = (
            between_columns(self.across, self.across, weighted @ other)[order[pixels]][:, order]
            for other in (self.blurred.swapaxes(1, 2), self.sharp.T)
        )
        return yy, yx

    def gains(self, spectrum: np.ndarray, variance: float) -> np.ndarray:
        """Return the even and the odd part's matrix for a blur of rows, with no large inverse.

        An image as wide as the scene splits into one small system per frequency. The columns that
        it lacks are then eliminated as missing data, which pays while they are few.
        """
        weighted = self.blurred * spectrum.T[:, None]
        yy, yx = weighted @ self.blurred.swapaxes(1, 2), weighted @ self.sharp.T
        yy += max(variance, LEAST_VARIANCE * yy.max() / len(yy)) * np.eye(self.shape[0])
        precision, gain, parts = np.linalg.inv(yy), np.linalg.solve(yy, yx), []
        for parity in (np.s_[0::2], np.s_[1::2]):
            missing, own = np.split(self.left_half[:, parity], [self.margin])
            given = own.copy()
            given[self.shape[1] // 2 :] /= 2  # the even part holds a middle column twice
            fill = inverse(between_columns(missing, missing, precision[parity]))
            fill = fill @ between_columns(missing, own, gain[parity])
            through_missing = between_columns(given, missing, precision[parity]) @ fill
            parts.append(between_columns(given, own, gain[parity]) - through_missing)
        return np.array(parts)


def _learned(
    operator: Operator, spectrum: np.ndarray, covariance: np.ndarray, yy: np.ndarray, yx: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances under a learned prior, from those under the stationary one.

    The learned prior covers the frame alone: the stationary one predicts the margin from it, and
    what that leaves open counts as noise.
    """
    rows = []
    for impulses in _impulses(operator.kept(spectrum).shape, np.arange(len(covariance)), operator):
        scenes = np.zeros((len(impulses), *operator.scene_shape))
        operator.kept(scenes)[...] = impulses
        rows.append(operator.kept(cosine_filter(scenes, spectrum)).reshape(len(scenes), -1))
    blur = linalg.solve(np.concatenate(rows), yx.T, assume_a="pos").T
    learned = blur @ covariance
    return yy + (learned - yx) @ blur.T, learned


def _padded(operator: Operator, frame: np.ndarray) -> np.ndarray:
    spans = operator.rows, operator.cols
    return np.pad(frame, [(s.kept.start, len(s.scene) - s.kept.stop) for s in spans], "edge")
