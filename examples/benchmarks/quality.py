"""PSNR and time on 8-bit crops of larger scenes (d 0.02, n0 150, psf_size 49), beside peers."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from skimage import restoration

from baselines import pylops_blur
from skndr import defocus_psf, remove_defocus

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import scenes

OPTICS, MARGIN = {"d": 0.02, "n0": 150, "psf_size": 49}, 24
INSIDE = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]


def single_psf(
    method: Callable[..., np.ndarray], shot: np.ndarray, a: float, setting: float
) -> np.ndarray:
    """Run a scikit-image method, with a mirrored border to spare it the wrap-around."""
    padded = np.pad(shot[..., 0] / 255, 2 * MARGIN, "symmetric")
    return 255 * method(padded, defocus_psf(a, 49), setting)[INSIDE][INSIDE].clip(0, 1)[..., None]


def pyproximal_tv(shot: np.ndarray, weight: float) -> np.ndarray:
    """Run 100 primal-dual iterations with the true blur and a free margin."""
    start = np.pad(shot[..., 0] / 255, MARGIN, "edge").astype(np.float32)
    blur = pylops_blur(start.shape, defocus_psf(0.02 * (149 + MARGIN - np.arange(len(start))), 49))
    import pylops
    import pyproximal

    crop = pylops.Pad(shot.shape[:2], ((MARGIN, MARGIN),) * 2, dtype="float32").H
    # Scaling the gradient down lets the data term take long steps.
    gradient = 0.05 * pylops.Gradient(start.shape, kind="forward", dtype="float32")
    terms = [pyproximal.L2(b=shot.ravel() / 255), pyproximal.L21(ndim=2, sigma=weight / 0.05)]
    x = pyproximal.optimization.primaldual.PrimalDual(
        pyproximal.Box(0, 1),
        pyproximal.VStack(terms, nn=[shot.size, 2 * start.size]),
        pylops.VStack([crop @ blur, gradient]),
        start.ravel(),
        tau=30.0,
        mu=0.032,
        niter=100,
    )
    return 255 * x.reshape(start.shape)[INSIDE][..., None]


def trial(
    sharp: np.ndarray, function: Callable[..., np.ndarray], *args: object, **kwargs: object
) -> tuple[float, float]:
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return scenes.psnr(result / 255, sharp), time.perf_counter() - start


remove_defocus(np.eye(50, dtype=np.float32), 0.02, 1)  # compile
for name in ("camera", "astronaut"):
    for noise in (0, 0.01):
        shot, sharp = scenes.crop_of_scene(
            scenes.grey(scenes.photograph(name))[20:492, 20:492], **OPTICS, noise=noise
        )
        results = {
            method: trial(sharp, remove_defocus, shot, **OPTICS, method=method)
            for method in ("tv", "wiener")
        }
        for method, settings in {
            restoration.wiener: [0.003, 0.03, 0.3],
            restoration.richardson_lucy: [3, 10, 30],
        }.items():
            trials = [
                trial(sharp, single_psf, method, shot, a, s)
                for a in (0, 0.5, 1, 2, 3)
                for s in settings
            ]
            results[f"skimage {method.__name__}"] = max(trials)
        if name == "camera":  # it takes minutes
            results["PyProximal"] = trial(sharp, pyproximal_tv, shot, 3e-4 if noise else 2e-5)
        print(
            f"{name}, noise {noise}: blurred {scenes.psnr(shot / 255, sharp):.1f} dB;",
            "; ".join(f"{k} {p:.1f} dB, {t:.2f} s" for k, (p, t) in results.items()),
        )

print("The defaults' gain in dB, at noise 0, 0.01 and 0.03:")
for name in scenes.PHOTOGRAPHS[2:]:
    gains = []
    for noise in (0, 0.01, 0.03):
        shot, sharp = scenes.crop_of_scene(
            scenes.photograph(name)[:472, :472], **OPTICS, noise=noise
        )
        gains.append(
            trial(sharp, remove_defocus, shot, **OPTICS)[0] - scenes.psnr(shot / 255, sharp)
        )
    print(f"  {name}: {np.round(gains, 1)}")
