"""An image file's content, whatever its format."""

from dataclasses import dataclass

import numpy as np

FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".webp": "WEBP",
}


@dataclass(frozen=True)
class Picture:
    #: (height, width, 1 or 3), upright, as uint8, uint16 or floats.
    pixels: np.ndarray
    #: (height, width, 1), of the same type.
    alpha: np.ndarray | None = None
    icc_profile: bytes | None = None
    exif: bytes = b""
    #: Across and down.
    dpi: tuple[float, float] | None = None

    def with_alpha(self) -> np.ndarray:
        """Return all channels, as (height, width) if there is just one."""
        both = (
            self.pixels if self.alpha is None else np.concatenate([self.pixels, self.alpha], axis=2)
        )
        return np.ascontiguousarray(both[..., 0] if both.shape[2] == 1 else both)


def white(dtype: np.dtype) -> float:
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def as_type(values: np.ndarray, dtype: np.dtype, gain: float = 1.0) -> np.ndarray:
    """Return ``values * gain``, rounded and clipped if the type is an integer one."""
    scaled = values * np.float32(gain)
    if dtype.kind != "f":
        np.rint(scaled, out=scaled).clip(0, white(dtype), out=scaled)
    return scaled.astype(dtype, copy=False)
