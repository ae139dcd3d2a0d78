"""Batches of colour crops from 16 to 512 pixels a side: speed, quality and the blind estimate.

Usage: python examples/benchmarks/sizes.py [CHECKOUT]

Given a checkout of another version, it prints ratios to that. Otherwise it sweeps the sizes.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import NearestCentroid
from sklearn.pipeline import make_pipeline

from baselines import seconds
from skndr import DefocusRemover, TiltedDefocus
from skndr.datasets import fetch_cifar10
from timing import THIS_VERSION

sys.path.insert(0, str(THIS_VERSION / "tests"))
import scenes

SIDES = (16, 24, 32, 40, 48, 64, 96, 128, 160, 224, 320, 512)
COMPARED_SIDES = (64, 96, 224)
NAMES = ("astronaut", "coffee", "china", "motorcycle", "chelsea", "flower", "rocket")
PHOTOGRAPHS = [scenes.photograph(name) for name in (*NAMES, "immunohistochemistry")]


def batch(side: int, count: int, d: float, n0: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return 8-bit shots with a noise of 0.005, and their sharp crops."""
    rng, crops = np.random.default_rng([side, 1]), []
    sources = [image for image in PHOTOGRAPHS if min(image.shape[:2]) >= side]
    for k in range(count):
        image = sources[k % len(sources)]
        top, left = (rng.integers(length - side + 1) for length in image.shape[:2])
        crops.append(image[top : top + side, left : left + side])
    sharp = np.array(crops, np.float32)
    blur = TiltedDefocus(d, n0, noise_std=0.005, random_state=0)
    return scenes.eight_bit(blur.fit_transform(sharp)), sharp


def restoring(side: int, method: str, values: float) -> dict[str, float]:
    X, sharp = batch(side, max(8, round(values / 3 / side**2)), 6 / side, None)
    remover = DefocusRemover(6 / side, None, method=method, n_jobs=2)
    result = remover.fit(X).transform(X) / 255
    elapsed = seconds(partial(remover.transform, X), 3, warm=True)
    return {"seconds": elapsed / len(X), "dB": float(scenes.psnr(result, sharp))}


def calibrating(side: int) -> dict[str, float]:
    X, _ = batch(side, 200, 6 / side, None)
    DefocusRemover(6 / side, None).fit(X[:8])  # compiles what can be compiled
    start = time.perf_counter()
    error = DefocusRemover().fit(X).d_ * side / 6 - 1
    return {"seconds": time.perf_counter() - start, "error in d": error}


def calibrating_a_lens() -> dict[str, float]:
    X = scenes.lens_shots(scenes.crops(500, 224), np.abs(np.linspace(-1.8, 10, 224))[:, None])
    DefocusRemover().fit(X[:8])
    start = time.perf_counter()
    error = 2.2053 * DefocusRemover().fit(X).d_ * 223 / 11.8 - 1
    return {"seconds": time.perf_counter() - start, "error in d": error}


def searching() -> dict[str, float]:
    cifar = fetch_cifar10(subset="test")
    blur = TiltedDefocus(0.2, 16, psf_size=9, noise_std=0.005, random_state=0)
    X = scenes.eight_bit(blur.fit_transform(cifar.images[:2000]) / 255)
    classifier = NearestCentroid().fit(cifar.data[2000:].astype(np.float32), cifar.target[2000:])
    pipeline = make_pipeline(
        DefocusRemover(0.2, 16, psf_size=9, flatten=True), FrozenEstimator(classifier)
    )
    grid = {
        "defocusremover__d": [0.1, 0.15, 0.2, 0.25, 0.3],
        "defocusremover__n0": [8, 12, 16, 20, 24],
    }
    search = GridSearchCV(pipeline, grid, cv=3, n_jobs=2)
    pipeline.fit(X, cifar.target[:2000])
    start = time.perf_counter()
    search.fit(X, cifar.target[:2000])
    return {"seconds": time.perf_counter() - start, "accuracy": search.best_score_}


def compared_jobs() -> dict[str, dict[str, float]]:
    results = {
        f"{method} at {side}": restoring(side, method, 3e6)
        for method in ("wiener", "auto")
        for side in COMPARED_SIDES
    }
    results |= {f"blind fit at {side}": calibrating(side) for side in (32, 64)}
    return results | {"blind fit of a lens": calibrating_a_lens(), "grid search": searching()}


def in_checkout(checkout: Path) -> dict[str, Any]:
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    output = subprocess.check_output([sys.executable, __file__, "--worker"], env=environment)
    return json.loads(output)


def compare(checkout: Path) -> None:
    ours, theirs = in_checkout(THIS_VERSION), in_checkout(checkout)
    for job, result in ours.items():
        figures = (
            f"{name} {value:.4g} ({theirs[job][name]:.4g})" for name, value in result.items()
        )
        print(f"{job}: {theirs[job]['seconds'] / result['seconds']:.1f}x;", ", ".join(figures))


def sweep() -> None:
    rng, costs = np.random.default_rng(2), {"wiener": [], "auto": []}
    for side in SIDES:
        for method, row in costs.items():
            row.append(restoring(side, method, 6e6)["seconds"] / side**2 * 1e9)
        d, n0 = rng.uniform(3, 8) / side, rng.uniform(0.1, 0.9) * side
        X, _ = batch(side, int(np.clip(4e5 // side**2, 16, 500)), d, n0)
        start = time.perf_counter()
        error = DefocusRemover().fit(X).d_ / d - 1
        print(
            f"{side}: {costs['wiener'][-1]:.0f} ns a pixel by wiener, {costs['auto'][-1]:.0f} by "
            f"default; blind d {error:+.1%} in {time.perf_counter() - start:.1f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=Path)
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        print(json.dumps(compared_jobs()))
    elif options.checkout:
        compare(options.checkout)
    else:
        sweep()
