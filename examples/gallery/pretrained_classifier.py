"""
A pretrained classifier behind an everyday camera
=================================================

ResNet-50 names crops of a few photographs. A lens and JPEG then blur them, and ``DefocusRemover()``
brings names back, with no parameter given. This needs the ``pretrained`` extra and
downloads the classifier, so it is not run when the manual is built.

.. image:: ../images/classifier.png
   :alt: Two photographs: sharp, as shot and restored, with the classifier's verdicts

Photographs by Rachel Michetti (CC0) and SpaceX (public domain), from scikit-image.
"""

import matplotlib.pyplot as plt
import numpy as np
import torch
from skimage import data, transform
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.pipeline import make_pipeline
from transformers import AutoModelForImageClassification

from skndr import DefocusRemover, TiltedDefocus


class Pretrained(ClassifierMixin, BaseEstimator):
    """An ImageNet classifier from huggingface.co, for (n, 224, 224, 3) images in 0..255."""

    def __init__(self, name: str = "microsoft/resnet-50") -> None:
        self.name = name

    def fit(self, X: np.ndarray | None = None, y: np.ndarray | None = None) -> "Pretrained":
        self.model_ = AutoModelForImageClassification.from_pretrained(self.name).eval()
        self.classes_ = np.array(list(self.model_.config.id2label.values()))
        return self

    @torch.no_grad()
    def predict(self, X: np.ndarray) -> np.ndarray:
        standardised = (X / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
        pixels = torch.tensor(standardised, dtype=torch.float32).permute(0, 3, 1, 2)
        logits = torch.cat([self.model_(part).logits for part in pixels.split(8)])
        return self.classes_[logits.argmax(1).numpy()]


photographs = [data.chelsea(), data.coffee(), data.stereo_motorcycle()[0], data.rocket()]
photographs = [transform.rescale(x, 270 / len(x), channel_axis=2) * 255 for x in photographs]
crops = [extract_patches_2d(x, (224, 224), max_patches=10, random_state=0) for x in photographs]
sharp = np.concatenate(crops).round().astype(np.uint8)
classifier = Pretrained().fit()
names = classifier.predict(sharp)

camera = TiltedDefocus(radius=10, softness=0.02, srgb=True, noise_std=0.004, jpeg_quality=90)
shots = camera.set_params(random_state=0).fit_transform(sharp)
model = make_pipeline(DefocusRemover(), Pretrained()).fit(shots)
print(f"found a radius of {model[0].radius_:.2f} pixels")
as_shot, restored = classifier.predict(shots), model.predict(shots)
print(f"names kept as shot: {np.mean(as_shot == names):.0%}")
print(f"names kept restored: {np.mean(restored == names):.0%}")

# Two crops whose names the blur has cost, and restoration has won back.
won = np.flatnonzero((as_shot != names) & (restored == names))
shown = won[[0, -1]]
columns = {"sharp": sharp[shown], "as shot": shots[shown]}
columns["restored"] = model[0].transform(shots[shown])
figure, panels = plt.subplots(2, 3, figsize=(7.1, 5.2), layout="constrained")
for column, (title, images) in zip(panels.T, columns.items(), strict=True):
    for axes, image, name in zip(column, images, classifier.predict(images), strict=True):
        axes.imshow(image / 255)
        axes.set_title(f"{title}: {name.split(',')[0]}", loc="left")
        axes.set_axis_off()
plt.show()
