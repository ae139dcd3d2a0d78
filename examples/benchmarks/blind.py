"""Whether a blind fit leaves sharp images alone, finds a tilt at any angle, and sees real lenses.

FOLDER is that of adapter.py. It also holds barcodes.py and its photographs, which need zxing-cpp.
"""

import argparse
import importlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
from PIL import Image

from skndr import DefocusRemover
from timing import THIS_VERSION

sys.path.insert(0, str(THIS_VERSION / "tests"))
import sharp_batches

import scenes


def fitted(X: np.ndarray) -> tuple[DefocusRemover, bool]:
    """Return a blind fit, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return DefocusRemover().fit(X), bool(caught)


def gain(remover: DefocusRemover, shots: np.ndarray, sharp: np.ndarray) -> float:
    shots, sharp = shots[:16], sharp[:16] / 255
    return scenes.psnr(remover.transform(shots) / 255, sharp) - scenes.psnr(shots / 255, sharp)


def sharp_set(cases: ModuleType, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    yield from sharp_batches.wide_set(seed)
    paths = sorted(cases.HERE.glob("sweeps/*_0.png"))
    yield from sharp_batches.wide_set(seed, {x.stem: np.asarray(Image.open(x)) for x in paths})
    rng = np.random.default_rng(seed)
    for name in ("steel", "pcb", "solar"):
        for count in (1, 3, 8, 40, 100):
            yield f"{name}, {count}", rng.permutation(cases.images(name)[0])[:count]


def sharp(cases: ModuleType, seed: int) -> None:
    outcomes = []
    for name, X in sharp_set(cases, seed):
        remover, warned = fitted(X)
        outcomes.append((remover.d_ != 0, warned))
        if remover.d_:
            print(f"  changed {'with' if warned else 'without'} a warning: {name}")
    changed, warned = np.transpose(outcomes)
    print(
        f"Of {len(changed)} sharp batches, {np.sum(changed & ~warned)} are changed in silence and "
        f"{np.sum(changed & warned)} with a warning; {np.sum(~changed & warned)} more get one."
    )


def angles(cases: ModuleType, seed: int) -> None:
    """One plane is turned about the frame's centre, and meets the same scenes at each angle."""
    for side, count, largest in (32, 300, 4), (64, 100, 6), (224, 24, 10):
        rng, images, gains = np.random.default_rng(seed), scenes.crops(count, side, seed), {}
        rows, cols = (np.indices((side, side)) - (side - 1) / 2) / side
        for angle in (0, 90, 20, 45, 125, 250):
            along = rows * np.cos(np.radians(angle)) + cols * np.sin(np.radians(angle))
            radii = largest * np.abs(along + 0.35) / 0.85
            shots = np.array([cases.shoot(image, radii, rng) for image in images])
            gains[angle] = round(float(gain(fitted(shots)[0], shots, images)), 2)
        print(f"{side} pixels, dB by angle: {gains}")


def sweeps(cases: ModuleType, seed: int) -> None:
    for name in cases.REAL:
        case = cases.case(name)
        (remover, warned), judge = fitted(case.frames), cases.classifier().fit(case.X, case.y)
        before, after = (
            100 * judge.score(X, case.labels) for X in (case.frames, remover.transform(case.frames))
        )
        print(
            f"{name}: radius {remover.radius_}, softness {remover.softness_}, warned {warned}; "
            f"{gain(remover, case.frames, case.sharp):+.1f} dB, top-1 {before:.1f} -> {after:.1f}"
        )


def barcodes(cases: ModuleType, seed: int) -> None:
    reader = importlib.import_module("barcodes")
    shots, codes = reader.load(cases.HERE / "barcodes")
    restored = DefocusRemover(per_image=True).fit_transform(shots)
    print("Read rightly and wrongly:", reader.reads(shots, codes), reader.reads(restored, codes))


PARTS = {part.__name__: part for part in (sharp, angles, sweeps, barcodes)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seed", type=int, default=12, help="the rules were set on 0 to 11")
    options = parser.parse_args()
    sys.path.append(str(options.folder))
    for part in options.parts or PARTS:
        PARTS[part](importlib.import_module("cases"), options.seed)
