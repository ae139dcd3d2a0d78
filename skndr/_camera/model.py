"""The camera: an ordered list of effects."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.formats import Format
from .effect import E, Effect, Ranges, Step, Streams, declared
from .effects import EFFECTS, Blur, Delivery, View
from .effects.blur import remover_parameters
from .optics import tone_curve
from .optics.perspective import shifting

#: Every effect's parameters, by their names.
PARAMETERS = {name: rules for kind in EFFECTS for name, rules in declared(kind).items()}
#: The keys that describe a camera, in an estimator, a pickle and a camera file alike.
KEYS = (*PARAMETERS, "srgb")


@dataclass(frozen=True, eq=False)
class Camera:
    effects: tuple[Effect, ...]
    #: Whether the stored values are sRGB, and so are decoded for the effects that act on light.
    srgb: bool = False

    @classmethod
    def of(cls, values: Mapping[str, Any], frame: tuple[int, int]) -> "Camera":
        """Check the values. An effect is absent if all its parameters are at their defaults."""
        effects = []
        for kind in EFFECTS:
            if (effect := kind.of(values, frame)).is_present:
                effects.append(effect)
                frame = effect.result_frame
        return cls(tuple(effects), checks.flag("srgb", values.get("srgb", False)))

    def values(self) -> dict[str, Any]:
        """Return what `of` needs to build it again."""
        values = {name: x for effect in self.effects for name, x in effect.values().items()}
        return values | ({"srgb": True} if self.srgb else {})

    @property
    def frame(self) -> tuple[int, int]:
        return self.effects[0].frame

    @property
    def result_frame(self) -> tuple[int, int]:
        return self.effects[-1].result_frame

    @property
    def ranges(self) -> Ranges:
        return {name: ends for effect in self.effects for name, ends in effect.ranges.items()}

    @property
    def varies(self) -> bool:
        return any(effect.varies for effect in self.effects)

    @property
    def moves(self) -> bool:
        """Whether it has another view. Jitter alone is none."""
        return any(isinstance(effect, View) and effect.moves for effect in self.effects)

    @property
    def precision(self) -> np.dtype:
        return np.result_type(*{effect.precision for effect in self.effects})

    def find(self, kind: type[E]) -> E | None:
        return next((effect for effect in self.effects if isinstance(effect, kind)), None)

    @property
    def blur(self) -> Blur:
        return next(effect for effect in self.effects if isinstance(effect, Blur))

    def with_effects(self, effects: Iterable[Effect]) -> "Camera":
        """Return a copy that has these effects, in place of any others of their kinds."""
        by_kind = {type(effect): effect for effect in (*self.effects, *effects)}
        ordered = (by_kind[kind] for kind in EFFECTS if kind in by_kind)
        return replace(self, effects=tuple(effect for effect in ordered if effect.is_present))

    def at(self, values: Mapping[str, Any]) -> "Camera":
        """Return a copy with these values, unchecked. They must leave the frames' sizes alone."""
        return self.with_effects(
            (self.find(kind) or kind(self.blur.result_frame)).at(own)
            for kind in EFFECTS
            if (own := {name: values[name] for name in declared(kind) if name in values})
        )

    def drawn(self, rng: np.random.Generator) -> "Camera":
        effects = (x.drawn(rng) if x.ranges or x.varies else x for x in self.effects)
        return Camera(tuple(effects), self.srgb)

    def with_ranges(self, errors: Mapping[str, float], width: float) -> "Camera":
        """An effect that is absent comes in if one of its parameters has an error."""
        absent = (
            kind(self.blur.frame)
            for kind in EFFECTS
            if not self.find(kind) and any(map(errors.get, declared(kind)))
        )
        return self.with_effects(x.with_ranges(errors, width) for x in (*self.effects, *absent))

    def scaled(self, factors: Mapping[str, float]) -> "Camera":
        changed = (x for x in self.effects if factors.keys() & x.values().keys())
        return self.with_effects(effect.scaled(factors) for effect in changed)

    def shoot(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        """Apply the effects to whole (n, channels, rows, cols) planes, which it may overwrite."""
        return self.through([(x, x.apply) for x in self.effects], planes, streams)

    def toned(self, values: np.ndarray) -> np.ndarray:
        """Return what becomes of flat areas that have these stored values."""
        steps = [(effect, effect.apply) for effect in self.effects if effect.is_tone_curve]
        return self.through(steps, values.copy(), ())

    def through(
        self,
        steps: Sequence[tuple[Effect, Step]],
        planes: np.ndarray,
        streams: Streams,
        is_light: bool = False,
    ) -> np.ndarray:
        """Run each effect's step, on light or on stored values. Return stored values."""
        for effect, step in steps:
            if self.srgb and effect.acts_on_light != is_light:
                planes = tone_curve.encode(planes) if is_light else tone_curve.decode(planes)
            planes, is_light = step(planes, streams), effect.acts_on_light
        return tone_curve.encode(planes) if self.srgb and is_light else planes

    def delivered(self, format: Format) -> Format:
        """Return the format of the frames, given that of the sharp images."""
        format, delivery = format.resized(self.result_frame), self.find(Delivery)
        return delivery.delivered(format) if delivery else format

    def moved(self, planes: np.ndarray) -> np.ndarray:
        for effect in self.effects:
            planes = effect.moved(planes)
        return planes

    @property
    def homography(self) -> np.ndarray:
        """From (x, y) of the sharp image to (x, y) of the frame, at the middle of any ranges."""
        view, rim = self.find(View), (self.result_frame[0] - self.blur.frame[0]) // 2
        return shifting(rim, rim) @ (view.matrix if view else np.eye(3))

    def remover_parameters(self) -> dict[str, Any]:
        return remover_parameters(vars(self.blur) | {"srgb": self.srgb})

    def in_words(self) -> dict[str, str]:
        """Return lines by their headings, for the middle of the ranges and then for the ranges."""
        parts: dict[str, list[str]] = {}
        for effect in self.effects:
            for heading, words in effect.in_words(self.srgb).items():
                parts.setdefault(heading, []).append(words)
        parts.setdefault("tone", ["unchanged"])
        parts.setdefault("noise", ["none"])
        ranges = [f"{name} {a:.3g} to {b:.3g}" for name, (a, b) in self.ranges.items()]
        parts["draws"] = ranges + parts.pop("draws", [])
        return {heading: ", ".join(words) for heading, words in parts.items() if words}


def middles(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values, with each range's middle in its place."""
    ranges = {name: rules.range_in(name, values[name]) for name, rules in PARAMETERS.items()}
    return {**values, **{name: sum(ends) / 2 for name, ends in ranges.items() if ends}}
