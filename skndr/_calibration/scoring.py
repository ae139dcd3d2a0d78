"""The likelihood of new images under a fitted model, which is ``DefocusRemover.score``."""

from dataclasses import dataclass, replace

import numpy as np

from .._camera.optics.zones import Optics
from .._numerics.linalg import mix
from .._restoration import Prior
from . import rows, spectra
from .geometry import Unknowns
from .likelihood import Likelihood
from .measurement import light_of, measure, object_frames, patch_spectra
from .patch_classifier import Evidence
from .problem import Problem
from .result import Estimate
from .thresholds import LEAST_SIDE

UNSCORABLE = (
    f"X cannot be scored: its images are blank, or under {LEAST_SIDE} pixels on a side. Give "
    "larger images with visible detail, here and in fit."
)
ROWS, PATCHES, CLASSIFIED = "rows", "patches", "vote"


@dataclass(frozen=True)
class Scorer:
    #: ROWS, PATCHES or CLASSIFIED.
    model: str
    optics: Optics
    #: The fitted parameters of the scene and the noise. The patch classifier has none.
    parameters: np.ndarray | None
    boundary: str
    #: Whether the model is one of linear light.
    srgb: bool
    #: Whether the scene's spectrum is that of a prior which the user gave.
    learned: bool

    @classmethod
    def of(cls, images: np.ndarray, found: Estimate, problem: Problem) -> "Scorer | None":
        srgb, measured, learned = found.prior.srgb, found.measurement, problem.prior is not None
        # The likelihoods take the noise for white, so JPEG's blocks would rule their scores.
        if problem.compressed:
            return cls(CLASSIFIED, found.optics, None, problem.boundary, srgb, learned)
        # A grid search compares scores, which must therefore all be those of the same values.
        if srgb != problem.srgb and not (problem.unknowns.d and problem.unknowns.n0):
            settled, srgb = replace(problem, optics=found.optics, unknowns=Unknowns()), problem.srgb
            measured = measure(images, settled, found.prior.colours)
        if not measured:
            return None
        model = ROWS if isinstance(measured.model, rows.RowCovariance) else PATCHES
        return cls(model, measured.fit.optics, measured.fit.theta, problem.boundary, srgb, learned)

    def __call__(self, images: np.ndarray, prior: Prior) -> float:
        """Return the mean log-likelihood of (n, channels, rows, cols) stored values."""
        optics, learned = self.optics, prior if self.learned else None
        problem = Problem(optics, Unknowns(), self.boundary, self.srgb, learned, (0.0, 1.0))
        if self.parameters is None:
            return Evidence(object_frames(images, optics), problem).log_likelihood(optics)
        model: Likelihood
        if self.model == ROWS:
            model = rows.scoring_model(mix(prior.colours, light_of(images, self.srgb)), problem)
        elif patches := patch_spectra(images, problem, prior.colours):
            model = spectra.PatchLikelihood(patches, spectra.EXACT, problem)
        else:
            raise ValueError(UNSCORABLE)
        return -model.cost(optics, self.parameters) / model.count
