"""The paper's CIFAR-10 table by its own protocol, with our defaults beside it."""

import matplotlib.pyplot as plt
import numpy as np

import cnn
from skndr import DefocusRemover, TiltedDefocus
from skndr.datasets import fetch_cifar10

PAPER = {"sharp": 70.09, "B(0.2)": 50.67, "C(0.2)": 65.35, "B(0.3)": 42.24, "C(0.3)": 56.46}
CENTRE = np.s_[:, 16:48, 16:48]

test = fetch_cifar10(subset="test")
padded = np.pad(test.images, [(0, 0), (16, 16), (16, 16), (0, 0)], "edge")
sets = {"sharp": test.images}
for d in (0.2, 0.3):
    # The central 64 x 64 of the full convolution is what boundary="zero" gives. The paper's
    # n0 = 16 counts in the 32-row image, and its Poisson noise is negligible.
    optics = {"d": d, "n0": 32, "psf_size": 9, "boundary": "zero", "n_jobs": -1}
    blurred = TiltedDefocus(**optics).fit_transform(padded)
    sets[f"B({d})"] = blurred[CENTRE].copy()
    paper = DefocusRemover(**optics, method="fista", n_iter=20, step=1)
    sets[f"C({d})"] = paper.fit_transform(blurred)[CENTRE].copy()
    sets[f"ours({d})"] = DefocusRemover(d, 16, psf_size=9).fit_transform(blurred[CENTRE].round())

figure, axes = plt.subplots(10, len(sets), figsize=(7, 10.5), layout="constrained")
for column, (name, images) in zip(axes.T, sets.items(), strict=True):
    accuracy = cnn.accuracy(images, test.target)
    print(f"{name:10} {accuracy:.2f}%   paper: {PAPER.get(name, '-')}")
    column[0].set_title(f"{name}\n{accuracy:.1f}%")
    for ax, image in zip(column, images[:10], strict=True):
        ax.imshow(np.clip(image / 255, 0, 1))
        ax.axis("off")
figure.savefig("paper-cifar10.png")
