"""Telling a data set's masks from its images.

A mask is named after an image that is there too, and is drawn in flat tones. Neither is enough
alone: a class may be named "labels", and a photograph may be black and white.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .names import MASK_WORDS, ROLE_WORDS, names_annotations, words
from .pictures import read

#: The files in which data sets keep their labels and boxes.
LABEL_SUFFIXES = {".txt", ".xml", ".json", ".jsonl", ".csv", ".tsv", ".yaml", ".yml", ".names"}
#: What the common formats call a place in an image.
PLACES = re.compile(rb'bbox|bndbox|<box|x_?min|"(segmentation|polygon|(key)?points)"', re.I)
#: The files of one folder that are named alike are judged together, by so many of them.
SAMPLE = 7
#: A picture with at most so many values is drawn, if it has many more pixels.
MOST_VALUES = 32


@dataclass(frozen=True)
class Match:
    """The image that a file is named after."""

    image: Path
    #: Whether the names alone say so, as "a_mask" and "a" do, or "masks/a" and "images/a".
    #: "labels/0" and "good/0" may as well be two classes.
    is_plain: bool


def find_masks(files: Mapping[Path, Path]) -> tuple[dict[Path, Match], list[Path]]:
    """Return the masks, and the files that only lack an image to be masks.

    ``files`` maps each picture's name within the data set to its path. The results are names.
    """
    matches, groups = _matches(list(files)), defaultdict(list)
    for name in files:
        match, marks = matches.get(name), MASK_WORDS.intersection(words(name.stem))
        if match or marks or _lies_among_annotations(name):
            standing = match.is_plain if match else None
            groups[name.parent, frozenset(marks), name.suffix, standing].append(name)
    masks, orphans = dict[Path, Match](), list[Path]()
    for group in groups.values():
        sample = group[:: len(group) // SAMPLE + 1]
        are_drawn = _are_drawn([files[name] for name in sample])
        if group[0] not in matches:
            orphans += group if are_drawn else []
            continue
        if matches[group[0]].is_plain:
            are_masks = are_drawn is not False  # a sound part's mask is blank
        else:
            # Where the supposed images are drawn too, the two are of one kind, and so are classes.
            images = [files[matches[name].image] for name in sample]
            are_masks = bool(are_drawn) and not _are_drawn(images)
        if are_masks:
            masks |= {name: matches[name] for name in group}
    return masks, orphans


def holds_places(labels: Path, image_stems: set[str]) -> bool:
    """Return whether a file of labels may hold boxes: it is one image's own, or speaks of them."""
    return labels.stem in image_stems or bool(PLACES.search(labels.read_bytes()))


def _matches(names: list[Path]) -> dict[Path, Match]:
    """Find for each name an image whose name is the same, but for words such as "mask"."""
    marks = {name: _count_marks(str(name.with_suffix(""))) for name in names}
    images: dict[object, Path] = {}
    for name in sorted(names, key=marks.__getitem__):
        for folders in _surroundings(name):
            images.setdefault((folders, _subject(words(name.stem))), name)

    def match_for(name: Path) -> Match | None:
        for folders in _surroundings(name) if marks[name] else ():
            for stem in _image_stems(name):
                image = images.get((folders, stem), name)
                if marks[image] >= marks[name]:
                    continue
                signs = [
                    _count_marks(name.stem) > _count_marks(image.stem),
                    _surroundings(name)[0] == _surroundings(image)[0],
                    _lies_among_annotations(name),
                ]
                if any(signs):
                    return Match(image, is_plain=signs.count(True) > 1)
        # Some sets keep the mask of a.jpg beside it, as a.png.
        if name.suffix == ".png" and name.with_suffix(".jpg") in marks:
            return Match(name.with_suffix(".jpg"), is_plain=False)
        return None

    return {name: match for name in names if (match := match_for(name))}


def _surroundings(name: Path) -> list[tuple[str, ...] | None]:
    """Where to look for an image: under the same folders, in a folder of one name, anywhere."""
    return [_subject(words(str(name.parent))), _subject(words(name.parent.name)), None]


def _image_stems(mask: Path) -> Iterator[tuple[str, ...]]:
    """Yield what the image of a mask may be called, the likeliest first."""
    stem = words(mask.stem)
    yield _subject(stem)
    # "a_mask_2" is the second mask of "a", and "frame_7_color" is that of "frame_7".
    ends = [k for k, word in enumerate(stem) if word in MASK_WORDS]
    ends = ends or [k + 1 for k, word in enumerate(stem) if word.isdigit()]
    # An image's several masks may also lie in a folder of its name.
    others = [stem[: ends[-1]]] if ends else []
    others += [words(folder) for folder in mask.parent.parts[::-1]]
    yield from filter(None, map(_subject, others))


def _subject(name: list[str]) -> tuple[str, ...]:
    return tuple(word for word in name if word not in ROLE_WORDS)


def _count_marks(name: str) -> int:
    return sum(word in MASK_WORDS for word in words(name))


def _lies_among_annotations(name: Path) -> bool:
    return any(map(names_annotations, name.parent.parts))


def _are_drawn(paths: list[Path]) -> bool | None:
    """Return whether most are drawn, or None if all are blank or damaged and so tell nothing."""
    verdicts = []
    for path in paths:
        try:
            pixels = read(path).pixels
        except (OSError, ValueError):
            continue
        step = max(pixels.shape) // 1024 + 1
        grey = np.nan_to_num(pixels[::step, ::step]).sum(axis=2, dtype=float)
        if np.ptp(grey):
            verdicts.append(_is_drawn(grey))
    return bool(np.mean(verdicts) > 0.5) if verdicts else None


def _is_drawn(grey: np.ndarray) -> bool:
    """The background has no say, since that of a photograph may be clipped to one value too."""
    values, counts = np.unique(grey, return_counts=True)
    if len(values) <= min(MOST_VALUES, grey.size // 64):
        return True
    # A mask of many objects has as many values, each in a flat patch.
    corner = grey[:-1, :-1]
    is_flat = (corner == grey[1:, :-1]) & (corner == grey[:-1, 1:])
    is_object = corner != values[counts.argmax()]
    if np.sum(is_flat & is_object) > np.sum(is_object) / 2:
        return True
    # JPEG and resizing leave a mask of two tones, with some greys along its edges.
    dark, *greys, bright = np.histogram(grey, bins=4)[0]
    return bool(sum(greys) < min(dark, bright) / 2)
