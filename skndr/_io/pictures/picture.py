"""An image file's content, whatever its format."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import exif as _exif

MAX_PIXELS = 150_000_000


class Refusal(ValueError):
    """A sound file that skndr does not take."""


@dataclass(frozen=True)
class Extra:
    """Metadata that only one format can hold."""

    #: What a warning calls it.
    name: str
    #: That format, or None if no result can keep it.
    format: str | None = None
    content: Any = None


@dataclass(frozen=True)
class Metadata:
    icc_profile: bytes | None = None
    #: From the byte order mark on.
    exif: bytes = b""
    xmp: bytes = b""
    #: Across and down.
    dpi: tuple[float, float] | None = None
    extras: tuple[Extra, ...] = ()


@dataclass(frozen=True)
class Picture:
    #: (height, width, 1 or 3), as integers or floats.
    pixels: np.ndarray
    #: (height, width, 1), of the same type, and not premultiplied.
    alpha: np.ndarray | None = None
    #: (height, width, any): a TIFF's samples that are neither colour nor alpha.
    others: np.ndarray | None = None
    metadata: Metadata = field(default_factory=Metadata)
    #: Whether the file says that its values are proportional to light. None if it does not say.
    linear: bool | None = None
    #: What the user should know of how it was read.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: np.ndarray, metadata: Metadata) -> "Picture":
        """Split grey or RGB values from the alpha that may follow them."""
        values = np.atleast_3d(values)
        if values.shape[2] in (1, 3):
            return cls(values, metadata=metadata)
        return cls(values[..., :-1], values[..., -1:], metadata=metadata)

    def upright(self, orientation: int) -> "Picture":
        """Apply an EXIF orientation, and drop it so that no viewer applies it again."""
        turned = orientation in (5, 6, 7, 8)

        def turn(values: np.ndarray | None) -> Any:
            if values is None:
                return None
            return mirrored(values.swapaxes(0, 1) if turned else values, orientation)

        old = self.metadata
        metadata = replace(
            old,
            exif=_exif.for_result(old.exif),
            xmp=_exif.upright_xmp(old.xmp),
            dpi=old.dpi[::-1] if turned and old.dpi else old.dpi,
        )
        pixels, alpha, others = map(turn, (self.pixels, self.alpha, self.others))
        return replace(self, pixels=pixels, alpha=alpha, others=others, metadata=metadata)

    def samples(self) -> np.ndarray:
        """Return all channels, as (height, width) if there is just one."""
        parts = [part for part in (self.pixels, self.alpha, self.others) if part is not None]
        values = np.concatenate(parts, axis=2) if len(parts) > 1 else self.pixels
        return np.ascontiguousarray(values[..., 0] if values.shape[2] == 1 else values)


def mirrored(values: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation's flips, without its transposition."""
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return values[::down, ::across]


def check_extent(pixels: int, frames: int = 1) -> None:
    if pixels > MAX_PIXELS:
        raise too_large(f"{pixels / 1e6:.0f}")
    if frames > 1:
        raise Refusal(
            f"it holds {frames} pages or frames, and skndr takes one a file. Split it first"
        )


def too_large(megapixels: str) -> Refusal:
    return Refusal(
        f"the limit is {MAX_PIXELS // 10**6} megapixels, and it claims {megapixels}. Crop it "
        "or scale it down"
    )


def density(values: Any) -> tuple[float, float] | None:
    """Return dots per inch, unless the file's are a placeholder or nonsense."""
    try:
        across, down = map(float, values)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return (across, down) if 1 < across < 1e8 and 1 < down < 1e8 else None


def white(dtype: np.dtype) -> float:
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def as_type(values: np.ndarray, dtype: np.dtype, gain: float = 1.0) -> np.ndarray:
    """Return ``values * gain`` within the type's range, and rounded if it is an integer one."""
    scaled = values * np.result_type(values, np.float32).type(gain)
    if dtype.kind == "f":
        return scaled.clip(np.finfo(dtype).min, np.finfo(dtype).max, out=scaled).astype(dtype)
    # The largest 64-bit integers round up as floats, and would wrap around.
    top = np.nextafter(white(dtype), 0) if dtype.itemsize == 8 else white(dtype)
    np.fmax(np.rint(scaled, out=scaled), np.iinfo(dtype).min, out=scaled)  # NaN turns black
    return np.minimum(scaled, top, out=scaled).astype(dtype)
