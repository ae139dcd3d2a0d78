"""A data set's masks and label files, which are copied and never blurred."""

import re
from pathlib import Path

import numpy as np

from .pictures import Picture

#: The files in which data sets keep their labels and boxes.
LABEL_SUFFIXES = {".txt", ".xml", ".json", ".csv", ".yaml", ".yml", ".names"}
MASK_WORDS = {"mask", "masks", "gt", "groundtruth", "truth", "label", "labels", "labelids"}
MASK_WORDS |= {"annotation", "annotations", "seg", "segmentation", "segmentations", "trimaps"}
#: A mask has at most so many values, or else is flat in this share of its pixels, as in a JPEG.
MOST_VALUES, FLAT_SHARE = 32, 0.9


def is_mask(name: Path, picture: Picture) -> bool:
    """It takes both: a class may be named "labels", and a photograph may be black and white.

    ``name`` is the path within the data set.
    """
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name.with_suffix("")))
    if MASK_WORDS.isdisjoint(word.lower() for word in words):
        return False
    grey = picture.pixels.sum(axis=2, dtype=float)
    is_flat = grey.shape[1] > 1 and np.mean(grey[:, 1:] == grey[:, :-1]) > FLAT_SHARE
    return bool(is_flat or len(np.unique(grey)) <= min(MOST_VALUES, grey.size // 64))
