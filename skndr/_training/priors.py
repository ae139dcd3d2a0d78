"""Learning a prior from the user's sharp images. PyTorch is imported only to train."""

import math
from dataclasses import replace

import numpy as np

from .._arrays.channels import converted
from .._arrays.images import Images
from .._camera.effects import Delivery, View
from .._camera.model import Camera
from .._camera.optics import tone_curve
from .._camera.rectification import is_rectifiable
from .._restoration import Prior, measure_prior
from .._restoration.network.restorer import MAX_RADIUS
from .budget import Training, missing_extra

#: What a refiner can be trained on: the fewest images, the shortest side and the most pixels.
MIN_IMAGES, MIN_SIDE, MAX_PIXELS = 100, 8, 384 * 384
#: The most by which a range may change the radius, as a share of the largest.
WIDEST_DRAW = 0.49


def trained_prior(
    images: Images, labels: np.ndarray | None, camera: Camera, training: Training
) -> Prior:
    """Return the images' statistics, with a refiner if one helps."""
    if missing := missing_extra():
        raise ImportError(missing)
    from .isolation import isolated
    from .refining import train_refiner

    _check_ranges(camera)
    seen = images
    if view := camera.find(View):
        # Where the shots moved at random, no target would match them.
        view = view.held_still()
        camera, sample = camera.with_effects([view]), images.sample()
        seen = Images.of_planes(view.apply(sample.read(), ()))
    if (delivery := camera.find(Delivery)) and delivery.frame_channels:
        seen = Images.of_planes(converted(seen.sample().read(), delivery.frame_channels))
    prior = statistics(seen, camera.srgb)
    with isolated(training.seed):
        refiner, report = train_refiner(images, labels, camera, prior, training)
    if training.verbose:
        print(report)
    return replace(prior, refiner=refiner)


def statistics(images: Images, srgb: bool) -> Prior:
    planes = images.sample(20_000, 2**26).read(np.float32)
    if not np.ptp(planes, axis=(2, 3)).any():
        raise ValueError(
            "X_sharp is blank, so it has no statistics. Give sharp images with detail."
        )
    return measure_prior(tone_curve.decode(planes) if srgb else planes, srgb)


def _check_ranges(camera: Camera) -> None:
    """Refuse ranges whose ends lie so far from their middle that no one remover suits them."""
    blur = camera.blur
    places = np.meshgrid(*(np.linspace(0, n - 1, 5).astype(int) for n in blur.frame), indexing="ij")
    middle = blur.optics.radius(*places)
    for name, ends in blur.ranges.items():
        radii = (blur.at({name: end}).optics.radius(*places) for end in ends)
        if any(np.abs(x - middle).max() > WIDEST_DRAW * middle.max() for x in radii):
            raise ValueError(
                f"blur draws {name} at random from so wide a range that no one remover suits it, "
                "and a refiner is trained for one blur. Narrow the range, or use "
                "DefocusRemover(per_image=True), which needs no prior."
            )


def training_obstacle(images: Images, camera: Camera) -> str | None:
    """Return why no refiner can be trained on these images, if so."""
    n, _, height, width = images.shape
    if n < MIN_IMAGES or min(height, width) < MIN_SIDE or height * width > MAX_PIXELS:
        return (
            f"There are {n} images of {height} x {width}. Training on a blur takes at least "
            f"{MIN_IMAGES}, of at least {MIN_SIDE} pixels a side and at most {MAX_PIXELS:,} in all."
        )
    is_moved = is_rectifiable(camera, tone=False) or camera.find(Delivery)
    optics, is_picture = camera.blur.widest, images.shape[1] in (1, 3)
    is_lens = optics.softness is not None and camera.blur.boundary in ("edge", "reflect")
    is_small = optics.radius_range()[1] <= MAX_RADIUS and math.prod(optics.shape) <= MAX_PIXELS
    if is_moved and not (is_lens and is_picture and is_small):
        return (
            "Behind another view, light or format, only a lens's grey or RGB frames can be tuned "
            f"for, of at most {MAX_PIXELS:,} pixels and with a radius of at most {MAX_RADIUS:g}."
        )
    if images.scale.signed:
        return (
            "The images have negative values, like standardised data. A camera can be simulated "
            "only on images as they were before standardising."
        )
    return None
