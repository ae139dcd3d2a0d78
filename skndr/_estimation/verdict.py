"""What an estimate consists of: the candidates, the one that won, and any doubts about it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from .._optics.camera import Camera


class Kind(Enum):
    """From the simplest blur to the richest."""

    SHARP = auto()
    UNIFORM = auto()
    TILTED = auto()


class Doubt(Enum):
    FEW_IMAGES = auto()
    #: No candidate makes the sharp images look like the frames.
    UNLIKE = auto()
    #: The frames hold more detail than the images that are said to be sharp.
    SHARPER = auto()
    #: The blur is as large as the model can measure, and so may be larger.
    AT_LIMIT = auto()


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model's best fit of one kind."""

    kind: Kind
    camera: Camera
    #: Minus twice the log-likelihood, up to a constant, in units of the scatter that chance gives.
    cost: float


class Model(Protocol):
    def fit(self, kind: Kind) -> Candidate:
        """Return the best blur of this kind."""

    def doubts(self, candidate: Candidate) -> tuple[Doubt, ...]:
        """Return the reasons not to trust this candidate."""


@dataclass(frozen=True)
class Verdict:
    best: Candidate
    losers: tuple[Candidate, ...]
    doubts: tuple[Doubt, ...]
