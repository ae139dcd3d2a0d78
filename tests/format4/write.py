"""Writes the files beside it. Run it with the last commit that saves format 4, and no later one.

They are laid out as those of format 3.
"""

from pathlib import Path

import joblib
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d

from skndr import DefocusRemover, TiltedDefocus


def save(name, estimator, X):
    case = {"estimator": estimator.fit(X), "X": X, "result": estimator.transform(X)}
    if hasattr(estimator, "score"):
        case["score"] = estimator.score(X)
    joblib.dump(case, Path(__file__).with_name(f"{name}.joblib"), compress=("xz", 9))


if __name__ == "__main__":
    china, lens = load_sample_image("china.jpg")[..., 1], {"softness": 0.02, "srgb": True}
    sensor = {"exposure": 0.8, "noise_std": 0.01, "noise_grain": 0.7, "sharpening": 0.5}
    save("blur", TiltedDefocus(radius=2, **lens, **sensor, random_state=0), china[None, :24, :24])

    crops = extract_patches_2d(china[150:], (40, 40), max_patches=12, random_state=0)
    tilted = TiltedDefocus(0.06, 4, **lens, jpeg_quality=90).fit_transform(crops).astype("u1")
    save("blind_jpeg", DefocusRemover(weights="faithful"), tilted)

    # A plane, a uniform blur, a sharp image, and a sharp thing before a blurred background.
    sharp = china[None, 190:318, 140:268]
    plane = TiltedDefocus(0.022, 5, angle=30, **lens).fit_transform(sharp)
    uniform = TiltedDefocus(radius=4, **lens).fit_transform(sharp)
    thing = np.where(np.hypot(*np.mgrid[-64:64, -64:64]) < 36, sharp, uniform)
    shots = np.concatenate([plane, uniform, sharp, thing]).round().astype("u1")
    save("per_image", DefocusRemover(per_image=True, weights="faithful"), shots)
    save("per_image_tv", DefocusRemover(per_image=True, method="tv"), shots[:1])
