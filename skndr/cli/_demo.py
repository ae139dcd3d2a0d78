"""``skndr demo``: a photograph and a classifier, from data that scikit-learn ships."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits, load_sample_image
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from .._blur import TiltedDefocus
from .._remover import DefocusRemover
from ._comparison import side_by_side
from ._paths import numbered
from ._saving import save

CREDIT = "Photograph: danielbuechele on Flickr, CC BY 2.0; cropped, blurred and restored."


def demo(options: Namespace) -> int:
    _photograph()
    _digits()
    return 0


def _photograph() -> None:
    print(
        "Blurring a photograph, then restoring it blind (the first run also compiles)...",
        flush=True,
    )
    sharp = load_sample_image("china.jpg")[None, 20:, :520]
    camera = TiltedDefocus(d=0.012, n0=370, noise_std=0.001, random_state=0)
    blurred = camera.fit_transform(sharp).round().clip(0, 255).astype(np.uint8)
    remover = DefocusRemover()
    restored = remover.fit_transform(blurred)
    print(f"  true       d = {camera.d_:.4f}, n0 = {camera.n0_:.0f}")
    print(f"  estimated  d = {remover.d_:.4f}, n0 = {remover.n0_:.0f}")
    panels = {}
    for name, images in {"Before: blurred": blurred, "After: restored": restored}.items():
        psnr = 10 * np.log10(255**2 / np.mean((images - sharp.astype(float)) ** 2))
        panels[f"{name} ({psnr:.1f} dB)"] = images[0]
    path = Path("skndr-demo.png")
    path = numbered(path, Path.exists) if path.exists() else path
    save({path: side_by_side(panels, 255, CREDIT)}, overwrite=False)
    print(f"  wrote {path}")


def _digits() -> None:
    train, test, train_labels, test_labels = train_test_split(
        *load_digits(return_X_y=True), random_state=0
    )
    classifier = SVC(gamma=0.001).fit(train, train_labels)
    blur = TiltedDefocus(0.3, 1, image_shape=(8, 8), data_range=16, noise_std=0.002, random_state=0)
    remover = DefocusRemover(0.3, 1, image_shape=(8, 8), data_range=16)
    pipeline = make_pipeline(remover, FrozenEstimator(classifier))
    pipeline.fit(blur.fit_transform(train), train_labels)
    print("Accuracy on handwritten digits, of a classifier trained on sharp ones:")
    print(f"  sharp     {classifier.score(test, test_labels):.1%}")
    print(f"  blurred   {classifier.score(blur.transform(test), test_labels):.1%}")
    print(f"  restored  {pipeline.score(blur.transform(test), test_labels):.1%}")
