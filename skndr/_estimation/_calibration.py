"""From blurred images to a camera, a noise level and a prior, or to an honest refusal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._camera import Camera
from .._optics import RADIUS_PER_RADIAN
from .._solvers._prior import TYPICAL, Prior, mix, principal_colours
from .._srgb import decode, decoding_slope
from ._patches import EXACT, Patches
from ._problem import Finding, Problem, Unknowns
from ._rings import Rings
from ._scoring import BLUR, FOCUS, LOG_VARIANCE, Fit
from ._search import search_patches, search_thumbnails
from ._thumbnails import Thumbnails

#: Up to this side, a batch's row-by-row covariance is affordable.
THUMBNAIL_SIDE = 64
#: Less than this shows too little to calibrate on.
MIN_SIDE, MIN_PIXELS = 12, 1000
#: A blur that is off by a percent or two misses noise-free data by this share of its range.
ESTIMATION_ERROR = 0.002


@dataclass(frozen=True)
class Calibration:
    problem: Problem
    camera: Camera
    noise: float
    #: The misfit for a restoration to allow: the noise, and any error of estimation.
    mismatch: float
    prior: Prior
    #: False if a blur was looked for and none found.
    blurred: bool = True
    doubts: tuple[str, ...] = ()
    fit: Fit | None = None

    def log_likelihood(self, images: np.ndarray) -> float:
        """Return the mean over thumbnails, or over the patch spectra of larger images."""
        images = decode(images) if self.problem.srgb else images
        model: Thumbnails | Patches | None = None
        if _are_thumbnails(images, self.problem):
            planes, turned = mix(self.prior.colours, images).astype(float), self.camera.axis() == 1
            model = Thumbnails(planes, turned, self.problem.boundary, self.problem.prior, 1.0)
        elif rings := _rings(images, self.prior.colours, self.problem):
            model = Patches(rings, EXACT, self.problem.prior)
        if model is None or self.fit is None:
            raise ValueError(
                f"X cannot be scored: its images are blank, or under {MIN_SIDE} pixels on a side. "
                "Give larger images with visible detail, here and in fit."
            )
        return -model.cost(self.fit.camera, self.fit.theta) / model.count


def calibrate(images: np.ndarray, problem: Problem) -> Calibration:
    """Fit the unknowns to (n, channels, rows, cols) images in stored values."""
    return _calibrate(decode(images) if problem.srgb else images, problem)


def _calibrate(images: np.ndarray, problem: Problem) -> Calibration:
    thinned = images[:, :, :: 1 + images.shape[2] // 1024, :: 1 + images.shape[3] // 1024]
    colours = problem.prior.colours if problem.prior else principal_colours(thinned)
    mean = (colours @ thinned.mean(axis=(0, 2, 3), dtype=float))[:, None, None]
    prior = problem.prior or Prior(
        problem.camera.shape, colours, mean, np.tile(TYPICAL, (len(colours), 1)), srgb=problem.srgb
    )
    if problem.unknowns.geometry and (reason := _hopeless(images)):
        return _give_up(images, problem, reason)
    low, high = problem.camera.zone_range()
    if low == high and problem.unknowns.d and problem.unknowns.n0:
        # One depth shows only the product of d and the distance to the focus.
        camera = replace(problem.camera, n0=low + 1)
        problem = replace(problem, camera=camera, unknowns=replace(problem.unknowns, n0=False))
    elif low == high == problem.camera.focus and problem.unknowns.d:
        return _give_up(images, problem, "n0 puts the whole image in focus, whatever d is")
    if _are_thumbnails(images, problem):
        gain = float(np.sqrt(np.mean(decoding_slope(images) ** 2))) if problem.srgb else 1.0
        finding = search_thumbnails(mix(colours, images).astype(float), problem, gain)
    elif rings := _rings(images, colours, problem):
        finding = search_patches(rings, problem)
    elif problem.unknowns.geometry:
        return _give_up(images, problem, "the images are blank")
    else:
        return Calibration(problem, problem.camera, problem.noise[0], problem.noise[0], prior)
    model, fit = finding.model, finding.fit
    if problem.unknowns.geometry and not model.has_detail():
        return _give_up(images, problem, "the images are blank but for noise")
    if problem.unknowns.d and not _is_blur(finding):
        reason = (
            "the images look soft, but not as a tilted plane does"
            if finding.evidence >= 1
            else None
        )
        return _give_up(images, problem, reason)
    doubts = _doubts(finding) if problem.unknowns.geometry else ()
    noise = math.exp(fit.theta[LOG_VARIANCE] / 2) / model.noise_gain
    prior = problem.prior or replace(prior, weights=model.spectra(fit))
    error = ESTIMATION_ERROR * min(float(np.ptp(thinned)), 1) * problem.unknowns.geometry
    return Calibration(
        problem,
        _tidy(fit.camera, problem.unknowns),
        noise,
        max(noise, error),
        prior,
        True,
        doubts,
        fit,
    )


def _give_up(images: np.ndarray, problem: Problem, reason: str | None) -> Calibration:
    """Fall back on the given d, with the focus in the middle, or else on no blur."""
    known = _calibrate(images, replace(problem, unknowns=Unknowns()))
    outcome = (
        "d = 0, which leaves the images unchanged"
        if problem.unknowns.d
        else f"n0 = {known.camera.focus:g} and angle = {known.camera.angle:g}"
    )
    doubts = (f"Unsure of the blur: {reason}. Taking {outcome}.",) if reason else ()
    return replace(known, blurred=not problem.unknowns.d, doubts=doubts)


def _are_thumbnails(images: np.ndarray, problem: Problem) -> bool:
    return max(images.shape[2:]) <= THUMBNAIL_SIDE and problem.camera.axis() is not None


def _rings(images: np.ndarray, colours: np.ndarray, problem: Problem) -> Rings | None:
    height, width = problem.camera.shape
    if min(height, width) < MIN_SIDE:
        return None
    # Zones count from the object's frame, around which a full convolution has a dark rim.
    rim = (images.shape[2] - height) // 2
    images = images[:, :, rim : rim + height, rim : rim + width]
    rings = Rings(images, colours, problem.srgb)
    return rings if len(rings.powers) else None


def _hopeless(images: np.ndarray) -> str | None:
    n, _, height, width = images.shape
    if min(height, width) < MIN_SIDE or n * height * width < MIN_PIXELS:
        return (
            f"the input is too small ({n} x {height} x {width}; it takes {MIN_SIDE} pixels a side "
            f"and {MIN_PIXELS} in all)"
        )
    return "the images are blank" if np.ptp(images, axis=(2, 3)).max() < 1e-6 else None


def _is_blur(finding: Finding) -> bool:
    """Scenes and lenses are a little soft anyway: a blur must vary, or be large and plain."""
    camera = finding.fit.camera
    low, high = camera.zone_range()
    largest = RADIUS_PER_RADIAN * camera.largest_defocus()
    least = RADIUS_PER_RADIAN * camera.d * max(low - camera.focus, camera.focus - high, 0)
    return (finding.evidence >= 0.25 and largest - least >= 2.5) or (
        finding.evidence >= 1 and largest >= 4
    )


def _doubts(finding: Finding) -> tuple[str, ...]:
    camera, theta, belief = finding.fit.camera, finding.fit.theta, finding.belief
    doubts = []
    if finding.evidence < 1:
        doubts.append(
            "Unsure of the blur: the images show it only weakly. Check the result, "
            "or give d and n0."
        )
    at_limit = belief.free & np.isclose(
        np.minimum(theta - belief.lower, belief.upper - theta), 0, atol=1e-3
    )
    if at_limit[FOCUS]:
        doubts.append(
            f"n0 = {camera.focus:.4g} is at the limit of the search: the blur hardly "
            "changes across the frame, so only its size, not d or n0, is reliable."
        )
    if at_limit[BLUR] or camera.largest_defocus() > finding.model.reach:
        doubts.append(
            f"d = {camera.d:.4g} is at the limit of the search, a blur radius of "
            f"{RADIUS_PER_RADIAN * finding.model.reach:.0f} pixels. Give d and n0, or "
            "a larger frame."
        )
    return tuple(doubts)


def _tidy(camera: Camera, unknowns: Unknowns) -> Camera:
    """Bring an estimated angle into -45..135 degrees, where the mirrored focus allows it."""
    if not unknowns.angle:
        return camera
    camera = replace(camera, angle=(camera.angle + 45) % 360 - 45)
    if camera.angle < 135 or not unknowns.n0 or camera.aberrations:
        return camera
    return replace(camera, angle=camera.angle - 180, n0=sum(camera.zone_range()) - camera.focus)
