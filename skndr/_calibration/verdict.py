"""What an estimate consists of: the candidates, the one that won, and any doubts about it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar

from .._camera.optics.zones import Optics


class Kind(Enum):
    """From the simplest blur to the richest."""

    SHARP = auto()
    UNIFORM = auto()
    TILTED = auto()
    #: A radius of its own at each place, for a scene that is not flat.
    MAPPED = auto()


class Cause(Enum):
    """What made the images soft. Only defocus can be removed."""

    DEFOCUS = auto()
    ENLARGING = auto()
    MOTION = auto()
    SHADING = auto()


class Doubt(Enum):
    FEW_IMAGES = auto()
    TOO_SMALL = auto()
    BLANK = auto()
    ONLY_NOISE = auto()
    #: The focus that is given lies on the only depth, so d has no effect.
    ALL_IN_FOCUS = auto()
    #: Small frames of a scene or two, whose own patterns and depths mimic any blur.
    STILL = auto()
    NO_DEFOCUS = auto()
    #: The best candidate wins narrowly.
    WEAK = auto()
    #: Nothing tells this blur from a subject that is soft in itself, so only a part is removed.
    RINGLESS = auto()
    #: The blur is as large as the model can measure, and so may be larger.
    AT_LIMIT = auto()
    FOCUS_AT_LIMIT = auto()
    #: The images do not share one blur.
    DISAGREEMENT = auto()
    #: The images are sharp where the blur that is given is not.
    CONTRADICTED = auto()
    #: No candidate makes the sharp images look like the frames.
    UNLIKE = auto()
    #: The frames hold more detail than the images that are said to be sharp.
    SHARPER = auto()


@dataclass(frozen=True, eq=False)
class BlurCandidate:
    """A model's best fit of one kind, under one PSF."""

    kind: Kind
    optics: Optics
    #: Lower is better. Each model has its own unit, in which it also gives its margins.
    cost: float
    cause: Cause

    @property
    def is_defocus(self) -> bool:
        return self.kind is not Kind.SHARP and self.cause is Cause.DEFOCUS


C = TypeVar("C", bound=BlurCandidate)


class Model(Protocol[C]):
    def candidates(self) -> list[C]:
        """Return every blur that may be the truth."""

    def margin(self, richer: C, simpler: C) -> float:
        """Return by how much a candidate's cost must be lower than that of a simpler kind."""

    def best_psf(self, leader: C, candidates: list[C], /) -> C:
        """Return the leading blur under the PSF that a closer measurement favours."""

    def doubts(self, best: C, /) -> tuple[Doubt, ...]:
        """Return the reasons not to trust the winner."""


@dataclass(frozen=True)
class Verdict(Generic[C]):
    best: C
    losers: tuple[C, ...]
    doubts: tuple[Doubt, ...]
