"""Defocus: of a tilted plane, of a depth map, or the same everywhere."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..._arrays.pieces import Tile
from ..effect import ERRORS, WIDEST, Effect, Step, Streams, declared
from ..operators import BOUNDARIES, Operator, check_operator, make_operator, tiles
from ..operators.summation import can_be_summed, summed
from ..optics.description import blur_in_words, psf_in_words
from ..optics.parameters import DEFAULT_D, optics_from
from ..optics.psf import RADIUS_PER_RADIAN
from ..optics.zones import Optics
from ..parameters import around, parameter

#: Beyond its errors a range reaches this far, since real objects have depth: as a share of the
#: radius, in pixels, and in softness.
RADIUS_SHARE, RADIUS_PIXELS, SOFTNESS = 0.1, 0.1, 0.05
#: The most degrees by which a calibrated tilt is turned to a right angle.
MOST_TURN = 10.0
#: What a uniform blur has in place of a tilt.
NO_TILT = {"d": 0.0, "n0": None, "angle": 0.0, "dof": 1}


@dataclass(frozen=True, eq=False)
class Blur(Effect):
    """`optics_from` checks the parameters, since the remover takes the same."""

    d: float = parameter(DEFAULT_D, is_drawn=True, is_number=False)
    n0: float | None = parameter(None, is_drawn=True, is_number=False)
    angle: float = parameter(0.0, is_drawn=True, is_number=False)
    radius: float | None = parameter(None, least=0, is_drawn=True, is_number=False)
    softness: float | None = parameter(None, least=0, most=1, is_drawn=True, is_number=False)
    dof: int = parameter(1, is_number=False)
    psf_size: int | None = parameter(None, is_number=False)
    depth_map: Any = parameter(None, is_number=False)
    aberrations: Any = parameter(None, is_number=False)
    boundary: str = parameter("edge", is_number=False)

    heading = "blur"
    acts_on_light = True

    @classmethod
    def of(cls, values: Mapping[str, Any], frame: tuple[int, int]) -> "Blur":
        blur = super().of(values, frame)
        checks.option("boundary", blur.boundary, [x for x in BOUNDARIES if x != "unknown"])
        if blur.radius is not None and blur.ranges.keys() & NO_TILT.keys():
            raise ValueError(
                f"radius={values['radius']} blurs the whole image alike, so there is no tilt to "
                "draw. Give ranges either for radius, or for d, n0 and angle."
            )
        widest = blur.widest  # checks them all
        terms = dict(widest.aberrations) or None
        numbers = {name: x for name, x in vars(blur).items() if isinstance(x, np.generic)}
        blur = replace(blur, **{name: x.item() for name, x in numbers.items()})
        blur = replace(blur, depth_map=widest.depth_map, aberrations=terms)
        if blur.boundary == "full":  # all results must have one size
            blur = replace(blur, psf_size=widest.size)
        return blur if blur.radius is None else blur.at(NO_TILT)

    @classmethod
    def behind(cls, optics: Optics, boundary: str) -> "Blur":
        values = {name: getattr(optics, name) for name in declared(cls) if name in vars(optics)}
        values |= {"aberrations": dict(optics.aberrations) or None, "boundary": boundary}
        if optics.uniform_radius and optics.depth_map is None:
            values |= NO_TILT | {"radius": optics.uniform_radius}
        return cls(optics.shape, **values)

    def values(self) -> dict[str, Any]:
        """A blur is never absent, so it always names ``d`` or else ``radius``."""
        values = {"d": self.d} | super().values()
        return values if self.radius is None else {k: x for k, x in values.items() if k != "d"}

    @functools.cached_property
    def optics(self) -> Optics:
        """Unchecked, since `of` has checked the widest that can be drawn."""
        terms = tuple((self.aberrations or {}).items())
        zones = self.d, self.n0, self.dof, self.psf_size, self.angle, self.depth_map
        optics = Optics(self.frame, *zones, terms, self.softness)
        optics = optics if self.radius is None else optics.with_uniform_blur(self.radius)
        return replace(optics, n0=optics.focus, psf_size=optics.size)

    @functools.cached_property
    def widest(self) -> Optics:
        """The optics of the largest blur that can be drawn."""
        options = {name: list(ends) for name, ends in self.ranges.items()}
        for name in options.keys() & {"softness", "radius"}:  # a softer spot reaches further
            del options[name][0]
        if "angle" in options:  # the frame holds the most zones along a diagonal
            low, high = options["angle"]
            diagonal = np.degrees(np.arctan2(self.frame[1], self.frame[0]))
            turns = low + (np.array([diagonal, -diagonal, 0, 90]) - low) % 180
            options["angle"] += list(turns[turns <= high])
        corners = (dict(zip(options, x, strict=True)) for x in itertools.product(*options.values()))
        drawn = (optics_from(self.frame, vars(self) | corner) for corner in corners)
        return max(drawn, key=Optics.largest_defocus).settled()

    @property
    def result_frame(self) -> tuple[int, int]:
        rim = (self.psf_size or 1) - 1 if self.boundary == "full" else 0
        return self.frame[0] + rim, self.frame[1] + rim

    def check(self, format: Format, warn: Warn) -> None:
        if not (tiles.is_large(self.widest) or can_be_summed(self.widest)):
            check_operator(self.widest, self.boundary)

    def with_ranges(self, errors: Mapping[str, float], width: float) -> "Blur":
        """The errors are those of the softness, of the middle "radius" and of its "tilt"."""
        optics, values = self.optics, self.values()
        radius_error, tilt_error = (ERRORS * errors.get(name, 0) for name in ("radius", "tilt"))
        if (largest := optics.radius_range()[1]) == 0:
            # The paper's PSF would blur a little even in focus.
            return self.of({"d": 0.0, "softness": 0.0, "boundary": self.boundary}, self.frame)
        if optics.softness is not None:
            reach = width * math.hypot(ERRORS * errors.get("softness", 0), SOFTNESS)
            low, high = around(optics.softness, min(reach, WIDEST / 2))
            values["softness"] = max(low, 0.0), min(high, 1.0)
        shift = width * math.hypot(radius_error, RADIUS_PIXELS)
        if self.radius:
            reach = math.hypot(shift, width * RADIUS_SHARE * self.radius)
            values["radius"] = around(self.radius, min(reach, WIDEST * self.radius))
            return self.of(values, self.frame)
        slope, (first, last) = RADIUS_PER_RADIAN * optics.d, optics.zone_range()
        # An error in the tilt turns the plane, or changes its slope, about the middle of the frame.
        turn = tilt_error / math.sqrt(2) / (slope * (last - first))
        share = width * math.hypot(tilt_error / 2 / largest, RADIUS_SHARE)
        upright = _upright(optics, math.degrees(turn))
        values |= {
            "d": around(optics.d, min(share, WIDEST / 2) * optics.d),
            "n0": around(upright.focus, min(shift, WIDEST / 2 * largest) / slope),
            "angle": round(upright.angle, 1),
        }
        return self.of(values, self.frame)

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        if self.optics.size > 1 and can_be_summed(self.optics):
            return summed(self.optics, self.boundary, planes)
        whole = tiles.frame(self.optics, self.boundary)
        return self.for_tile(planes.dtype, whole)(planes, streams)

    def for_tile(self, dtype: np.dtype, tile: Tile) -> Step:
        return functools.partial(_forward, make_operator(self.optics, self.boundary, dtype, tile))

    def moved(self, planes: np.ndarray) -> np.ndarray:
        rim = (self.result_frame[0] - self.frame[0]) // 2
        return np.pad(planes, [(0, 0), (0, 0), (rim, rim), (rim, rim)])

    def in_words(self, srgb: bool) -> dict[str, str]:
        lines = {self.heading: blur_in_words(self.optics, srgb)}
        return lines | ({"PSF": psf_in_words(self.optics)} if self.optics.largest_defocus() else {})


def remover_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a remover that is told a blur's parameters, and ``srgb``."""
    geometry = ("d", "n0", "angle", "dof") if values["radius"] is None else ("radius",)
    shared = (*geometry, "softness", "psf_size", "depth_map", "aberrations", "srgb")
    boundary = values["boundary"] if values["boundary"] in ("zero", "full") else "unknown"
    return {name: values[name] for name in shared} | {"boundary": boundary}


def _forward(operator: Operator, planes: np.ndarray, streams: Streams) -> np.ndarray:
    # A PSF of one pixel changes nothing, so the transforms need not round the values.
    return operator.forward(planes) if operator.rows.margin else planes


def _upright(optics: Optics, reach: float) -> Optics:
    """A right angle has exact and fast operators, so take it where the evidence allows."""
    square = replace(optics, angle=90.0 * round(optics.angle / 90), n0=None)
    if abs(optics.angle - square.angle) > min(1.5 * reach, MOST_TURN):
        return optics
    return replace(square, n0=square.focus + optics.focus - replace(optics, n0=None).focus)
