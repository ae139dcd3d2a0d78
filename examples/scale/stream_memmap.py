"""Restore 500,000 images from disk to disk, in bounded memory.

Usage: python examples/scale/stream_memmap.py [COUNT]    (500,000 need 3.1 GB of temporary disk)
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from numpy.lib.format import open_memmap
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d
from tqdm import trange

from skndr import DefocusRemover, TiltedDefocus

BLOCK = 5_000


def stream(remover: DefocusRemover, X: np.ndarray, path: Path) -> None:
    """Write under another name and rename at the end, so no interruption leaves half a result."""
    partial = path.with_suffix(".partial")
    try:
        out = open_memmap(partial, "w+", np.uint8, X.shape)
        for start in trange(0, len(X), BLOCK, unit_scale=BLOCK, unit="image", disable=None):
            out[start : start + BLOCK] = remover.transform(X[start : start + BLOCK]).round()
        out.flush()
        del out
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def make_input(path: Path, count: int) -> None:
    crops = extract_patches_2d(
        load_sample_image("china.jpg"), (32, 32), max_patches=BLOCK, random_state=0
    )
    blurred = TiltedDefocus(0.2, 16).fit_transform(crops).round().clip(0, 255)
    X = open_memmap(path, "w+", np.uint8, (count, 32, 32, 3))
    for start in range(0, count, BLOCK):
        X[start : start + BLOCK] = blurred[: count - start]
    X.flush()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        make_input(Path(folder, "blurred.npy"), int(sys.argv[1]) if sys.argv[1:] else 500_000)
        X = np.load(Path(folder, "blurred.npy"), mmap_mode="r")
        remover = DefocusRemover(n_jobs=-1).fit(X)  # reads 1,000 images
        tracemalloc.start()
        start = time.perf_counter()
        stream(remover, X, Path(folder, "restored.npy"))
        rate, peak = len(X) / (time.perf_counter() - start), tracemalloc.get_traced_memory()[1]
        print(
            f"{len(X):,} images at {rate:,.0f} a second, in {peak / 1e6:.0f} MB of working memory"
        )
        del X
