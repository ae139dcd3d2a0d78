"""
A labelled search through a Pipeline
====================================

With labels, the classifier's accuracy can choose ``d`` and ``n0``. Freezing the classifier keeps
it as it was trained, on sharp images. This also works on images too small to calibrate on.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from skndr import DefocusRemover, TiltedDefocus

digits = load_digits()
classifier = SVC(gamma=0.001).fit(digits.data[:900], digits.target[:900])
blurred = TiltedDefocus(0.4, 2, data_range=16).fit_transform(digits.images[900:])

pipeline = Pipeline(
    [
        ("sharpen", DefocusRemover(data_range=16, flatten=True)),
        ("classify", FrozenEstimator(classifier)),
    ]
)
ds, n0s = [0.2, 0.3, 0.4, 0.5, 0.6], [1, 2, 4, 6]
search = GridSearchCV(pipeline, {"sharpen__n0": n0s, "sharpen__d": ds}, cv=2).fit(
    blurred, digits.target[900:]
)
print(search.best_params_)

plt.plot(
    ds,
    search.cv_results_["mean_test_score"].reshape(5, 4),
    "o-",
    label=[f"n0 = {n0}" for n0 in n0s],
)
plt.axhline(
    classifier.score(blurred.reshape(-1, 64), digits.target[900:]),
    color="k",
    linestyle=":",
    label="blurred",
)
plt.gca().set(xlabel="d", ylabel="accuracy", title="True values: d = 0.4, n0 = 2")
plt.legend()
plt.show()
