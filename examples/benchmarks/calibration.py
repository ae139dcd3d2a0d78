"""How well blind calibration does on photographs, over seeded random settings.

The blur comes from the tests' literal oracle; images are 8-bit crops of larger scenes.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from skndr import DefocusRemover, apply_defocus, remove_defocus

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import scenes


def setting(seed: int, oblique: bool) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Return a shot of up to 500 x 500 pixels, the sharp frame and the true parameters."""
    rng = np.random.default_rng(seed)
    radius, noise = rng.uniform(4, 20), rng.uniform(0, 0.01)
    size = 2 * int(radius + 6) + 1
    scene = scenes.photograph(scenes.PHOTOGRAPHS[seed % len(scenes.PHOTOGRAPHS)])[
        : 499 + size, : 499 + size
    ]
    angle = rng.uniform(-45, 135) if oblique else 0.0
    height, width = np.array(scene.shape[:2]) - size + 1
    zones = height * abs(np.cos(np.radians(angle))) + width * abs(np.sin(np.radians(angle)))
    n0 = rng.uniform(-0.15, 1.15) * zones
    truth = {"d": radius / 2.205 / max(n0, zones - n0), "n0": n0, "angle": angle}
    if oblique:  # the oracle would need a full-size convolution for every zone
        sharp = scene[:height, :width]
        return (
            scenes.eight_bit(apply_defocus(sharp, **truth, noise_std=noise, random_state=seed)),
            sharp,
            truth,
        )
    return *scenes.crop_of_scene(scene, **truth, psf_size=size, noise=noise, seed=seed), truth


def straight(seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    shot, sharp, truth = setting(seed, oblique=False)
    start = time.perf_counter()
    remover = DefocusRemover().fit(shot[None])
    fitted = time.perf_counter()
    blind = scenes.psnr(remover.transform(shot[None])[0] / 255, sharp)
    times = [fitted - start, time.perf_counter() - fitted]
    loss = scenes.psnr(remove_defocus(shot, **truth) / 255, sharp) - blind
    jpeg = DefocusRemover().fit(scenes.jpeg(shot, 90)[None])
    errors = [
        remover.d_ / truth["d"] - 1,
        (remover.n0_ - truth["n0"]) / len(shot),
        jpeg.d_ / truth["d"] - 1,
    ]
    return [*np.abs(errors), loss, *times]


def oblique(seed: int) -> float:
    warnings.simplefilter("ignore")
    shot, _, truth = setting(seed, oblique=True)
    return abs(
        (DefocusRemover(angle="auto").fit(shot[None]).angle_ - truth["angle"] + 90) % 180 - 90
    )


def everyday(seed: int) -> float:
    """Return the gain in dB on a page or photograph from a camera unlike the model."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    page = 0.15 + 0.65 * scenes.page((900, 700), int(rng.uniform(16, 40)), seed) * np.array(
        [1, 0.97, 0.9]
    )
    scene = page if seed % 2 else scenes.photograph(scenes.PHOTOGRAPHS[seed // 2 % 8])
    height = len(scene) / 2
    focus = rng.uniform(0, height)
    limits = {"soft": (0, 0.5), "sharpen": (0, 1), "noise": (0.002, 0.015)}
    camera = {name: rng.uniform(*limit) for name, limit in limits.items()}
    slope = rng.uniform(3, 9) / max(focus, height - focus)
    shot, sharp = scenes.consumer_camera(
        scene, slope, focus, quality=int(rng.uniform(75, 96)), **camera
    )
    restored = remove_defocus(shot, angle="auto", srgb=True)
    return scenes.psnr(restored / 255, sharp / 255) - scenes.psnr(shot / 255, sharp / 255)


def sharp_change(name: str) -> float:
    warnings.simplefilter("ignore")
    sharp = scenes.photograph(name)[:500, :500]
    return scenes.psnr(remove_defocus(sharp) + 1e-5, sharp)


if __name__ == "__main__":
    seeds = range(1000, 1028)
    with Parallel(-1) as parallel:
        d, n0, jpeg, loss, fit, transform = np.array(parallel(map(delayed(straight), seeds))).T
        print(
            f"{len(seeds)} settings; median fit {np.median(fit):.1f} s, transform "
            f"{np.median(transform):.1f} s"
        )
        print(f"d within 5% and n0 within 2%: {np.sum((d < 0.05) & (n0 < 0.02))}")
        print(f"  median errors: d {np.median(d):.1%}, n0 {np.median(n0):.1%}")
        print(
            f"within 1 dB of the true values: {np.sum(loss < 1)}; median {np.median(loss):.2f}, "
            f"worst {loss.max():.2f}"
        )
        print(f"JPEG 90, d within 10%: {np.sum(jpeg < 0.1)}; median {np.median(jpeg):.1%}")
        for k in np.flatnonzero((d > 0.05) | (n0 > 0.02) | (jpeg > 0.1) | (loss > 1)):
            name = scenes.PHOTOGRAPHS[seeds[k] % len(scenes.PHOTOGRAPHS)]
            print(
                f"  missed on {name}: d {d[k]:.1%}, n0 {n0[k]:.1%}, JPEG {jpeg[k]:.1%}, "
                f"{loss[k]:.1f} dB"
            )
        angles = np.array(parallel(map(delayed(oblique), seeds)))
        print(
            f"angle within 3 degrees: {np.sum(angles < 3)}; median {np.median(angles):.1f}, worst "
            f"{angles.max():.1f}"
        )
        gains = np.array(parallel(map(delayed(everyday), seeds)))
        print(
            f"everyday camera, gain in dB: median {np.median(gains):.1f}, {gains.min():.1f} to "
            f"{gains.max():.1f}"
        )
        changes = np.array(parallel(map(delayed(sharp_change), scenes.PHOTOGRAPHS)))
        print(
            f"sharp photographs unchanged: {np.sum(changes > 90)} of {len(changes)}; worst "
            f"{changes.min():.1f} dB"
        )
