"""The time of one frame through ``transform``, and through the exported file, on one core.

The peers are ResNet-50 in the same runtime and, with --against, another checkout of skndr.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import onnxruntime
from sklearn.datasets import load_sample_image
from threadpoolctl import threadpool_limits

from skndr import DefocusRemover, TiltedDefocus

SHAPES = (96, 96), (224, 224), (480, 640)
ROUNDS = 3


def milliseconds(work: Callable[..., object], *arguments: object) -> float:
    """Return the median of as many calls as fit in a third of a second, after a first one."""
    work(*arguments)
    times: list[float] = []
    while sum(times) < 0.3 or len(times) < 3:
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return 1e3 * float(np.median(times))


def cases() -> Iterator[tuple[str, DefocusRemover, np.ndarray]]:
    photograph = np.tile(load_sample_image("china.jpg"), (2, 1, 1))
    for (height, width), colour in itertools.product(SHAPES, ("grey", "colour")):
        sharp = photograph[None, 150 : 150 + height, :width]
        optics = {"d": 3 / height, "n0": 10, "softness": 0.02, "srgb": True}
        camera = TiltedDefocus(**optics, jpeg_quality=90)
        frame = camera.fit_transform(sharp if colour == "colour" else sharp[..., 1]).astype("u1")
        yield f"{width} x {height}, {colour}", DefocusRemover(**optics).fit(frame), frame


def times_in(checkout: Path) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(
        subprocess.check_output([sys.executable, __file__, "--child"], env=environment)
    )


def session(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def resnet(path: Path) -> onnxruntime.InferenceSession:
    import torch
    from transformers import AutoModelForImageClassification

    network = AutoModelForImageClassification.from_pretrained("microsoft/resnet-50").eval()
    example, free = torch.zeros(1, 3, 224, 224), dict.fromkeys((2, 3), torch.export.Dim.AUTO)
    torch.onnx.export(network, (example,), path, dynamic_shapes=(free,), verbose=False)
    return session(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    if options.child:
        print(json.dumps({name: milliseconds(r.transform, frame) for name, r, frame in cases()}))
        sys.exit()
    checkouts = [Path(__file__).parents[2], *filter(None, [options.against])]
    # In turns, and the best of each, since the machine's speed drifts.
    rounds = [[times_in(checkout) for checkout in checkouts] for _ in range(ROUNDS)]
    with tempfile.TemporaryDirectory() as folder:
        classifier = resnet(Path(folder, "resnet.onnx"))
        for name, remover, frame in cases():
            own, *others = np.min([[times[name] for times in turn] for turn in rounds], axis=0)
            remover.to_onnx(path := Path(folder, "restorer.onnx"))
            served = milliseconds(session(path).run, None, {"frames": frame})
            pixels = np.zeros((1, 3, *frame.shape[1:3]), np.float32)
            peer = milliseconds(classifier.run, None, {"pixel_values": pixels})
            print(
                f"{name}: transform {own:.1f} ms, the file {served:.1f} ms and "
                f"{path.stat().st_size / 1e6:.1f} MB, ResNet-50 {peer:.0f} ms",
                *(
                    f"; the other checkout takes {other / own:.2f} times as long"
                    for other in others
                ),
            )
