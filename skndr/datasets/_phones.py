"""Printed digits from sharp phones, and others from an old phone that cannot focus so near."""

from importlib import resources

import numpy as np
from PIL import Image
from sklearn.utils import Bunch

SIDE = 32
CREDIT = "Digits: the Sudoku data set of Wicht and Hennebert, CC BY 4.0; cut out and reduced"
DESCRIPTION = f"""\
The digits 1 to 9 of newspaper puzzles, {SIDE} x {SIDE} in colour. The images are from two sharp
phones. The frames show other puzzles, from a phone that is really out of focus and has its own
light and colour. The labels are those of the set's authors (wichtounet/sudoku_dataset on GitHub).

{CREDIT}.
"""


def load_phones() -> Bunch:
    """Return digits that were photographed by two kinds of real phone. Nothing is downloaded.

    They are cut from the Sudoku data set of Wicht and Hennebert, under CC BY 4.0.

    Returns
    -------
    Bunch
        ``images`` (360, 32, 32, 3) are sharp, with the digits ``target``. ``frames`` (216, 32, 32,
        3) show other items through another phone, with the digits ``frame_target``. Both are uint8,
        in random order. ``DESCR`` describes them.

    Examples
    --------
    >>> from skndr.datasets import load_phones
    >>> load_phones().frames.shape
    (216, 32, 32, 3)
    """
    (images, target), (frames, frame_target) = _digits("sharp"), _digits("defocused")
    return Bunch(
        images=images, target=target, frames=frames, frame_target=frame_target, DESCR=DESCRIPTION
    )


def _digits(name: str) -> tuple[np.ndarray, np.ndarray]:
    """A sheet has one row for each digit."""
    with (resources.files(__package__) / "phones" / f"{name}.png").open("rb") as file:
        sheet = np.asarray(Image.open(file))
    images = sheet.reshape(9, SIDE, -1, SIDE, 3).swapaxes(1, 2).reshape(-1, SIDE, SIDE, 3)
    order = np.random.default_rng(0).permutation(len(images))
    return images[order], np.arange(1, 10).repeat(len(images) // 9)[order]
