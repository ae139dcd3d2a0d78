"""Validation of parameters. Each error names the argument, what it got and what it takes."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

#: Channels are decorrelated and fitted together, at a cost that grows with their number cubed.
MAX_CHANNELS = 256


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def number(
    name: str,
    value: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    also: tuple[str | None, ...] = (),
) -> float | None:
    """Return a finite number, or None for one of the values in ``also``."""
    if (value is None or isinstance(value, str)) and value in also:
        return None
    bound = ""
    if least > -math.inf:
        bound = f" of at least {least:g}"
    elif above > -math.inf:
        bound = f" above {above:g}"
    others = "".join(f" or {other!r}" for other in also)
    message = f"{name} must be a finite number{bound}{others}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise (ValueError if isinstance(value, str) else TypeError)(message)
    if not (math.isfinite(value) and float(value) >= least and float(value) > above):
        raise ValueError(message)
    return float(value)


def numbers(name: str, value: Any, **bound: Any) -> tuple[float, ...] | None:
    if value is None:
        return None
    if np.ndim(value) != 1 or not len(value):
        raise ValueError(f"{name} must be a sequence of numbers, or None, got {value!r}.")
    return tuple(number(f"Each number in {name}", x, **bound) or 0.0 for x in value)


def fraction(name: str, value: Any, also: tuple[str | None, ...] = ()) -> float | None:
    checked = number(name, value, least=0, also=also)
    if checked is not None and checked > 1:
        raise ValueError(
            f"{name} is a fraction of data_range, from 0 to 1, got {value!r}. Divide it by the "
            "value of white."
        )
    return checked


def integer(name: str, value: Any, least: int) -> int:
    message = f"{name} must be an integer of at least {least}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < least:
        raise ValueError(message)
    return int(value)


def sides(name: str, value: Any) -> tuple[int, int]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be (height, width), got {value!r}.")
    height, width = (integer(f"Each side in {name}", side, 1) for side in value)
    return height, width


def verbosity(value: Any) -> int:
    return integer("verbose", int(value) if isinstance(value, bool) else value, 0)


def workers(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")


def channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise ValueError(
            f"The images have {count} channels, and the limit is {MAX_CHANNELS}. Check "
            "channel_axis, or treat the channels as a batch of grey images."
        )


def option(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def flag(name: str, value: Any, also: str | None = None) -> bool:
    """``also`` is a value that the caller has dealt with, and that the error should name."""
    if not isinstance(value, bool | np.bool_):
        other = f", or {also!r}" if also else ""
        raise TypeError(f"{name} must be True or False{other}, got {value!r}.")
    return bool(value)
