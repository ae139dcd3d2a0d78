"""Checking a remover's parameters, and filling them in from a trained prior."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import checks
from ..._arrays.formats import Format
from ..._arrays.messages import InputWarning, Warn
from ..._arrays.scale import Scale
from ..._camera.operators import BOUNDARIES
from ..._camera.optics.parameters import optics_from
from ..._camera.optics.zones import Optics
from ..._restoration import METHODS, Prior
from ..._restoration.network.refiner import Refiner
from ..._restoration.network.restorer import WEIGHTS
from ..geometry import Unknowns
from ..problem import Problem
from ..storage import has_blocks

#: The parameters of `DefocusRemover`, by name.
Params = Mapping[str, Any]
DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["d", "n0", "softness", "srgb", "method", "step", "noise_std"], "auto"),
    **dict.fromkeys(["radius", "angle", "psf_size", "depth_map", "aberrations"]),
    **dict.fromkeys(["n_iter", "threshold", "prior"]),
    **{"dof": 1, "boundary": "unknown", "weights": "classifier", "alpha": 1.0},
}
MAX_ALPHA = 1e12


def check(params: Params, format: Format, warn: Warn) -> None:
    """Refuse values that are wrong whatever the images show."""
    checks.channels(format.layout.channels)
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
    if format.scale.signed:
        warn(
            InputWarning(
                "`X` has negative values, like standardised data, so it is restored without the "
                "box 0..data_range. For the best result, restore before standardising."
            )
        )


def refiner_in(params: Params) -> Refiner | None:
    return params["prior"].refiner if isinstance(params["prior"], Prior) else None


def completed(params: Params, scale: Scale) -> Params:
    """Return the parameters, with a trained prior's in place of those left at their defaults."""
    filled, prior, refiner = dict(params), params["prior"], refiner_in(params)
    if params["angle"] is None:
        filled["angle"] = "auto" if _is_tilt_open(params) else 0.0
    if not checks.is_auto(params["srgb"]):
        filled["srgb"] = bool(params["srgb"])
    elif prior is not None:
        filled["srgb"] = prior.srgb
    elif scale.signed:  # light cannot be counted from values that have been standardised
        filled["srgb"] = False
    if refiner is None:
        return filled
    trained = refiner.optics
    filled["srgb"] = filled["srgb"] or prior.srgb
    if checks.is_auto(params["softness"]) and not params["aberrations"]:
        filled["softness"] = trained.softness
    if params["psf_size"] is None and trained.softness is None:
        filled["psf_size"] = trained.psf_size
    if params["aberrations"] is None:
        filled["aberrations"] = dict(trained.aberrations)
    if params["boundary"] == "unknown" and refiner.boundary == "full":
        filled["boundary"] = "full"
    # A given d or n0 counts in the zones that were given with it.
    default_zones = params["depth_map"] is None and params["angle"] in (None, 0)
    if default_zones and params["dof"] == 1 and _is_tilt_open(params):
        filled |= {"angle": trained.angle, "dof": trained.dof, "depth_map": trained.depth_map}
    return filled


def _is_tilt_open(params: Params) -> bool:
    return checks.is_auto(params["d"]) and checks.is_auto(params["n0"])


def problem_of(params: Params, planes: np.ndarray, scale: Scale, maps: bool) -> Problem:
    """Return what is to be found in (n, channels, rows, cols) planes.

    With ``maps``, one image's blur may be a map of radii, unless the parameters rule that out.
    """
    filled = completed(params, scale)
    optics = known_optics(filled, planes.shape[2:])
    check_prior(filled, optics, planes.shape[1])
    d, n0, angle = (
        params["radius"] is None and checks.is_auto(filled[name]) for name in ("d", "n0", "angle")
    )
    angle = angle and optics.depth_map is None
    lens = _allows_lens(params, filled)
    softness = lens and checks.is_auto(filled["softness"])
    may_be_a_lens = softness or optics.softness is not None
    srgb = checks.is_auto(filled["srgb"]) and may_be_a_lens
    # Only the network can bear the errors of a map without ringing.
    method = METHODS.get(params["method"])
    is_network = not (method and method.needs_calibration) and params["n_iter"] is None
    maps = maps and d and n0 and angle and may_be_a_lens and is_network
    # Without a blur there is no focus, direction or PSF to find.
    unknowns = Unknowns(d, n0, angle, softness, srgb, maps) if d or optics.d else Unknowns()
    return Problem(
        optics=optics,
        unknowns=unknowns,
        boundary=filled["boundary"],
        srgb=filled["srgb"] is True,
        prior=params["prior"],
        noise=noise_range(params, planes, scale),
        compressed=lens and has_blocks(planes),
    )


def _allows_lens(params: Params, filled: Params) -> bool:
    """Return whether the PSF may be an everyday camera's. ``filled`` are `completed`."""
    if not checks.is_auto(filled["softness"]):
        return filled["softness"] is not None
    method = METHODS.get(params["method"])
    return not (
        (method is not None and method.needs_papers_psf)
        or filled["psf_size"] is not None
        or filled["boundary"] in ("zero", "full")
        or bool(filled["aberrations"] or refiner_in(params))
    )


def known_optics(params: Params, frame: tuple[int, int]) -> Optics:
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
    optics = optics_from((height, width), {**params, **angle}, auto=("auto",))
    optics.settled()  # refuses a blur beyond the limits before any work
    method = METHODS.get(params["method"])
    if method and (objection := method.objection(optics, params["boundary"])):
        raise ValueError(f"method={method.name!r} {objection}")
    return optics


def check_prior(params: Params, optics: Optics, channels: int) -> None:
    if (prior := params["prior"]) is None:
        return
    learned, given = (*prior.shape, len(prior.colours)), (*optics.shape, channels)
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
