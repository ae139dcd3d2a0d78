"""Zones: which defocus each point of the scene gets."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .psf import (
    MAX_DEFOCUS,
    MAX_PSF_SIZE,
    RADIUS_PER_RADIAN,
    Aberrations,
    aberration_strength,
    enclosing_size,
    psfs,
)

#: The distance, in frames, of the focus that stands for a uniform blur.
FAR_FOCUS = 1e6
#: The most that the margin may multiply an image, unless the blur's table stays this small.
MAX_OVERHANG, CHEAP_TAPS = 16, 2**30


@dataclass(frozen=True, eq=False)
class Optics:
    """A blur model for objects of one shape. None for ``n0`` or ``psf_size`` means the default."""

    shape: tuple[int, int]
    d: float = 0.0
    n0: float | None = None
    dof: int = 1
    psf_size: int | None = None
    angle: float = 0.0
    depth_map: np.ndarray | None = None
    aberrations: Aberrations = ()
    #: None for the model's diffraction PSF; else an everyday camera's soft disc.
    softness: float | None = None

    def zones(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the zone numbers at broadcast positions, which may lie outside the frame."""
        height, width = self.shape
        if self.depth_map is not None:
            return self.depth_map[rows.clip(0, height - 1), cols.clip(0, width - 1)]
        return _plane_zones(self.shape, self.angle, self.dof, rows, cols)

    def zone_range(self, tile: tuple[range, range] | None = None) -> tuple[float, float]:
        """Return the lowest and highest zone number in the frame, or in a tile of it."""
        if tile is None:
            return self._frame_zone_range
        rows, cols = tile
        if self.depth_map is None:
            zones = self.zones(np.array([[rows[0]], [rows[-1]]]), np.array([cols[0], cols[-1]]))
        else:
            zones = self.depth_map[rows.start : rows.stop, cols.start : cols.stop]
        return float(zones.min()), float(zones.max())

    @functools.cached_property
    def _frame_zone_range(self) -> tuple[float, float]:
        """Kept, since every tile asks for it and a depth map takes long to scan."""
        if self.depth_map is None:
            return _plane_zone_range(self.shape, self.angle, self.dof)
        return float(self.depth_map.min()), float(self.depth_map.max())

    @property
    def focus(self) -> float:
        return sum(self.zone_range()) / 2 if self.n0 is None else self.n0

    def defocus(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self.d * (self.focus - self.zones(rows, cols))

    def radius(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the geometric blur radius, in pixels."""
        return RADIUS_PER_RADIAN * np.abs(self.defocus(rows, cols))

    def radii(self) -> np.ndarray:
        """Return that of each pixel in the frame."""
        return self.radius(np.arange(self.shape[0])[:, None], np.arange(self.shape[1]))

    def radius_range(self, tile: tuple[range, range] | None = None) -> tuple[float, float]:
        """Return bounds on the radius in the frame, or in a tile of it."""
        low, high = (zone - self.focus for zone in self.zone_range(tile))
        slope = RADIUS_PER_RADIAN * abs(self.d)
        return slope * max(low, -high, 0), slope * max(high, -low)

    def with_uniform_blur(self, radius: float) -> "Optics":
        """Return a copy whose focus is so far away that every pixel has this radius."""
        low, high = self.zone_range()
        distance = FAR_FOCUS * (high - low + 1)
        focus = (low + high) / 2 + distance
        return replace(self, d=radius / RADIUS_PER_RADIAN / distance, n0=focus)

    @property
    def uniform_radius(self) -> float | None:
        """The radius, if there is a blur and it is the same everywhere."""
        least, largest = self.radius_range()
        return (least + largest) / 2 if largest - least < 2 * largest / FAR_FOCUS else None

    def largest_defocus(self) -> float:
        return max(abs(self.d * (self.focus - zone)) for zone in self.zone_range())

    @property
    def size(self) -> int:
        """The side of the PSFs."""
        if self.psf_size:
            return self.psf_size
        hard, soft = (
            enclosing_size(self.largest_defocus(), self.aberrations, softness)
            for softness in (None, self.softness)
        )
        return max(hard, min(soft, MAX_PSF_SIZE))  # a soft disc can spare its faint fringe

    @property
    def canvas_pixels(self) -> int:
        """The pixels of the frame and of the margin whose light reaches it."""
        return math.prod(side + self.size - 1 for side in self.shape)

    def psfs(self, defocus: np.ndarray) -> np.ndarray:
        return psfs(defocus, self.size, self.aberrations, self.softness)

    def axis(self) -> int | None:
        """Return the one axis along which symmetric PSFs change, or None if there is none."""
        if self.aberrations:
            return None
        if self.depth_map is None:
            return int(self.angle // 90) % 2 if self.angle % 90 == 0 else None
        return next((k for k in (0, 1) if not np.ptp(self.depth_map, axis=1 - k).any()), None)

    def transposed(self) -> "Optics":
        """Return the model of the transposed image. Only for symmetric PSFs."""
        depth_map = None if self.depth_map is None else self.depth_map.T
        return replace(self, shape=self.shape[::-1], angle=90 - self.angle, depth_map=depth_map)

    def attributes(self) -> dict[str, float | None]:
        """Return the public attributes of an estimator that is fitted to it."""
        geometry = {"d_": self.d, "n0_": self.focus, "angle_": self.angle}
        psf = {"softness_": self.softness, "psf_size_": self.size}
        return geometry | {"radius_": self.uniform_radius} | psf

    def settled(self) -> "Optics":
        """Return a copy with the defaults filled in, or refuse a blur beyond the limits."""
        largest = self.largest_defocus()
        if largest > MAX_DEFOCUS or self.size > MAX_PSF_SIZE:
            cause = "" if self.uniform_radius else f" from d={self.d:g}"
            cause += " and the aberrations" if self.aberrations else ""
            raise ValueError(
                f"The blur is too large: a radius of {RADIUS_PER_RADIAN * largest:.0f} pixels"
                f"{cause} on a {self.shape[0]} x {self.shape[1]} image. The limit is a "
                f"psf_size of {MAX_PSF_SIZE} and a defocus of {MAX_DEFOCUS:g} radians. Make the "
                "blur smaller (d counts per zone of dof rows), or scale the image down."
            )
        if aberration_strength(self.aberrations) > MAX_DEFOCUS:
            raise ValueError(
                f"The aberrations are as strong as a defocus of "
                f"{aberration_strength(self.aberrations):.3g} radians, and the limit is "
                f"{MAX_DEFOCUS:g}. They count in radians: make them smaller."
            )
        overhang = self.canvas_pixels / math.prod(self.shape)
        if overhang > MAX_OVERHANG and self.canvas_pixels * self.size > CHEAP_TAPS:
            raise ValueError(
                f"The image is too thin for its blur: {self.shape[0]} x {self.shape[1]} pixels, "
                f"under PSFs of {self.size}. For so long an image the limit is {MAX_OVERHANG} "
                "times its shorter side. Make d or psf_size smaller, or cut the image into parts."
            )
        return replace(self, n0=self.focus, psf_size=self.size)


def _plane_zones(
    shape: tuple[int, int], angle: float, dof: int, rows: np.ndarray, cols: np.ndarray
) -> np.ndarray:
    # Rounding makes right angles exact, and keeps a pixel on a zone's border in that zone.
    cos, sin = (round(f(math.radians(angle % 360)), 15) for f in (math.cos, math.sin))
    start = min(0, (shape[0] - 1) * cos) + min(0, (shape[1] - 1) * sin)
    return np.floor((rows * cos + cols * sin - start) / dof + 1e-9) + 1


@functools.lru_cache(maxsize=64)
def _plane_zone_range(shape: tuple[int, int], angle: float, dof: int) -> tuple[float, float]:
    """Kept, since a search makes thousands of cameras that share it."""
    rows, cols = np.array([[0], [shape[0] - 1]]), np.array([0, shape[1] - 1])
    corners = _plane_zones(shape, angle, dof, rows, cols)
    return float(corners.min()), float(corners.max())
