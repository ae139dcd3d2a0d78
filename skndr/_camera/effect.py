"""What every effect of a camera can do. Most of it follows from the declared parameters."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._arrays.channels import WITH_ALPHA
from .._arrays.formats import Format
from .._arrays.messages import Warn
from .._arrays.pieces import Tile
from .parameters import Parameter, around

#: (low, high) by the name of the parameter.
Ranges = dict[str, tuple[float, float]]
#: A source of noise for each image.
Streams = Sequence[Any]
Step = Callable[[np.ndarray, Streams], np.ndarray]
#: Takes an even filter's taps to its response at some frequencies.
Response = Callable[[np.ndarray], np.ndarray]
E = TypeVar("E", bound="Effect")

#: A twin's range reaches so many standard errors to each side.
ERRORS = 2.0
#: No range reaches further than this share of its value, or one remover would not suit it.
WIDEST = 0.45


@dataclass(frozen=True, eq=False)
class Effect(ABC):
    """One step from the sharp image to the frame. A drawn parameter holds its range's middle."""

    #: That of the images which reach this effect.
    frame: tuple[int, int]
    ranges: Ranges = field(default_factory=dict)

    #: The line of a twin's summary that it belongs to.
    heading: ClassVar[str]
    acts_on_light: ClassVar[bool] = False
    #: Whether it maps each value by itself, and alike everywhere.
    is_tone_curve: ClassVar[bool] = False
    #: Whether it must see whole images, where large ones are otherwise cut into tiles.
    needs_whole: ClassVar[bool] = False
    is_random: ClassVar[bool] = False
    #: The least precision of all the camera's steps.
    precision: ClassVar[type] = np.float32

    @classmethod
    def of(cls: type[E], values: Mapping[str, Any], frame: tuple[int, int]) -> E:
        """Check those of the values that are this effect's. The others keep their defaults."""
        own, ranges = {}, {}
        for name, rules in declared(cls).items():
            value = values.get(name, rules.default)
            if ends := rules.range_in(name, value):
                ranges[name], value = ends, sum(ends) / 2
            own[name] = value if value is rules.default else rules.checked(name, value)
        return cls(frame, ranges, **own)

    def values(self) -> dict[str, Any]:
        """Return what `of` needs to build it again. That is nothing if it changes nothing."""
        return {
            name: self.ranges.get(name, getattr(self, name))
            for name, rules in declared(type(self)).items()
            if name in self.ranges or _differs(getattr(self, name), rules.default)
        }

    @functools.cached_property
    def is_present(self) -> bool:
        return bool(self.values())

    @property
    def result_frame(self) -> tuple[int, int]:
        return self.frame

    @property
    def varies(self) -> bool:
        """Whether each image gets other values."""
        return any(low < high for low, high in self.ranges.values())

    def check(self, format: Format, warn: Warn) -> None:  # noqa: B027
        """Refuse images that it cannot act on."""

    def at(self: E, values: Mapping[str, Any]) -> E:
        """Return a copy that has these values in place of its own, and of their ranges."""
        ranges = {name: ends for name, ends in self.ranges.items() if name not in values}
        return replace(self, ranges=ranges, **values)

    def drawn(self: E, rng: np.random.Generator) -> E:
        return self.at(
            {name: low + (high - low) * rng.random() for name, (low, high) in self.ranges.items()}
        )

    def with_ranges(self: E, errors: Mapping[str, float], width: float) -> E:
        """Return a copy that draws around this estimate. ``width`` multiplies every range."""
        values = self.values()
        for name, rules in declared(type(self)).items():
            if rules.is_drawn and (name in values or errors.get(name)):
                value = getattr(self, name)
                reach = width * math.hypot(ERRORS * errors.get(name, 0), rules.variation * value)
                low, high = around(value, reach if rules.is_signed else min(reach, WIDEST * value))
                values[name] = max(low, rules.least), min(high, rules.most)
        return self.of(values, self.frame)

    def scaled(self: E, factors: Mapping[str, float]) -> E:
        """Return a copy in which some parameters, and their ranges, are so many times as large."""
        values, rules = self.values(), declared(type(self))
        for name in factors.keys() & values.keys():
            values[name] = np.minimum(np.multiply(values[name], factors[name]), rules[name].most)
        return self.of(values, self.frame)

    @abstractmethod
    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        """Return the effect on whole (n, channels, rows, cols) planes, which it may overwrite."""

    def for_tile(self, dtype: np.dtype, tile: Tile) -> Step:
        """Return `apply` for one tile of many images. What it can build in advance, it does."""
        return self.apply

    def undo(self, planes: np.ndarray) -> np.ndarray:
        """Return the inverse of `apply`, or the planes as they are if there is none."""
        return planes

    def undone(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        """`undo` as a step."""
        return self.undo(planes)

    def moved(self, planes: np.ndarray) -> np.ndarray:
        """Return a mask or an alpha channel, so placed that it still matches its image."""
        return planes

    def power(self, gain: Any, noise: Any, response: Response) -> tuple[Any, Any]:
        """Carry the scene's gain in power, and the noise's power, through this effect."""
        return gain, noise

    def in_words(self, srgb: bool) -> dict[str, str]:
        return {self.heading: ", ".join(f"{x} {getattr(self, x):.3g}" for x in self.values())}


@functools.cache
def declared(kind: type) -> dict[str, Parameter]:
    return {x.name: x.metadata["parameter"] for x in fields(kind) if "parameter" in x.metadata}


def refuse_signed(format: Format, name: str) -> None:
    if format.scale.signed:
        raise ValueError(
            f"X has negative values, like standardised data, which {name} would clip. Blur before "
            f"standardising, or leave {name} at None."
        )


def refuse_other_channels(format: Format, name: str, numbers: Sequence[float]) -> None:
    """Each channel takes one of the numbers, but for any alpha. Grey images take any colour."""
    channels = format.layout.channels
    without_alpha = channels - 1 if channels in WITH_ALPHA else channels
    if channels > 1 and len(numbers) not in (channels, without_alpha):
        raise ValueError(f"{name} has {len(numbers)} numbers, for {channels} channels.")


def by_channel(numbers: Sequence[float], channels: int, neutral: float) -> np.ndarray:
    """Return (channels, 1, 1). Alpha's number is left out, and a grey picture has no colour."""
    own = [] if channels == 1 and len(numbers) > 2 else list(numbers)
    return np.array([*own, *[neutral] * channels][:channels])[:, None, None]


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else value != default
