"""The time of one gradient: the naive sum, the paper's Algorithm 2, and skndr."""

import sys
from pathlib import Path

import numpy as np

from common import N0, SHARP, panels, save
from skndr import DefocusOperator, defocus_psf

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))
import baselines

x = SHARP[0].astype(np.float32)
psfs = defocus_psf(0.125 * (N0 - np.arange(1, 142)), 65).astype(np.float32)
A = DefocusOperator(x.shape, 0.125, N0, dof=3, psf_size=65, boundary="full", dtype=np.float32)
gradients = {
    "naive sum": lambda: baselines.naive_sum(x, psfs),
    "Algorithm 2": lambda: baselines.algorithm_2(x, psfs),
    "skndr": lambda: A.rmatvec(A.matvec(x.ravel())).reshape(x.shape),
}
times = {}
for name, gradient in gradients.items():
    np.testing.assert_allclose(gradient(), gradients["skndr"](), atol=1e-4)
    times[name] = 1000 * baselines.seconds(gradient)
    print(f"{name}: {times[name]:.1f} ms, {times['naive sum'] / times[name]:.1f}x")
[ax] = panels(1)
ax.bar_label(ax.bar(list(times), list(times.values()), log=True), fmt="%.1f")
ax.set(ylabel="milliseconds a gradient")
save("efficiency")
