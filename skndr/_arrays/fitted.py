"""What a fitted transformer is, without scikit-learn's protocol."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .formats import Format
from .images import Images
from .messages import Warn, ignore


@dataclass(frozen=True)
class Call:
    """What one caller wants, besides the images."""

    warn: Warn = ignore
    n_jobs: int | None = None
    verbose: int = 0
    #: Whether each image becomes one flat row, and whether those rows will fill a data frame.
    flatten: bool = False
    as_table: bool = False
    #: A (rows, cols) mask of the pixels that a restoration must not read.
    hidden: np.ndarray | None = None


class Fitted:
    #: Those of the images that it takes, and of those that it returns.
    format: Format
    result: Format

    def prepare(self) -> None:
        """Build now what the first `transform` would build."""

    def checked(self, X: Any, owner: str) -> Any:
        """Return X as `transform` takes it, or refuse images of another shape."""
        return self.format.checked(X, owner)

    def transform(self, batch: Any, call: Call) -> Any:
        self.format.scale.check(batch, call.warn)
        images = self.format.images(batch)
        if images.scale != self.format.scale:
            # An image that shows more bits than were guessed must not rescale the others.
            whites = np.array([self.format.scale.holding(image).white for image in batch])
            if np.ptp(whites):
                parts = [self.transform(batch[whites == x], call) for x in np.unique(whites)]
                return np.concatenate(parts)[np.argsort(np.argsort(whites, kind="stable"))]
        # Where the results keep the images' scale, they follow it if a batch has widened it.
        same = self.result.scale == self.format.scale
        out, target = self.result.blank(images, images.scale if same else self.result.scale)
        self.fill(images, target, call)
        return shaped(out, batch, call)

    def fill(self, images: Images, out: Images, call: Call) -> None:
        """Write the results to ``out``, which starts at zero."""
        raise NotImplementedError

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's public attributes."""
        return {"data_range_": self.format.scale.white, "image_shape_": self.format.layout.shape}

    def in_words(self) -> dict[str, str]:
        """Return a summary, as lines by their headings."""
        return {}


def shaped(out: np.ndarray, batch: np.ndarray, call: Call) -> np.ndarray:
    return out.reshape(len(out), -1) if batch.ndim == 2 or call.flatten or call.as_table else out
