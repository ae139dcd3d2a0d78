"""Places in the frames that show nothing of the product: stuck pixels, burnt-in text, a fixture."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._arrays.images import Images
from ..._arrays.sampling import at_random
from ..._numerics.resampling import resized
from ..._numerics.separable import filtered
from ..thresholds import FEW_IMAGES

#: The most images that are read.
MOST_IMAGES = 60
#: A place stands still if it varies less than this share of what most do, from image to image.
STILL = 0.12
#: A bar has not even noise. A stuck pixel varies only by what processing takes from its neighbours.
NOISELESS, STUCK_SPREAD = 0.002, 0.008
#: Burnt-in text has at least this much fine detail, and so many times the sharp images' most.
TEXT_DETAIL, TEXT_EXCESS = 0.08, 1.5
#: Frames show one place if their mean keeps so many times more of a pattern than the sharp images'.
ONE_PLACE = 1.8
#: A flaw of up to so many pixels is a stuck one.
STUCK_PIXELS = 12


@dataclass(frozen=True, eq=False)
class Obstructions:
    """Masks of the frame."""

    stuck: np.ndarray
    text: np.ndarray
    still: np.ndarray

    @classmethod
    def of(cls, frames: Images, sharp: Images) -> "Obstructions":
        # The extremes of a mean grow as its images get fewer, so the sharp images are no more.
        count = min(len(frames), MOST_IMAGES)
        theirs, ours = _Statistics.of(frames, count), _Statistics.of(sharp, count)
        # Frames of one place keep its detail, which the sharp images' mix averages out.
        is_one_place = theirs.fixed_share > ONE_PLACE * ours.fixed_share
        # A few frames are alike here and there by chance.
        is_one_place |= count < FEW_IMAGES
        # A closing fills only pits, so the edge of a still background is no flaw.
        around = ndimage.grey_closing(theirs.spread, 5)
        flaws = theirs.spread < np.minimum(STILL * around, STUCK_SPREAD)
        flaws &= (around > 0.5 * np.median(theirs.spread)) & (theirs.fine > 2 * STUCK_SPREAD)
        most_detail = ours.finest if is_one_place else np.quantile(ours.fine, 0.999)
        flaws |= theirs.fine > max(TEXT_DETAIL, TEXT_EXCESS * most_detail)
        still = theirs.still
        # A part's own background, or a plain area of it, stands still as well.
        if is_one_place or ours.still.mean() > 0.02:
            still &= _bars(theirs.spread) & ~_stretched(_bars(ours.spread), frames.frame)
        still = ndimage.binary_opening(still, np.ones((2, 2)))
        still &= ~_small_parts(still)
        flaws &= ~still
        if frames.frame == sharp.frame:  # so does a narrow gap between two parts
            flaws &= ~ndimage.binary_dilation(ours.still)
        stuck = _small_parts(ndimage.binary_dilation(flaws, iterations=2), 5 * STUCK_PIXELS) & flaws
        text = ndimage.binary_dilation(flaws & ~stuck, iterations=2)
        # A speck that varies as its neighbours do is a detail of the frames' class.
        return cls(stuck & (theirs.spread < around / 2), text, still)

    @property
    def painted(self) -> np.ndarray:
        """What is small enough to be painted over. A fixture is cut off instead."""
        return self.stuck | self.text

    def named(self, field: np.ndarray) -> list[str]:
        """Describe those that lie in the part of the frame which shows the product."""
        names = []
        if count := int(np.sum(self.stuck & field)):
            row, col = np.argwhere(self.stuck & field)[0]
            pixels = "pixel" if count == 1 else "pixels"
            names.append(f"{count} stuck {pixels}, as at row {row}, column {col}")
        kinds = {"burnt-in text or a timestamp": self.text, "a fixture or a bar": self.still}
        for kind, mask in kinds.items():
            if np.count_nonzero(mask & field) > max(STUCK_PIXELS, mask.sum() / 4):
                places = np.argwhere(mask & field)
                (top, left), (bottom, right) = places.min(axis=0), places.max(axis=0)
                names.append(f"{kind} in rows {top} to {bottom}, columns {left} to {right}")
        return names


def painted_over(images: Images, mask: np.ndarray) -> Images:
    """Return a copy in which the mask shows what lies mirrored beyond its edge."""
    if not mask.any() or mask.all():
        return images
    nearest = ndimage.distance_transform_edt(mask, return_distances=False, return_indices=True)
    nearest, own = nearest[:, mask], np.array(np.nonzero(mask))
    opposite = 2 * nearest - own - np.sign(nearest - own)
    opposite = opposite.clip(0, np.array(mask.shape)[:, None] - 1)
    rows, cols = np.where(mask[tuple(opposite)], nearest, opposite)
    values = np.array(images.values)
    values[:, :, mask] = values[:, :, rows, cols]
    return Images(values, images.scale)


def clear_box(field: np.ndarray, hidden: np.ndarray, least_side: int) -> tuple[slice, slice]:
    """Return a large box in a field, nearly free of what is hidden, by dropping its worst edges."""
    step = 1 + min(field.shape) // 256
    clear = (field & ~hidden)[::step, ::step]
    box: list[int] = []
    for axis, length in enumerate(clear.shape):
        lines = np.flatnonzero(field[::step, ::step].any(axis=1 - axis))
        is_wide_enough = len(lines) * step >= least_side
        box += [int(lines[0]), int(lines[-1]) + 1] if is_wide_enough else [0, length]
    least = [max(least_side / step, 0.45 * side) for side in (box[1] - box[0], box[3] - box[2])]
    while True:
        part = clear[box[0] : box[1], box[2] : box[3]]
        edges = part[0], part[-1], part[:, 0], part[:, -1]
        shares = [
            1 - x.mean() if part.shape[k // 2] > least[k // 2] else 0 for k, x in enumerate(edges)
        ]
        if max(shares) <= 0.02:
            top, bottom, left, right = (step * edge for edge in box)
            return slice(top, min(bottom, len(field))), slice(left, min(right, field.shape[1]))
        worst = int(np.argmax(shares))
        box[worst] += -1 if worst % 2 else 1


class _Statistics(NamedTuple):
    #: Each pixel's mean and deviation over the images, and the mean size of its finest detail.
    mean: np.ndarray
    spread: np.ndarray
    fine: np.ndarray
    #: The finest detail of the image that has the strongest.
    finest: float

    @classmethod
    def of(cls, images: Images, most: int) -> "_Statistics":
        chosen = at_random(len(images), most)
        first = images[chosen[:1]].read(np.float32)[0].mean(axis=0)
        (total, squares, fine), finest = np.zeros((3, *first.shape), np.float32), 0.0
        for k in chosen:
            grey = images[k : k + 1].read(np.float32)[0].mean(axis=0)
            own = np.abs(grey - filtered(grey, np.full(3, 1 / 3), wraps=False))
            fine += own
            finest = max(finest, float(own.max()))
            grey -= first
            total += grey
            squares += grey * grey
        mean = total / len(chosen)
        spread = np.sqrt(np.maximum(squares / len(chosen) - mean**2, 0))
        return cls(first + mean, spread, fine / len(chosen), finest)

    @property
    def still(self) -> np.ndarray:
        return self.spread < STILL * np.quantile(self.spread, 0.75)

    @property
    def fixed_share(self) -> float:
        """The contrast of the mean image as a share of the spread, where the images differ most."""
        mean, spread = resized(self.mean, (32, 32)), resized(self.spread, (32, 32))
        pattern = np.abs(mean - ndimage.median_filter(mean, 11))
        varies = spread >= np.median(spread)
        return float(pattern[varies].mean() / (spread[varies].mean() + 1e-6))


def _bars(spread: np.ndarray) -> np.ndarray:
    """Return the whole rows and columns that have not even noise."""
    is_noiseless = spread < NOISELESS
    return np.logical_or.outer(is_noiseless.all(axis=1), is_noiseless.all(axis=0))


def _stretched(mask: np.ndarray, frame: tuple[int, int]) -> np.ndarray:
    return resized(mask.astype(np.float32), frame) > 0.5


def _small_parts(mask: np.ndarray, most: int = STUCK_PIXELS) -> np.ndarray:
    labels, _ = ndimage.label(mask)
    return mask & (np.bincount(labels.ravel()) <= most)[labels]
