"""
The score over a grid
=====================

``score`` is the likelihood of the blurred images, so a search needs neither labels nor sharp
images. The default, ``"auto"``, climbs the same surface.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.model_selection import GridSearchCV, ShuffleSplit

from skndr import DefocusRemover, TiltedDefocus

crops = extract_patches_2d(
    load_sample_image("china.jpg").mean(axis=2), (32, 32), max_patches=200, random_state=0
)
blurred = TiltedDefocus(0.25, 7, noise_std=0.003, random_state=0).fit_transform(crops)

grid = {"d": np.linspace(0.1, 0.4, 7), "n0": np.arange(1, 16, 2)}
search = GridSearchCV(
    DefocusRemover(), grid, cv=ShuffleSplit(1, test_size=0.5, random_state=0)
).fit(blurred)
auto = DefocusRemover().fit(blurred)
print(f"grid: d = {search.best_params_['d']:.2f}, n0 = {search.best_params_['n0']}")
print(f"auto: d = {auto.d_:.3f}, n0 = {auto.n0_:.2f}")

scores = search.cv_results_["mean_test_score"].reshape(7, 8)
plt.colorbar(plt.pcolormesh(grid["n0"], grid["d"], scores), label="log-likelihood per image")
plt.plot(7, 0.25, "ko", markersize=14, fillstyle="none", label="true")
plt.plot(auto.n0_, auto.d_, "r+", label="auto")
plt.gca().set(xlabel="n0", ylabel="d")
plt.legend()
plt.show()
