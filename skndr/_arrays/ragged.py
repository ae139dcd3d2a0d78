"""A batch whose images may differ in size, to and from a list of single images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .collection import cells_of, in_container_of, is_sequence
from .images import Images
from .layout import Layout, as_batch, float_type
from .messages import Warn
from .pictures import as_array
from .scale import Scale, check_finite, probed, scales_by_type


@dataclass(frozen=True)
class RaggedBatch:
    #: What the user gave.
    X: Any
    #: The images as batches: one for all if X is an array, and else one for each.
    batches: list[np.ndarray]
    layouts: list[Layout]
    is_array: bool

    @classmethod
    def of(cls, X: Any, image_shape: Any, channel_axis: int) -> "RaggedBatch":
        cells = cells_of(X := as_array(X))
        if cells and all(cell.ndim == 1 for cell in cells):  # flat rows
            cells = None
        batches = [as_batch(cell[None], f"X[{k}]") for k, cell in enumerate(cells or [])]
        check_finite(batches)
        batches = batches or [as_batch(X)]
        layouts = []
        for batch in batches:
            shape = image_shape if batch.ndim == 2 else None
            if cells and batch.ndim > 2:  # a cell is one image for certain, however thin it is
                shape = batch.shape[1:]
            layouts.append(Layout.of(batch, shape, channel_axis))
            checks.channels(layouts[-1].channels)
        return cls(X, batches, layouts, cells is None)

    @property
    def is_flat(self) -> bool:
        return self.is_array and self.batches[0].ndim == 2

    def values(self) -> np.ndarray:
        """Return values that stand for the images of the first dtype, in judging their scale."""
        first = self.batches[0]
        if self.is_array:
            return first
        return probed([batch for batch in self.batches if batch.dtype == first.dtype])

    def scales(self, fitted: Scale, given: bool, warn: Warn) -> list[Scale]:
        """Return each batch's scale. Unless white was ``given``, each dtype has its own."""
        if len({batch.dtype for batch in self.batches}) > 1 and not given:
            own = scales_by_type(self.batches)
            return [own[batch.dtype] for batch in self.batches]
        fitted.check(self.batches[0] if self.is_array else probed(self.batches), warn)
        return [fitted.holding(batch) for batch in self.batches]

    def images(self, scales: list[Scale]) -> list[Images]:
        views = (layout.view(x) for layout, x in zip(self.layouts, self.batches, strict=True))
        pairs = zip(views, scales, strict=True)
        return [Images(view[k : k + 1], scale) for view, scale in pairs for k in range(len(view))]

    def width(self, flatten: bool) -> int:
        """Return the columns of the result as a table, or refuse images that make none."""
        shapes = {layout.shape for layout in self.layouts}
        if flatten and len(shapes) > 1:
            raise ValueError(
                f"flatten=True needs images of one shape, and X has {sorted(shapes)[:3]}. Leave "
                "flatten at False, and resize the results in the next step."
            )
        return math.prod(shapes.pop()) if flatten or self.is_array else 1

    def as_floats(self) -> "RaggedBatch":
        """Return a copy, into whose images results can be written."""
        copies = [np.array(batch, float_type(batch.dtype), order="C") for batch in self.batches]
        return RaggedBatch(self.X, copies, self.layouts, self.is_array)

    def as_given(self, flatten: bool, as_table: bool) -> Any:
        """Return the images in the kind of container in which they came."""
        if self.is_array:
            [batch] = self.batches
            return batch.reshape(len(batch), -1) if flatten or as_table else batch
        images = [batch[0] for batch in self.batches]
        shapes = {image.shape for image in images}
        if flatten:
            return np.stack(images).reshape(len(images), math.prod(images[0].shape))
        if is_sequence(self.X) and not as_table:
            return images if len(shapes) > 1 else np.stack(images)
        return in_container_of(self.X, images)
