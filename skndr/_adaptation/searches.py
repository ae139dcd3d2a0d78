"""Keeping an image and its shots in one fold of the estimator's own cross-validation.

Otherwise a search would score a model on near copies of what it has learned.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import ShuffleSplit, check_cv
from sklearn.pipeline import Pipeline

from .rows import NO_FRAME, Rows
from .training_set import Fold, TrainingSet


@contextlib.contextmanager
def copies_kept_together(estimator: Any, rows: Rows, data: TrainingSet) -> Iterator[Rows]:
    """Give each search in the estimator other folds for one fit. Yield the rows to fit on."""
    searches = list(_searches(estimator, sees_all_rows=True))
    own = [search.cv for search, _ in searches]
    has_groups = any(name.rpartition("__")[2] == "groups" for name in data.fit_params)
    is_whole_set = not rows.has_copies and np.array_equal(rows.sources, np.arange(len(data)))
    if any(not sees_all and _shuffles(search.cv) for search, sees_all in searches):
        rows = rows if is_whole_set else _shuffled_by_source(rows)
    for search, sees_all in searches:
        needs_no_indices = search.cv is None or isinstance(search.cv, int)
        if is_whole_set or (needs_no_indices and not rows.has_copies):
            continue
        if has_groups and _takes_groups(search.cv):
            continue  # a shot has its image's group
        search.cv = _folds(search, rows, data) if sees_all else _fold_count(search, data)
    try:
        yield rows
    finally:
        for (search, _), cv in zip(searches, own, strict=True):
            search.cv = cv


def _searches(estimator: Any, sees_all_rows: bool) -> Iterator[tuple[Any, bool]]:
    """Yield each estimator that splits its rows, and whether those are surely all the rows."""
    if isinstance(estimator, list | tuple):
        for member in estimator:
            yield from _searches(member, sees_all_rows)
    elif hasattr(estimator, "get_params") and not isinstance(estimator, FrozenEstimator | type):
        params = estimator.get_params(deep=False)
        if "cv" in params and not isinstance(params["cv"], str):
            yield estimator, sees_all_rows
        passes_all_rows = sees_all_rows and isinstance(estimator, Pipeline)
        yield from _searches(list(params.values()), passes_all_rows)


def _splitter(search: Any, data: TrainingSet) -> Any:
    if isinstance(search.cv, float):
        return ShuffleSplit(1, test_size=search.cv, random_state=0)
    return check_cv(search.cv, data.y, classifier=is_classifier(search))


def _folds(search: Any, rows: Rows, data: TrainingSet) -> list[Fold]:
    """Split the images, and let their shots follow. Each frame joins one test fold."""
    splitter = _splitter(search, data)
    groups = data.groups if _takes_groups(splitter) else None
    splits, folds = list(splitter.split(np.zeros(len(data)), data.y, groups)), []
    is_frame = rows.frames != NO_FRAME
    for k, (train, test) in enumerate(splits):
        its_turn = rows.frames % max(len(splits), 2) == k
        train = np.flatnonzero(np.where(is_frame, ~its_turn, np.isin(rows.images, train)))
        test = np.flatnonzero(np.where(is_frame, its_turn, np.isin(rows.images, test)))
        if len(train) and len(test):
            folds.append((train, test))
    return folds


def _fold_count(search: Any, data: TrainingSet) -> int:
    """A nested search may get only some rows. A number asks it for unshuffled folds of those."""
    count = getattr(_splitter(search, data), "n_splits", 5)
    return max(count, 2) if isinstance(count, int) else 5


def _shuffles(cv: Any) -> bool:
    return bool(getattr(cv, "shuffle", hasattr(cv, "random_state")))


def _shuffled_by_source(rows: Rows) -> Rows:
    sources, numbers = np.unique(rows.sources, return_inverse=True)
    places = np.random.default_rng(0).permutation(len(sources))
    return rows[np.argsort(places[numbers], kind="stable")]


def _takes_groups(splitter: Any) -> bool:
    """scikit-learn's other splitters warn that they ignore them."""
    if hasattr(splitter, "get_metadata_routing"):
        return bool(splitter.get_metadata_routing().consumes("split", ["groups"]))
    return hasattr(splitter, "split")
