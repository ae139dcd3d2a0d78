"""``skndr demo --example``: the folders and the classifier that a plant's engineer would have."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from sklearn.linear_model import LogisticRegression

from .._io.disk import save
from .._serving import needing_onnx
from ..datasets import _phones
from ._runner import say

#: The frames that are left unlabelled. The others test the result.
UNLABELLED = 72
#: The classifier's filters, and their side.
FILTERS, SIDE = 48, 7


def write_example(folder: Path) -> None:
    phones = _phones.load_phones()
    pairs = enumerate(zip(phones.images, phones.target, strict=True))
    pictures = {f"train/{label}/{k:03}.png": image for k, (image, label) in pairs}
    for k, (frame, label) in enumerate(zip(phones.frames, phones.frame_target, strict=True)):
        pictures[f"frames/{k:03}.png" if k < UNLABELLED else f"labelled/{label}/{k:03}.png"] = frame
    files = {folder / name: _png(pixels) for name, pixels in pictures.items()}
    files[folder / "CREDIT.txt"] = phones.DESCR.encode()
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise ValueError(f"{folder} exists. Choose a new folder.")
    files[folder / "classifier.onnx"] = _classifier(phones.images, phones.target)
    save(files, overwrite=False)
    paths = (folder / name for name in ("train", "frames", "classifier.onnx"))
    train, frames, model = (shlex.quote(str(path)) for path in paths)
    say(f"Wrote {folder}: digits from sharp phones, and frames from one that is out of focus. Run:")
    say(f"skndr adapt {train} {frames} --model {model} -o line")


def _png(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def _classifier(images: np.ndarray, labels: np.ndarray) -> bytes:
    """Return a small CNN that needs no PyTorch: its filters are patches of the images."""
    with needing_onnx("The example"):
        from onnx import helper

        from .._serving.classifier_file import ClassifierFile
        from .._serving.graph import Graph, Value, floats

    planes = np.moveaxis(images / np.float32(255), 3, 1)
    patches = sliding_window_view(planes[:100, 1, 6:-6, 6:-6], (SIDE, SIDE), (1, 2))
    patches = patches.reshape(-1, SIDE, SIDE)
    chances = patches.std(axis=(1, 2)) ** 2
    chosen = np.random.default_rng(0).choice(len(patches), FILTERS, p=chances / chances.sum())
    filters = patches[chosen] - patches[chosen].mean(axis=(1, 2), keepdims=True)
    filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)

    graph, kernels = Graph(quantised=False), filters[:, None].repeat(3, axis=1)
    maps = Value(graph, "images").op("Conv", kernels, strides=[2, 2], kernel_shape=[SIDE, SIDE])
    features = maps.op("Relu").op("MaxPool", kernel_shape=[7, 7], strides=[3, 3]).op("Flatten")
    given = floats("images", ["n", *planes.shape[1:]])
    out = floats("logits", ["n", None])
    extractor = ClassifierFile(graph.model(given, features, out).SerializeToString())
    head = LogisticRegression(max_iter=2000).fit(extractor.outputs(planes)["logits"], labels)
    model = graph.model(given, features @ head.coef_.T + head.intercept_, out)
    helper.set_model_props(model, {"classes": json.dumps([str(x) for x in head.classes_])})
    return model.SerializeToString()
