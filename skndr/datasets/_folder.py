"""A folder of images, with one subfolder for each class."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._arrays import checks
from .._arrays.messages import InputWarning, warn_user
from .._arrays.progress import progress

#: Room for all images is taken only once so many have come in one size.
FIRST_IMAGES = 4


def load_folder(
    path: str | os.PathLike[str], *, max_bytes: int | None = None, verbose: bool = False
) -> Bunch:
    """Read the images in a folder and its subfolders, by the rules of the ``skndr`` command.

    Every picture that Pillow reads is loaded, whatever its suffix. Files keep their bit depth and
    are turned upright. Masks of these images, files of labels and hidden files are passed over.
    Any other file that is left out is named in a warning.

    Parameters
    ----------
    path : str or path
        A folder with one subfolder for each class, or a folder of unlabelled frames. A folder that
        only wraps these is entered, and so is one such as ``images`` beside ``labels``. A folder of
        splits, such as ``train`` and ``val``, is refused: load one of them.
    max_bytes : int, default=None
        If the images would take more memory, a random sample is read, alike from each class.
    verbose : bool, default=False
        Whether to show a progress bar at once. Long work shows one anyway.

    Returns
    -------
    Bunch
        ``images`` is (n, h, w) if all are grey and else (n, h, w, 3), or a list if their sizes or
        types differ. ``target`` holds each image's index in ``target_names``, or is None without
        classes. Those are the class folders, empty ones too, sorted as text: "10" precedes "2".
        ``filenames`` are the images' paths, and ``skipped`` maps the other files' paths to the
        reason.
    """
    # The readers load several libraries, which most users of skndr never need.
    from .._io.classes import class_folders
    from .._io.folders import Source, gather, read_each, some_of

    folder = Path(path).expanduser()
    if not folder.is_dir():
        raise ValueError(f"{folder} is no folder. Give one that holds images, or class folders.")
    listing = gather([folder], recursive=True)
    if listing.images == [Source(folder)]:
        found = some_of([file.name for file in listing.others + listing.labels]) or "no files"
        raise ValueError(f"{folder} holds no images that can be read, but {found}. Check the path.")
    doubts, failures = listing.doubts, dict[Path, str]()
    classes = class_folders(folder, listing, doubts.append)

    depth, sources = len(classes[0].parts) if classes else 0, listing.images
    if max_bytes is not None:
        checks.integer("max_bytes", max_bytes, 1)
        sizes = (pixels.nbytes for _, pixels in read_each(sources, failures.__setitem__))
        count = max(max_bytes // max(itertools.islice(sizes, FIRST_IMAGES), default=1), 1)
        sources = [sources[k] for k in _sample([x.branch.parts[:depth] for x in sources], count)]
    files = progress(sources, "Reading", verbose)
    readable = (pixels for _, pixels in read_each(files, failures.__setitem__))
    images = _collected(readable, len(sources))
    loaded = [file for file in sources if file.path not in failures]
    failed = [f"{file}: {reason}" for file, reason in failures.items()]
    if not loaded:
        raise ValueError(f"{folder} holds no images that can be read. The first is {failed[0]}.")

    names, target = [branch.name for branch in classes], None
    if classes:
        numbers = {name: k for k, name in enumerate(names)}
        target = np.array([numbers[file.branch.parts[depth - 1]] for file in loaded])
        if empty := [names[k] for k in np.setdiff1d(range(len(names)), target)]:
            doubts.append(
                f"These classes have no images, and keep their numbers: {some_of(empty)}."
            )
    if others := [file.name for file in listing.others]:
        doubts.append(f"These cannot be read as images, and are left out: {some_of(others)}.")
    for text in failed + doubts:
        warn_user(InputWarning(text))

    kinds = {"a mask": listing.masks, "labels": listing.labels, "no image": listing.others}
    skipped = {file.path: kind for kind, files in kinds.items() for file in files} | failures
    return Bunch(
        images=images,
        target=target,
        target_names=np.array(names, str),
        filenames=[str(file.path) for file in loaded],
        skipped={str(file): reason for file, reason in skipped.items()},
    )


def _sample(classes: list[tuple[str, ...]], count: int) -> list[int]:
    """Return so many sorted indices. The classes take turns, so a rare one keeps its images."""
    taken, turns = Counter[tuple[str, ...]](), {}
    for k in np.random.default_rng(0).permutation(len(classes)).tolist():
        turns[k] = taken[classes[k]]
        taken[classes[k]] += 1
    return sorted(sorted(turns, key=turns.__getitem__)[:count])


def _collected(images: Iterator[np.ndarray], most: int) -> np.ndarray | list[np.ndarray]:
    """Stack (height, width, 1 or 3) images as they come, so that they are never held twice."""
    first = list(itertools.islice(images, FIRST_IMAGES))
    if len({(image.shape[:2], image.dtype) for image in first}) != 1:
        return _with_like_channels([*first, *images])
    stack, count = np.empty((most, *first[0].shape), first[0].dtype), 0
    for image in itertools.chain(first, images):
        if (image.shape[:2], image.dtype) != (stack.shape[1:3], stack.dtype):
            return _with_like_channels([*stack[:count], image, *images])
        if image.shape[2] > stack.shape[3]:
            coloured = np.empty((most, *image.shape), image.dtype)
            coloured[:count] = stack[:count]
            stack = coloured
        stack[count] = image
        count += 1
    return stack[:count] if stack.shape[3] > 1 else stack[:count, ..., 0]


def _with_like_channels(images: list[np.ndarray]) -> list[np.ndarray]:
    has_colour = any(image.shape[2] > 1 for image in images)
    for k, image in enumerate(images):
        if image.shape[2] == 1:
            image = image.repeat(3, axis=2) if has_colour else image[..., 0]
        images[k] = np.require(image, requirements=["C_CONTIGUOUS", "WRITEABLE"])
    return images
