"""``skndr demo``: a classifier behind a real lens, and a photograph, all offline."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_image
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .._adapter import DefocusAdapter
from .._blur import TiltedDefocus
from .._remover import DefocusRemover
from .._saving.files import save
from ..datasets import _tools
from ._comparison import as_png, side_by_side
from ._paths import numbered

CREDIT = "Photograph: danielbuechele on Flickr, CC BY 2.0; cropped, blurred and restored."
#: The frames that calibrate. The others are scored.
CALIBRATION_FRAMES = 100
#: The classes that the picture shows, as its rows and columns.
SHOWN = np.arange(0, 40, 2).reshape(4, 5)


def demo(options: Namespace) -> int:
    picture, path = as_png(_classifier(), _photograph()), Path("skndr-demo.png")
    path = numbered(path, Path.exists) if path.exists() else path
    save({path: picture}, overwrite=False)
    print(f"Wrote {path}")
    return 0


def _classifier() -> Image.Image:
    print(
        "Moving a classifier to a real lens that is out of focus (the first run also compiles)...",
        flush=True,
    )
    tools = _tools.load_tools()
    unlabelled, frames = np.split(tools.frames, [CALIBRATION_FRAMES])
    labels = tools.frame_target[CALIBRATION_FRAMES:]
    classifier = make_pipeline(FunctionTransformer(_spectra), LinearDiscriminantAnalysis())
    model = DefocusAdapter(classifier, random_state=0)
    model.fit(tools.images, tools.target, frames=unlabelled)
    before = classifier.fit(tools.images, tools.target).score(frames, labels)
    after, twin = model.score(frames, labels), model.camera_
    assert twin is not None
    print(*str(twin).splitlines()[1:3], sep="\n")
    print(f"  as shot    {before:.1%} right (forecast {model.forecast_['as_shot']:.0%})")
    print(f"  adapted    {after:.1%} right (forecast {model.forecast_[model.strategy_]:.0%})")
    panels = {
        "Sharp training images": _mosaic(tools.images, tools.target),
        f"Real frames: {before:.0%} right, {after:.0%} once adapted": _mosaic(frames, labels),
        "The twin's shots of the training images": _mosaic(
            twin.transform(tools.images), tools.target
        ),
    }
    return side_by_side(panels, 255, f"{_tools.CREDIT}.")


def _spectra(images: np.ndarray) -> np.ndarray:
    return np.log1p(np.abs(np.fft.rfft2(images)[:, :12, :12])).reshape(len(images), -1)


def _mosaic(images: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.block([[images[np.argmax(labels == k)] for k in row] for row in SHOWN])[..., None]


def _photograph() -> Image.Image:
    print("Simulating a slanted camera, then restoring its photograph blind...", flush=True)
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
    return side_by_side(panels, 255, CREDIT)
