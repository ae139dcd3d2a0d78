"""
A curved page and an imperfect lens
===================================

``depth_map`` replaces the tilted plane by any known shape, and ``aberrations`` adds fixed terms to
the pupil: here, coma. The page is a sample that scikit-image ships.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skndr import apply_defocus, remove_defocus

page = data.page()
rows, cols = np.indices(page.shape)
depth = (2 * cols / page.shape[1] - 1) ** 2 + 0.3 * rows / len(page)
optics = {"d": 2, "n0": 0, "depth_map": depth, "aberrations": {8: 0.4}}

shot = apply_defocus(page, **optics).round()
panels = {"Depth": depth, "Blurred": shot, "Restored": remove_defocus(shot, **optics)}

_, axes = plt.subplots(1, 3, figsize=(12, 2.4), layout="constrained")
for ax, (title, image) in zip(axes, panels.items(), strict=True):
    ax.imshow(image, cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
