"""Restoration error against the blur coefficient."""

import numpy as np

from common import blur, error, panels, papers, save, show

curve, left, right = panels(3)
coefficients, errors = np.linspace(0.1, 0.45, 15), []
for k, d in enumerate(coefficients):
    blurred = blur(d)
    restored = papers(d).fit_transform(blurred)
    errors.append([error(blurred), error(restored)])
    print(f"d = {d:.3f}: {errors[-1][0]:.2f}% -> {errors[-1][1]:.2f}%")
    if k == 10:
        show(left, blurred[0, 32:-32, 32:-32], f"Blurred, d = {d:.2f}")
        show(right, restored[0], "250 iterations of DR")
curve.plot(coefficients, errors, "o-", label=["blurred", "restored"])
curve.set(xlabel="d", ylabel="relative RMS error (%)", ylim=0)
curve.legend()
save("solvability")
