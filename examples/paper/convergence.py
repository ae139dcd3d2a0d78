"""Change, error and objective over 2,500 iterations, through ``staged_transform``."""

import numpy as np

from common import N0, OPTICS, SHARP, blur, error, panels, papers, save
from skndr import TiltedDefocus

blurred, camera = blur(0.1), TiltedDefocus(0.1, N0, **OPTICS).fit(SHARP)
start, k, axes = blurred[:, 32:-32, 32:-32], np.arange(1, 2501), panels(3)
# With no noise the least objective is 0, at the sharp image. A step of 1 stands for Gamma = 1.
bound = 2 * np.sum((start - SHARP) ** 2) / (k + 1) ** 2
for method, label in {"fista": "DR", "pg": "projected gradient"}.items():
    previous, history = start, []
    for x in papers(0.1, method=method, n_iter=len(k)).fit(blurred).staged_transform(blurred):
        objective = np.sum((camera.transform(x) - blurred) ** 2) / 2
        history.append([np.linalg.norm(x - previous) / np.linalg.norm(x), error(x), objective])
        previous = x
    _, errors, objectives = curves = np.transpose(history)
    for ax, curve in zip(axes, curves, strict=True):
        ax.loglog(k, curve, label=label)
    below = k[errors < 1][0] if errors.min() < 1 else "never"
    print(f"{label}: {errors[99]:.2f}% at 100, {errors[-1]:.3f}% at 2,500; under 1%: {below}")
    print(f"  objective over the bound: at most {np.max(objectives / bound):.3f}")
axes[2].loglog(k, bound, "k--", label="$O(1/k^2)$ bound")
for ax, name in zip(axes, ["relative change", "relative RMS error (%)", "objective"], strict=True):
    ax.set(xlabel="iteration", ylabel=name)
axes[2].legend()
save("convergence")
