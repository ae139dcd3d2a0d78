"""The effects that a camera may have, one in each file."""

from ..effect import Effect
from .blur import Blur
from .exposure import Exposure
from .jpeg import Jpeg
from .noise import Noise
from .photons import PhotonNoise
from .rounding import Rounding
from .sharpening import Sharpening
from .tone import Tone

#: In the order in which they act.
EFFECTS: tuple[type[Effect], ...] = (
    *(Blur, Exposure, PhotonNoise),
    *(Tone, Noise, Sharpening, Rounding, Jpeg),
)
