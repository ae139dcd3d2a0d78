"""How the user holds a batch: its layout, its scale and its type."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .images import Images
from .layout import NARROW, Layout, as_batch, float_type
from .messages import Warn
from .scale import Scale


class Reading(NamedTuple):
    """The public arguments that say how to read an array."""

    image_shape: Any = None
    channel_axis: int = -1
    data_range: float | str = "auto"

    @classmethod
    def among(cls, params: Any) -> "Reading":
        return cls(**{name: params[name] for name in cls._fields if name in params})

    def pinned_to(self, format: "Format") -> "Reading":
        """Keep a white that was guessed, so that it is not guessed anew from other images."""
        return self._replace(data_range=format.scale.white) if format.scale.widens else self


#: That of (n, channels, rows, cols) planes with white at 1.
PLANES = Reading(None, 1, 1.0)


@dataclass(frozen=True)
class Format:
    layout: Layout
    scale: Scale
    dtype: np.dtype
    is_flat: bool = False

    @classmethod
    def of(
        cls, batch: np.ndarray, reading: Reading, warn: Warn, expected_white: float | None = None
    ) -> "Format":
        layout = Layout.of(batch, reading.image_shape, reading.channel_axis)
        scale = Scale.of(batch, reading.data_range, warn, expected_white)
        return cls(layout, scale, batch.dtype, batch.ndim == 2)

    @property
    def float_type(self) -> np.dtype:
        return float_type(self.dtype)

    def resized(self, frame: tuple[int, int]) -> "Format":
        return replace(self, layout=self.layout.resized(frame))

    def images(self, batch: np.ndarray) -> Images:
        return Images(self.layout.view(batch), self.scale.holding(batch))

    def as_input(self, batch: np.ndarray, channels_first: bool = False) -> np.ndarray:
        """Return a batch in the shape in which such images were given, or else as planes."""
        if channels_first:
            return self.layout.view(batch)
        return batch.reshape(len(batch), *([-1] if self.is_flat else self.layout.shape))

    def blank(self, like: Images, scale: Scale) -> tuple[np.ndarray, Images]:
        """Return a batch of zeros for the results of these images, and the view that fills it."""
        out = np.zeros((len(like), *self.layout.shape), like.float_type)
        return out, Images(self.layout.view(out), scale)

    def checked(self, X: Any, owner: str) -> np.ndarray:
        """Return a batch, or refuse images of another shape. Flat rows are left to the caller."""
        batch, shape = as_batch(X), self.layout.shape
        fitted = f"{owner} was fitted on images of shape {shape}"
        is_one_image = batch.shape == shape and len(batch) > 1
        if is_one_image and batch.size >= NARROW:
            raise ValueError(
                f"{fitted}, and X is one such image, not a batch. Pass X[None], or use "
                "remove_defocus or apply_defocus."
            )
        if batch.ndim > 2 and batch.shape[1:] != shape:
            raise ValueError(f"{fitted}, but X has shape {batch.shape}. Fit again for this size.")
        return batch
