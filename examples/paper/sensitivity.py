"""Restoration error when n0 or d is off, and when both are estimated."""

import numpy as np

from common import N0, OPTICS, blur, error, panels, papers, save
from skndr import DefocusRemover

D = 0.125
blurred = blur(D)
blind = DefocusRemover(**OPTICS).fit(blurred)
estimated = {
    "DR": error(papers(blind.d_, blind.n0_).fit_transform(blurred)),
    "default": error(blind.transform(blurred)),
}
print(
    f"estimated d = {blind.d_:.4f}, n0 = {blind.n0_:.2f}:",
    {k: round(e, 2) for k, e in estimated.items()},
)

shifts, percents = np.linspace(-2, 2, 9), np.linspace(-9.6, 9.6, 13)
sweeps = {
    "offset of n0 (zones)": (shifts, [papers(D, N0 + shift) for shift in shifts]),
    "offset of d (%)": (percents, [papers(D * (1 + percent / 100)) for percent in percents]),
}
for ax, (name, (offsets, removers)) in zip(panels(2), sweeps.items(), strict=True):
    errors = [error(remover.fit_transform(blurred)) for remover in removers]
    print(name, ", ".join(f"{x:+.1f}: {e:.2f}%" for x, e in zip(offsets, errors, strict=True)))
    ax.plot(offsets, errors, "o-", label="DR")
    for colour, (method, value) in zip(("C1", "C2"), estimated.items(), strict=True):
        ax.axhline(value, color=colour, linestyle="--", label=f"self-calibrated, {method}")
    ax.set(xlabel=name, ylabel="relative RMS error (%)", ylim=0)
ax.legend()
save("sensitivity")
