"""Which of a data set's folders are its classes."""

import itertools
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from .folders import Listing, Source, some_of
from .names import SPLIT_WORDS, names_annotations, names_images, names_split, words


def class_folders(
    root: Path, listing: Listing, doubt: Callable[[str], None], top: Path = Path()
) -> list[Path]:
    """Return the sorted classes below ``top``, as branches. Unlabelled images have none.

    Raise a ValueError if the folders are plainly something else than classes.
    """
    branches = {image.branch for image in listing.images}
    filled = _subfolders(top, branches)
    if not filled:
        return []
    if top in branches:
        loose = next(image.path for image in listing.images if image.branch == top)
        raise ValueError(f"{loose} lies beside the class folders. Move it into one, or away.")
    with_masks = _subfolders(top, {mask.branch for mask in listing.masks}) - filled
    with_labels = _subfolders(top, {labels.branch for labels in listing.labels}) - filled
    folders = _subfolders(top, set(listing.folders)) - with_masks
    if len(filled) == 1:
        [only] = filled
        is_wrapper = only not in branches or len(_subfolders(only, branches)) > 1
        if names_images(only.name) or (is_wrapper and folders - with_labels == filled):
            return class_folders(root, listing, doubt, only)
    folders -= {folder for folder in with_labels if names_annotations(folder.name)}
    inner = {x.name: {y.name for y in _subfolders(x, branches)} for x in sorted(folders)}
    _check_classes(root / top, inner, doubt)
    return [top / name for name in sorted(inner)]


def likely_classes(images: list[Source]) -> list[str]:
    """Name each image's class, where it does no harm that the splits of a data set are pooled."""
    paths = [
        [name for name in image.branch.parts if not (names_split(name) or names_images(name))]
        for image in images
    ]
    # The classes are the first level at which the paths differ.
    levels = itertools.zip_longest(*paths, fillvalue="")
    return next((list(level) for level in levels if len(set(level)) > 1), [""] * len(images))


def _subfolders(top: Path, branches: set[Path]) -> set[Path]:
    """Return the folders in ``top`` that any of the branches pass through."""
    depth = len(top.parts)
    below = (branch.parts for branch in branches if len(branch.parts) > depth)
    return {top / parts[depth] for parts in below if parts[:depth] == top.parts}


def _check_classes(folder: Path, inner: dict[str, set[str]], doubt: Callable[[str], None]) -> None:
    """``inner`` has the supposed classes, each with its own subfolders that hold images."""
    counts = Counter(name for names in inner.values() for name in names)
    shared = sorted(name for name, count in counts.items() if count > 1)
    # One such name alone may be a class: trains are photographed too.
    splits = [name for name in inner if names_split(name)]
    if len(splits) < 2:
        splits = [x for x in inner if SPLIT_WORDS & set(words(x)) and inner[x] & set(shared)]
    if len(splits) > 1:
        example = next((name for name in splits if "train" in name.lower()), splits[0])
        raise ValueError(
            f"{folder} holds the splits {some_of(splits)}, which are no classes. Load one at a "
            f"time, such as {folder / example}."
        )
    for name, names in inner.items():
        if len(again := sorted(names & inner.keys() - {name})) > 1:
            raise ValueError(
                f"{folder / name} holds {some_of(again)}, and so does {folder}, so it seems to be "
                "a second data set and no class. Load it alone, or move it away."
            )
    images, masks = (list(filter(test, inner)) for test in (names_images, names_annotations))
    if images and masks:
        raise ValueError(
            f"{folder / masks[0]} holds pictures that are no masks of those in {images[0]}, and "
            f"the two do not seem to be classes. Load {folder / images[0]}, or rename them."
        )
    # Batches such as day1 and day2 are common within classes. Other names may be the classes.
    if len({tuple(x for x in words(name) if not x.isdigit()) for name in shared}) > 1:
        doubt(
            f"The classes are taken to be {some_of(list(inner))}, though several of them hold the "
            f"folders {some_of(shared)}. If those are the classes, load one folder at a time."
        )
