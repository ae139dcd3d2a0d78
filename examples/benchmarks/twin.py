"""One call of a twin on one colour image, over albumentations' time for the like, on one core.

And the rectifier's time over that of OpenCV's ``warpPerspective``.

Run it as ``OMP_NUM_THREADS=1 python twin.py``.
"""

import os
import timeit
from collections.abc import Callable
from functools import partial

os.environ["NO_ALBUMENTATIONS_UPDATE"] = "1"

import albumentations as A
import cv2
import numpy as np
from sklearn.datasets import load_sample_image

from skndr import TiltedDefocus

SENSOR = {
    **{"softness": (0, 0.2), "srgb": True, "boundary": "reflect", "gamma": (0.9, 1.1)},
    **{"noise_std": (0.004, 0.006), "noise_grain": (0.4, 0.6), "bit_depth": 8, "jpeg_quality": 90},
}
VIEW = {"slant": (30, 35), "zoom": (1.1, 1.2), "roll": (4, 6), "view_jitter": 0.01}


def milliseconds(call: Callable[[], object], number: int = 50) -> float:
    call()
    return min(timeit.repeat(call, number=number, repeat=5)) * 1000 / number


def show(label: str, ours: float, theirs: float) -> None:
    print(f"{label}: {ours:.2f} ms, {ours / theirs:.2f} of {theirs:.2f} ms")


def warped(frames: np.ndarray, homography: np.ndarray) -> list[np.ndarray]:
    """The rectifier's interpolation is cubic too."""
    settings = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    return [cv2.warpPerspective(x, homography, x.shape[1::-1], **settings) for x in frames]


if __name__ == "__main__":
    cv2.setNumThreads(1)
    kinds = A.Perspective, A.Defocus, A.RandomGamma, A.GaussNoise, A.ImageCompression
    peer = A.Compose([kind(p=1) for kind in kinds], seed=0)
    for side in (64, 224):
        image = np.ascontiguousarray(load_sample_image("china.jpg")[100:, 100:][:side, :side])
        theirs = milliseconds(partial(peer, image=image))
        tilt = {"d": (2.2 / side, 2.6 / side), "n0": (0.2 * side, 0.25 * side), "angle": 30}
        for name, blur in {"uniform": {"radius": (4, 6)}, "oblique": tilt}.items():
            for label, view in {name: {}, f"{name}, with a view": VIEW}.items():
                twin = TiltedDefocus(**blur, **view, **SENSOR).fit(image[None])
                show(f"{side} x {side}, {label}", milliseconds(partial(twin, image)), theirs)
        frames = np.repeat(image[None], 32, axis=0)
        rectify = partial(twin.make_rectifier().transform, frames)
        peer_warp = partial(warped, frames, np.linalg.inv(twin.homography_))
        show(f"{side} x {side}, rectifier", milliseconds(rectify, 5), milliseconds(peer_warp, 5))
