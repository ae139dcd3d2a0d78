"""The best linear estimate under a Gaussian prior, one decorrelated colour at a time."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._operators import Operator
from ._base import Solver
from ._descent import Descent
from ._prior import Prior, cosine_filter, cosine_frequencies, mix


class DenseWiener(Solver):
    """For thumbnails: one matrix per colour, so that a batch is one product. Takes float64 blur."""

    def __init__(self, operator: Operator, prior: Prior, variance: float, dtype: np.dtype) -> None:
        self.colours, self.shape = prior.colours, prior.shape
        spectra = prior.spectrum(*cosine_frequencies(operator.scene_shape))
        # The prior variance of an image's mean level: wide enough to leave it to the data.
        level = np.mean(prior.mean**2) + 10 * spectra.mean()
        spectra[:, 0, 0] += level * spectra[0].size
        means = np.broadcast_to(prior.mean, (len(spectra), *prior.shape))
        matrices, offsets = [], []
        for c, (spectrum, mean) in enumerate(zip(spectra, means, strict=True)):
            yy, yx = _covariances(operator, spectrum)
            if prior.covariance is not None:
                # The learned prior covers the frame alone: the stationary one predicts the margin
                # from it, and what that leaves open counts as noise.
                blur = linalg.solve(_frame_covariance(operator, spectrum), yx.T, assume_a="pos").T
                learned = blur @ (prior.covariance[c] + level)
                yy, yx = yy + (learned - yx) @ blur.T, learned
            yy[np.diag_indices_from(yy)] += max(variance, 1e-12 * yy.max())
            matrix = linalg.cho_solve(linalg.cho_factor(yy), yx)
            matrices.append(matrix.astype(dtype))
            offsets.append(
                mean.ravel() - operator.forward(_padded(operator, mean)).ravel() @ matrix
            )
        self.matrices, self.offsets = np.array(matrices), np.array(offsets, dtype)[:, None]

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        planes = mix(self.colours, images).reshape(*images.shape[:2], -1)
        restored = np.empty((*images.shape[:2], *self.shape), images.dtype)
        by_colour = restored.reshape(*images.shape[:2], -1).swapaxes(0, 1)
        np.matmul(planes.swapaxes(0, 1), self.matrices, out=by_colour)
        by_colour += self.offsets
        yield restored

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, estimate)


class FactoredWiener(Solver):
    """For larger images: a solve factored in advance, refined to settle the image's sides."""

    def __init__(self, operator: Operator, prior: Prior, variance: float, n_iter: int) -> None:
        self.operator, self.colours, self.n_iter = operator, prior.colours, n_iter

        def penalty(c: int, down: np.ndarray, across: np.ndarray) -> np.ndarray:
            # The bounds keep float32 solves well conditioned; beyond them nothing shows.
            return np.clip(variance / prior.spectrum(down, across)[c], 1e-5, 1e2)

        frequencies = cosine_frequencies(operator.scene_shape)
        self.responses = [
            penalty(c, *frequencies).astype(operator.dtype) for c in range(len(self.colours))
        ]
        for response in self.responses:
            response[0, 0] = 0
        self.inverses = [
            operator.preconditioner(functools.partial(penalty, c)) for c in range(len(self.colours))
        ]

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        planes = mix(self.colours, images)
        regulariser = functools.partial(cosine_filter, response=np.array(self.responses))
        descent = Descent(
            self.operator, regulariser, self._invert, self.operator.first_guess(planes)
        )
        for _ in range(self.n_iter):
            descent.step(planes - descent.blurred, -regulariser(descent.scene))
            yield descent.scene

    def finish(self, estimate: np.ndarray) -> np.ndarray:
        return mix(self.colours.T, self.operator.kept(estimate))

    def _invert(self, planes: np.ndarray) -> np.ndarray:
        return np.stack([invert(planes[:, c]) for c, invert in enumerate(self.inverses)], axis=1)


def _impulses(shape: tuple[int, ...], operator: Operator) -> list[np.ndarray]:
    """Return every one-pixel image, in batches whose scenes take little memory."""
    count = shape[0] * shape[1]
    size = max(1, 2**17 // (len(operator.rows.canvas) * len(operator.cols.canvas)))
    return np.split(np.eye(count).reshape(count, *shape), range(size, count, size))


def _covariances(operator: Operator, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the blurred image's covariance with itself, and with the sharp frame."""
    yy, yx = [], []
    for impulses in _impulses(operator.image_shape, operator):
        scenes = cosine_filter(operator.adjoint(impulses), spectrum)
        yy.append(operator.forward(scenes).reshape(len(scenes), -1))
        yx.append(operator.kept(scenes).reshape(len(scenes), -1))
    return np.concatenate(yy), np.concatenate(yx)


def _frame_covariance(operator: Operator, spectrum: np.ndarray) -> np.ndarray:
    rows = []
    for impulses in _impulses(operator.kept(spectrum).shape, operator):
        scenes = np.zeros((len(impulses), *operator.scene_shape))
        operator.kept(scenes)[...] = impulses
        rows.append(operator.kept(cosine_filter(scenes, spectrum)).reshape(len(scenes), -1))
    return np.concatenate(rows)


def _padded(operator: Operator, frame: np.ndarray) -> np.ndarray:
    spans = operator.rows, operator.cols
    return np.pad(frame, [(s.kept.start, len(s.scene) - s.kept.stop) for s in spans], "edge")
