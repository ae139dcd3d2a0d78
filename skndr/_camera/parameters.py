"""How an effect declares its parameters."""

import math
from dataclasses import dataclass, field
from typing import Any

from .._arrays import checks


@dataclass(frozen=True)
class Search:
    """How `calibrate` fits a parameter: a Gaussian prior, and bounds."""

    spread: float
    bounds: tuple[float, float]
    mean: float = 0.0
    #: Whether those are of the parameter's logarithm.
    is_log: bool = False
    #: Whether it stays at its default unless the frames show otherwise.
    is_optional: bool = True
    #: Whether it is fitted before the blur is known. Others would stand in for a wrong blur.
    is_early: bool = False
    #: The least value to start from, where the cost is flat at the default.
    start: float = -math.inf


@dataclass(frozen=True)
class Parameter:
    default: Any
    least: float = -math.inf
    above: float = -math.inf
    most: float = math.inf
    is_whole: bool = False
    #: What to do about a value that is too large.
    advice: str = ""
    #: Whether it may be a (low, high) pair, from which each image draws.
    is_drawn: bool = False
    #: By this share of its value a real camera varies, however sure the estimate is.
    variation: float = 0.0
    search: Search | None = None
    #: False for what is no plain number, and is checked by its effect.
    is_number: bool = True

    @property
    def is_signed(self) -> bool:
        return max(self.least, self.above) < 0

    def checked(self, name: str, value: Any) -> Any:
        if not self.is_number or (value is None and self.default is None):
            return value
        if self.is_whole:
            number: Any = checks.integer(name, value, int(self.least))
        else:
            also = (None,) if self.default is None else ()
            number = checks.number(name, value, least=self.least, above=self.above, also=also)
        if number > self.most:
            low = max(self.least, self.above)
            raise ValueError(
                f"{name} runs from {low:g} to {self.most:g}, got {value!r}. {self.advice}".strip()
            )
        return number

    def range_in(self, name: str, value: Any) -> tuple[float, float] | None:
        """Return the value as a checked (low, high) pair, if it is one."""
        is_pair = isinstance(value, tuple | list) or getattr(value, "ndim", 0) > 0
        if not (self.is_drawn and is_pair):
            return None
        ends = [checks.number(f"Each end of {name}", end, least=self.least) for end in value]
        if len(ends) != 2 or self.checked(name, ends[0]) > self.checked(name, ends[1]):
            raise ValueError(f"{name} must be a number or a (low, high) pair, got {value!r}.")
        return ends[0] or 0.0, ends[1] or 0.0


def parameter(default: Any, **rules: Any) -> Any:
    """Return a field of an effect. Its name is also its argument of `TiltedDefocus`."""
    return field(default=default, metadata={"parameter": Parameter(default, **rules)})


def around(value: float, reach: float) -> tuple[float, float]:
    """Return a range with no more digits than its width calls for."""
    digits = 1 - math.floor(math.log10(reach)) if reach else 12
    return round(float(value - reach), digits), round(float(value + reach), digits)
