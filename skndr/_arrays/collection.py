"""Images that are held one by one: in a list, an object array or a data frame's column."""

import sys
from typing import Any

import numpy as np
from PIL import Image


def cells_of(X: Any, name: str = "X") -> list[np.ndarray] | None:
    """Return the images, or None if X is no such collection."""
    if isinstance(X, list | tuple):
        cells = X
    elif _holds_objects(X) and (table := np.asarray(X)).ndim in (1, 2):
        cells = list(table.ravel())
        if len(cells) > len(table) and any(map(_is_array, cells)):
            raise ValueError(
                f"{name} has {table.shape[1]} columns, and some hold images. Select one column."
            )
    else:
        return None
    if not any(map(_is_array, cells)):
        return None
    for k, cell in enumerate(cells):
        if not _is_array(cell):
            raise ValueError(
                f"{name} holds {cell!r:.40} in place of image {k}. Load it, or drop its row."
            )
    return [np.asanyarray(cell) for cell in cells]


def in_container_of(X: Any, images: list[np.ndarray]) -> np.ndarray:
    """Return an object array with a cell for each image, which is a column if X is a table."""
    cells = np.empty(len(images), object)
    for k, image in enumerate(images):
        cells[k] = image
    return cells if isinstance(X, list | tuple) else cells.reshape(np.shape(X))


def held_like(X: Any, batch: np.ndarray) -> Any:
    """Return a batch in the kind of container that X is, for a classifier that expects that."""
    torch = sys.modules.get("torch")
    if torch and isinstance(X, torch.Tensor):
        return torch.from_numpy(batch).to(X)
    images: Any = batch
    if cells_of(X) is not None:
        first = X[0] if isinstance(X, list | tuple) else np.asarray(X).flat[0]
        images = [Image.fromarray(x) if isinstance(first, Image.Image) else x for x in batch]
        if isinstance(X, list | tuple):
            return images
        images = in_container_of(images, images).reshape(-1, *np.shape(X)[1:])
    if hasattr(X, "columns"):
        return type(X)(dict(zip(X.columns, images.T, strict=True)))
    return type(X)(images) if hasattr(X, "iloc") else images


def _holds_objects(X: Any) -> bool:
    types = X.dtypes if hasattr(X, "columns") else [getattr(X, "dtype", None)]
    return any(str(kind).lower() == "object" for kind in types)


def _is_array(cell: Any) -> bool:
    return isinstance(cell, list | tuple | Image.Image) or getattr(cell, "ndim", 0) > 0
