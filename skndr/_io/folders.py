"""What folders hold: images, their masks and labels, and whatever else lies there."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .annotations import LABEL_SUFFIXES, find_masks
from .disk import is_file, is_folder, real_path
from .pictures import is_picture, quiet_decoders, read
from .shot import Shot

#: What systems and programs leave in any folder, besides names that start with a dot.
LITTER = {"__macosx", "__pycache__", "thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r"}
LITTER |= {"@eadir", "@recycle", "#recycle", "$recycle.bin", "system volume information"}
LITTER |= {"lost+found"}


@dataclass(frozen=True)
class Source:
    path: Path
    #: The folders between the one that was given and the file.
    branch: Path = Path()

    @property
    def name(self) -> Path:
        return self.branch / self.path.name


@dataclass
class Listing:
    images: list[Source] = field(default_factory=list)
    masks: list[Source] = field(default_factory=list)
    #: Files of labels or boxes.
    labels: list[Source] = field(default_factory=list)
    #: Files that are none of these, and folders that were not entered.
    others: list[Source] = field(default_factory=list)
    #: The branch of each subfolder that was searched, or that could not be.
    folders: list[Path] = field(default_factory=list)
    #: Sentences on pictures that may have been taken for what they are not.
    doubts: list[str] = field(default_factory=list)


@quiet_decoders()
def gather(inputs: Sequence[Path], recursive: bool, output: str | None = None) -> Listing:
    """List the files named and what the folders named hold, each once.

    A file that is named is an image. So is a folder without any, which then fails in its turn.
    """
    listing, pictures = Listing(), dict[Path, Path]()
    # Several trees keep their own names, or their classes would merge.
    keeps_names = recursive and len(inputs) > 1
    for path in inputs:
        if not is_folder(path):
            listing.images.append(Source(path))
            continue
        top = Path(Path(os.path.abspath(path)).name if keeps_names else "")  # noqa: PTH100
        # Earlier results are no input.
        closed = {real_path(path), real_path(Path(output or path))} if recursive else None
        before = len(listing.images), len(listing.labels)
        for source in _walk(path, top, closed, listing.folders):
            if not is_file(source.path) or source.path.name.endswith(".compare.png"):
                listing.others.append(source)
            elif is_picture(source.path):
                listing.images.append(source)
                pictures[source.name] = source.path
            elif source.path.suffix.lower() in LABEL_SUFFIXES:
                listing.labels.append(source)
            else:
                listing.others.append(source)
        is_tree_of_labels = keeps_names and len(listing.labels) > before[1]
        if len(listing.images) == before[0] and not is_tree_of_labels:
            listing.images.append(Source(path))
    listing.images, listing.labels = _each_once(listing.images), _each_once(listing.labels)
    _set_masks_apart(listing, pictures)
    return listing


def read_each(
    sources: Iterable[Source], fail: Callable[[Path, str], None]
) -> Iterator[tuple[Source, np.ndarray]]:
    """Yield the files with their (height, width, 1 or 3) pixels. ``fail`` hears of the others."""
    for source in sources:
        try:
            with quiet_decoders():
                shot = Shot.of(read(source.path))
        except (OSError, ValueError) as error:
            fail(source.path, getattr(error, "strerror", None) or str(error))
        else:
            yield source, shot.pixels


def some_of(names: Sequence[object]) -> str:
    """Return the first few names, and the count of the rest."""
    first = ", ".join(map(str, names[:5]))
    return f"{first} and {len(names) - 5} more" if len(names) > 5 else first


def _walk(
    folder: Path, branch: Path, closed: set[Path] | None, folders: list[Path]
) -> Iterator[Source]:
    """Yield what a folder holds. Given the folders to keep out of, go into all the others."""
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith(".") or entry.name.casefold() in LITTER:
            continue
        # A link to a folder on a disk that is gone still stands for that folder.
        is_subfolder = is_folder(entry) or not (entry.suffix or os.path.exists(entry))  # noqa: PTH110
        if closed is None or not is_subfolder or _leads_back(entry, closed):
            yield Source(entry, branch)
            continue
        folders.append(branch / entry.name)
        if os.access(entry, os.R_OK | os.X_OK):
            yield from _walk(entry, branch / entry.name, closed | {real_path(entry)}, folders)
        else:
            yield Source(entry, branch)


def _leads_back(folder: Path, closed: set[Path]) -> bool:
    real = real_path(folder)
    return real in closed or real_path(folder.parent).is_relative_to(real)


def _each_once(sources: list[Source]) -> list[Source]:
    folders = {folder: real_path(folder) for folder in {x.path.parent for x in sources}}
    return list({(folders[x.path.parent], x.name): x for x in sources}.values())


def _set_masks_apart(listing: Listing, pictures: dict[Path, Path]) -> None:
    masks, orphans = find_masks(pictures)
    paths = {pictures[name] for name in masks}
    listing.masks = [source for source in listing.images if source.path in paths]
    listing.images = [source for source in listing.images if source.path not in paths]
    if unsure := [f"{name} (of {x.image})" for name, x in masks.items() if not x.is_plain]:
        listing.doubts.append(
            f"These are taken for masks: {some_of(unsure)}. If they are images, rename them."
        )
    if orphans:
        listing.doubts.append(
            "These look like masks, but are taken for images, since no image has their name: "
            f"{some_of(orphans)}. If they are masks, name them after their images."
        )
