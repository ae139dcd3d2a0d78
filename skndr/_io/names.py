"""What the names of a data set's files and folders say of their content."""

import re

#: These also name things that are photographed, as in the classes "torn_label" and "no_mask".
THING_WORDS = {"mask", "label", "labels"}
MASK_WORDS = THING_WORDS | {"masks", "gt", "groundtruth", "truth", "labelids", "trimaps"}
MASK_WORDS |= {"ann", "annot", "annotation", "annotations", "seg", "segmentation", "segmentations"}
IMAGE_WORDS = {"image", "images", "img", "imgs", "jpegimages"}
#: These only qualify the others, as in "ground_truth", "gtFine" and "SegmentationClass".
QUALIFIERS = {"ground", "fine", "coarse", "ids", "class", "object", "jpeg", "jpg", "png", "dir"}
ROLE_WORDS = MASK_WORDS | IMAGE_WORDS | QUALIFIERS
SPLIT_WORDS = {"train", "training", "val", "valid", "validation", "dev", "eval", "test", "testing"}
SPLIT_WORDS |= {"trainval", "trainset", "valset", "testset", "holdout", "fold", "split"}

#: A word in either case, a word in capitals, a number, or a run of other scripts' letters.
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+|[^\x00-\x7f]+")


def words(name: str) -> list[str]:
    name = name.replace("leftImg8bit", "image")  # as Cityscapes calls its images
    return [word.lower() for word in WORD.findall(name)]


def names_images(name: str) -> bool:
    """Return whether a name says "images" and nothing else, as "JPEGImages" does."""
    return set(words(name)) <= ROLE_WORDS - MASK_WORDS and not IMAGE_WORDS.isdisjoint(words(name))


def names_annotations(name: str) -> bool:
    """Return whether a name says "annotations": "labels" and "cell_masks", but not "torn_label"."""
    found = set(words(name))
    if found & (MASK_WORDS - THING_WORDS):
        return True
    return bool(found & THING_WORDS) and found <= ROLE_WORDS | SPLIT_WORDS


def names_split(name: str) -> bool:
    """Return whether a name says "val" or "train2017", and not "test_tube"."""
    found = {word for word in words(name) if not word.isdigit()} - ROLE_WORDS - {"set", "data"}
    return bool(found) and found <= SPLIT_WORDS
