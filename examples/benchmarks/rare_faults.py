"""A classifier and an outlier detector on a line with few faults, behind simulated slanted lenses.

Training has 5% faults, and the unlabelled frames 2%. The peer is the same estimator, trained on the
true camera's shots. FOLDER is that of adapter.py. Its steel has no sound plates, so one kind of
mark is the fault, and the other five count as good.
"""

import argparse
import importlib
import sys
import warnings
from types import ModuleType

import cv2
import numpy as np
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skndr import DefocusAdapter

#: By product: the fault, the side of an item, and the good parts in training.
PRODUCTS = {"steel": ("scratches", 144, 380), "solar": ("faulty", 96, 247)}
SIDE = 96


def trial(cameras: ModuleType, product: str, rig: str) -> None:
    fault, whole, count = PRODUCTS[product]
    items, names = cameras.images(product)
    items, y = cameras.resized(items, (whole, whole)), np.where(names == fault, -1, 1)
    good, bad, few = np.flatnonzero(y == 1), np.flatnonzero(y == -1), count // 19
    train, line = np.r_[good[:count], bad[:few]], np.r_[good[count:][:98], bad[few:][:2]]
    test = np.r_[good[count + 98 :][:200], bad[few + 2 :][:130]]
    margin, border = (whole - SIDE) // 2, cv2.BORDER_REFLECT if whole > SIDE else 0
    sharp = items[:, margin : margin + SIDE, margin : margin + SIDE]
    shots = cameras.RIGS[rig].shoot(items, (SIDE, SIDE), 1, border)
    heads = {
        "classifier": [LogisticRegression(C=0.05, class_weight="balanced", max_iter=500)],
        "detector": [PCA(64), LocalOutlierFactor(novelty=True, contamination=0.1)],
    }
    for kind, head in heads.items():
        estimator = make_pipeline(FunctionTransformer(cameras.features), StandardScaler(), *head)
        own = train if kind == "classifier" else good[:count]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = DefocusAdapter(estimator, random_state=0)
            model.fit(sharp[train], y[train], frames=shots[line])
        plain, peer = (clone(estimator).fit(X[own], y[own]) for X in (sharp, shots))
        scores = [
            balanced_accuracy_score(y[test], x.predict(shots[test])) for x in (plain, model, peer)
        ]
        print(
            f"{product}:{rig}, {kind}: "
            + "as shot {:.1%}, adapted {:.1%}, peer {:.1%};".format(*scores),
            f"{model.strategy_}, forecast {model.scores_[model.strategy_]:.1%}, {len(caught)} "
            "warnings",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    usual = [f"{product}:{rig}" for product in PRODUCTS for rig in ("slant", "near")]
    parser.add_argument("names", nargs="*", metavar="CASE", default=usual)
    options = parser.parse_args()
    sys.path.append(options.folder)
    for name in options.names:
        trial(importlib.import_module("cameras"), *name.split(":"))
