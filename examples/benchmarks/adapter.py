"""What ``DefocusAdapter`` wins back for a classifier on a new camera, and what it forecasts.

FOLDER holds the images, which are not distributed here, and the modules that build the cases: their
sets, their classifiers, simulators that share no code with skndr, and plain augmentation as a peer.
"""

import argparse
import importlib
import sys
import time
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skndr import DefocusAdapter

#: The unlabelled frames that the adapter gets.
FRAMES = 100
SETUPS = "retrain", "frozen", "teacher", "augmented"
#: Mountings of the simulated thin lens that had no part in any tuning.
RIGS = {
    "steep": {"slant": 48, "towards": 200, "roll": -12, "radius": 3, "focus": 0.7, "vignette": 0.3},
    "turned": {"slant": 20, "towards": 130, "roll": 20, "zoom": 1.1, "radius": 4.5, "gain": (0.6,)},
}


def nearly_one_class(case: Any) -> np.ndarray:
    """Return the numbers of the commonest class's frames, and 2% of others."""
    kinds, counts = np.unique(case.labels, return_counts=True)
    is_usual = case.labels == kinds[counts.argmax()]
    usual = np.flatnonzero(is_usual)[: FRAMES - 2]
    return np.r_[usual, np.flatnonzero(~is_usual)[: round(len(usual) / 49)]]


def adapter_for(trained: Any, setup: str, network: Any) -> DefocusAdapter:
    estimator = clone(trained) if setup == "retrain" else FrozenEstimator(trained)
    teacher = getattr(trained, "network", network) if setup == "teacher" else None
    return DefocusAdapter(estimator, teacher=teacher, random_state=0)


def trial(suites: ModuleType, name: str, setup: str, is_one_class: bool) -> list[float]:
    """Return the accuracy sharp, as shot and adapted."""
    suite = suites.suite_of(name)
    case = suite.case(name)
    plain = suites.SmallCNN() if name.endswith(":cnn") else suites.cases.classifier(suite.features)
    trained, start = plain.fit(case.X, case.y), time.perf_counter()
    frames = resized = case.frames
    if frames.shape[1:] != case.X.shape[1:]:
        resized = suites.cameras.resized(frames, case.X.shape[1:3])
    if setup == "augmented":
        model, frames, notes = suites.adapted(setup, trained, case, suite), resized, ""
    else:
        model = adapter_for(trained, setup, suite.network)
        given = frames[nearly_one_class(case)] if is_one_class else frames[:FRAMES]
        model.fit(case.X, case.y, frames=given)
        forecast = {key: round(100 * value, 1) for key, value in model.forecast_.items()}
        notes = f"{model.strategy_} {forecast}" + (
            " (simulated only)" if model.forecast_is_bound_ else ""
        )
    seconds = time.perf_counter() - start
    sharp_labels = case.labels if case.sharp_labels is None else case.sharp_labels
    scores = [
        100 * trained.score(case.sharp, sharp_labels),
        100 * trained.score(resized, case.labels),
        100 * model.score(frames, case.labels),
    ]
    print(name, np.round(scores, 1), notes, f"{seconds:.0f} s", flush=True)
    return scores


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("setup", choices=SETUPS)
    parser.add_argument("names", nargs="*", metavar="GROUP_OR_CASE")
    parser.add_argument("--one-class", action="store_true", help="give frames of 98%% one class")
    options = parser.parse_args()
    sys.path.append(options.folder)
    suites = importlib.import_module("score")
    suites.cameras.RIGS |= {name: suites.cameras.Rig(**rig) for name, rig in RIGS.items()}
    suites.GROUPS["untuned"] = [f"{x}:{rig}" for x in ("steel", "pcb", "solar") for rig in RIGS]
    for name in options.names or suites.GROUPS:
        cases = suites.GROUPS.get(name, [name])
        scores = [trial(suites, x, options.setup, options.one_class) for x in cases]
        sharp, shot, adapted = np.sum(scores, axis=0)
        print(f"{name}: won {(adapted - shot) / (sharp - shot):.0%}", flush=True)
