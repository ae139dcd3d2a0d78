"""A whole FISTA iteration, through ``transform``, against the peers' forward plus adjoint."""

from functools import partial

import numpy as np

from baselines import algorithm_2, deepinverse_blur, naive_sum, pylops_blur, seconds, split_in_numpy
from skndr import DefocusRemover, TiltedDefocus, defocus_psf
from skndr.datasets import fetch_cifar10


def iteration(X: np.ndarray, n_iter: int, **params: object) -> float:
    """Return the time per plane and iteration, with all of transform's overhead."""
    remover = DefocusRemover(method="fista", n_iter=n_iter, **params).fit(X)
    return seconds(lambda: remover.transform(X), 5) / n_iter / (X.size / X.shape[1] / X.shape[2])


def report(peers: dict[str, float], ours: dict[str, float]) -> None:
    for name, time in peers.items():
        print(f"  {name}: {time * 1e3:.3f} ms")
    for name, time in ours.items():
        ratios = ", ".join(f"{theirs / time:.0f}x {peer}" for peer, theirs in peers.items())
        print(f"  skndr, {name}: {time * 1e3:.4f} ms = {ratios}")


rng = np.random.default_rng(0)

print("423 x 423, dof 3, psf_size 65")
X, psfs = (
    rng.random((4, 423, 423), np.float32),
    defocus_psf(0.125 * (71 - np.arange(1, 142)), 65).astype(np.float32),
)
A, optics = pylops_blur((423, 423), psfs), {"d": 0.125, "n0": 71, "dof": 3, "psf_size": 65}
report(
    {
        "PyLops": seconds(lambda: A.H @ (A @ X[0])),
        "DeepInverse": seconds(partial(deepinverse_blur((423, 423), psfs), X[0])),
        "Algorithm 2": seconds(lambda: algorithm_2(X[0], psfs)),
        "NumPy split": seconds(partial(split_in_numpy((423, 423), psfs), X[0]), 20),
        "naive sum": seconds(lambda: naive_sum(X[0], psfs)),
    },
    {
        "one image, one core": iteration(X[:1], 100, **optics, boundary="zero"),
        "one image, all cores": iteration(X[:1], 100, **optics, boundary="zero", n_jobs=-1),
        "four images, all cores": iteration(X, 100, **optics, boundary="zero", n_jobs=-1),
        "the same, unknown boundary": iteration(X, 100, **optics, n_jobs=-1),
    },
)

print("A plane of CIFAR-10's blurred test images, psf_size 9")
optics = {"d": 0.2, "n0": 16, "psf_size": 9}
X = TiltedDefocus(**optics).fit_transform(fetch_cifar10(subset="test").images[:4000])
A = pylops_blur((32, 32), defocus_psf(0.2 * (16 - np.arange(1, 33)), 9))
planes = X[:500, ..., 0].copy()
report(
    {"PyLops": seconds(lambda: [A.H @ (A @ plane) for plane in planes]) / len(planes)},
    {
        "one core": iteration(X, 20, **optics, boundary="zero"),
        "all cores": iteration(X, 20, **optics, boundary="zero", n_jobs=-1),
        "the same, unknown boundary": iteration(X, 20, **optics, n_jobs=-1),
    },
)
