"""Blind restoration of real photographs, judged against other frames of a focus series.

Usage: python examples/benchmarks/focus_series.py FRAME FRAME...

The frames show one tilted, flat scene, focused at different heights. Where one frame is sharp it
is, once aligned, the truth for the others.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, optimize

from skndr import DefocusRemover


def detail(image: np.ndarray, fine: float, coarse: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, fine) - ndimage.gaussian_filter(image, coarse)


def warp(image: np.ndarray, p: np.ndarray, order: int) -> np.ndarray:
    """Resample by a small homography, linearised."""
    rows, cols = np.indices(image.shape)
    u, v = (rows - rows.mean()) / len(image), (cols - cols.mean()) / len(image)
    down = p[0] + p[1] * u + p[2] * v + u * (p[6] * u + p[7] * v)
    across = p[3] + p[4] * u + p[5] * v + v * (p[6] * u + p[7] * v)
    return ndimage.map_coordinates(image, [rows + down, cols + across], order=order, mode="nearest")


def aligned(reference: np.ndarray, frame: np.ndarray) -> np.ndarray:
    def misfit(p: np.ndarray, moving: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        return (warp(moving, p, 1) - fixed)[15:-15:2, 15:-15:2].ravel()

    p = np.zeros(8)
    for scale in (10, 6, 3):
        pair = [detail(image, scale, 2.5 * scale) for image in (reference, frame)]
        p = optimize.least_squares(misfit, p, args=pair, loss="soft_l1", f_scale=1.5, max_nfev=15).x
    return warp(reference, p, 3)


def correlation(a: np.ndarray, b: np.ndarray, band: tuple[slice, slice]) -> float:
    """Correlate all but the shading, which would make any two frames agree."""
    return float(np.corrcoef(detail(a, 0, 8)[band].ravel(), detail(b, 0, 8)[band].ravel())[0, 1])


def sharp_bands(frames: list[np.ndarray]) -> list[tuple[slice, slice]]:
    """Return the fifth of each frame's height in which it most outdoes the others."""
    half = len(frames[0]) // 10
    energy = np.array([(detail(frame, 0.5, 1) ** 2).mean(axis=1) for frame in frames])
    energy = ndimage.uniform_filter1d(energy, 2 * half, axis=1)
    centres = (
        (energy**3 / energy.sum(axis=0) ** 2.5)
        .argmax(axis=1)
        .clip(half + 4, len(frames[0]) - half - 4)
    )
    return [np.s_[centre - half : centre + half, 12:-12] for centre in centres]


def main(paths: list[Path]) -> None:
    photos = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    frames, restored = [photo.mean(axis=2) for photo in photos], []
    bands = sharp_bands(frames)
    for path, photo, frame, band in zip(paths, photos, frames, bands, strict=True):
        remover = DefocusRemover(angle="auto", srgb=True)
        restored.append(remover.fit_transform(photo[None])[0].mean(axis=2))
        print(
            f"{path.name}: d {remover.d_:.4f}, n0 {remover.n0_:.0f}; sharp in rows "
            f"{band[0].start} to {band[0].stop}, which keep a correlation of "
            f"{correlation(frame, restored[-1], band):.3f}"
        )
    for k, other in itertools.permutations(range(len(paths)), 2):
        truth = aligned(frames[other], frames[k])
        before, after = (
            correlation(image, truth, bands[other]) for image in (frames[k], restored[k])
        )
        print(f"{paths[k].name} where {paths[other].name} is sharp: {before:.3f} -> {after:.3f}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main([Path(argument) for argument in sys.argv[1:]])
