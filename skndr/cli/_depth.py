"""Scenes that are not flat, which get a map of radii in place of a plane."""

from argparse import Namespace

import numpy as np
from sklearn import clone

from .._arrays import checks
from .._estimation import find_map
from .._estimation.regimes import VOTE_SIDE
from .._fitting.batch import sampled_planes
from .._fitting.per_image import LENS_SOFTNESS
from .._methods import METHODS
from .._optics.camera import Camera
from .._remover import DefocusRemover

#: The flags that say something of the geometry, or ask for what a map cannot give.
PINNING = ("d", "n0", "radius", "angle", "psf_size", "n_iter")


def map_for(
    images: np.ndarray, flat: DefocusRemover, sure: bool, options: Namespace
) -> Camera | None:
    """Return a map for one image, if it fits better than what the remover has found there.

    ``sure`` says that the remover's fit gave no warning.
    """
    method = METHODS.get(flat.method)
    if (
        options.same_camera
        or options.dof != 1
        or any(getattr(options, name, None) is not None for name in PINNING)
        or (method and method.needs_calibration)
        or not flat.srgb
        or (sure and flat.d_ and flat.softness_ is None)  # the paper's optics fit, so it is flat
        or min(images.shape[1:3]) < VOTE_SIDE
    ):
        return None
    [planes] = sampled_planes(flat._images(images))
    plane = Camera(planes.shape[1:], flat.d_, flat.n0_, angle=flat.angle_) if flat.d_ else None
    return find_map(planes, plane)


def with_map(flat: DefocusRemover, camera: Camera, images: np.ndarray) -> DefocusRemover:
    softness = LENS_SOFTNESS if flat.softness == "auto" else flat.softness
    remover = clone(flat).set_params(
        d=camera.d, n0=camera.n0, angle=0, depth_map=camera.depth_map, softness=softness
    )
    # Its doubts would be those about a blur that a user has given.
    return remover._fit(images, checks.ignore)
