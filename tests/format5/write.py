"""Writes the files beside it. Run it with the last commit that saves format 5, and no later one.

The transformers are laid out as those of format 3. An adapter's case holds its probabilities.
"""

from pathlib import Path

import joblib
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import scenes
from skndr import DefocusAdapter, DefocusRemover, TiltedDefocus, calibrate


def dump(name, case):
    joblib.dump(case, Path(__file__).with_name(f"{name}.joblib"), compress=("xz", 9))


def save(name, estimator, X):
    case = {"estimator": estimator, "X": X, "result": estimator.transform(X)}
    dump(name, case | ({"score": estimator.score(X)} if hasattr(estimator, "score") else {}))


def save_adapter(name, adapter, frames):
    adapter.fit(SHARP, LABELS, frames=frames[:60]).set_params(teacher=None)
    case = {"adapter": adapter, "X": frames[60:90], "sharp": SHARP[:30]}
    case |= {"result": adapter.predict_proba(case["X"]), "forecast": adapter.forecast_}
    dump(f"adapter_{name}", case | {"shots": adapter.camera_.transform(SHARP[:4])})


def fine_power(images):
    """The pickles name this function, so the tests put it in ``__main__`` too."""
    bends = (np.diff(images / 1.0, order, axis) for order in (1, 2) for axis in (1, 2))
    return np.log([np.mean(x**2, axis=(1, 2)) for x in bends]).T


if __name__ == "__main__":
    SHARP, others = np.split(scenes.plates(330, 32)[..., 0], [180])
    LABELS = np.arange(180) % 3
    frames = scenes.lens_shots(others[..., None], 2.5, quality=None)[..., 0]
    dark = scenes.lens_shots(0.75 * others[..., None], 2.5, quality=None)[..., 0]
    classifier = make_pipeline(FunctionTransformer(fine_power), LinearDiscriminantAnalysis())
    frozen = FrozenEstimator(classifier.fit(SHARP, LABELS))
    for strategy in ("as_shot", "retrain"):
        save_adapter(strategy, DefocusAdapter(classifier, strategy, random_state=0), frames)
    save_adapter("restore", DefocusAdapter(frozen, "restore", random_state=0, n_steps=0), frames)
    teacher = lambda x: [x.diff(dim=2).abs(), x.diff(dim=3).abs()]  # noqa: E731
    save_adapter("tuned", DefocusAdapter(frozen, "restore", teacher, 0, n_steps=25), dark)

    plates = scenes.plates(120, 48)
    radii = 0.1 * np.abs(np.add.outer(0.8 * np.arange(48), 0.6 * np.arange(48)) - 20)
    oblique = scenes.lens_shots(plates[60:], radii, quality=None)
    save("twin", calibrate(oblique, plates[:60], random_state=0), plates[:3] / np.float32(1))

    china = load_sample_image("china.jpg")[None, 200:240, 200:250]
    drawn = {"exposure": (0.7, 0.9), "gamma": (1, 1.2), "black_level": (0, 0.05)}
    drawn |= {"noise_std": (0.01, 0.02), "noise_grain": (0.5, 1), "sharpening": (0.2, 0.6)}
    fixed = {"srgb": True, "noise_correlation": 0.5, "random_state": 0}
    blur = TiltedDefocus(radius=(2, 4), softness=(0, 0.3), **drawn, **fixed)
    save("blur_drawn", blur.fit(china), china)
    blur = TiltedDefocus((0.05, 0.1), (3, 9), boundary="full", photons=500, random_state=0)
    save("blur_full", blur.fit(china), china)

    sharp = load_sample_image("china.jpg")[None, 190:318, 140:268, 1]
    shot = TiltedDefocus(radius=4, softness=0.02, srgb=True).fit_transform(sharp).astype("u1")
    save("per_image", DefocusRemover(per_image=True, weights="faithful").fit(shot), shot)
    jpegs = scenes.lens_shots(scenes.crops(12, 40), 3.0, quality=90)
    save("blind_jpeg", DefocusRemover(weights="faithful").fit(jpegs), jpegs)
