"""The patch classifier's examples: patches of each size from grey shots whose blur is known."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from skndr._calibration.patch_classifier import network as patch_classifier
from skndr._calibration.patch_classifier.network import Spot
from skndr._camera.optics import tone_curve

from .camera import APERTURE_GRID, Lens, Sensor
from .restorer_examples import lit, ramp
from .scenes import SIDE, Studio, log_uniform
from .subjects import SUBJECTS, bars

#: The sides of the shots. A small one is cheap enough for the many radii of a steep tilt.
LARGE, SMALL = 96, 48
#: The scene wraps around at a shot's edge, so patches keep this far from it.
MARGIN = 5
#: The shares of the shots that are in focus, and that lie beyond the last class.
SHARP_SHARE, BEYOND_SHARE = 0.14, 0.06
#: A further share has the radii that users meet most, and at which the spots look most alike.
COMMON_SHARE, COMMON_RADII = 0.25, (1.8, 7.0)
#: The share of the shots that a simulator makes. It has an exact PSF and plain noise.
SIMULATED_SHARE = 0.58
#: Among those, the sensor says nothing of the spot. If it did, each patch would count it anew.
SPOT_SHARES = {
    Spot.HARD: 0.22,
    Spot.MILD: 0.07,
    Spot.SOFT: 0.09,
    Spot.GAUSSIAN: 0.14,
    Spot.DIFFRACTION: 0.26,
    Spot.ENLARGED: 0.17,
    Spot.SHAKEN: 0.05,
}
#: A real camera's pixels are too coarse to show diffraction, and an enlargement is no longer real.
SIMULATED_ONLY = Spot.DIFFRACTION, Spot.ENLARGED
SOFTNESSES = {
    Spot.HARD: (0, 0.04),
    Spot.MILD: (0.04, 0.15),
    Spot.SOFT: (0.15, 0.45),
    Spot.GAUSSIAN: (0.45, 1),
}
#: The shares of the soft lenses that have a bright core in a halo.
CORED_SHARES = {Spot.SOFT: 0.6, Spot.GAUSSIAN: 0.75}
#: The paper cuts its PSFs to this side, which hides any radius beyond about the second.
CUT_SIZE, CUT_RADIUS = 9, 5.0
FILTERS = Image.Resampling.BILINEAR, Image.Resampling.BICUBIC, Image.Resampling.LANCZOS


@dataclass(frozen=True)
class Scene:
    #: (SIDE, SIDE), in linear light.
    light: np.ndarray
    #: Whether a view of it may be reduced, as a thumbnail is.
    reducible: bool = True


@dataclass(frozen=True)
class BlurredScene:
    stored: np.ndarray
    #: At each pixel, with a sign that flips at the focus.
    radii: np.ndarray
    spot: Spot
    #: Whether a tone curve followed the blur.
    in_light: bool


def radius_prior() -> np.ndarray:
    """Return about the share of the examples in each class."""
    shares = np.full(
        patch_classifier.CLASSES,
        (1 - SHARP_SHARE - BEYOND_SHARE - COMMON_SHARE) / (patch_classifier.CLASSES - 1),
    )
    shares[[0, -1]] = shares[0] / 2 + np.array([SHARP_SHARE, BEYOND_SHARE])
    low, high = patch_classifier.class_position(np.array(COMMON_RADII))
    common = np.diff(np.clip(np.arange(patch_classifier.CLASSES + 1) - 0.5, low, high))
    return shares + COMMON_SHARE * common / common.sum()


def grey_scene(studio: Studio, rng: np.random.Generator) -> Scene:
    kind, turns = rng.random(), int(rng.integers(4))
    if kind < 0.13:  # nobody stores a barcode with bars that are finer than a pixel
        return Scene(np.rot90(bars(rng), turns).copy(), reducible=False)
    if kind < 0.42:
        light = SUBJECTS[rng.integers(len(SUBJECTS))](rng)
    elif kind < 0.66 and studio.photographs:
        light = studio.photograph(rng).mean(axis=0)
    else:
        light = studio.scene(rng).mean(axis=0)
    return Scene(np.rot90(light, turns).copy())


def shoot(scene: Scene, side: int, rng: np.random.Generator) -> BlurredScene:
    simulated, spot = rng.random() < SIMULATED_SHARE, _spot(rng)
    while spot in SIMULATED_ONLY and not simulated:
        spot = _spot(rng)
    radius, radii = _radius(rng), np.zeros((side, side), np.float32)
    sensor = _plain_sensor(rng) if simulated else _sensor(rng)
    lens, stretch = _lens(spot, simulated, rng), 1.0
    if not simulated and rng.random() < CORED_SHARES.get(spot, 0):
        lens, stretch = _cored(lens, rng)
    light = _view(scene, side, rng)
    if sensor.gamma == 1 and rng.random() < 0.7:
        light = tone_curve.encode(light.clip(0, 1))
    light = lens.focused(light if simulated else lit(light, rng))
    if spot is Spot.ENLARGED:
        stored = _enlarged(light, max(radius, 1), sensor, rng)
    else:
        if radius and spot is not Spot.SHAKEN and rng.random() < (0.5 if side == SMALL else 0.25):
            steepest = 0.08 if side == LARGE else 0.9 if spot is Spot.DIFFRACTION else 0.3
            radii = ramp(rng, steepest, side).clip(-radius - 12, 12)
        stored = sensor.record(lens.defocused(light, stretch * np.abs(radius + radii)), rng)
    largest = CUT_RADIUS if lens.cut else math.inf
    in_light = sensor.gamma is None or sensor.gamma > 1.6
    return BlurredScene(stored[0], (radius + radii).clip(-largest, largest), spot, in_light)


def patches(shots: list[BlurredScene], side: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return the input for one patch of each shot, and (n, 3): its radius, spot and tone curve."""
    corners = np.array([rng.integers(MARGIN, len(x.stored) - MARGIN - side + 1, 2) for x in shots])
    cuts = np.array(
        [x.stored[r : r + side, c : c + side] for x, (r, c) in zip(shots, corners, strict=True)]
    )
    places = patch_classifier.points(
        corners + patch_classifier.detail_centres(cuts, patch_classifier.TAPER), np.array(side)
    )
    places = places.clip(0, np.array([len(x.stored) - 1 for x in shots])).transpose(2, 0, 1)
    radii = [np.sqrt(np.mean(x.radii[tuple(at)] ** 2)) for x, at in zip(shots, places, strict=True)]
    labels = np.c_[
        patch_classifier.class_position(np.array(radii)), [(x.spot, x.in_light) for x in shots]
    ]
    cuts = cuts[:, :: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
    return [patch_classifier.features(cuts.astype(np.float32)), labels.astype(np.float32)]


def _spot(rng: np.random.Generator) -> Spot:
    return Spot(rng.choice(len(Spot), p=list(SPOT_SHARES.values())))


def _radius(rng: np.random.Generator) -> float:
    kind = rng.random()
    if kind < SHARP_SHARE:
        return 0.0
    if kind < SHARP_SHARE + BEYOND_SHARE:
        return log_uniform(rng, patch_classifier.MAX_RADIUS, 28)
    if kind < SHARP_SHARE + BEYOND_SHARE + COMMON_SHARE:
        return _radius_between(*COMMON_RADII, rng)
    return _radius_between(0, patch_classifier.MAX_RADIUS, rng)


def _radius_between(low: float, high: float, rng: np.random.Generator) -> float:
    """Draw evenly from the classes."""
    return patch_classifier.KNEE * math.sinh(
        rng.uniform(*np.arcsinh(np.array([low, high]) / patch_classifier.KNEE))
    )


def _view(scene: Scene, side: int, rng: np.random.Generator) -> np.ndarray:
    extent = log_uniform(rng, side, SIDE) if scene.reducible and rng.random() < 0.6 else side
    left, top = rng.integers(0, int(SIDE - extent) + 1, 2)
    how = (Image.Resampling.BOX, *FILTERS)[rng.integers(4)]
    view = Image.fromarray(scene.light).resize(
        (side, side), how, (left, top, left + extent, top + extent)
    )
    return np.asarray(view).clip(0)[None]


def _lens(spot: Spot, simulated: bool, rng: np.random.Generator) -> Lens:
    lens = Lens.random(rng)
    while lens.aperture is None:
        lens = Lens.random(rng)
    focus_blur = 0.0 if simulated and rng.random() >= 0.3 else lens.focus_blur
    if spot is Spot.DIFFRACTION:
        return Lens(None, 0.0, focus_blur, 0.0, CUT_SIZE if rng.random() < 0.15 else None)
    if spot is Spot.SHAKEN:
        return Lens(_streak(rng), rng.uniform(0, 0.03), focus_blur, 0.0)
    softness = rng.uniform(*SOFTNESSES.get(spot, (0, 0)))
    aperture = Lens.round(softness).aperture if simulated else lens.aperture
    return Lens(aperture, softness, focus_blur, 0.0)


def _cored(lens: Lens, rng: np.random.Generator) -> tuple[Lens, float]:
    """Return a lens with spherical aberration, and its halo's radius over that of a like disc."""
    assert lens.aperture is not None
    squares = APERTURE_GRID[:, None] ** 2 + APERTURE_GRID**2
    if rng.random() < 0.5:
        core = np.exp(-squares / (2 * rng.uniform(0.03, 0.16) ** 2))
        share = rng.uniform(0.1, 0.45)
        light = (1 - share) * lens.aperture + share * core / core.sum()
    else:
        light = lens.aperture / (squares + rng.uniform(0.04, 0.2) ** 2) ** rng.uniform(0.3, 0.8)
    light = light / light.sum()
    cored = replace(
        lens, aperture=light, softness=rng.uniform(0, 0.01), focus_blur=rng.uniform(0, 0.4)
    )
    return cored, math.sqrt(0.5 / np.sum(light * squares))


def _streak(rng: np.random.Generator) -> np.ndarray:
    """Return a path, straight or bent, that spreads light as far as the unit disc does."""
    angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else np.pi / 2 * rng.integers(2)
    rows, cols, step = APERTURE_GRID[:, None], APERTURE_GRID, APERTURE_GRID[1] - APERTURE_GRID[0]
    along = rows * math.cos(angle) + cols * math.sin(angle)
    across = cols * math.cos(angle) - rows * math.sin(angle)
    bend = rng.normal(0, 0.2)
    if rng.integers(2) == 1:
        across = across - bend * (along**2 - 0.5)
    path = np.where(np.abs(along) <= 1.2, np.maximum(0, 1 - np.abs(across) / step), 0)
    return path / path.sum()


def _sensor(rng: np.random.Generator) -> Sensor:
    sensor = Sensor.random(rng)
    if rng.random() < 0.55:  # a phone sharpens a soft lens until it looks crisp
        quality, limited = int(rng.uniform(60, 99)), rng.random() < 0.65
        sensor = replace(
            sensor,
            contrast=rng.uniform(0.2, 1),
            black=-rng.uniform(0, 0.2),
            sharpening=log_uniform(rng, 1.5, 8) if limited else log_uniform(rng, 0.7, 3),
            halo_limit=log_uniform(rng, 0.02, 0.12) if limited else None,
            sharpening_width=log_uniform(rng, 0.55, 1.5),
            rounds=True,
            jpeg_quality=quality if rng.random() < 0.8 else None,
        )
    return sensor


def _plain_sensor(rng: np.random.Generator) -> Sensor:
    noisy = rng.random() < 0.72
    return Sensor(
        noise=log_uniform(rng, 0.001, 0.012 if rng.random() < 0.75 else 0.06) if noisy else 1e-5,
        noise_width=0.0,
        flat_share=1.0,
        blotches=0.0,
        photon_share=float(rng.random() < 0.25),
        gamma=None if rng.random() < 0.45 else 1.0,
        contrast=0.0,
        black=0.0,
        sharpening=0.0,
        sharpening_width=1.0,
        rounds=rng.random() < 0.8,
        jpeg_quality=int(rng.triangular(50, 90, 99)) if rng.random() < 0.45 else None,
    )


def _enlarged(
    light: np.ndarray, factor: float, sensor: Sensor, rng: np.random.Generator
) -> np.ndarray:
    """Record a smaller picture, enlarge it, and store it again."""
    side = light.shape[-1]
    count = math.ceil(side / factor) + 4
    if count <= side and rng.random() < 0.5:
        light = light[:, :count, :count]
    else:
        small = Image.fromarray(light[0]).resize((count, count), FILTERS[rng.integers(3)])
        light = np.asarray(small)[None]
    light = np.pad(light, [(0, 0), (0, count % 2), (0, count % 2)], "edge")  # FFTs want it even
    first = replace(_sensor(rng), gamma=sensor.gamma)
    small = Image.fromarray(first.record(light, rng)[0].astype(np.float32))
    left, top = rng.uniform(1, 3, 2)
    box = left, top, left + side / factor, top + side / factor
    large = np.asarray(small.resize((side, side), FILTERS[rng.integers(3)], box))
    return replace(sensor, gamma=1.0).record(large[None], rng)
