"""
Blind restoration
=================

One noisy, 8-bit photograph is enough to find the strength, focus and direction of the blur.
The photograph is NASA's, in the public domain, as scikit-image ships it.
"""

import matplotlib.pyplot as plt
from skimage import data

from skndr import DefocusRemover, apply_defocus

shot = (
    apply_defocus(data.astronaut(), 0.009, 520, angle=25, noise_std=0.003, random_state=0)
    .round()
    .clip(0, 255)
)

remover = DefocusRemover(angle="auto")
restored = remover.fit_transform(shot[None])[0]

found = f"d = {remover.d_:.4f}, n0 = {remover.n0_:.0f}, angle = {remover.angle_:.0f}"
panels = {"Blurred with d = 0.0090, n0 = 520, angle = 25": shot, f"Restored with {found}": restored}
_, axes = plt.subplots(1, 2, figsize=(10, 5.3), layout="constrained")
for ax, (title, image) in zip(axes, panels.items(), strict=True):
    ax.imshow(image / 255)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
