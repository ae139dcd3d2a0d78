"""Writes the files beside it. Run it with the last commit that saves format 6, and no later one.

The cases are laid out as those of format 5. An adapter's case also names the method that gave its
result. The module's file needs PyTorch to be opened.
"""

from pathlib import Path

import joblib
import numpy as np
from sklearn.covariance import EllipticEnvelope
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import scenes
from skndr import DefocusAdapter, TiltedDefocus


def dump(name, case):
    joblib.dump(case, Path(__file__).with_name(f"{name}.joblib"), compress=("xz", 9))


def save_adapter(name, adapter, y, method, frames, **labelled):
    adapter.fit(SHARP, y, frames=frames[:60], **labelled)
    case = {"adapter": adapter, "X": frames[60:90], "sharp": SHARP[:30], "method": method}
    case |= {"result": getattr(adapter, method)(case["X"]), "forecast": adapter.forecast_}
    case |= {"shots": adapter.camera_.transform(SHARP[:4]), "report": str(adapter.report())}
    dump(f"adapter_{name}", case)


def fine_power(images):
    """The pickles name this function and the next, so the tests put them in ``__main__`` too."""
    bends = (np.diff(images / 1.0, order, axis) for order in (1, 2) for axis in (1, 2))
    return np.log([np.mean(x**2, axis=(1, 2)) for x in bends]).T


def three_scores(images):
    return fine_power(images)[:, :3] - fine_power(images)[:, 3:]


def after_features(estimator):
    return make_pipeline(FunctionTransformer(fine_power), estimator)


def network():
    import torch
    from torch import nn

    torch.manual_seed(0)
    layers = nn.Conv2d(1, 4, 3), nn.BatchNorm2d(4), nn.ReLU(), nn.AdaptiveMaxPool2d(1)
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(4, 3))


if __name__ == "__main__":
    SHARP, others = np.split(scenes.plates(330, 32)[..., 0], [180])
    LABELS = np.arange(180) % 3
    frames = scenes.lens_shots(others[..., None], 2.5, quality=None)[..., 0]
    dark = scenes.lens_shots(0.75 * others[..., None], 2.5, quality=None)[..., 0]
    labelled = {"labelled_frames": frames[90:120], "frame_labels": LABELS[90:120]}

    adapter = DefocusAdapter(after_features(LinearDiscriminantAnalysis()), random_state=0)
    save_adapter("classifier", adapter, LABELS, "predict_proba", frames, **labelled)
    adapter = DefocusAdapter(after_features(EllipticEnvelope(random_state=0)), random_state=0)
    save_adapter("detector", adapter, None, "decision_function", frames)
    adapter = DefocusAdapter(after_features(Ridge()), "retrain", random_state=0)
    save_adapter("regressor", adapter, LABELS / 2, "predict", frames)
    adapter = DefocusAdapter(network(), "rectify", random_state=0, n_steps=0)
    save_adapter("module", adapter, LABELS, "predict_proba", dark)
    adapter = DefocusAdapter(three_scores, "restore", random_state=0, n_steps=0)
    save_adapter("function", adapter, LABELS, "predict_proba", frames)

    view = {"slant": 25, "roll": 5, "zoom": 1.1, "frame_shape": (60, 72), "exposure": 0.8}
    plates = scenes.plates(3, 48)
    twin = TiltedDefocus(radius=(1, 2), softness=0.1, srgb=True, random_state=0, **view)
    shots = twin.fit(plates).transform(plates)
    dump("twin_view", {"estimator": twin, "X": plates, "result": shots})
    rectifier = twin.make_rectifier()
    dump("rectifier", {"estimator": rectifier, "X": shots, "result": rectifier.transform(shots)})
