"""The time and the peak memory of ``skndr adapt``, on 5,000 training files of 640 x 480 in colour.

The images are the example's digits, enlarged, so the figures say nothing
of accuracy. The classifier is the example's, behind a pooling from 224 x 224.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import onnx
from onnx import helper
from PIL import Image

from skndr import datasets

SIZE, TRAINING_FILES, FRAMES = (640, 480), 5000, 300


def write(folder: Path, images: np.ndarray, labels: np.ndarray | None, count: int) -> None:
    rng = np.random.default_rng(0)
    for k in range(count):
        place = folder if labels is None else folder / str(labels[k % len(images)])
        place.mkdir(parents=True, exist_ok=True)
        box = (*rng.uniform(0, 2, 2), *rng.uniform(30, 32, 2))
        picture = Image.fromarray(images[k % len(images)])
        picture.resize(SIZE, Image.Resampling.BICUBIC, box).save(place / f"{k}.jpg", quality=90)


def write_classifier(small: Path, path: Path) -> None:
    model = onnx.load(small)
    pooling = {"kernel_shape": [7, 7], "strides": [7, 7]}
    model.graph.node.insert(0, helper.make_node("AveragePool", ["large"], ["images"], **pooling))
    large = helper.make_tensor_value_info("large", onnx.TensorProto.FLOAT, ["n", 3, 224, 224])
    model.graph.input[0].CopyFrom(large)
    onnx.save(model, path)


if __name__ == "__main__":
    skndr, phones = [sys.executable, "-m", "skndr"], datasets.load_phones()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        subprocess.run([*skndr, "demo", "--example", root / "example"], check=True)
        write_classifier(root / "example" / "classifier.onnx", root / "classifier.onnx")
        write(root / "train", phones.images, phones.target, TRAINING_FILES)
        write(root / "frames", phones.frames, None, FRAMES)
        start = time.perf_counter()
        arguments = ["train", "frames", "--model", "classifier.onnx", "-o", "line"]
        subprocess.run([*skndr, "adapt", *arguments], check=True, cwd=root)
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds, gigabytes = time.perf_counter() - start, usage.ru_maxrss / 1e6
        print(
            f"{seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, {gigabytes:.2f} GB"
        )
