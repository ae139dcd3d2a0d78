"""Zones: which defocus each point of the scene gets."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ._optics import MAX_DEFOCUS, MAX_PSF_SIZE, RADIUS_PER_RADIAN, Aberrations, enclosing_size, psfs


@dataclass(frozen=True, eq=False)
class Camera:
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
        # Rounding makes right angles exact, and keeps a pixel on a zone's border in that zone.
        cos, sin = (round(f(math.radians(self.angle % 360)), 15) for f in (math.cos, math.sin))
        start = min(0, (height - 1) * cos) + min(0, (width - 1) * sin)
        return np.floor((rows * cos + cols * sin - start) / self.dof + 1e-9) + 1

    def zone_range(self) -> tuple[float, float]:
        """Return the lowest and highest zone number in the frame."""
        zones = self.depth_map
        if zones is None:
            zones = self.zones(
                np.array([[0], [self.shape[0] - 1]]), np.array([0, self.shape[1] - 1])
            )
        return float(zones.min()), float(zones.max())

    @property
    def focus(self) -> float:
        return sum(self.zone_range()) / 2 if self.n0 is None else self.n0

    def defocus(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self.d * (self.focus - self.zones(rows, cols))

    def largest_defocus(self) -> float:
        return max(abs(self.d * (self.focus - zone)) for zone in self.zone_range())

    @property
    def size(self) -> int:
        """The side of the PSFs."""
        return self.psf_size or enclosing_size(
            self.largest_defocus(), self.aberrations, self.softness
        )

    def psfs(self, defocus: np.ndarray) -> np.ndarray:
        return psfs(defocus, self.size, self.aberrations, self.softness)

    def axis(self) -> int | None:
        """Return the one axis along which symmetric PSFs change, or None if there is none."""
        if self.aberrations:
            return None
        if self.depth_map is None:
            return int(self.angle // 90) % 2 if self.angle % 90 == 0 else None
        return next((k for k in (0, 1) if not np.ptp(self.depth_map, axis=1 - k).any()), None)

    def transposed(self) -> "Camera":
        """Return the model of the transposed image. Only for symmetric PSFs."""
        depth_map = None if self.depth_map is None else self.depth_map.T
        return replace(self, shape=self.shape[::-1], angle=90 - self.angle, depth_map=depth_map)

    def settled(self) -> "Camera":
        """Return a copy with the defaults filled in, or refuse a blur beyond the limits."""
        largest = self.largest_defocus()
        if largest > MAX_DEFOCUS or self.size > MAX_PSF_SIZE:
            cause = " and the aberrations" if self.aberrations else ""
            raise ValueError(
                f"The blur is too large: a radius of {RADIUS_PER_RADIAN * largest:.0f} pixels from "
                f"d={self.d:g}{cause} on a {self.shape[0]} x {self.shape[1]} image. The limit is a "
                f"psf_size of {MAX_PSF_SIZE} and a defocus of {MAX_DEFOCUS:g} radians. Make the "
                "blur smaller (d counts per zone of dof rows), or scale the image down."
            )
        return replace(self, n0=self.focus, psf_size=self.size)
