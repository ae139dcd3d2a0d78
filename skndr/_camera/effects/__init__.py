"""The effects that a camera may have, one in each file."""

from ..effect import Effect
from .blur import Blur
from .delivery import Delivery
from .exposure import Exposure
from .jpeg import Jpeg
from .lighting import Lighting
from .noise import Noise
from .photons import PhotonNoise
from .rounding import Rounding
from .sharpening import Sharpening
from .tone import Tone
from .view import View

#: In the order in which they act.
EFFECTS: tuple[type[Effect], ...] = (
    *(View, Lighting, Blur, Exposure, PhotonNoise),
    *(Tone, Noise, Sharpening, Rounding, Jpeg, Delivery),
)
