"""The noise, the scene's spectrum and the finest detail of a blur, by maximum likelihood."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._camera.optics.tone_curve import decode, decoding_slope
from .._camera.optics.zones import Optics
from .._numerics.linalg import mix
from . import rows, spectra
from .geometry import Unknowns
from .likelihood import LOG_VARIANCE, Fit, Likelihood
from .problem import Problem
from .thresholds import BATCH_IMAGES, BATCH_ROWS_SIDE, LEAST_SIDE, ROWS_SIDE


@dataclass(frozen=True)
class Measurement:
    model: Likelihood
    fit: Fit

    @property
    def noise(self) -> float:
        """The standard deviation, in stored values."""
        return math.exp(self.fit.theta[LOG_VARIANCE] / 2) / self.model.noise_gain

    def lead_over(self, lens: Optics, unknowns: Unknowns) -> float:
        """Return by how much this fit of the paper's PSF beats a lens's: clearly from 1 up."""
        model, fit = self.model, self.fit
        start = replace(fit.optics, softness=lens.softness, psf_size=None)
        cost = model.refine(start, Unknowns(d=unknowns.d), fit.theta).cost
        return (cost - fit.cost) / (model.clear_gain * model.count)


def measure(images: np.ndarray, problem: Problem, colours: np.ndarray) -> Measurement | None:
    """Fit (n, channels, rows, cols) stored values, or return None if they show nothing.

    Any unknowns start from the values in the problem's camera.
    """
    if _suits_rows(images, problem.optics):
        light = light_of(images, problem.srgb)
        gain = float(np.sqrt(np.mean(decoding_slope(light) ** 2))) if problem.srgb else 1.0
        return Measurement(*rows.search(mix(colours, light), problem, gain))
    patches = patch_spectra(images, problem, colours)
    return Measurement(*spectra.search(patches, problem)) if patches else None


def refined_lens(images: np.ndarray, problem: Problem) -> Optics:
    """Return a lens's tilt more precisely, where it changes too much within a classified patch."""
    if problem.optics.uniform_radius or not _suits_rows(images, problem.optics):
        return problem.optics
    return rows.refined_lens(light_of(images, problem.srgb).mean(axis=1), problem)


def _suits_rows(images: np.ndarray, optics: Optics) -> bool:
    largest = BATCH_ROWS_SIDE if len(images) >= BATCH_IMAGES else ROWS_SIDE
    return max(images.shape[2:]) <= largest and optics.axis() is not None


def patch_spectra(
    images: np.ndarray, problem: Problem, colours: np.ndarray
) -> spectra.PatchSpectra | None:
    if min(problem.optics.shape) < LEAST_SIDE:
        return None
    patches = spectra.PatchSpectra(object_frames(images, problem.optics), colours, problem.srgb)
    return patches if len(patches.powers) else None


def light_of(images: np.ndarray, srgb: bool) -> np.ndarray:
    return decode(images) if srgb else images


def object_frames(images: np.ndarray, optics: Optics) -> np.ndarray:
    """Zones count from the object's frame, around which a full convolution has a dark rim."""
    height, width = optics.shape
    rim = (images.shape[2] - height) // 2
    return images[:, :, rim : rim + height, rim : rim + width]
