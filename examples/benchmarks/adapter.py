"""What ``DefocusAdapter`` wins back for a fault classifier on a new line, and what it forecasts.

FOLDER holds inspection images, which are not distributed here, and cases.py. That names the cases,
and builds each one's sets, its classifier and a simulator that shares no code with skndr.
"""

import argparse
import importlib
import sys
import time
from types import ModuleType

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skndr import DefocusAdapter

#: The frames that the adapter gets.
FRAMES = 100


def trial(cases: ModuleType, name: str, way: str) -> list[float]:
    """Return the accuracy sharp, as shot and adapted, and the errors of the last two forecasts."""
    case, start = cases.case(name), time.perf_counter()
    trained = cases.classifier().fit(case.X, case.y)
    estimator = clone(trained) if way == "retrain" else FrozenEstimator(trained)
    teacher = cases.network if way == "teacher" else None
    # With no limit on the time, a busy or slow machine gives the same accuracy.
    model = DefocusAdapter(estimator, teacher=teacher, random_state=0, max_time=None)
    model.fit(case.X, case.y, frames=case.frames[:FRAMES])
    seconds = time.perf_counter() - start
    pairs = (trained, case.sharp), (trained, case.frames), (model, case.frames)
    scores = [100 * classifier.score(X, case.labels) for classifier, X in pairs]
    forecast = {key: round(100 * value, 1) for key, value in model.forecast_.items()}
    print(name, np.round(scores, 1), model.strategy_, forecast, f"{seconds:.0f} s", flush=True)
    return [*scores, forecast["as_shot"] - scores[1], forecast[model.strategy_] - scores[2]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("way", choices=["retrain", "frozen", "teacher"])
    parser.add_argument("names", nargs="*", metavar="CASE")
    options = parser.parse_args()
    sys.path.append(options.folder)
    cases = importlib.import_module("cases")
    for group in [options.names] if options.names else [cases.REAL, cases.SIMULATED]:
        sharp, shot, adapted, *errors = np.transpose([trial(cases, x, options.way) for x in group])
        print(f"won {(adapted - shot).sum() / (sharp - shot).sum():.0%}")
        for label, error in zip(("as shot", "for the way in use"), errors, strict=True):
            print(f"forecast {label}: off by {np.abs(error).mean():.1f}, mean {error.mean():+.1f}")
