"""Writes the files beside it. Run it with the last commit that saves format 3, and no later one.

They are laid out as those of format 2. The classifiers' weights are left out, since they may be
trained again.
"""

from pathlib import Path

import joblib
import numpy as np
from sklearn.datasets import load_digits, load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d

from skndr import DefocusOperator, DefocusRemover, TiltedDefocus, learn_prior


def dump(name, case):
    joblib.dump(case, Path(__file__).with_name(f"{name}.joblib"), compress=("xz", 9))


def save(name, estimator, X):
    case = {"estimator": estimator.fit(X), "X": X, "result": estimator.transform(X)}
    if hasattr(estimator, "score"):
        case["score"] = estimator.score(X)
    dump(name, case)


if __name__ == "__main__":
    china, digits = load_sample_image("china.jpg"), load_digits().images / 16
    sharp, lens = china[None, 200:232, 180:212], {"softness": 0.02, "srgb": True}
    shot = TiltedDefocus(radius=2, **lens).fit_transform(sharp).round().astype(np.uint8)
    large = TiltedDefocus(radius=4, **lens).fit_transform(china[None, 200:296, 150:246, 1])

    save("blur", TiltedDefocus(radius=(1, 3), **lens, noise_std=0.01, random_state=0), sharp)
    save("lens", DefocusRemover(radius=2, **lens, weights="faithful"), shot)
    save("alpha", DefocusRemover(0.05, 8), np.insert(shot, 3, 255, axis=3))
    save("depth_map", DefocusRemover(0.05, 8, depth_map=np.hypot(*np.mgrid[:32, :32])), shot)
    save("per_image", DefocusRemover(per_image=True, weights="faithful"), large.astype(np.uint8))

    blur = TiltedDefocus(0.4, 2, noise_std=0.05, random_state=0)
    prior = learn_prior(digits[:1200], blur=blur, n_steps=40, random_state=0)
    assert prior.refiner
    save("refiner", DefocusRemover(prior=prior), blur.fit_transform(digits[-9:]).clip(0, 1))

    blur = TiltedDefocus((0.02, 0.05), 8, **lens, noise_std=0.01, jpeg_quality=85, random_state=0)
    save("blur_jpeg", blur, sharp)
    crops = extract_patches_2d(china[150:], (48, 48), max_patches=12, random_state=0)
    blur = TiltedDefocus(radius=3, **lens, jpeg_quality=90)
    save("blind_jpeg", DefocusRemover(weights="faithful"), blur.fit_transform(crops).astype("u1"))

    operator = DefocusOperator((12, 16), 0.2, 4, psf_size=7, angle=30)
    image = np.sin(np.arange(operator.shape[1]))
    dump("operator", {"operator": operator, "x": image, "result": operator @ image})
