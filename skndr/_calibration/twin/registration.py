"""The homography between two pictures of one thing, from their pixels.

A search over affine maps, each with its best shift, finds some starts on small copies. Gauss and
Newton's method refines them on ever larger ones. Both compare band-passed pictures, so the light
does not count.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._camera.optics.perspective import (
    WAYS_UP,
    affine,
    corners_of,
    in_pixels,
    linear,
    shifting,
    way_up,
)
from ..._numerics.resampling import (
    Frame,
    is_inside,
    mapped,
    middle_of,
    pixel_grid,
    resized,
    resizing,
    warped,
)

#: The mean side of the copies that are searched, and the most of those that are refined.
COARSE_SIDE, FINEST_SIDE = 36, 640
#: The log zooms and the pairs of log stretches that are tried, and the rolls about each way up.
ZOOMS, ROLLS = np.linspace(-0.6, 0.6, 9), np.radians(range(-36, 37, 12))
STRETCHES = [0j] + [size * 1j ** (4 * k / n) for size, n in ((0.15, 6), (0.3, 8)) for k in range(n)]
#: The starts that are refined, and the least share of each picture that both must show.
STARTS, LEAST_OVERLAP = 12, 0.25
#: The most of them that go on to larger copies.
KEPT = 6
#: One fit is plainly better than another if it leaves this share of the other's lack of
#: correlation, less the second number.
PLAIN_SHARE, NEGLIGIBLE = 0.75, 0.004


class Registration(NamedTuple):
    #: From the first picture's pixels to the second's.
    homography: np.ndarray
    #: The correlation of their detail, where both show it.
    correlation: float


def register(source: np.ndarray, target: np.ndarray, any_way_up: bool = False) -> Registration:
    """Take pairs that share the homography, as two stacks of (pictures, rows, cols).

    A chart may fit in several ways, as a chessboard does. The one that moves it least is taken.
    """
    size = math.sqrt(source[0].size)
    sides = np.geomspace(COARSE_SIDE, min(size, FINEST_SIDE), 2 + int(math.log2(max(size / 48, 1))))
    coarse, *finer = (_Copies(source, target, side) for side in np.minimum(sides, size))
    ways = [way_up(*way) for way in WAYS_UP] if any_way_up else [np.eye(2)]
    found = sorted(map(coarse.refined, coarse.starts(ways)), key=lambda x: -x.correlation)
    found = coarse.distinct(found)[:KEPT] + coarse.among_the_best(found)[:1]
    for copy in finer:
        found = [copy.refined(x.homography) for x in coarse.distinct(found)]
        found = coarse.among_the_best(found)[:KEPT]
    return found[0]


def is_plainly_better(correlation: float, other: float) -> bool:
    return 1 - correlation < PLAIN_SHARE * (1 - other) - NEGLIGIBLE


def refined(source: np.ndarray, target: np.ndarray, homography: np.ndarray) -> Registration:
    return _Copies(source, target, min(math.sqrt(source[0].size), FINEST_SIDE)).refined(homography)


def detail(pictures: np.ndarray) -> np.ndarray:
    """Band-pass the last two axes, and compress what is strong so that no one edge rules."""
    fine, coarse = (ndimage.gaussian_filter(pictures, x, axes=(-2, -1)) for x in (0.8, 3.0))
    return np.arcsinh((fine - coarse) / (np.abs(fine - coarse).mean() + 1e-9))


class _Copies:
    """Both pictures, reduced to about so many pixels a side. Homographies are the originals'."""

    def __init__(self, source: np.ndarray, target: np.ndarray, side: float) -> None:
        frames = [_reduced_frame(pictures.shape[1:], side) for pictures in (source, target)]
        self.source, self.target = resized(source, frames[0]), resized(target, frames[1])
        self.into = resizing(source.shape[1:], frames[0]), resizing(target.shape[1:], frames[1])
        self.frames, self.detail = frames, detail(self.source)

    def starts(self, ways: list[np.ndarray]) -> list[np.ndarray]:
        """Return the best of a search, the best for each way up, and no change at all."""
        # The target is turned back instead of the source, so that each warp serves every way up.
        canvas = self.frames[1] if len(ways) == 1 else (max(self.frames[1]),) * 2
        turns = [in_pixels(affine(way), canvas, self.frames[1]) for way in ways]
        source, target = (
            np.stack([x, np.ones_like(x)]) for x in (self.detail[0], detail(self.target[0]))
        )
        targets = np.array([warped(target, np.linalg.inv(x), canvas, "zero") for x in turns])
        tried = itertools.product(ZOOMS, ROLLS, STRETCHES)
        changes = (linear(np.array([zoom, roll, x.real, x.imag])) for zoom, roll, x in tried)
        maps = [in_pixels(affine(change), self.frames[0], canvas) for change in changes]
        parts = (maps[k : k + 64] for k in range(0, len(maps), 64))
        results = [
            _best_shifts(np.array([warped(source, x, canvas, "zero") for x in part]), targets)
            for part in parts
        ]
        scores, shifts = (np.concatenate(column, axis=1) for column in zip(*results, strict=True))
        best = np.unravel_index(np.argsort(-scores, axis=None)[:STARTS], scores.shape)
        chosen = sorted({*zip(*best, strict=True), *enumerate(scores.argmax(axis=1))})
        starts = [turns[i] @ shifting(*shifts[i, k]) @ maps[k] for i, k in chosen]
        return [self._of_originals(x) for x in (*starts, in_pixels(np.eye(3), *self.frames))]

    def among_the_best(self, found: list[Registration]) -> list[Registration]:
        """Return those that no other plainly beats: unmirrored first, then by how far they move."""
        best = max(x.correlation for x in found)
        equals = self.distinct([x for x in found if not is_plainly_better(best, x.correlation)])
        still = mapped(in_pixels(np.eye(3), *self.frames), self._probes)

        def change(fit: Registration) -> tuple[bool, float]:
            is_mirrored = np.linalg.det(fit.homography) < 0
            return is_mirrored, float(np.linalg.norm(self._moved_probes(fit) - still))

        return sorted(equals, key=change)

    def distinct(self, found: list[Registration]) -> list[Registration]:
        """Return the best of each group that has come to the same place."""
        kept: list[Registration] = []
        for fit in sorted(found, key=lambda x: -x.correlation):
            own = self._moved_probes(fit)
            if all(np.abs(own - self._moved_probes(x)).max() > 1 for x in kept):
                kept.append(fit)
        return kept

    @property
    def _probes(self) -> np.ndarray:
        return middle_of(self.frames[0]) + corners_of(self.frames[0]) / 2

    def _moved_probes(self, fit: Registration) -> np.ndarray:
        return mapped(self.into[1] @ fit.homography @ np.linalg.inv(self.into[0]), self._probes)

    def refined(self, homography: np.ndarray) -> Registration:
        frame, correlation = self.frames[0], 0.0
        homography = self.into[1] @ homography @ np.linalg.inv(self.into[0])
        grid, radius = pixel_grid(frame), max(frame) / 2
        x, y = np.moveaxis(grid - middle_of(frame), -1, 0) / radius
        units = affine(np.eye(2) / radius, -middle_of(frame) / radius)
        for _ in range(25):
            seen = is_inside(mapped(homography, grid), self.frames[1])
            if seen.mean() < LEAST_OVERLAP or not _is_plausible(homography, frame):
                return Registration(self._of_originals(homography), -1)
            seen = np.broadcast_to(seen, self.detail.shape)
            theirs = detail(warped(self.target, np.linalg.inv(homography), frame))
            down, across = np.gradient((theirs + self.detail) / 2, 1 / radius, axis=(1, 2))
            outward = -(across * x + down * y)
            # How the picture changes with each of the homography's eight numbers.
            moves = [slope * term for slope in (across, down, outward) for term in (x, y, 1)][:8]
            # The rest take up the contrast, and a blur of either picture.
            laplacian = np.array([ndimage.laplace(picture) for picture in self.detail])
            others = [self.detail, laplacian, np.ones_like(theirs)]
            terms, values = np.stack([term[seen] for term in moves + others], 1), theirs[seen]
            weights = 1 / (1 + (values - self.detail[seen]) ** 2)  # what only one shows counts less
            normal = (terms.T * weights) @ terms
            ridge = 1e-4 * np.diag(np.diag(normal)) + 1e-9 * np.eye(len(normal))
            fitted = np.linalg.solve(normal + ridge, (terms.T * weights) @ values)
            step = np.eye(3) - np.append(fitted[:8], 0).reshape(3, 3)
            homography = homography @ np.linalg.inv(units) @ step @ units
            modelled = terms[:, 8:] @ np.linalg.lstsq(terms[:, 8:], values, rcond=None)[0]
            correlation = math.copysign(modelled.std() / (values.std() + 1e-9), fitted[8])
            if np.abs(fitted[:8]).max() * radius < 0.02:
                break
        return Registration(self._of_originals(homography), correlation)

    def _of_originals(self, homography: np.ndarray) -> np.ndarray:
        homography = np.linalg.inv(self.into[1]) @ homography @ self.into[0]
        return homography / homography[2, 2]


def _reduced_frame(frame: tuple[int, ...], side: float) -> Frame:
    share = side / math.sqrt(math.prod(frame))
    return round(frame[0] * share), round(frame[1] * share)


def _best_shifts(warps: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take two stacks of (picture, mask). Return (targets, warps) best scores and (x, y) shifts."""
    frame, size = warps.shape[2:], targets[0, 1].sum()
    shape = [fft.next_fast_len(length * 4 // 3, True) for length in frame]
    ours, own_squares, mask = fft.rfft2([warps[:, 0], warps[:, 0] ** 2, warps[:, 1]], shape).conj()
    down, across = (np.rint(fft.fftfreq(length) * length) for length in shape)
    is_near = (np.abs(down) < frame[0] / 3)[:, None] & (np.abs(across) < frame[1] / 3)
    near = np.stack(np.meshgrid(across, down), axis=-1)[is_near]
    tables = []
    for target, seen in targets:
        theirs, squares, whole = fft.rfft2([target, target**2, seen], shape)
        pairs = (ours, theirs), (own_squares, whole), (mask, squares), (mask, whole)
        product, own, other, area = (fft.irfft2(a * b, shape)[:, is_near] for a, b in pairs)
        # A small overlap correlates by chance, so it must correlate better.
        scores = product / np.sqrt(np.maximum(own * other, 1e-6)) * (area.clip(0) / size) ** 0.25
        tables.append(np.where(area > LEAST_OVERLAP * size, scores, -1))
    return np.max(tables, axis=2), near[np.argmax(tables, axis=2)]


def _is_plausible(homography: np.ndarray, frame: tuple[int, int]) -> bool:
    """No corner is behind the camera, or three times as far from it as another."""
    depths = (corners_of(frame) + middle_of(frame)) @ homography[2, :2] + homography[2, 2]
    return bool(depths.min() > depths.max() / 3 and abs(np.linalg.det(homography)) > 1e-6)
