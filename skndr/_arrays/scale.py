"""The value of white, and what lies beyond it.

Unless it is given, or the type is uint8, white is the first of `WHITES` that holds the values: none
lies above twice that, and few lie above it by more than noise would. Values that no such scale
suits get twice their maximum, since restored ones exceed blurred ones. Cameras put 8 to 16 bits in
a uint16, so there it is the first that none lies above.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import checks
from .messages import InputWarning, Message, Warn, ignore
from .sampling import sample

WHITES = (1.0, 255.0, 1023.0, 4095.0, 16383.0, 65535.0)
#: Images whose values stay below this share of white are nearly black.
DARK = 1 / 12
#: In whites: the brightest highlight that a scale holds, and how far noise may overshoot.
HEADROOM, OVERSHOOT = 2.0, 1.2
#: The share of the values that may lie beyond that overshoot.
FEW = 0.01
#: Fractions that stay below this are radiances, and not a nearly black picture on 0..255.
RADIANCE_LIMIT = 16.0
#: Pairs of a share and a depth, in whites. Values are signed if more than that share of them lies
#: further than that below zero.
WELL_BELOW_ZERO, OFTEN_BELOW_ZERO = (0.005, 0.25), (0.1, 0.06)
#: The least noise assumed of data that is not quantised, as a fraction of its largest value.
LEAST_NOISE = 1e-4
#: The values of each image of a list by which the scale is judged, besides its extremes.
PROBES = 1024
WAY_OUT = "Pass `data_range`, or rescale `X`."


@dataclass(frozen=True)
class Scale:
    """The value of white, and whether values run well below zero, as standardised ones do."""

    white: float
    signed: bool
    #: Whether white was guessed from the values of a uint16, so that brighter ones may raise it.
    widens: bool = False

    @classmethod
    def of(
        cls, batch: np.ndarray, data_range: Any, warn: Warn, expected: float | None = None
    ) -> "Scale":
        """Take the given white, else the type's, else the expected one if the values suit it."""
        white = checks.number("data_range", data_range, above=0, also=("auto",))
        if white is None and batch.dtype == np.uint8:
            return cls(255.0, False)
        if white is None and _is_uint16(batch):
            least = expected if expected in WHITES[1:] else None
            white = _word_white(batch, least)
            return cls(white, False, widens=white < WHITES[-1])
        low, high = _extremes(batch)
        if white is None and expected and expected / HEADROOM < high < HEADROOM * expected:
            white = expected
        if white is not None:
            scale = cls(white, _lies_below(batch, low, white, WELL_BELOW_ZERO))
            scale.check(batch, warn)
            return scale
        white = _evident_white(batch, high)
        span = min(white, max(high, 1.0))
        rules = WELL_BELOW_ZERO, OFTEN_BELOW_ZERO
        is_below = any(_lies_below(batch, low, span, rule) for rule in rules)
        # Faint data counts as signed if it reaches half as far down as up.
        if is_below or -low > max(high / 2, 0.05):
            return cls(max(high - low, -low), True)
        return cls(white, False)

    def holding(self, batch: np.ndarray) -> "Scale":
        """Return this scale, or a wider one if the batch shows that its camera has more bits."""
        overshoot = 1 if _is_uint16(batch) else HEADROOM
        if self.widens and batch.max() > overshoot * self.white:
            return replace(self, white=_word_white(batch, self.white))
        return self

    def narrowed(self, image: np.ndarray) -> "Scale":
        """Return this scale, or a smaller one that suits an image that is nearly black on this."""
        if image.dtype == np.uint8 or self.signed or image.max() >= DARK * self.white:
            return self
        own = Scale.of(image, "auto", ignore)
        suits = own.white in WHITES and not own.signed and image.max() >= DARK * own.white
        return own if suits else self

    def check(self, batch: np.ndarray, warn: Warn) -> None:
        """Refuse values that are not finite, or that belong to another scale."""
        if batch.dtype.kind == "u" and np.iinfo(batch.dtype).max == self.white:
            return
        low, high = _extremes(batch)
        if (wider := self.holding(batch)) != self:
            return wider.check(batch, warn)
        seen = f"`X` runs from {low:g} to {high:g}, on a scale with `data_range={self.white:g}`"
        too_dark = not self.signed and _lies_below(batch, low, self.white, WELL_BELOW_ZERO)
        if too_dark or high > HEADROOM * self.white * (2 if self.signed else 1):
            beyond = "so much of it lies beyond black or white"
            raise ValueError(Message(f"{seen}, {beyond}. {WAY_OUT}"))
        if not self.signed and high > OVERSHOOT * self.white and _often_above(batch, self.white):
            clipped = "so a restoration clips it at white, but for its highlights"
            warn(InputWarning(f"{seen}, {clipped}. {WAY_OUT}"))
        bytes_for_words = batch.dtype == np.uint8 and self.white > 2 * 255
        unit_for_bytes = self.white > 100 and _evident_white(batch, high) == 1
        if bytes_for_words or (unit_for_bytes and _has_fractions(batch)):
            warn(InputWarning(f"{seen}, so the images count as nearly black. {WAY_OUT}"))

    def step(self, planes: np.ndarray) -> float:
        """Return the step of the coarsest common grid that the values lie on, or 0."""
        values = planes.ravel()[:: 1 + planes.size // 100_000].astype(float)
        for levels in sorted({255.0, max(self.white, 16.0)}):
            steps = values * levels
            if np.abs(steps - np.rint(steps)).max() < 0.01 < np.abs(steps).max():
                return 1 / levels
        return 0.0

    def quantisation_noise(self, planes: np.ndarray) -> float:
        """Return the error of rounding to that grid."""
        largest = np.abs(planes.ravel()[:: 1 + planes.size // 100_000]).max()
        least = LEAST_NOISE * float(np.clip(largest, 1e-4, 1))
        return max(self.step(planes) / math.sqrt(12), least)


def scales_by_type(images: Sequence[np.ndarray]) -> dict[np.dtype, Scale]:
    """Return the scale of the images of each dtype."""
    scales = {}
    for dtype in dict.fromkeys(image.dtype for image in images):
        values = probed([image for image in images if image.dtype == dtype])
        scales[dtype] = Scale.of(values, "auto", ignore)
    return scales


def probed(images: Sequence[np.ndarray]) -> np.ndarray:
    """Return a column of values that stand for all the images in settling their scale."""
    parts = [(x.flat[:: 1 + x.size // PROBES], [x.min(), x.max()]) for x in images]
    return np.concatenate([np.asarray(x) for part in parts for x in part])[:, None]


def check_one_scale(images: Sequence[np.ndarray], name: str) -> None:
    """Refuse images of several dtypes, if one array of them would mix their scales."""
    types = [image.dtype for image in images]
    if len(set(types)) < 2 or any(x.kind not in "uif" for x in types) or images[0].ndim < 2:
        return
    check_finite(images)
    scales = scales_by_type(images)
    for k, dtype in enumerate(types):
        if scales[dtype].white != scales[types[0]].white:
            raise ValueError(
                f"{name}[0] is {types[0]} with white at {scales[types[0]].white:g}, but "
                f"{name}[{k}] is {dtype} with white at {scales[dtype].white:g}. Bring them to one "
                "scale, or use DefocusRemover(per_image=True)."
            )


def check_finite(images: Iterable[np.ndarray]) -> None:
    for k, image in enumerate(images):
        if image.dtype.kind == "f" and not np.isfinite(image).all():
            found = "NaN" if np.isnan(image).any() else "infinity"
            raise ValueError(f"X contains {found}, first in X[{k}]. Fill in or drop such images.")


def _is_uint16(batch: np.ndarray) -> bool:
    return batch.dtype.kind == "u" and batch.dtype.itemsize == 2


def _word_white(batch: np.ndarray, least: float | None) -> float:
    """A nearly blank batch shows nothing of its camera's bits, and gets all 16."""
    high = float(batch.max())
    least = least or (WHITES[1] if high > DARK * WHITES[1] else WHITES[-1])
    return next((white for white in WHITES if white >= max(high, least)), WHITES[-1])


def _extremes(batch: np.ndarray) -> tuple[float, float]:
    low, high = float(batch.min()), float(batch.max())
    if not (math.isfinite(low) and math.isfinite(high)):
        check_finite(batch)
    return low, high


def _evident_white(batch: np.ndarray, high: float) -> float:
    for white in WHITES:
        if high <= HEADROOM * white and not _often_above(batch, white):
            if white == 255 and high < RADIANCE_LIMIT and _has_fractions(batch):
                break
            return white
    return HEADROOM * high


def _often_above(batch: np.ndarray, white: float) -> bool:
    return bool(np.mean(sample(batch, values=2**20) > OVERSHOOT * white) >= FEW)


def _has_fractions(batch: np.ndarray) -> bool:
    return batch.dtype.kind == "f" and bool(np.any(sample(batch, values=2**20) % 1))


def _lies_below(batch: np.ndarray, low: float, white: float, rule: tuple[float, float]) -> bool:
    """Tell a scale with negative values from noise that dips below black here and there."""
    share, depth = rule
    return low < -depth * white and bool(np.mean(sample(batch) < -depth * white) > share)
