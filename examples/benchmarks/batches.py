"""Time and working memory on CIFAR-10, as the batch grows tenfold."""

import tracemalloc
from functools import partial

import numpy as np

from baselines import seconds
from skndr import DefocusRemover, TiltedDefocus, learn_prior
from skndr.datasets import fetch_cifar10

sharp = fetch_cifar10().images
X = TiltedDefocus(0.3, 16, psf_size=9).fit_transform(sharp).round().clip(0, 255).astype(np.uint8)
known = {"d": 0.3, "n0": 16, "psf_size": 9}

left, right = np.ones((10_000, 3072), np.float32), np.ones((3072, 3072), np.float32)
product = seconds(lambda: left @ right)
transform = seconds(partial(DefocusRemover(**known, n_jobs=2).fit(X).transform, X[:10_000]))
print(
    f"10,000 images: default transform {transform:.2f} s = {transform / product:.2f} of one product"
)

for name, params in {
    "known": known,
    "prior": known | {"prior": learn_prior(sharp)},
    "blind": {},
}.items():
    times = [seconds(partial(DefocusRemover(**params).fit, X[:n]), 1) for n in (5_000, 50_000)]
    print(f"fit, {name}: {times[0]:.1f} s for 5,000 images, {times[1]:.1f} s for 50,000")

for method in ("wiener", "fista"):
    remover, times, peaks = DefocusRemover(**known, method=method).fit(X), [], []
    for part in (X[:2_000], X[:20_000]):
        times.append(seconds(partial(remover.transform, part)))
        tracemalloc.start()
        size = remover.transform(part).nbytes
        peaks.append((tracemalloc.get_traced_memory()[1] - size) / 1e6)
        tracemalloc.stop()
    print(
        f"{method}: {times[1] / times[0]:.1f}x the time; working memory {peaks[0]:.0f} -> "
        f"{peaks[1]:.0f} MB"
    )
