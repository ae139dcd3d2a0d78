"""
A trained prior under heavy noise
=================================

Given the blur, ``learn_prior`` trains a small network on the classifier's own sharp images. It
never sees the classifier. This needs the ``train`` extra.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from skndr import DefocusRemover, TiltedDefocus, learn_prior

digits = load_digits()
train, test = np.split(digits.images / 16, [1200])
train_labels, test_labels = np.split(digits.target, [1200])
classifier = SVC().fit(train.reshape(-1, 64), train_labels)

blur = TiltedDefocus(0.4, 2, noise_std=0.05, random_state=0)
blurred = blur.fit_transform(test)
prior = learn_prior(train, train_labels, blur=blur, n_steps=70, random_state=0)

rows = {
    "sharp": test,
    "blurred": blurred,
    "no prior": DefocusRemover(0.4, 2).fit_transform(blurred),
    "trained prior": DefocusRemover(prior=prior).fit_transform(blurred),
}
figure, panels = plt.subplots(len(rows), figsize=(7, 4.4), layout="constrained")
for axes, (name, images) in zip(panels, rows.items(), strict=True):
    accuracy = classifier.score(images.reshape(-1, 64), test_labels)
    axes.imshow(np.hstack(images[:12]), cmap="gray_r", vmin=0, vmax=1)
    axes.set_title(f"{name}: {accuracy:.1%}", loc="left")
    axes.set_axis_off()
plt.show()
