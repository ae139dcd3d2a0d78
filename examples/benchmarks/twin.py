"""One call of a twin on one colour image, over albumentations' time for the like, on one core.

Run it as ``OMP_NUM_THREADS=1 python twin.py``.
"""

import functools
import os
import timeit
from collections.abc import Callable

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


def milliseconds(call: Callable[[], object]) -> float:
    call()
    return min(timeit.repeat(call, number=100, repeat=5)) * 10


if __name__ == "__main__":
    cv2.setNumThreads(1)
    kinds = A.Perspective, A.Defocus, A.RandomGamma, A.GaussNoise, A.ImageCompression
    peer = A.Compose([kind(p=1) for kind in kinds], seed=0)
    for side in (64, 224):
        image = np.ascontiguousarray(load_sample_image("china.jpg")[100:, 100:][:side, :side])
        theirs = milliseconds(functools.partial(peer, image=image))
        tilt = {"d": (2.2 / side, 2.6 / side), "n0": (0.2 * side, 0.25 * side), "angle": 30}
        for name, blur in {"uniform": {"radius": (4, 6)}, "oblique": tilt}.items():
            twin = TiltedDefocus(**blur, **SENSOR).fit(image[None])
            ours = milliseconds(functools.partial(twin, image))
            print(f"{side} x {side}, {name}: {ours:.2f} ms, {ours / theirs:.2f} of {theirs:.2f} ms")
