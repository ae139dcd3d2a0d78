"""The paper's text experiment, on a simulated page: its photograph is not available."""

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from common import save, show
from skndr import apply_defocus, estimate_from_edge, remove_defocus

OPTICS = {"dof": 5, "psf_size": 23, "angle": 90}

sheet = Image.new("L", (580, 120))
draw = ImageDraw.Draw(sheet)
words = """A camera that looks at a page at a slant blurs
each column by a different amount, so only the
left end of these three lines stays in focus."""
draw.multiline_text((8, 2), words, fill=255, font=ImageFont.load_default(25), spacing=3)
draw.rectangle((0, 105, 580, 120), fill=255)  # the guide star
page = 0.08 + 0.5 * np.asarray(sheet) / 255
shot = apply_defocus(page, 0.0296, 8, **OPTICS, noise_std=0.005, random_state=0)

d, n0 = estimate_from_edge(shot[90:], **OPTICS)
print(f"guide star: d = {d:.4f}, n0 = {n0:.2f} (true: 0.0296, 8)")
paper = {"method": "fista", "n_iter": 10, "step": 1, **OPTICS}
results = {
    "Simulated shot": shot[:90],
    "DR, 10 iterations": remove_defocus(shot[:90], d, n0, **paper),
    "DR, threshold 0.11": remove_defocus(shot[:90], d, n0, **paper, threshold=0.11),
    "Default method": remove_defocus(shot[:90], d, n0, **OPTICS),
}
_, axes = plt.subplots(len(results), figsize=(8, 6), layout="constrained")
for ax, (name, image) in zip(axes, results.items(), strict=True):
    print(f"{name}: correlation {np.corrcoef(image.ravel(), page[:90].ravel())[0, 1]:.3f}")
    show(ax, image / 0.6, name)
save("text")
