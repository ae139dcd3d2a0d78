"""Training examples for the classifiers' restorer: whole photographs, shot by everyday cameras."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from skndr._camera.optics import tone_curve
from skndr._camera.optics.psf import RADIUS_PER_RADIAN
from skndr._camera.optics.zones import Optics
from skndr._restoration.network import restorer
from skndr._restoration.network.row_solves import RowSolves
from skndr._restoration.network.wiener_bank import WienerBank

from .camera import Lens, Sensor
from .scenes import log_uniform

#: The scene goes on this far beyond the frame. It keeps JPEG's blocks in their place.
MARGIN = 16
#: By the frame's side: the sides to which a photograph is resized first, and the largest radius.
FRAMES = {32: ((32, 110), 5.5), 64: ((64, 200), 8.0), 128: ((135, 280), restorer.MAX_RADIUS)}
FILTERS = Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.HAMMING


class Setup:
    """One blur as the restorer is told it, whose solves several shots share."""

    def __init__(self, side: int, rng: np.random.Generator) -> None:
        self.side, self.lens = side, _lens(rng)
        softness = None
        if self.lens.aperture is not None:
            guess = self.lens.softness * math.exp(rng.normal(0, 0.4))
            softness = min(guess + 0.01, 1) if rng.random() < 0.75 else 0.02
        camera = _geometry(Optics((side, side), softness=softness), FRAMES[side][1], rng)
        places = np.arange(-MARGIN, side + MARGIN)
        self.radii = np.broadcast_to(camera.radius(places[:, None], places), (len(places),) * 2)
        self.bank: RowSolves | WienerBank
        if camera.axis() is None:
            # Few distinct banks keep their filters cached.
            self.bank = WienerBank(6.0, softness is None, softness=round(softness or 0, 1) or 0.02)
            to_edge = np.minimum(np.arange(side), np.arange(side)[::-1])
            self.inset = np.minimum.outer(to_edge, to_edge)
        else:
            self.bank = RowSolves(camera)
            self.inset = self.bank.inset

    def example(
        self, photographs: Sequence[Image.Image], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the restorer's input, and the sharp frame in stored values."""
        scene, sensor = _scene(photographs, self.side, rng), _sensor(rng)
        # Benchmarks and augmentation libraries blur the stored values, where a lens blurs light.
        in_light = rng.random() < 0.62
        if in_light:
            scene = tone_curve.decode(scene)
        else:
            sensor = replace(sensor, gamma=1.0, contrast=0.0, black=0.0, photon_share=0.0)
        light = self.lens.defocused(scene, self._true_radii(rng))
        # A crop of a JPEG file has its blocks anywhere.
        shift = rng.integers(8, size=2)
        if rng.random() >= 0.2:
            shift[:] = 0
        shot = np.roll(sensor.record(np.roll(light, shift, (1, 2)), rng), -shift, (1, 2))
        shot, sharp = _frame(shot), _frame(replace(sensor, sharpening=0.0).ideal(scene))
        margin = self.bank.margin
        padded = np.pad(shot, [(0, 0), (margin, margin), (margin, margin)], "symmetric")
        taken_for_light = in_light != (rng.random() < 0.05)
        contrast = restorer.FOR_CLASSIFIERS.contrast if taken_for_light else None
        radii = _frame(self.radii)
        [inputs] = restorer.features(padded[None], radii, self.inset, self.bank, contrast)
        return inputs, np.broadcast_to(sharp, (3, self.side, self.side))

    def _true_radii(self, rng: np.random.Generator) -> np.ndarray:
        if rng.random() < 0.04:  # a photograph that is far sharper than the rest of its batch
            return self.radii * max(0, rng.uniform(-0.3, 0.7))
        spread = rng.choice([0.01, 0.035, 0.1], p=[0.62, 0.28, 0.1])
        radii = np.abs(self.radii * math.exp(rng.normal(0, spread)) + rng.normal(0, 2 * spread))
        return np.minimum(radii, MARGIN - 1)


def _geometry(camera: Optics, largest: float, rng: np.random.Generator) -> Optics:
    """Return a uniform blur or a plane."""
    radius = largest * rng.uniform(0.12, 0.95)
    if rng.random() < 0.5:
        return replace(camera, angle=rng.choice([0, 90], p=[0.8, 0.2])).with_uniform_blur(radius)
    camera = replace(camera, angle=rng.choice([0, 90, rng.uniform(0, 180)], p=[0.5, 0.15, 0.35]))
    low, high = camera.zone_range()
    focus = rng.uniform(-1.2, 0.5) if rng.random() < 0.6 else rng.uniform(0, 0.5)
    d = max(radius, 0.3 * largest) / RADIUS_PER_RADIAN / ((1 - focus) * (high - low))
    return replace(camera, d=d, n0=low + (high - low) * rng.choice([focus, 1 - focus]))


def _lens(rng: np.random.Generator) -> Lens:
    lens = Lens.random(rng)
    if lens.aperture is None or rng.random() < 0.35:
        return lens
    return Lens.round(rng.uniform(0, 0.03))


def _sensor(rng: np.random.Generator) -> Sensor:
    """Return a camera's or a data set's treatment. Most are kinder than `Sensor.random`."""
    sensor = Sensor.random(rng)
    quality = int(rng.triangular(60, 89, 99)) if rng.random() < 0.85 else None
    gamma = None if rng.random() < 0.6 else rng.uniform(1.8, 2.6)
    sensor = replace(sensor, gamma=gamma, rounds=True, jpeg_quality=quality, subsampling=2)
    if rng.random() < 0.2:
        return replace(sensor, noise=min(sensor.noise, 0.02), subsampling=None)
    return replace(
        sensor,
        noise=log_uniform(rng, 0.001, 0.012) if rng.random() < 0.6 else 0.0,
        noise_width=0.0,
        flat_share=1.0,
        blotches=0.0,
        contrast=sensor.contrast if rng.random() < 0.2 else 0.0,
        black=0.0,
        sharpening=sensor.sharpening if rng.random() < 0.22 else 0.0,
    )


def _scene(photographs: Sequence[Image.Image], side: int, rng: np.random.Generator) -> np.ndarray:
    """Return a frame and its margin, as (1 or 3, rows, cols) stored values."""
    photograph = photographs[int(rng.integers(len(photographs)))]
    scale = min(log_uniform(rng, *FRAMES[side][0]), *photograph.size) / min(photograph.size)
    size = [max(side, round(scale * length)) for length in photograph.size]
    photograph = photograph.resize((size[0], size[1]), FILTERS[int(rng.integers(len(FILTERS)))])
    pixels = np.asarray(photograph, np.float32).transpose(2, 0, 1) / 255
    top, left = (rng.integers(length - side + 1) for length in pixels.shape[1:])
    margins = [(0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)]
    scene = np.pad(pixels, margins, "symmetric")[:, top:, left:]
    scene = scene[:, : side + 2 * MARGIN, : side + 2 * MARGIN]
    if rng.random() < 0.55:  # a simulator has nothing but the frame
        scene = np.pad(_frame(scene), margins, rng.choice(["symmetric", "reflect", "edge"]))
    grey = scene.mean(axis=0, keepdims=True)
    scene = grey if rng.random() < 0.04 else grey + rng.uniform(0.75, 1.2) * (scene - grey)
    return scene.clip(0, 1) ** np.float32(log_uniform(rng, 0.8, 1.25))


def _frame(planes: np.ndarray) -> np.ndarray:
    return planes[..., MARGIN:-MARGIN, MARGIN:-MARGIN]
