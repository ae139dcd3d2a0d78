"""Small data sets on disk."""

from pathlib import Path

import numpy as np
from PIL import Image

import scenes

PHOTO = scenes.eight_bit(scenes.photograph("camera")[120:152, 220:252, 0])
MASK = np.pad(np.full((14, 14), 255, np.uint8), 9)


def write(path, pixels):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path)


def make(files, masks=""):
    """Fill the folder "set". A file is a photograph if its suffix says so, and else some text."""
    for name in files.split():
        path = Path("set", name)
        if path.suffix in Image.registered_extensions():
            write(path, PHOTO)
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("0 0.5 0.5 0.2 0.2")
    for name in masks.split():
        write(Path("set", name), MASK)


def tree(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
