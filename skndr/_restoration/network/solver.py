"""Applying the restorer to a tile, on as reduced a copy as the blur calls for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from ..._arrays.masks import bounding_box
from ..._arrays.pieces import Tile
from ..._arrays.pyramid import reduced
from ..._camera.optics import tone_curve
from ..._camera.optics.zones import Optics
from ..._numerics.linalg import mix
from ..method import Settings
from ..solver import Solver
from . import restorer
from .consistency import FAINT_NOISE, Consistency
from .fringes import without_fringes
from .glare import spared
from .row_solves import RowSolves
from .runtime import shipped
from .wiener_bank import SUPPORT, WienerBank

#: Across these radii each copy hands over to the next, which is half its size.
HANDOVER = (restorer.MAX_RADIUS - 2, restorer.MAX_RADIUS)
#: Below this radius the correction fades out, so that what is in focus stays as it was shot.
IN_FOCUS = 0.5
#: How far around a pixel the network needs its inputs.
CONTEXT = 32
#: The largest side for exact solves, whose factors take up to 600 bytes a pixel.
ROW_SOLVE_SIDE = 400
#: Up to this side they are small enough as dense matrices, which an ONNX file can hold.
DENSE_SOLVE_SIDE = 96


def reductions(optics: Optics, tile: Tile) -> list[int]:
    """Return the factors by which a tile is reduced, from its least to its most blurred part."""
    least, largest = optics.radius_range(tile)
    first = math.floor(math.log2(max(2 * least / HANDOVER[1], 1)))
    last = math.ceil(math.log2(max(largest / HANDOVER[0], 1)))
    return [2**level for level in range(first, last + 1)]


def has_row_solves(optics: Optics) -> bool:
    """Return whether the frame, which is then one tile, can be solved exactly."""
    small = max(optics.shape) <= ROW_SOLVE_SIDE and optics.radius_range()[1] <= restorer.MAX_RADIUS
    return small and optics.axis() is not None


def window(optics: Optics, tile: Tile) -> Tile:
    """Return the part of the image that the tile's result depends on."""
    factor = reductions(optics, tile)[-1]
    rows, cols = (
        _widened(run, (CONTEXT + SUPPORT) * factor, restorer.STRIDE * factor, side)
        for run, side in zip(tile, optics.shape, strict=True)
    )
    return rows, cols


class NetworkSolver(Solver):
    """Takes the tile's `window` and returns the tile, both in stored values."""

    takes_light = ripples = False

    def __init__(self, settings: Settings, tile: Tile) -> None:
        optics, srgb = settings.optics, settings.prior.srgb
        self.optics, self.tile, self.window = optics, tile, window(optics, tile)
        self.settings, self.radii = settings, self._radii(tile, 1)
        weights, diffraction = settings.weights, optics.softness is None
        # The network needs values from 0 to 1. Standardised data is shifted to a mean of 0.5.
        self.black = 0.0 if settings.clipped else settings.prior.brightness - 0.5
        # The faithful weights were trained on sRGB alone, so linear data is encoded for them.
        self.encodes = weights is restorer.FAITHFUL and not srgb and diffraction
        self.contrast = weights.contrast if srgb or self.encodes else None
        self.tuned = settings.refiner if settings.refiner and settings.refiner.is_tuned else None
        is_clean = diffraction and settings.noise < FAINT_NOISE
        exact = settings.polishes and is_clean and not self.tuned
        self.row_solves = self.consistency = None
        #: Whether an exported file holds the exact solves whole. A tuned restorer takes no others.
        self.is_small = max(optics.shape) <= DENSE_SOLVE_SIDE
        wanted = self.is_small if self.tuned else weights.exact or exact
        if settings.direct and wanted and has_row_solves(optics):
            solves = RowSolves(optics)
            self.row_solves = solves if weights.exact else None
            if exact and settings.alpha <= 1:
                self.consistency = Consistency(optics, solves, self.contrast is not None)

    def iterates(self, images: np.ndarray) -> Iterator[np.ndarray]:
        yield self._restore_all(images, None)

    def around(self, images: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """The network takes the edge of what is hidden as it takes the frame's."""
        clearance = ndimage.distance_transform_edt(~hidden.any(axis=(0, 1))) - 1
        return self._restore_all(images, clearance.clip(0).astype(np.float32))

    def result_part(self, images: np.ndarray) -> np.ndarray:
        return images[_within(self.tile, self.window)]

    def _restore_all(self, images: np.ndarray, clearance: np.ndarray | None) -> np.ndarray:
        # The network knows grey and RGB. Any other channels are each a grey image.
        pictures = images if images.shape[1] == 3 else images.reshape(-1, 1, *images.shape[2:])
        black = self.black
        stored = tone_curve.encode(pictures - black) if self.encodes else pictures - black
        restored = stored[_within(self.tile, self.window)].copy()
        stored = stored.astype(np.float32, copy=False).clip(0, 1)
        if self.tuned:  # it has learned what to do in focus, and with highlights and colour
            inputs, alpha = self.tuned_inputs(stored, clearance), self.settings.alpha
            change = restorer.corrections(inputs, stored, self.radii, self.tuned.model, alpha)
            restored += _like(stored, change)
        elif self.row_solves:
            inputs = self._whole_inputs(stored, clearance, self.row_solves)
            change = self._changes(inputs, stored, self.radii)
            restored += np.minimum(self.radii / IN_FOCUS, 1) * change
        else:
            for picture, result in zip(stored, restored, strict=True):
                self._add_by_filters(picture, clearance, result)
        if self.consistency and not black:
            restored = self.consistency(restored, stored, clearance)
        restored = black + (tone_curve.decode(restored) if self.encodes else restored)
        return restored.reshape(*images.shape[:2], *restored.shape[2:])

    def tuned_inputs(self, stored: np.ndarray, clearance: np.ndarray | None = None) -> np.ndarray:
        """Return what a tuned restorer is given, here and in its training."""
        bank = self.row_solves if self.row_solves and self.is_small else self.bank(1)
        return self._whole_inputs(stored, clearance, bank)

    def _whole_inputs(
        self, stored: np.ndarray, clearance: np.ndarray | None, bank: restorer.Bank
    ) -> np.ndarray:
        inset = bank.inset if isinstance(bank, RowSolves) else frame_inset(self.optics.shape)
        inset = inset if clearance is None else np.minimum(inset, clearance)
        if bank.margin:
            stored = np.pad(stored, [(0, 0), (0, 0), *[(bank.margin,) * 2] * 2], "symmetric")
        return restorer.features(stored, self.radii, inset, bank, self.contrast)

    def _changes(self, inputs: np.ndarray, stored: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return what the shipped weights add to (n, 1 or 3, rows, cols) pictures."""
        settings = self.settings
        model = shipped(settings.weights.file)
        changes = restorer.corrections(inputs, stored, radii, model, settings.alpha)
        if settings.polishes and stored.shape[1] == 3:
            changes = without_fringes(changes, stored, float(radii.max()))
        changes = np.array([spared(*pair, radii) for pair in zip(changes, stored, strict=True)])
        return _like(stored, changes)

    def _add_by_filters(
        self, stored: np.ndarray, clearance: np.ndarray | None, result: np.ndarray
    ) -> None:
        for factor in reductions(self.optics, self.tile):
            weight = share_of(self.radii, factor)
            if not weight.any():
                continue
            rows, cols = (
                run[used] for run, used in zip(self.tile, bounding_box(weight != 0), strict=True)
            )
            part = _within((rows, cols), self.tile)
            result[part] += weight[part] * self._correction(stored, clearance, (rows, cols), factor)

    def _correction(
        self, stored: np.ndarray, clearance: np.ndarray | None, part: Tile, factor: int
    ) -> np.ndarray:
        """Return what to add to a part of the tile, found on a copy reduced by this factor."""
        frame = [math.ceil(side / factor) for side in self.optics.shape]
        runs = (range(run.start // factor, math.ceil(run.stop / factor)) for run in part)
        rows, cols = (
            _widened(run, CONTEXT, restorer.STRIDE, n) for run, n in zip(runs, frame, strict=True)
        )
        inset = frame_inset(frame, (rows, cols))
        if clearance is not None:
            near = self._padded(clearance[None], (rows, cols), factor)
            inset = np.minimum(inset, near[0, SUPPORT:-SUPPORT, SUPPORT:-SUPPORT] / factor)
        radii = self.trained_radii((rows, cols), factor)
        padded, bank = self._padded(stored, (rows, cols), factor)[None], self.bank(factor)
        inputs = restorer.features(padded, radii, inset, bank, self.contrast)
        [correction] = self._changes(inputs, restorer.without_margin(padded, bank), radii)
        return _enlarged(correction, (rows, cols), factor, part)

    def bank(self, factor: int) -> WienerBank:
        optics, anchor = self.optics, self.optics.radius_range()[1] / factor
        bank = WienerBank(anchor, optics.softness is None, optics.psf_size, factor)
        if not self.settings.direct:  # a ladder that all images share keeps its filters cached
            shared = round(anchor, 1) if optics.uniform_radius else 0.0
            bank = replace(bank, anchor=shared, psf_size=None)
        if self.settings.weights.exact and optics.softness is not None:
            return replace(bank, softness=max(optics.softness, bank.softness))
        return bank

    def _padded(self, stored: np.ndarray, region: Tile, factor: int) -> np.ndarray:
        """Return a region of the reduced image with SUPPORT around it, mirrored off the frame."""
        known, missing = [], [(0, 0)]
        for run, side in zip(region, self.optics.shape, strict=True):
            start, stop = run.start - SUPPORT, run.stop + SUPPORT
            known.append(range(max(start * factor, 0), min(stop * factor, side)))
            missing.append((max(-start, 0), max(stop - math.ceil(side / factor), 0)))
        pixels = stored[_within((known[0], known[1]), self.window)]
        return np.pad(reduced(pixels, factor), missing, "symmetric")

    def trained_radii(self, region: Tile, factor: int) -> np.ndarray:
        """Beyond its share a copy is only context, which the nearest trained radius will do for."""
        return self._radii(region, factor).clip(HANDOVER[0] / 2 if factor > 1 else 0, HANDOVER[1])

    def _radii(self, region: Tile, factor: int) -> np.ndarray:
        rows, cols = (factor * np.array(run) + factor // 2 for run in region)
        return (self.optics.radius(rows[:, None], cols) / factor).astype(np.float32)


def _like(stored: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The network changes red, green and blue. A grey picture takes their luminance."""
    return changes if stored.shape[1] == 3 else mix(restorer.OPPONENTS[:1], changes)


def frame_inset(frame: Sequence[int], region: Tile | None = None) -> np.ndarray:
    """Return the distance from the frame's edge of each pixel, or of each in a region."""
    down, across = (
        np.minimum(np.array(run), side - 1 - np.array(run))
        for run, side in zip(region or map(range, frame), frame, strict=True)
    )
    return np.minimum.outer(down, across, dtype=np.float32)


def share_of(radii: np.ndarray, factor: int) -> np.ndarray:
    """Return the weight of the copy that is reduced by this factor. The weights sum to 1."""

    def handed_over(factor: float) -> np.ndarray:
        return np.clip((radii / factor - HANDOVER[0]) / (HANDOVER[1] - HANDOVER[0]), 0, 1)

    received = handed_over(factor / 2) if factor > 1 else np.minimum(radii / IN_FOCUS, 1)
    return received - handed_over(factor)


def _enlarged(planes: np.ndarray, region: Tile, factor: int, part: Tile) -> np.ndarray:
    """Return a part of the full-size image, from planes that show a region of a reduced copy."""
    if factor == 1:
        return planes[_within(part, region)]
    (top, bottom), (left, right) = (
        (run.start / factor - outer.start, run.stop / factor - outer.start)
        for run, outer in zip(part, region, strict=True)
    )
    size, box = (len(part[1]), len(part[0])), (left, top, right, bottom)
    pictures = map(Image.fromarray, planes)
    return np.array([x.resize(size, Image.Resampling.BICUBIC, box) for x in pictures])


def _widened(run: range, margin: int, step: int, side: int) -> range:
    """Widen a run, to multiples of the step, within the frame."""
    start = math.floor((run.start - margin) / step) * step
    stop = math.ceil((run.stop + margin) / step) * step
    return range(max(start, 0), min(stop, side))


def _within(part: Tile, outer: Tile) -> tuple[Any, ...]:
    return ..., *(
        slice(run.start - around.start, run.stop - around.start)
        for run, around in zip(part, outer, strict=True)
    )
