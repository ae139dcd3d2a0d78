"""Another point of view: a homography, with a frame of its own size."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..._numerics.resampling import OUTSIDE, is_inside, mapped, pixel_grid, warped
from ..effect import ERRORS, Effect, Streams, by_channel, refuse_other_channels
from ..optics.perspective import (
    Pose,
    about_middles,
    corners_of,
    in_pixels,
    pose_of,
    posed,
    through,
    unmirrored,
)
from ..parameters import around, parameter

#: The most pixels of a frame.
MAX_PIXELS = 150_000_000


@dataclass(frozen=True, eq=False)
class View(Effect):
    """The pose follows any homography, so its ranges vary a view that was measured."""

    homography: Any = parameter(None, is_number=False)
    frame_shape: Any = parameter(None, is_number=False)
    slant: float = parameter(0.0, least=0, most=75, advice="It is in degrees.", is_drawn=True)
    slant_direction: float | None = parameter(None, is_drawn=True)
    field_of_view: float = parameter(30.0, above=0, most=120, advice="It is in degrees.")
    zoom: float = parameter(1.0, least=0.02, most=50, is_drawn=True)
    roll: float = parameter(0.0, is_drawn=True)
    view_jitter: float = parameter(0.0, least=0, most=0.15, advice="It is a share of the side.")
    backdrop: Any = parameter(None, is_number=False)
    #: These two follow the blur's ``angle`` and ``boundary``.
    angle: float = 0.0
    outside: str = "edge"

    heading = "view"
    needs_whole = True

    @classmethod
    def of(cls, values: Mapping[str, Any], frame: tuple[int, int]) -> "View":
        view = super().of(values, frame)
        if not view.values():
            return view
        view = replace(
            view,
            homography=_checked_matrix(view.homography),
            frame_shape=_checked_shape(view.frame_shape),
            backdrop=_checked_levels(view.backdrop),
            angle=checks.number("angle", np.mean(values.get("angle", 0))) or 0.0,
            outside=checks.option("boundary", values.get("boundary", "edge"), OUTSIDE),
        )
        steepest = view.at({name: max(ends) for name, ends in view.ranges.items()})
        corners = np.c_[corners_of(view.result_frame), np.ones(4)]
        depths = corners @ np.linalg.inv(steepest.centred)[2]
        if depths.min() * depths.max() <= 0:
            raise ValueError(
                "This view looks past the plane's horizon. Make slant or field_of_view smaller, or "
                "check that homography takes (x, y) of the sharp image to (x, y) of the frame."
            )
        return view

    @property
    def result_frame(self) -> tuple[int, int]:
        return self.frame_shape or self.frame

    @property
    def varies(self) -> bool:
        return bool(super().varies or self.view_jitter)

    @property
    def moves(self) -> bool:
        """Whether the middle of its ranges is another view at all."""
        return not np.allclose(self.matrix, np.eye(3))

    @functools.cached_property
    def centred(self) -> np.ndarray:
        direction = self.angle if self.slant_direction is None else self.slant_direction
        focal_length = max(self.result_frame) / 2 / math.tan(math.radians(self.field_of_view / 2))
        pose = Pose(self.slant, direction, self.zoom, self.roll)
        return posed(pose, focal_length) @ self._measured

    @property
    def _measured(self) -> np.ndarray:
        if self.homography is None:
            return np.eye(3)
        return about_middles(np.array(self.homography), self.frame, self.result_frame)

    @property
    def matrix(self) -> np.ndarray:
        """From (x, y) of the sharp image to (x, y) of the frame."""
        matrix = in_pixels(self.centred, self.frame, self.result_frame)
        return matrix / matrix[2, 2]

    def drawn(self, rng: np.random.Generator) -> "View":
        view = super().drawn(rng)
        if not self.view_jitter:
            return view
        # Each corner moves by itself, and all by a common shift.
        moves = rng.uniform(-1, 1, (4, 2)) + rng.uniform(-1, 1, 2)
        corners = corners_of(self.frame) + 0.5 * np.sign(corners_of((3, 3)))
        jitter = through(corners, corners + self.view_jitter * min(self.frame) * moves)
        homography = in_pixels(self._measured @ jitter, self.frame, self.result_frame)
        return view.at({"homography": homography, "view_jitter": 0.0})

    def held_still(self) -> "View":
        """Return the view in the middle of all that it draws."""
        return replace(self, ranges={}, view_jitter=0.0)

    def with_ranges(self, errors: Mapping[str, float], width: float) -> "View":
        """The errors are those of the log "zoom" and of the "roll"."""
        zoom, roll = (width * ERRORS * errors.get(name, 0) for name in ("zoom", "roll"))
        ranges = {"zoom": around(1, min(zoom, 0.4))} if zoom else {}
        ranges |= {"roll": around(0, roll)} if roll else {}
        return replace(self, ranges=ranges, view_jitter=min(width * self.view_jitter, 0.15))

    def check(self, format: Format, warn: Warn) -> None:
        if self.backdrop and len(self.backdrop) > 1:
            refuse_other_channels(format, "backdrop", self.backdrop)

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        if self.backdrop is None:
            return warped(planes, self.matrix, self.result_frame, self.outside)
        grey = float(np.mean(self.backdrop))
        levels = by_channel(self.backdrop, planes.shape[1], grey).astype(planes.dtype)
        return warped(planes - levels, self.matrix, self.result_frame, "zero") + levels

    def moved(self, planes: np.ndarray) -> np.ndarray:
        """Take the nearest pixel, so that labels stay labels. What is not seen gets 0."""
        points = mapped(np.linalg.inv(self.matrix), pixel_grid(self.result_frame))
        cols, rows = np.moveaxis(np.rint(points).astype(int), -1, 0)
        nearest = planes[..., rows.clip(0, self.frame[0] - 1), cols.clip(0, self.frame[1] - 1)]
        return np.where(is_inside(points, self.frame), nearest, np.zeros((), planes.dtype))

    def in_words(self, srgb: bool) -> dict[str, str]:
        rest, mirror = unmirrored(self.centred)
        pose, words = pose_of(rest), [mirror] if mirror else []
        shift = np.linalg.norm(mapped(self.centred, np.zeros(2)))
        if pose.slant >= 8 or self.slant:  # a smaller slant foreshortens by under 1%
            words.append(f"slanted {pose.slant:.0f} degrees")
        if abs(math.log(pose.zoom)) >= 0.02:
            times = round(max(pose.zoom, 1 / pose.zoom), 2)
            words.append(f"{times:g} times {'nearer' if pose.zoom > 1 else 'further'}")
        if abs(pose.roll) >= 0.5:
            words.append(f"turned {pose.roll:.0f} degrees")
        if shift >= 0.5:
            words.append(f"shifted {shift:.0f} px")
        if self.result_frame != self.frame:
            words.append("in frames of {} x {}".format(*self.result_frame))
        if self.backdrop:
            words.append("backdrop " + " ".join(f"{level:.2f}" for level in self.backdrop))
        lines = {self.heading: ", ".join(words) or "unchanged"}
        if self.view_jitter:
            lines["draws"] = f"view_jitter {self.view_jitter:.2g}"
        return lines


def _checked_matrix(value: Any) -> tuple[tuple[float, ...], ...] | None:
    if value is None:
        return None
    wanted = "homography must be an invertible 3 x 3 matrix of finite numbers"
    try:
        matrix = np.array(value, float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{wanted}, got {value!r:.60}.") from error
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1e12:
        raise ValueError(f"{wanted}, got {value!r:.60}.")
    return tuple(map(tuple, matrix.tolist()))


def _checked_levels(value: Any) -> tuple[float, ...] | None:
    return checks.numbers("backdrop", [value] if np.isscalar(value) else value, least=0)


def _checked_shape(value: Any) -> tuple[int, int] | None:
    if value is None:
        return None
    height, width = checks.sides("frame_shape", value)
    if height * width > MAX_PIXELS:
        raise ValueError(f"frame_shape is {value}, and the limit is {MAX_PIXELS:,} pixels.")
    return height, width
