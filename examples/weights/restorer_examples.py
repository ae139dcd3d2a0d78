"""Training examples for the restorer: a scene, lit, seen by a random camera."""

import math
from dataclasses import replace

import numpy as np

from skndr._restoration.network import restorer
from skndr._restoration.network.wiener_bank import SUPPORT, WienerBank

from .camera import Lens, Sensor, gaussian
from .scenes import fractal, log_uniform

#: The side of the simulated shots. Their edges wrap around, so examples keep only the middle.
SHOT = 128
RESTORER_SIDE = 104
#: The radii that the restorer is told. They are few, so that their filters stay cached.
TOLD_RADII = restorer.MAX_RADIUS * np.linspace(0.02, 1.02, 44) ** 1.25


def restorer_example(
    scenes: list[np.ndarray], rng: np.random.Generator, contrast: float = restorer.FAITHFUL.contrast
) -> tuple[np.ndarray, ...]:
    """Return the input for one patch, and the correction that it calls for."""
    anchor, coloured = float(rng.choice(TOLD_RADII)), rng.random() < 0.55
    # All faults at once leave nothing to recover, and so nothing to learn: most cameras have few.
    lens, sensor = Lens.random(rng), Sensor.random(rng)
    if rng.random() < 0.65:
        lens = replace(lens, softness=lens.softness * rng.uniform(0, 0.6))
        sensor = replace(
            sensor,
            noise=sensor.noise * log_uniform(rng, 0.2, 1),
            gamma=sensor.gamma if rng.random() < 0.5 else None,
            jpeg_quality=sensor.jpeg_quality and (sensor.jpeg_quality + 99) // 2,
        )
    # Mostly it is a simulation or a scientific camera that shows the model's own PSF.
    exact = lens.aperture is None and rng.random() < 0.8
    if exact:
        sensor = replace(sensor, gamma=None, contrast=0.0, black=0.0, sharpening=0.0)
    told = np.full((SHOT, SHOT), anchor)
    if rng.random() < 0.1:
        told = np.abs(told + ramp(rng, 0.03, SHOT))
    light, sharp = _views(scenes, rng, lens, told, coloured, exact)
    shot, target = sensor.record(light, rng), sensor.ideal(sharp)
    # Where nothing is blurred, nothing should change: not even the grain.
    target += np.exp(-((told / 1.2) ** 2)) * (shot - sensor.ideal(light))

    margin = (SHOT - RESTORER_SIDE) // 2
    padded = np.pad(shot, [(0, 0), *[(SUPPORT - margin,) * 2] * 2], "wrap")
    inset = np.full((RESTORER_SIDE, RESTORER_SIDE), float(SUPPORT))
    if rng.random() < 0.15:  # at the frame's edge
        padded = np.pad(padded[:, SUPPORT:], [(0, 0), (SUPPORT, 0), (0, 0)], "symmetric")
        inset[:] = np.arange(RESTORER_SIDE)[:, None]
    bank = WienerBank(anchor, diffraction=lens.aperture is None)
    [inputs] = restorer.features(padded[None], _middle(told, RESTORER_SIDE), inset, bank, contrast)
    change = np.broadcast_to(_middle(target - shot, RESTORER_SIDE), (3, *inset.shape))
    return inputs, restorer.SCALE * np.tensordot(restorer.OPPONENTS, change, 1)


def _views(
    scenes: list[np.ndarray],
    rng: np.random.Generator,
    lens: Lens,
    told: np.ndarray,
    coloured: bool,
    exact: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the light that reaches the sensor, and the light that a restoration should show."""
    spread = 0.01 if exact else rng.choice([0.02, 0.06, 0.14], p=[0.55, 0.33, 0.12])
    radii = told * math.exp(rng.normal(0, spread)) + rng.normal(0, 2 * spread)
    if lens.softness < 0.4:  # a spectrum's rings show only the hard part of a soft spot
        radii /= (1 - lens.softness) ** rng.uniform(0, 0.5)
    sharp = lens.focused(_lit(scenes, rng, coloured))
    light = lens.defocused(sharp, np.abs(radii))
    # The finest detail is beyond any method, and asking for it would only teach guessing.
    expected = float(told.mean())
    sharp = gaussian(sharp, 0.055 * expected)
    if exact or rng.random() > 0.15:
        return light, sharp

    # The target for a thing off the plane is its blur less the one that the restorer is told of.
    # If its own blur is the smaller, it is to stay as it is.
    radius = expected * rng.uniform(0, 0.55)
    if rng.random() < 0.35:
        radius = min((expected + 1) * rng.uniform(1.5, 3), 28)
    remaining = radius if radius < expected else math.sqrt(radius**2 - expected**2)
    outline = 20 * (fractal(rng, 5, side=SHOT) + rng.normal(0, 0.5))
    mask = outline.clip(0, 1)[None] if rng.random() < 0.65 else np.ones_like(outline)[None]
    thing = lens.focused(_lit(scenes, rng, coloured)) * mask
    return (
        light * (1 - lens.defocused(mask, radius)) + lens.defocused(thing, radius),
        sharp * (1 - lens.defocused(mask, remaining)) + lens.defocused(thing, remaining),
    )


def _lit(scenes: list[np.ndarray], rng: np.random.Generator, coloured: bool) -> np.ndarray:
    """Return part of one of the scenes, `lit`."""
    scene = scenes[rng.integers(len(scenes))]
    top, left = rng.integers(scene.shape[-1] - SHOT + 1, size=2)
    light = scene[:, top : top + SHOT, left : left + SHOT]
    if not coloured:
        light = light.mean(axis=0, keepdims=True)
    elif rng.random() < 0.2:  # two strong colours, whose edges may hardly show in the luminance
        grey, (first, second) = light.mean(axis=0), rng.random((2, 3, 1, 1), np.float32) ** 2
        light = first + (second - first) * grey / max(grey.max(), 0.05)
    return lit(light, rng)


def lit(light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a scene under uneven light, which may take it far above white."""
    side = light.shape[-1]
    exposures = [(0.45, 1.05), (0.06, 0.45), (1.05, 2.5)]
    light = light * log_uniform(rng, *exposures[rng.choice(3, p=[0.68, 0.2, 0.12])])
    light *= np.exp(ramp(rng, 0.004, side))
    if rng.random() < 0.12:  # a shadow with a penumbra
        shadow = (fractal(rng, 5, side=side) > rng.normal()).astype(np.float32)
        light *= 1 - rng.uniform(0.2, 0.8) * gaussian(shadow, log_uniform(rng, 1.5, 14))
    if rng.random() < 0.1:  # glints
        field = fractal(rng, rng.uniform(2, 4), log_uniform(rng, 1, 4), side)
        glints = field > np.quantile(field, 1 - log_uniform(rng, 0.0005, 0.02))
        light += glints * np.float32(log_uniform(rng, 1, 15))
    return light


def ramp(rng: np.random.Generator, steepest: float, side: int) -> np.ndarray:
    """Return a ramp in any direction that is 0 in the middle."""
    angle, steps = rng.uniform(0, 2 * np.pi), np.arange(side, dtype=np.float32) - side / 2
    return rng.uniform(0, steepest) * (steps[:, None] * math.cos(angle) + steps * math.sin(angle))


def _middle(planes: np.ndarray, side: int) -> np.ndarray:
    start = (SHOT - side) // 2
    return planes[..., start : start + side, start : start + side]
