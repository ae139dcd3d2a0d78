"""A file's picture as the estimators take it, and their result as a picture again."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays.formats import Format
from .._arrays.hidden import filled
from .._arrays.messages import ignore
from .._arrays.scale import Scale
from .pictures import Picture, as_type


@dataclass(frozen=True)
class Result:
    picture: Picture
    white: float
    #: Whether the file may simply be copied.
    is_unchanged: bool = False


@dataclass(frozen=True)
class Shot:
    picture: Picture
    #: The picture's, with a guess in place of what is hidden.
    pixels: np.ndarray
    #: (height, width): what is fully transparent, or holds no number. None if nothing is.
    hidden: np.ndarray | None

    @classmethod
    def of(cls, picture: Picture) -> "Shot":
        hidden = np.zeros(picture.pixels.shape[:2], bool)
        if picture.pixels.dtype.kind == "f":
            hidden = ~np.isfinite(picture.pixels).all(axis=2)
        if hidden.all():
            raise ValueError("it holds only NaN or infinity")
        # Some programs write an alpha of 0 throughout, and mean nothing by it.
        if picture.alpha is not None and not (hidden | (picture.alpha[..., 0] == 0)).all():
            hidden |= picture.alpha[..., 0] == 0
        if not hidden.any():
            return cls(picture, picture.pixels, None)
        [planes] = filled(np.moveaxis(picture.pixels, 2, 0)[None], hidden[None, None])
        return cls(picture, np.moveaxis(planes, 0, 2), hidden)

    @property
    def is_srgb(self) -> bool:
        """Unless the file says, uint8 and uint16 are a camera's, and other types measurements."""
        if self.picture.linear is None or self.pixels.dtype.kind == "i":
            return self.pixels.dtype in (np.uint8, np.uint16)
        return not self.picture.linear

    def sensor_white(self) -> int | None:
        """Return the white of under 16 bits, if 16-bit values taken for sRGB fit it."""
        if self.pixels.dtype != np.uint16 or not self.is_srgb or self.picture.metadata.icc_profile:
            return None
        scale = Scale.of(self.pixels, "auto", ignore)
        return int(scale.white) if scale.widens else None

    def result(
        self, values: np.ndarray, format: Format, has_moved: bool, warn: Callable[[str], None]
    ) -> Result:
        """Return the picture with these values. What is hidden stays, if the picture does."""
        picture, pixels = self.picture, as_type(values, format.dtype)
        if has_moved or (pixels.shape, pixels.dtype) != (self.pixels.shape, self.pixels.dtype):
            if self.hidden is not None or picture.others is not None:
                warn("its transparency and extra samples are dropped, since they no longer fit.")
            metadata = picture.metadata
            if pixels.shape[2] != self.pixels.shape[2]:
                metadata = replace(metadata, icc_profile=None)
            picture = replace(picture, alpha=None, others=None, metadata=metadata)
        elif self.hidden is not None:
            pixels[self.hidden] = picture.pixels[self.hidden]
        return Result(replace(picture, pixels=pixels), format.scale.white)
