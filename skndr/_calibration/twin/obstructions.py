"""Places in the frames that show nothing of the product: stuck pixels, burnt-in text, a fixture."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._arrays.images import Images
from ..._numerics.separable import filtered

#: The most images that are read.
MOST_IMAGES = 60
#: A place stands still if it varies less than this share of what most do, from image to image.
STILL = 0.12
#: A bar has not even noise.
NOISELESS = 0.002
#: Burnt-in text has at least this much fine detail, and so many times the sharp images' most.
TEXT_DETAIL, TEXT_EXCESS = 0.08, 1.5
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
        (spread, fine), (sharp_spread, sharp_fine) = (
            _statistics(x, count) for x in (frames, sharp)
        )
        around = filtered(spread, np.full(5, 0.2), wraps=False)
        flaws = (spread < STILL * around) & (around > 0.5 * np.median(spread))
        flaws |= fine > max(TEXT_DETAIL, TEXT_EXCESS * np.quantile(sharp_fine, 0.999))
        still = _still(spread)
        if _still(sharp_spread).mean() > 0.02:  # a part's own background stands still as well
            still &= spread < NOISELESS
        still = ndimage.binary_opening(still, np.ones((2, 2)))
        still &= ~_small_parts(still)
        flaws &= ~still
        stuck = _small_parts(ndimage.binary_dilation(flaws, iterations=2), 5 * STUCK_PIXELS) & flaws
        return cls(stuck, ndimage.binary_dilation(flaws & ~stuck, iterations=2), still)

    def named(self, field: np.ndarray) -> list[str]:
        """Describe those that lie in the part of the frame which shows the product."""
        names = []
        if count := int(np.sum(self.stuck & field)):
            row, col = np.argwhere(self.stuck & field)[0]
            names.append(f"{count} stuck pixel{'s' * (count > 1)}, as at row {row}, column {col}")
        kinds = {"burnt-in text or a timestamp": self.text, "a fixture or a bar": self.still}
        for kind, mask in kinds.items():
            if np.count_nonzero(mask & field) > max(STUCK_PIXELS, mask.sum() / 4):
                (top, left), (bottom, right) = (
                    f(np.argwhere(mask & field), 0) for f in (np.min, np.max)
                )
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


def clear_box(clear: np.ndarray, least_side: int) -> tuple[slice, slice]:
    """Return a large box that a mask nearly fills, by dropping its worst edge again and again."""
    step = 1 + min(clear.shape) // 256
    small, box = (
        clear[::step, ::step],
        [0, -(-clear.shape[0] // step), 0, -(-clear.shape[1] // step)],
    )
    least = [max(least_side / step, 0.45 * side) for side in small.shape]
    while True:
        part = small[box[0] : box[1], box[2] : box[3]]
        lines = part[0], part[-1], part[:, 0], part[:, -1]
        hidden = [
            1 - x.mean() if part.shape[k // 2] > least[k // 2] else 0 for k, x in enumerate(lines)
        ]
        if max(hidden) <= 0.02:
            top, bottom, left, right = (step * edge for edge in box)
            return slice(top, min(bottom, len(clear))), slice(left, min(right, clear.shape[1]))
        worst = int(np.argmax(hidden))
        box[worst] += -1 if worst % 2 else 1


def _statistics(images: Images, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's deviation over the images, and the mean size of its finest detail."""
    chosen = np.random.default_rng(0).permutation(len(images))[:most]
    first = images[chosen[:1]].read(np.dtype("f4"))[0].mean(axis=0)
    total, squares, fine = np.zeros((3, *first.shape), np.float32)
    for k in chosen:
        grey = images[k : k + 1].read(np.dtype("f4"))[0].mean(axis=0)
        fine += np.abs(grey - filtered(grey, np.full(3, 1 / 3), wraps=False))
        grey -= first
        total += grey
        squares += grey * grey
    count = len(chosen)
    return np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)), fine / count


def _still(spread: np.ndarray) -> np.ndarray:
    return spread < STILL * np.quantile(spread, 0.75)


def _small_parts(mask: np.ndarray, most: int = STUCK_PIXELS) -> np.ndarray:
    labels, _ = ndimage.label(mask)
    return mask & (np.bincount(labels.ravel()) <= most)[labels]
