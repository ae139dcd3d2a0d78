"""What to expect of each strategy, and how sure that is."""

import math
from typing import Any

import numpy as np

from .tasks import REGRESSOR, Answers

#: Intervals reach so many standard errors to each side, which holds 95%.
Z = 1.96


def wilson(share: float, count: int) -> tuple[float, float]:
    """Return Wilson's interval, which also holds for few images and for shares near 0 or 1."""
    middle, scale = share + Z**2 / 2 / count, 1 + Z**2 / count
    reach = Z * math.sqrt(max(share * (1 - share), 0) / count + Z**2 / 4 / count**2)
    return max((middle - reach) / scale, 0.0), min((middle + reach) / scale, 1.0)


def summarised(
    simulated: Answers, measured: Answers | None, fits: bool, sharp: float
) -> dict[str, Any]:
    """Return the forecast, its interval and the classes' rates, in plain values.

    Labelled frames have the last word. Within their interval, a twin that fits is more precise.
    Behind one that does not, all that is known is that ``sharp`` images would do better.
    """
    answers = measured or simulated
    hits = answers.hits
    value = float(hits.mean())
    low, high = wilson(value, len(hits))
    if answers.kind == REGRESSOR:
        reach = Z * float(np.std(hits)) / math.sqrt(len(hits))
        low, high = value - reach, min(value + reach, 1.0)
    if measured and fits and low <= simulated.hits.mean() <= high:
        value = (value + float(simulated.hits.mean())) / 2
    if not (measured or fits):
        low, high = -math.inf if answers.kind == REGRESSOR else 0.0, max(high, sharp)
    # A class that no labelled frame shows has only its simulated rates.
    rates = {name: own | {"is_measured": False} for name, own in simulated.by_class().items()}
    rates |= {
        name: own | {"is_measured": True}
        for name, own in (measured.by_class() if measured else {}).items()
    }
    return {
        "value": value,
        "interval": (low, high),
        "classes": rates,
        "is_measured": bool(measured),
    }
