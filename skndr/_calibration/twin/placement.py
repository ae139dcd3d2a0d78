"""Which way up the frames are, and which part of the sharp images they show.

Under the right placement, each frame's thumbnail has a near neighbour among the sharp images'. That
holds whatever the frames' mix of classes, and no blur or light changes a thumbnail much.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from ..._arrays.images import Images
from ..._arrays.sampling import at_random
from ..._camera.optics.perspective import WAYS_UP, affine, in_pixels, shifting, way_up
from ..._numerics.resampling import Frame

Box = tuple[slice, slice]
#: A thumbnail has so many cells a side, on the largest square that both sets show.
CELLS = 16
#: Each set's window moves by up to so many cells, which shifts one against the other by twice that.
REACH = 2
#: So many frames are enough to tell which way up they are.
ENOUGH_FRAMES = 50
#: Another way up, or another field, must cut the frames' distance from their neighbours to this
#: share. Distances much below the second number are all equally good.
PLAIN_SHARE, NEGLIGIBLE = 0.88, 0.04
#: That gain, and any shift, must reach so many standard errors.
PLAIN_ERRORS = 3.5
#: In cells: the least shift, and the most that the frames' own shifts may scatter. Those of
#: matches that are mere chance scatter by 2.6.
LEAST_SHIFT, MOST_SCATTER = 1.0, 2.15


@dataclass(frozen=True)
class Placement:
    """The sharp images are mirrored, turned, enlarged and shifted, in that order."""

    sharp: Frame
    frames: Frame
    is_mirrored: bool = False
    #: Quarter turns, clockwise.
    turns: int = 0
    #: The frames' pixels for each of a sharp image's. None shows as much across the shorter side.
    zoom: float | None = None
    #: (x, y), in the frames' pixels.
    shift: tuple[float, float] = (0.0, 0.0)

    @property
    def scale(self) -> float:
        return self.zoom or min(self.frames) / min(self.sharp)

    @property
    def is_plain(self) -> bool:
        """Whether the frames are taken to show what the sharp images show."""
        return self == Placement(self.sharp, self.frames)

    def as_crop(self) -> list["Placement"]:
        """Return the placement at the old scale, if the frames' size suggests another."""
        return [replace(self, zoom=1.0)] if abs(math.log(self.scale)) > 0.1 else []

    @property
    def orientation(self) -> np.ndarray:
        return way_up(self.is_mirrored, self.turns)

    @property
    def turned_frame(self) -> Frame:
        return (self.sharp[1], self.sharp[0]) if self.turns % 2 else self.sharp

    @property
    def homography(self) -> np.ndarray:
        return in_pixels(affine(self.scale * self.orientation, self.shift), self.sharp, self.frames)

    def oriented(self, planes: np.ndarray) -> np.ndarray:
        planes = planes[..., ::-1] if self.is_mirrored else planes
        return np.rot90(planes, -self.turns, axes=(-2, -1))

    def turned_back(self, planes: np.ndarray) -> np.ndarray:
        planes = np.rot90(planes, self.turns, axes=(-2, -1))
        return planes[..., ::-1] if self.is_mirrored else planes

    def boxes(self) -> tuple[Box, Box]:
        """Return the field that both show, in an `oriented` sharp image and in a frame."""
        own, theirs = np.array(self.turned_frame), np.array(self.frames)
        if self.zoom is None and not any(self.shift):  # a closer look may find the rest shown too
            return _box(np.array([(0, 0), own])), _box(np.array([(0, 0), theirs]))
        start = (theirs - self.scale * own) / 2 + self.shift[::-1]
        ends = np.clip([start, start + self.scale * own], 0, theirs)
        return _box((ends - start) / self.scale), _box(ends)

    def common(self, sharp: Images, frames: Images) -> tuple[Images, Images]:
        """Return that field of both sets, the same way up."""
        own, theirs = self.boxes()
        sharp = replace(sharp, values=self.oriented(sharp.values))
        return sharp[..., own[0], own[1]], frames[..., theirs[0], theirs[1]]

    def around(self, homography: np.ndarray) -> np.ndarray:
        """Return the whole images' homography, given that between their `common` fields."""
        own, theirs = (shifting(x[1].start, x[0].start) for x in self.boxes())
        turn = in_pixels(affine(self.orientation), self.sharp, self.turned_frame)
        return theirs @ homography @ np.linalg.inv(own) @ turn


class _Matches(NamedTuple):
    """Each frame's nearest sharp image, under any shift."""

    #: 1 less their correlation.
    distances: np.ndarray
    neighbours: np.ndarray
    #: (frames, 2): down and across, in cells. A cell is so many of the frames' pixels wide.
    shifts: np.ndarray
    cell: float

    @property
    def items(self) -> int:
        """Frames that have one neighbour may show one item, and so count once."""
        return len(np.unique(self.neighbours))

    def beats(self, other: "_Matches") -> bool:
        gains = other.distances - self.distances
        least = (1 - PLAIN_SHARE) * (other.distances.mean() + NEGLIGIBLE)
        # Frames of one item agree with each other, even on a poor match that is mere chance.
        error = math.hypot(gains.std(), self.distances.mean() / 3) / math.sqrt(self.items)
        return bool(gains.mean() > max(least, PLAIN_ERRORS * error))

    def common_shift(self) -> tuple[float, float]:
        """Return (x, y) in whole pixels. Along an axis that shows none plainly, it is 0."""
        # The search's range cuts off the far shifts, which would draw a plain mean towards 0.
        shift, scatter = stats.trim_mean(self.shifts, 0.15), self.shifts.std(axis=0)
        error = np.hypot(scatter, 0.5 + 4 * self.distances.mean()) / math.sqrt(self.items)
        is_plain = np.abs(shift) > np.maximum(PLAIN_ERRORS * error, LEAST_SHIFT)
        shows = is_plain & (scatter < MOST_SCATTER)
        down, across = np.where(shows, np.rint(shift * self.cell), 0).tolist()
        return across, down


def find_placement(sharp: np.ndarray, frames: np.ndarray, plain: Placement) -> Placement:
    """Take (n, rows, cols) grey copies of any size. Among equals, the least change wins."""
    some = frames[at_random(len(frames), ENOUGH_FRAMES)]
    # The frames are turned back, so that the many sharp images' windows serve every way up.
    windows = functools.lru_cache(4)(functools.partial(_windows, sharp))
    best, matches = plain, _matched(windows, some, plain)
    for field in (plain, *plain.as_crop()):
        for is_mirrored, turns in WAYS_UP:
            rival = replace(field, is_mirrored=is_mirrored, turns=turns)
            if rival != plain and (own := _matched(windows, some, rival)).beats(matches):
                best, matches = rival, own
    across, down = best.orientation @ _matched(windows, frames, best).common_shift()
    return replace(best, shift=(across, down))


def _matched(
    windows: Callable[..., np.ndarray], frames: np.ndarray, placement: Placement
) -> _Matches:
    """``windows`` gives those of the sharp images. The shifts are along their axes."""
    own = placement.scale * np.array(placement.sharp)
    other = np.array(placement.frames[::-1] if placement.turns % 2 else placement.frames)
    # Smaller windows correlate better by chance, so every way up gets the same square.
    side = min(*own, *other)
    ours = windows(*(side / own))
    theirs = _windows(placement.turned_back(frames), *(side / other))
    # In rising order, so that the least shift wins a tie.
    steps = range(-2 * REACH, 2 * REACH + 1)
    shifts = sorted(itertools.product(steps, steps), key=np.linalg.norm)
    best = np.empty((len(shifts), len(frames)))
    neighbours = np.empty(best.shape, int)
    each = np.arange(len(frames))
    for k, (down, across) in enumerate(shifts):
        row, col = REACH - down // 2, REACH - across // 2
        correlations = theirs[row + down, col + across] @ ours[row, col].T
        neighbours[k] = correlations.argmax(axis=1)
        best[k] = correlations[each, neighbours[k]]
    chosen = best.argmax(axis=0)
    distances, moves = 1 - best[chosen, each], np.array(shifts)[chosen]
    return _Matches(distances, neighbours[chosen, each], moves, side / CELLS)


def _windows(copies: np.ndarray, down: float, across: float) -> np.ndarray:
    """Return (rows, cols, n, cells): band-passed windows with a norm of 1.

    They lie on the middle of each copy: on these shares of its height and its width.
    """
    copies, (height, width) = np.ascontiguousarray(copies), copies.shape[1:]
    fine, coarse = (
        _means(height, down, x) @ copies @ _means(width, across, x).T for x in (0.6, 2.0)
    )
    windows = sliding_window_view(fine - coarse, (CELLS - 2 * REACH,) * 2, (1, 2))
    windows = np.moveaxis(windows, 0, 2).reshape(2 * REACH + 1, 2 * REACH + 1, len(copies), -1)
    return windows / (np.linalg.norm(windows, axis=-1, keepdims=True) + np.float32(1e-6))


def _means(length: int, share: float, width: float) -> np.ndarray:
    """Return the matrix that takes a line to Gaussian means about each cell of its middle."""
    places = ((np.arange(length) + 0.5) / length - 0.5) * CELLS / share + (CELLS - 1) / 2
    squares = ((places - np.arange(CELLS)[:, None]) / width) ** 2
    weights = np.exp(-squares.clip(max=50) / 2)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _box(ends: np.ndarray) -> Box:
    (top, left), (bottom, right) = np.rint(ends).astype(int).tolist()
    return slice(top, bottom), slice(left, right)
