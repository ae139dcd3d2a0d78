"""From the optical parameters that a user gives to the optics."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import checks
from .psf import Aberrations, check_psf_size
from .zones import Optics

#: The ``d`` of `TiltedDefocus`, unless it is given.
DEFAULT_D = 0.1
MAX_NOLL_INDEX = 231


def optics_from(
    shape: tuple[int, int], params: Mapping[str, Any], auto: tuple[str, ...] = ()
) -> Optics:
    """Check the optical parameters. Those that are "auto" get placeholders."""
    if (psf_size := params["psf_size"]) is not None:
        check_psf_size(psf_size, "psf_size")
    angle = checks.number("angle", params["angle"], also=auto) or 0.0
    dof = checks.integer("dof", params["dof"], 1)
    if params["depth_map"] is not None and (angle or dof != 1):
        raise ValueError(
            f"depth_map replaces the zones that angle={angle:g} and dof={dof} would set. "
            "Leave those two at their defaults, or drop depth_map."
        )
    built = Optics(
        shape,
        checks.number("d", params["d"], also=auto) or 0.0,
        checks.number("n0", params["n0"], also=(None, *auto)),
        dof,
        None if psf_size is None else int(psf_size),
        angle,
        _depth_map(params["depth_map"], shape),
        _aberrations(params["aberrations"]),
        _softness(params.get("softness"), (None, *auto)),
    )
    if built.aberrations and built.softness is not None:
        raise ValueError(
            f"aberrations belong to the diffraction PSF, which softness={built.softness:g} "
            "replaces with a disc. Give only one of the two."
        )
    radius = checks.number("radius", params.get("radius"), least=0, also=(None,))
    return built if radius is None else _uniform(built, radius, params["d"])


def _softness(value: Any, also: tuple[str | None, ...]) -> float | None:
    softness = checks.number("softness", value, least=0, also=also)
    if softness is not None and softness > 1:
        raise ValueError(f"softness runs from 0 (a hard disc) to 1 (a Gaussian), got {value!r}.")
    return softness


def _uniform(optics: Optics, radius: float, d: Any) -> Optics:
    """A ``d`` may come along only if it says the same, as a fitted ``d_`` and ``radius_`` do."""
    agrees = math.isclose(optics.uniform_radius or 0, radius, rel_tol=1e-3)
    if optics.depth_map is not None or not (agrees or d in (0, DEFAULT_D, "auto")):
        other = f"d={optics.d:g}" if optics.depth_map is None else "depth_map"
        raise ValueError(
            f"radius={radius:g} blurs the whole image alike, and {other} describes another blur. "
            "Give only one of the two."
        )
    return replace(optics, angle=0.0, dof=1).with_uniform_blur(radius)


def _depth_map(value: Any, shape: tuple[int, int]) -> np.ndarray | None:
    if value is None:
        return None
    wanted = f"depth_map must be an array of finite zone numbers, of the image's shape {shape}"
    try:
        depths = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{wanted}, got {type(value).__name__}: {error}") from error
    if depths.shape != shape:
        raise ValueError(f"{wanted}, got shape {depths.shape}.")
    if not np.isfinite(depths).all():
        raise ValueError(f"{wanted}, but it holds NaN or infinity. Fill the gaps first.")
    return depths


def _aberrations(value: Any) -> Aberrations:
    if value is None:
        return ()
    if not isinstance(value, Mapping):
        raise TypeError(f"aberrations must be a dict of {{Noll index: radians}}, got {value!r}.")
    terms = []
    for index, radians in value.items():
        if checks.integer("A Noll index in aberrations", index, 1) > MAX_NOLL_INDEX:
            raise ValueError(
                f"Noll indices in aberrations must be at most {MAX_NOLL_INDEX}, got {index}."
            )
        if amount := checks.number(f"aberrations[{index}]", radians):
            terms.append((int(index), amount))
    return tuple(sorted(terms))
