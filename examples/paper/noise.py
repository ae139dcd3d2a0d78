"""Restoration error against noise: DR, projected gradient, and our default."""

import numpy as np

from common import N0, OPTICS, blur, error, panels, papers, save
from skndr import DefocusRemover


def stopped(method: str, blurred: np.ndarray) -> float:
    """The paper's rule, which needs the sharp image: stop once the error has risen by 1e-4."""
    best = np.inf
    for restored in papers(0.1, method=method, n_iter=150).fit(blurred).staged_transform(blurred):
        best = min(best, latest := error(restored))
        if latest > best + 100 * 1e-4:
            break
    return latest


ratios, errors = np.linspace(30, 60, 11), []
for snr in ratios:
    blurred = blur(0.1, np.sqrt(np.mean(blur(0.1) ** 2)) * 10 ** (-snr / 20))
    ours = error(DefocusRemover(0.1, N0, **OPTICS).fit_transform(blurred))
    errors.append([stopped("fista", blurred), stopped("pg", blurred), ours])
    print(f"{snr:.0f} dB: DR {errors[-1][0]:.2f}%, PG {errors[-1][1]:.2f}%, default {ours:.2f}%")
[ax] = panels(1)
ax.plot(ratios, errors, "o-", label=["DR", "projected gradient", "default"])
ax.set(xlabel="signal-to-noise ratio (dB)", ylabel="relative RMS error (%)", ylim=0)
ax.legend()
save("noise")
