"""Checking a remover's parameters, and filling them in from a trained prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.scale import Scale
from .._estimation.geometry import Unknowns
from .._estimation.problem import Problem
from .._estimation.storage import has_blocks
from .._methods import METHODS, Prior
from .._networks.refiner import Refiner
from .._networks.restorer import WEIGHTS
from .._operators import BOUNDARIES
from .._optics.camera import Camera
from .._optics.parameters import camera_from

#: The parameters of `DefocusRemover`, by name.
Params = Mapping[str, Any]
MAX_ALPHA = 1e12


def check(params: Params) -> None:
    """Refuse values that are wrong whatever the images are."""
    checks.option("boundary", params["boundary"], BOUNDARIES)
    checks.option("method", params["method"], ("auto", *METHODS))
    checks.option("weights", params["weights"], WEIGHTS)
    if not checks.is_auto(params["srgb"]):
        checks.flag("srgb", params["srgb"], also="auto")
    if params["n_iter"] is not None:
        checks.integer("n_iter", params["n_iter"], 1)
    checks.number("step", params["step"], above=0, also=("auto",))
    checks.number("alpha", params["alpha"], above=0)
    if params["alpha"] > MAX_ALPHA:
        raise ValueError(
            f"alpha is {params['alpha']:g}, and the limit is {MAX_ALPHA:g}, where nothing is left "
            "of an image. Useful values lie between 0.1 and 10."
        )
    checks.fraction("threshold", params["threshold"], also=(None,))
    checks.fraction("noise_std", params["noise_std"], also=("auto",))
    if not isinstance(params["prior"], Prior | None):
        raise TypeError(
            f"prior must come from learn_prior, or be None, got {type(params['prior']).__name__}."
        )


def refiner_in(params: Params) -> Refiner | None:
    return params["prior"].refiner if isinstance(params["prior"], Prior) else None


def completed(params: Params, scale: Scale) -> Params:
    """Return the parameters, with a trained prior's in place of those left at their defaults."""
    optics, prior, refiner = dict(params), params["prior"], refiner_in(params)
    if params["angle"] is None:
        optics["angle"] = "auto" if _is_tilt_open(params) else 0.0
    if not checks.is_auto(params["srgb"]):
        optics["srgb"] = bool(params["srgb"])
    elif prior is not None:
        optics["srgb"] = prior.srgb
    elif scale.signed:  # light cannot be counted from values that have been standardised
        optics["srgb"] = False
    if refiner is None:
        return optics
    trained = refiner.camera
    optics["srgb"] = optics["srgb"] or prior.srgb
    if checks.is_auto(params["softness"]) and not params["aberrations"]:
        optics["softness"] = trained.softness
    if params["psf_size"] is None and trained.softness is None:
        optics["psf_size"] = trained.psf_size
    if params["aberrations"] is None:
        optics["aberrations"] = dict(trained.aberrations)
    if params["boundary"] == "unknown" and refiner.boundary == "full":
        optics["boundary"] = "full"
    # A given d or n0 counts in the zones that were given with it.
    default_zones = params["depth_map"] is None and params["angle"] in (None, 0)
    if default_zones and params["dof"] == 1 and _is_tilt_open(params):
        optics |= {"angle": trained.angle, "dof": trained.dof, "depth_map": trained.depth_map}
    return optics


def _is_tilt_open(params: Params) -> bool:
    return checks.is_auto(params["d"]) and checks.is_auto(params["n0"])


def problem_of(params: Params, planes: np.ndarray, scale: Scale, maps: bool) -> Problem:
    """Return what is to be found in (n, channels, rows, cols) planes.

    With ``maps``, one image's blur may be a map of radii, unless the parameters rule that out.
    """
    optics = completed(params, scale)
    camera = known_camera(optics, planes.shape[2:])
    check_prior(optics, camera, planes.shape[1])
    d, n0, angle = (
        params["radius"] is None and checks.is_auto(optics[name]) for name in ("d", "n0", "angle")
    )
    angle &= camera.depth_map is None
    lens = _allows_lens(params, optics)
    softness = lens and checks.is_auto(optics["softness"])
    srgb = checks.is_auto(optics["srgb"]) and (softness or camera.softness is not None)
    # Only the network can bear the errors of a map without ringing.
    method = METHODS.get(params["method"])
    maps &= d and n0 and angle and (softness or camera.softness is not None)
    maps &= not (method and method.needs_calibration) and params["n_iter"] is None
    # Without a blur there is no focus, direction or PSF to find.
    unknowns = Unknowns(d, n0, angle, softness, srgb, maps) if d or camera.d else Unknowns()
    return Problem(
        camera=camera,
        unknowns=unknowns,
        boundary=optics["boundary"],
        srgb=optics["srgb"] is True,
        prior=params["prior"],
        noise=noise_range(params, planes, scale),
        compressed=lens and has_blocks(planes),
    )


def _allows_lens(params: Params, optics: Params) -> bool:
    """Return whether the PSF may be an everyday camera's. ``optics`` are `completed`."""
    if not checks.is_auto(optics["softness"]):
        return optics["softness"] is not None
    method = METHODS.get(params["method"])
    return not (
        (method is not None and method.needs_papers_psf)
        or optics["psf_size"] is not None
        or optics["boundary"] in ("zero", "full")
        or bool(optics["aberrations"] or refiner_in(params))
    )


def known_camera(params: Params, frame: tuple[int, int]) -> Camera:
    """Return what the parameters say of the blur in images of this size."""
    height, width = frame
    if params["boundary"] == "full":
        if params["psf_size"] is None:
            raise ValueError(
                "boundary='full' needs psf_size, to tell the object's size from the image's. "
                "Pass the psf_size_ of the blur."
            )
        margin = checks.integer("psf_size", params["psf_size"], 1) - 1
        if margin >= min(height, width):
            raise ValueError(
                f"With boundary='full' the images are psf_size - 1 = {margin} larger than the "
                f"object, but they are only {height} x {width}. Check psf_size and boundary."
            )
        height, width = height - margin, width - margin
    angle = {"angle": 0.0} if params["angle"] is None else {}
    camera = camera_from((height, width), {**params, **angle}, auto=("auto",))
    camera.settled()  # refuses a blur beyond the limits before any work
    method = METHODS.get(params["method"])
    if method and (objection := method.objection(camera, params["boundary"])):
        raise ValueError(f"method={method.name!r} {objection}")
    return camera


def check_prior(params: Params, camera: Camera, channels: int) -> None:
    if (prior := params["prior"]) is None:
        return
    learned, given = (*prior.shape, len(prior.colours)), (*camera.shape, channels)
    if learned != given or prior.srgb != params["srgb"]:
        raise ValueError(
            f"prior was learned on images of (height, width, channels) = {learned} with "
            f"srgb={prior.srgb}, but these are {given} with srgb={params['srgb']}. Call "
            "learn_prior on sharp images like them."
        )


def noise_range(params: Params, planes: np.ndarray, scale: Scale) -> tuple[float, float]:
    """Return the least and the greatest noise that calibration may find."""
    floor = scale.quantisation_noise(planes)
    if checks.is_auto(params["noise_std"]):
        return floor, 1.0
    given = max(float(params["noise_std"]), floor)
    return given, given
