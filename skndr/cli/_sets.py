"""Reading whole sets of images, for a calibration or for training."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from .._io.pictures import read
from ._annotations import is_mask
from ._paths import Source, gather
from ._runner import reason
from ._shot import Shot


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
            note(f"{source.path}: {reason(error)}")
            continue
        if not is_mask(source.branch / source.path.name, shot.picture):
            yield source.path, shot.pixels
