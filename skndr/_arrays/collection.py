"""Images that are held one by one: in a list, an object array or a data frame's column."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from PIL import Image

from .pictures import as_array, is_tensor

#: How the names of Polars's types for arrays begin.
NESTED = ("array(", "list(")


def is_sequence(X: Any) -> bool:
    """Return whether X holds its items one by one, as a list, a deque or a data set does."""
    indexed = isinstance(X, Collection) or (hasattr(X, "__len__") and hasattr(X, "__getitem__"))
    return indexed and not _is_whole(X)


def _is_whole(X: Any) -> bool:
    return hasattr(X, "shape") or hasattr(X, "__array__") or isinstance(X, str | bytes | Mapping)


def cells_of(X: Any, name: str = "X") -> list[np.ndarray] | None:
    """Return the images, or None if X is no such collection."""
    if isinstance(X, Iterator):
        raise TypeError(
            f"{name} is a {type(X).__name__}, which can be read only once. Pass list({name})."
        )
    if isinstance(X, Mapping) and not hasattr(X, "shape"):  # a sparse matrix may be one
        raise TypeError(
            f"{name} is a mapping. If its values are images, pass list({name}.values())."
        )
    if isinstance(X, str | os.PathLike):
        raise _path_error(name, X)
    if is_sequence(X):
        if not (cells := _items(X)):
            raise ValueError(f"{name} is empty. Pass at least one image.")
    elif isinstance(X, Iterable) and not _is_whole(X):
        raise TypeError(
            f"{name} is a {type(X).__name__}, whose items cannot be picked by index. Pass the "
            "images in a list or an array, or one batch at a time."
        )
    elif hasattr(X, "columns") and any(kind.startswith(NESTED) for kind in _type_names(X)):
        raise TypeError(f"{name} has a column of arrays. Pass it alone, as {name}[column].")
    elif _holds_objects(X) and (table := np.asarray(X)).ndim in (1, 2):
        cells = list(table.ravel())
        if len(cells) > len(table) and any(map(_is_array, cells)):
            raise ValueError(
                f"{name} has {table.shape[1]} columns, and some hold images. Select one column."
            )
    else:
        return None
    if len(cells) and _is_path(cells[0]):
        raise _path_error(name, cells[0])
    if len(cells) and isinstance(cells[0], Mapping | bytes) and is_sequence(X):
        raise TypeError(
            f"{name}[0] is of type {type(cells[0]).__name__}, and no image. Pass the images alone, "
            "and decoded, as by PIL.Image.open."
        )
    if not any(map(_is_array, cells)):
        return None
    return [_image(cell, name, k) for k, cell in enumerate(cells)]


def _items(X: Any) -> list[Any]:
    return list(X) if isinstance(X, Collection) else [X[k] for k in range(len(X))]


def _image(cell: Any, name: str, index: int) -> np.ndarray:
    if not _is_array(cell):
        raise ValueError(
            f"{name} holds {cell!r:.40} in place of image {index}. Load it, or drop its row."
        )
    try:
        return np.asanyarray(as_array(cell))
    except ValueError as error:
        raise ValueError(
            f"{name}[{index}] is not one image. If it is an image with its label, pass the images "
            "alone."
        ) from error


def _is_path(cell: Any) -> bool:
    """Text that spells a number is scikit-learn's to judge."""
    return isinstance(cell, os.PathLike) or (
        isinstance(cell, str) and PurePath(cell).suffix[1:].isalpha()
    )


def _path_error(name: str, path: Any) -> TypeError:
    return TypeError(
        f"{name} must hold images, and {str(path)!r} is a path. Open each file first, as with "
        "PIL.Image.open, or use the skndr command."
    )


def in_container_of(X: Any, images: list[np.ndarray]) -> np.ndarray:
    """Return an object array with a cell for each image, which is a column if X is a table."""
    cells = np.empty(len(images), object)
    for k, image in enumerate(images):
        cells[k] = image
    return cells if is_sequence(X) else cells.reshape(np.shape(X))


def held_like(X: Any, batch: np.ndarray) -> Any:
    """Return a batch in the kind of container that X is, for a classifier that expects that."""
    if is_tensor(X):
        return X.new_tensor(batch)
    images: Any = batch
    if cells_of(X) is not None:
        first = _items(X)[0] if is_sequence(X) else np.asarray(X).flat[0]
        images = [Image.fromarray(x) if isinstance(first, Image.Image) else x for x in batch]
        if is_sequence(X):
            return [first.new_tensor(x) for x in batch] if is_tensor(first) else images
        images = in_container_of(images, images).reshape(-1, *np.shape(X)[1:])
    if hasattr(X, "columns"):
        return type(X)(dict(zip(X.columns, images.T, strict=True)))
    return type(X)(images) if hasattr(X, "iloc") else images


def _holds_objects(X: Any) -> bool:
    if isinstance(X, np.ndarray):
        return X.dtype.kind in "OU"
    return any(kind in ("object", "str", "string") for kind in _type_names(X))


def _type_names(X: Any) -> list[str]:
    types = X.dtypes if hasattr(X, "columns") else [getattr(X, "dtype", None)]
    return [str(kind).lower() for kind in types]


def _is_array(cell: Any) -> bool:
    return isinstance(cell, list | tuple | Image.Image) or getattr(cell, "ndim", 0) > 0
