"""Listing and reading folders of images."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .annotations import LABEL_SUFFIXES, is_mask
from .pictures import READ_SUFFIXES, read
from .shot import Shot

# os.path's tests answer False where Path's raise, as for a name that is too long.
is_folder, is_file = os.path.isdir, os.path.isfile


@dataclass(frozen=True)
class Source:
    path: Path
    #: The folders, below the output, in which its result belongs.
    branch: Path = Path()
    #: Whether it is no image, but a file of labels or boxes.
    is_label: bool = False


def gather(
    inputs: Sequence[Path],
    note: Callable[[str], None],
    recursive: bool,
    output: str | None = None,
    with_labels: bool = False,
) -> list[Source]:
    """Return the files named, and the images in the folders named, each once."""
    sources: list[Source] = []
    for path in inputs:
        if not is_folder(path):
            sources.append(Source(path))
            continue
        # Earlier results are no input, and a link to a folder above would lead round for ever.
        closed = {os.path.realpath(folder) for folder in (path, output or path)}
        entries = list(_entries(path, closed if recursive else None))
        if not (images := [entry for entry in entries if _is_image(entry)]):
            sources.append(Source(path))  # to fail in its turn
            continue
        others = [entry for entry in entries if not _is_image(entry)]
        labels = {
            x for x in others if with_labels and x.suffix.lower() in LABEL_SUFFIXES and is_file(x)
        }
        if skipped := [str(entry.relative_to(path)) for entry in others if entry not in labels]:
            more = " and more" if len(skipped) > 5 else ""
            note(f"{path}: skipping {', '.join(skipped[:5])}{more}")
        # Several trees keep their own names, or their classes would merge.
        top = Path(Path(os.path.abspath(path)).name if recursive and len(inputs) > 1 else "")  # noqa: PTH100
        sources += [
            Source(x, top / x.parent.relative_to(path), x in labels)
            for x in images + sorted(labels)
        ]
    return list(
        {(os.path.realpath(x.path.parent), x.path.name, x.branch): x for x in sources}.values()
    )


def _entries(folder: Path, closed: set[str] | None) -> Iterator[Path]:
    """Yield what a folder holds. Given the folders to keep out of, go into all the others."""
    for entry in sorted(folder.iterdir()):
        # Hidden files such as ._photo.jpg only look like photographs.
        if entry.name.startswith("."):
            continue
        if closed is not None and _is_open(entry, closed):
            yield from _entries(entry, closed | {os.path.realpath(entry)})
        else:
            yield entry


def _is_open(path: Path, closed: set[str]) -> bool:
    """Return whether it is a folder that can be read, and that does not lead back up."""
    real, around = os.path.realpath(path), Path(os.path.realpath(path.parent))
    readable = is_folder(path) and os.access(path, os.R_OK | os.X_OK)
    return readable and real not in closed and not around.is_relative_to(real)


def _is_image(path: Path) -> bool:
    """Earlier comparisons only look like photographs."""
    named = path.suffix.lower() in READ_SUFFIXES and not path.name.endswith(".compare.png")
    return named and is_file(path)


def read_folder(folder: Path, note: Callable[[str], None]) -> Iterator[tuple[Path, np.ndarray]]:
    return read_each(gather([folder], lambda line: None, recursive=True), note)


def read_each(
    sources: Iterable[Source], note: Callable[[str], None]
) -> Iterator[tuple[Path, np.ndarray]]:
    """Yield each file's path and (height, width, 1 or 3) pixels, but for masks and failures."""
    for source in sources:
        try:
            shot = Shot.of(read(source.path))
        except (OSError, ValueError) as error:
            note(f"{source.path}: {getattr(error, 'strerror', None) or error}")
            continue
        if not is_mask(source.branch / source.path.name, shot.picture):
            yield source.path, shot.pixels
