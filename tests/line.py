"""A line whose parts are now and then scratched, behind a camera that shares no code with skndr."""

import numpy as np
from scipy import ndimage
from sklearn.covariance import EllipticEnvelope
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import scenes
from skndr import DefocusAdapter, TiltedDefocus

#: Most tests take it ready, which spares them a calibration.
TWIN = TiltedDefocus(radius=2.5, softness=0.02, srgb=True, noise_std=0.004, boundary="reflect")


def scratched(count, every, seed):
    rng, y = np.random.default_rng(seed), np.where(np.arange(count) % every, 1, -1)
    X = 0.5 + 0.25 * ndimage.gaussian_filter(rng.standard_normal((count, 24, 24)), (0, 1, 1))
    X[y == -1, 11:13, 8:16] -= 0.35
    return scenes.eight_bit(X), y


def shot(X):
    return scenes.lens_shots(X[..., None], 2.5, quality=None)[..., 0]


def contrast(X):
    across = X[:, 11:13, 8:16].mean(axis=(1, 2)) - X[:, [9, 14], 8:16].mean(axis=(1, 2))
    return np.c_[across, np.diff(X / 1.0, axis=2).std(axis=(1, 2))]


def after_features(*steps):
    return make_pipeline(FunctionTransformer(contrast), *steps)


(X, Y), (ITEMS, LABELS) = scratched(400, 20, 0), scratched(300, 3, 1)
FRAMES = shot(ITEMS)
BALANCED = after_features(StandardScaler(), LogisticRegression(class_weight="balanced"))
DETECTOR = after_features(EllipticEnvelope(contamination=0.05, random_state=0))


def adapter(estimator, **params):
    return DefocusAdapter(estimator, **{"camera": TWIN, "random_state": 0, "n_steps": 0} | params)


def quality(model):
    return balanced_accuracy_score(LABELS, model.predict(FRAMES))
