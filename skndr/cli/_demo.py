"""``skndr demo``: a classifier behind a real phone, and a photograph, all offline."""

import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_image
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, normalize
from sklearn.svm import SVC

from .._adapter import DefocusAdapter
from .._arrays.messages import SkndrWarning
from .._blur import TiltedDefocus
from .._io.disk import save
from .._remover import DefocusRemover
from ..datasets import _phones
from ._comparison import as_png, side_by_side
from ._example import write_example
from ._paths import numbered

CREDIT = "Photograph: danielbuechele on Flickr, CC BY 2.0; cropped, blurred and restored."
#: The frames that calibrate. The others are scored.
CALIBRATION_FRAMES = 100
#: The rows and columns of images that the picture shows.
SHOWN = 4, 5


def demo(options: Namespace) -> int:
    if options.example:
        write_example(options.example)
        return 0
    picture, path = as_png(_classifier(), _photograph()), Path("skndr-demo.png")
    path = numbered(path, Path.exists) if path.exists() else path
    save({path: picture}, overwrite=False)
    print(f"Wrote {path}")
    return 0


def _classifier() -> Image.Image:
    print(
        "Moving a classifier of digits to a real phone that is out of focus (the first run also "
        "compiles)...",
        flush=True,
    )
    phones = _phones.load_phones()
    unlabelled, frames = np.split(phones.frames, [CALIBRATION_FRAMES])
    labels = phones.frame_target[CALIBRATION_FRAMES:]
    classifier = make_pipeline(FunctionTransformer(_spectra), SVC(C=10))
    model = DefocusAdapter(classifier, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkndrWarning)  # the last line says what they say
        model.fit(phones.images, phones.target, frames=unlabelled)
    before = classifier.fit(phones.images, phones.target).score(frames, labels)
    after, twin = model.score(frames, labels), model.camera_
    assert twin is not None
    print(*[x for x in str(twin).splitlines() if x.split()[0] == "blur"], sep="\n")
    forecast = f"{model.forecast_[model.strategy_]:.0%}"
    if model.forecast_is_bound_:
        forecast += ", simulated only"
    print(f"  as shot    {before:.1%} right")
    print(f"  adapted    {after:.1%} right (forecast {forecast})")
    panels = {
        "Sharp training images": _mosaic(phones.images),
        f"Real frames: {before:.0%} right, {after:.0%} once adapted": _mosaic(frames),
        "The twin's shots of the training images": _mosaic(twin.transform(phones.images)),
    }
    return side_by_side(panels, 255, f"{_phones.CREDIT}.")


def _spectra(images: np.ndarray) -> np.ndarray:
    grey = images.mean(axis=3) - images.mean(axis=(1, 2, 3))[:, None, None]
    waves = np.abs(np.fft.rfft2(grey * np.outer(*[np.hanning(32)] * 2)))[:, range(-7, 8), :8]
    return normalize(waves.reshape(len(images), -1))


def _mosaic(images: np.ndarray) -> np.ndarray:
    rows = images[: SHOWN[0] * SHOWN[1]].reshape(*SHOWN, *images.shape[1:])
    return np.vstack([np.hstack(row) for row in rows]).repeat(2, axis=0).repeat(2, axis=1)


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
