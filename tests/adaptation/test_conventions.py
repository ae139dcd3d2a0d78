"""The adapter gives what the estimator or a search would give without it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import clone, config_context
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import RidgeClassifier, RidgeClassifierCV
from sklearn.metrics import accuracy_score, balanced_accuracy_score, make_scorer
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    cross_validate,
)
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from line import BALANCED, FRAMES, ITEMS, LABELS, X, Y, adapter, after_features, contrast

pytestmark = pytest.mark.filterwarnings("ignore:The camera wipes out", "ignore:.*forecast to lower")
FLAT, RANDOM_Y = X[:120].reshape(120, -1), np.random.default_rng(0).integers(3, size=120)


def test_scoring_chooses_and_cv_and_groups_hold_out():
    seen = []

    def worst(estimator, X, y):
        seen.append(len(y))
        return -balanced_accuracy_score(y, estimator.predict(X))

    assert (
        adapter(BALANCED, scoring=worst, cv=[(np.arange(300), np.arange(300, 400))])
        .fit(X, Y)
        .strategy_
        == "as_shot"
    )
    assert max(seen) == 100
    # Each image is there twice, so only groups keep a nearest neighbour from finding itself.
    nearest, y = after_features(KNeighborsClassifier(1)), np.arange(200) % 100 // 50
    model = adapter(nearest, strategy="as_shot")
    grouped = clone(model).fit(np.tile(X[:100], (2, 1, 1)), y, groups=np.arange(200) % 100)
    assert grouped.forecast_["sharp"] < 0.7


@pytest.mark.parametrize("cv", [3, PredefinedSplit(np.arange(120) % 2)])
def test_shots_stay_in_their_images_fold_of_an_inner_search(cv):
    y = np.random.default_rng(0).integers(2, size=120)
    pixels = make_pipeline(
        FunctionTransformer(lambda X: X.reshape(len(X), -1)), KNeighborsClassifier()
    )
    search = GridSearchCV(pixels, {"kneighborsclassifier__n_neighbors": [1]}, cv=cv)
    model = adapter(search, strategy="retrain", n_shots=2).fit(X[:120], y)
    assert model.estimator_.best_score_ < 0.7 and model.estimator_.cv is not None
    assert repr(model.estimator_.cv) == repr(cv)


def test_fit_parameters_reach_the_estimator():
    class Booster(DummyClassifier):
        def fit(self, X, y, eval_set=None):
            self.sizes_ = [len(images) for images, _ in eval_set]
            return super().fit(X, y)

    assert adapter(Booster()).fit(X, Y, eval_set=[(X[:9], Y[:9])]).estimator_.sizes_ == [9]
    with config_context(enable_metadata_routing=True):
        model = adapter(DummyClassifier().set_fit_request(sample_weight=True))
        params = {"sample_weight": np.where(Y == -1, 999.0, 1)}
        result = cross_validate(
            model, X, Y, cv=2, params=params, scoring=lambda *_: 0, return_estimator=True
        )
    assert result["estimator"][0].estimator_.class_prior_[0] > 0.9


@pytest.mark.parametrize(
    "wrap",
    [OneVsRestClassifier, OneVsOneClassifier, lambda x: VotingClassifier([("search", x)])],
    ids=["all rows", "some rows", "in a list"],
)
def test_they_do_so_in_a_nested_search_too(wrap):
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(KNeighborsClassifier(1), {}, cv=folds, scoring="balanced_accuracy")
    model = adapter(wrap(search), strategy="retrain", n_shots=3, image_shape=(24, 24))
    assert model.fit(FLAT, RANDOM_Y).estimator_.estimators_[0].best_score_ < 0.7


def test_routed_groups_reach_an_inner_search():
    search, twice = GridSearchCV(KNeighborsClassifier(1), {}, cv=GroupKFold(2)), np.arange(120) // 2
    model = adapter(search, strategy="retrain", n_shots=1, image_shape=(24, 24))
    with config_context(enable_metadata_routing=True):
        model.fit(FLAT[twice], RANDOM_Y[twice], groups=twice)
    assert model.estimator_.best_score_ < 0.7


@pytest.mark.parametrize("routing", [True, False])
def test_a_scorer_gets_the_weights(routing):
    y = np.arange(120) % 2
    with config_context(enable_metadata_routing=routing):
        scorer, dummy = make_scorer(accuracy_score), DummyClassifier()
        if routing:
            scorer.set_score_request(sample_weight=True), dummy.set_fit_request(sample_weight=True)
        model = adapter(dummy, strategy="as_shot", scoring=scorer, cv=2)
        model.fit(X[:120], y, sample_weight=1 + 8.0 * y)
        search = GridSearchCV(dummy, {}, scoring=scorer, cv=2)
        search.fit(X[:120], y, sample_weight=1 + 8.0 * y)
    assert model.scores_["sharp"] == pytest.approx(search.best_score_)
    assert not routing or search.best_score_ == pytest.approx(0.9)


def test_a_labelled_frame_has_the_usual_weight_of_its_class():
    weights = np.r_[0, 0, np.ones(398)]
    model = adapter(DummyClassifier(), strategy="retrain", n_shots=1)
    model.fit(X, Y, labelled_frames=FRAMES[:30], frame_labels=LABELS[:30], sample_weight=weights)
    assert model.estimator_.class_prior_[0] > 0.08  # the images have 5% faults, and the frames 33%


def test_as_shot_is_the_plain_estimator():
    pipeline = after_features(RidgeClassifierCV(np.logspace(-2, 5, 30), store_cv_results=True))
    model = adapter(pipeline, strategy="as_shot").fit(X, Y)
    assert_array_equal(model.estimator_[-1].cv_results_, clone(pipeline).fit(X, Y)[-1].cv_results_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_a_fold_without_a_score_is_left_out():
    model = adapter(after_features(RidgeClassifier()), strategy="as_shot", scoring="roc_auc")
    assert model.fit(X[:60], Y[:60]).scores_["sharp"] == 1  # three faults, in four folds


@pytest.mark.parametrize(
    "wrap", [FixedThresholdClassifier, lambda x: VotingClassifier([("only", x)])]
)
def test_a_wrapped_frozen_classifier_is_not_said_to_be_retrained(wrap):
    frozen = FrozenEstimator(clone(BALANCED).fit(X, (Y + 1) // 2))
    model = adapter(wrap(frozen)).fit(X, (Y + 1) // 2)
    assert "retrain" not in model.forecast_ and "flatters" in str(model.report())


def test_frames_that_fit_takes_are_predicted_for_an_estimator_of_flat_rows():
    model = adapter(RidgeClassifier(), strategy="as_shot", image_shape=(24, 24)).fit(FLAT, Y[:120])
    assert_array_equal(model.predict(FRAMES), model.estimator_.predict(FRAMES.reshape(300, -1)))


class ZeroIsGood(OutlierMixin, BaseEstimator):
    """Answers as PyOD's detectors do."""

    def fit(self, X, y=None):
        self.limit_ = -contrast(X)[:, 0].min()
        return self

    def decision_function(self, X):
        return -contrast(X)[:, 0]

    def predict(self, X):
        return (self.decision_function(X) > 1.2 * self.limit_).astype(int)


def test_a_detector_of_zeros_and_ones_is_understood():
    model = adapter(ZeroIsGood(), strategy="as_shot", scoring="roc_auc").fit(X, Y)
    assert model.forecast_["sharp"] > 0.98 and model.scores_["sharp"] > 0.99
    assert_array_equal(model.predict(ITEMS), LABELS == -1)
    model.set_params(scoring=None)
    assert model.score(ITEMS, LABELS) == model.score(ITEMS, (LABELS == -1).astype(int)) == 1


def test_no_training_images_are_refused_with_a_way_out():
    with pytest.raises(ValueError, match=r"X is None.*DefocusRemover"):
        adapter(BALANCED).fit(None, None, FRAMES)
