"""A folder of images, with one subfolder for each class."""

import os
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._arrays.messages import InputWarning, warn_user


def load_folder(path: str | os.PathLike[str]) -> Bunch:
    """Read the images in a folder and its subfolders, by the rules of the ``skndr`` command.

    Files keep their bit depth and are turned upright. Masks, hidden files and what is no image are
    passed over. A damaged file is skipped with a warning.

    Parameters
    ----------
    path : str or path
        A folder with one subfolder for each class, or a folder of unlabelled frames.

    Returns
    -------
    Bunch
        ``images`` is (n, h, w) if all are grey and else (n, h, w, 3), or a list if their sizes or
        types differ. ``target`` holds each image's index in ``target_names``, which are the sorted
        subfolders. Without subfolders it is None. ``filenames`` are the paths.
    """
    # The readers load several libraries, which most users of skndr never need.
    from .._io.folders import read_folder

    folder = Path(path)
    if not folder.is_dir():
        raise ValueError(f"{folder} is no folder. Give one that holds images, or class folders.")
    read = dict(read_folder(folder, lambda line: warn_user(InputWarning(line))))
    if not read:
        raise ValueError(f"{folder} holds no images that can be read. Check the path.")
    names = [(*file.relative_to(folder).parts[:-1], "")[0] for file in read]
    if "" in names and any(names):
        loose = list(read)[names.index("")]
        raise ValueError(f"{loose} lies beside the class folders. Move it into one, or away.")
    channels = max(pixels.shape[2] for pixels in read.values())
    images = [
        x.repeat(channels // x.shape[2], axis=2) if channels > 1 else x[..., 0]
        for x in read.values()
    ]
    classes, target = np.unique(names, return_inverse=True)
    return Bunch(
        images=np.stack(images) if len({(x.shape, x.dtype) for x in images}) == 1 else images,
        target=target if any(names) else None,
        target_names=classes[classes != ""],
        filenames=list(map(str, read)),
    )
