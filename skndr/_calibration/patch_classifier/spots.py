"""What the blurred patches say of the spot into which a point's light is spread."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..thresholds import LIGHT_PENALTY, STORED_PENALTY, SURE_PATCHES
from .network import Spot

#: The softness that stands for each spot of a lens.
SOFTNESSES = {Spot.HARD: 0.02, Spot.MILD: 0.04, Spot.SOFT: 0.4, Spot.GAUSSIAN: 0.75}


@dataclass(frozen=True)
class Spots:
    #: The log-likelihood of each `Spot`, up to a constant.
    logs: np.ndarray
    #: How much likelier it is that the blur acted on light than on the stored values, as a log.
    light: float
    #: What the patches weigh that have told of those two.
    weight: float

    @functools.cached_property
    def _chances(self) -> np.ndarray:
        """The chance of each spot of a lens. The patches share their errors, so few count."""
        return special.softmax(SURE_PATCHES * self.logs[list(SOFTNESSES)] / (self.weight + 1))

    @property
    def hardness(self) -> float:
        """The chance that a lens's spot has an edge, and so leaves rings."""
        return float(self._chances[[Spot.HARD, Spot.MILD]].sum())

    @property
    def is_hard(self) -> bool:
        return self.hardness > 0.5

    def softness(self, is_ringed: bool) -> float:
        """Return a lens's expected softness. Rings rule the soft spots out."""
        chances = self._chances * [1, 1, 0, 0] if is_ringed else self._chances
        return round(float(np.average(list(SOFTNESSES.values()), weights=chances)), 2)

    def against_papers_psf(self, allowance: float = 0) -> float:
        """Return a lens's lead over the paper's PSF, less so much for each patch."""
        return float(self._lens - self.logs[Spot.DIFFRACTION] - allowance * self.weight)

    def mean_lead_of_a_lens(self) -> float:
        """Return that lead for each patch."""
        return self.against_papers_psf() / (self.weight + 1)

    def against(self, cause: Spot, penalty: float) -> float:
        """Return the lead of defocus over another cause, and so much more for each patch."""
        defocus = max(self._lens, self.logs[Spot.DIFFRACTION])
        return float(defocus - self.logs[cause] + penalty * self.weight)

    def acted_on_light(self, by_lens: bool) -> bool:
        """A lens blurs light and a simulator stored values, unless the patches object."""
        if by_lens:
            return -self.light < STORED_PENALTY * self.weight + 1
        return self.light > LIGHT_PENALTY * self.weight + 1

    @property
    def _lens(self) -> float:
        return float(self.logs[list(SOFTNESSES)].max())
