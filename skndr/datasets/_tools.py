"""A wall of tools behind a real machine-vision lens, in focus and out of it."""

from importlib import resources

import numpy as np
from PIL import Image
from sklearn.utils import Bunch

#: The side of a crop, the places down and across, and how far a crop strays from its place.
SIDE, PLACES, JITTER = 64, (5, 8), 8
#: The crops of each place, from the sharp shot and from the defocused one.
IMAGES_EACH, FRAMES_EACH = 15, 7
CREDIT = "Tools: SharpnessEvaluationDataset, by arnaud-nt2i on GitHub, CC0"
DESCRIPTION = f"""\
Crops of {SIDE} x {SIDE} from two grey shots of one wall of tools, by a machine-vision camera.
One is in focus, and the other is really out of focus. A class is one of 40 places on the wall,
and each crop lies up to {JITTER} pixels from its place. So the frames show the same things as
the images, as a line's known parts do.

{CREDIT}.
"""


def load_tools() -> Bunch:
    """Return a small classification task behind a real defocused lens. Nothing is downloaded.

    The classes are 40 places on a wall of tools. The two shots are from arnaud-nt2i's
    SharpnessEvaluationDataset, under CC0.

    Returns
    -------
    Bunch
        ``images`` (600, 64, 64) are sharp, with the classes ``target``. ``frames`` (280, 64, 64)
        are out of focus, with the classes ``frame_target``. Both are uint8, in random order.
        ``DESCR`` describes them.

    Examples
    --------
    >>> from skndr.datasets import load_tools
    >>> load_tools().frames.shape
    (280, 64, 64)
    """
    rng = np.random.default_rng(0)
    images, target = _crops("sharp", IMAGES_EACH, rng)
    frames, frame_target = _crops("defocused", FRAMES_EACH, rng)
    return Bunch(
        images=images, target=target, frames=frames, frame_target=frame_target, DESCR=DESCRIPTION
    )


def _crops(name: str, each: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    with (resources.files(__package__) / "tools" / f"{name}.png").open("rb") as file:
        shot = np.asarray(Image.open(file))
    target = rng.permutation(np.arange(np.prod(PLACES)).repeat(each))
    steps = (np.array(shot.shape) - SIDE - 2 * JITTER) // (np.array(PLACES) - 1)
    corners = np.transpose(np.unravel_index(target, PLACES)) * steps
    corners += rng.integers(2 * JITTER + 1, size=corners.shape)
    return np.array([shot[r : r + SIDE, c : c + SIDE] for r, c in corners]), target
