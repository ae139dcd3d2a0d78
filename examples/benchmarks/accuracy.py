"""CIFAR-10 as users have it: the 8-bit frame alone, with known and with estimated parameters."""

import sys
import warnings
from pathlib import Path

import numpy as np

from skndr import DefocusRemover, TiltedDefocus, learn_prior
from skndr.datasets import fetch_cifar10

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "cifar10"))
import cnn
import scenes

test, prior = fetch_cifar10(subset="test"), learn_prior(fetch_cifar10().images)
sharp = cnn.accuracy(test.images, test.target)
print(f"sharp: {sharp:.2f}%. Points lost, on all 10,000 test images:")
for d, photons in [(0.2, None), (0.3, None), (0.3, 4000), (0.2, 255)]:
    optics = {"d": d, "n0": 16, "psf_size": 9, "n_jobs": -1}
    X = scenes.eight_bit(
        TiltedDefocus(**optics, photons=photons, random_state=0).fit_transform(test.images) / 255
    )
    settings = {
        "fista": {"method": "fista"},
        "defaults": {},
        "alpha=0.5": {"alpha": 0.5},
        "prior": {"prior": prior, "boundary": "edge"},
    }
    results = {"blurred": X} | {
        name: DefocusRemover(**optics, **params).fit_transform(X)
        for name, params in settings.items()
    }
    print(
        d,
        photons,
        {
            name: round(sharp - cnn.accuracy(images, test.target), 1)
            for name, images in results.items()
        },
    )

print("Calibration on 500 images; odd settings cut the PSFs to 9 x 9, and none tells the remover:")
warnings.simplefilter("ignore")
rows = []
for seed in range(20):
    rng, part = np.random.default_rng(seed), slice(500 * seed, 500 * seed + 500)
    d, n0, noise = rng.uniform(0.1, 0.4), rng.uniform(-4, 37), rng.uniform(0, 0.01)
    size = 9 if seed % 2 else 2 * int(2.205 * d * max(n0, 33 - n0) + 5) + 1
    X = scenes.shoot(test.images[part] / 255, d, n0, size, noise=noise, seed=seed)
    blind, known = DefocusRemover().fit(X), DefocusRemover(d, n0, psf_size=size).fit(X)
    accuracies = [
        cnn.accuracy(remover.transform(X), test.target[part]) for remover in (blind, known)
    ]
    rows.append([abs(blind.d_ / d - 1), abs(blind.n0_ - n0), *accuracies])
d, n0, blind, known = np.transpose(rows)
print(f"d within 5% and n0 within 1 zone: {np.sum((d < 0.05) & (n0 < 1))} of 20")
print(
    f"median errors: d {np.median(d):.1%}, n0 {np.median(n0):.2f}; worst "
    f"{d.max():.1%}, {n0.max():.2f}"
)
print(
    f"accuracy: blind {blind.mean():.2f}%, true values {known.mean():.2f}%; within 1 point: "
    f"{np.sum(known - blind <= 1.001)}"
)
