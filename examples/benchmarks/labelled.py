"""What a few labelled frames win, and whether the forecast's interval then holds the truth.

FOLDER is that of adapter.py. The labelled frames are drawn at random, and are never scored.
"""

import argparse
import importlib
import sys
import warnings
from collections.abc import Callable
from types import ModuleType

import numpy as np
from sklearn.base import clone

from skndr import DefocusAdapter, SkndrWarning

FRAMES = 100


def remembering(features: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Every draw shoots the same images, so the network need see each only once."""
    known: dict[bytes, np.ndarray] = {}

    def extract(X: np.ndarray) -> np.ndarray:
        if new := [x for x in X if x.tobytes() not in known]:
            known.update(zip((x.tobytes() for x in new), features(np.array(new)), strict=True))
        return np.array([known[x.tobytes()] for x in X])

    return extract


def trial(suites: ModuleType, name: str, count: int, draws: int) -> None:
    case = suites.cameras.case(name)
    classifier = suites.cases.classifier(remembering(suites.cameras.features))
    adapter = DefocusAdapter(classifier, random_state=0)
    twin_alone = clone(adapter).fit(case.X, case.y, frames=case.frames[:FRAMES])
    scores, held = [], 0
    for seed in range(draws):
        given, rest = np.split(np.random.default_rng(seed).permutation(len(case.frames)), [count])
        frames, labels = case.frames[given], case.labels[given]
        both = clone(adapter).fit(
            case.X, case.y, case.frames[:FRAMES], labelled_frames=frames, frame_labels=labels
        )
        labels_alone = clone(classifier).fit(
            np.concatenate([case.X, frames]), np.r_[case.y, labels]
        )
        models = twin_alone, labels_alone, both
        scores.append([100 * x.score(case.frames[rest], case.labels[rest]) for x in models])
        low, high = both.forecast_intervals_[both.strategy_]
        held += low <= scores[-1][-1] / 100 <= high
    print(
        name,
        "twin alone {:.1f}, labels alone {:.1f}, both {:.1f};".format(*np.mean(scores, axis=0)),
        f"the interval held the truth in {held} of {draws} draws",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument(
        "names", nargs="*", metavar="CASE", default=["digits:t660i", "digits:w660i"]
    )
    parser.add_argument("--labels", type=int, default=30)
    parser.add_argument("--draws", type=int, default=10)
    options = parser.parse_args()
    sys.path.append(options.folder)
    warnings.simplefilter("ignore", SkndrWarning)
    for name in options.names:
        trial(importlib.import_module("score"), name, options.labels, options.draws)
