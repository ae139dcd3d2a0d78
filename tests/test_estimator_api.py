import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone, config_context
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

import scenes
from skndr import DefocusRemover, TiltedDefocus, learn_prior

ESTIMATORS = [
    TiltedDefocus(),
    TiltedDefocus(photons=200, noise_std=0.02),
    DefocusRemover(),
    DefocusRemover(per_image=True),
    TiltedDefocus((0.1, 0.3), angle=(0, 90), random_state=0),
    *(
        DefocusRemover(0.2, 2, method=method, n_iter=3)
        for method in ("fista", "pg", "wiener", "tv", "network")
    ),
]
# The checks feed a few random numbers, often negative, about which these warnings are right.
expected_warnings = pytest.mark.filterwarnings(
    "ignore:Unsure of the blur",
    "ignore:X has negative values",
    "ignore:photons=200 counts light",
    "ignore:.* images are under 96 pixels",
)


@expected_warnings
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_check_estimator_passes_in_full(estimator):
    results = estimator_checks.check_estimator(estimator)
    assert len(results) >= 40
    assert {result["status"] for result in results} == {"passed"}


def test_per_image_passes_the_invariance_checks_on_images_that_it_restores():
    """scikit-learn's own data are too small to be restored, so its checks see them pass through."""
    shots = scenes.lens_shots(scenes.crops(3, 96), 4).reshape(3, -1)
    remover = DefocusRemover(per_image=True, image_shape=(96, 96, 3)).fit(shots)
    before, result = dict(vars(remover)), remover.transform(shots)
    assert (np.abs(result - shots).max(axis=1) > 10).all() and vars(remover) == before
    assert_array_equal(remover.transform(shots[::-1]), result[::-1])
    assert_array_equal(remover.transform(shots[1:2]), result[1:2])
    assert_array_equal(clone(remover).fit_transform(shots), result)


@expected_warnings
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "estimator", [TiltedDefocus(), DefocusRemover(), DefocusRemover(per_image=True)], ids=repr
)
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_dataframe_column_names_consistency",
    ],
)
def test_output_and_feature_name_checks(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


@pytest.mark.parametrize("estimator", [TiltedDefocus(), DefocusRemover(0.1, 5)], ids=repr)
def test_image_shaped_output_becomes_flat_columns(estimator, thumbnails):
    X = thumbnails[:5]
    expected = clone(estimator).fit_transform(X).reshape(5, -1)
    with config_context(transform_output="pandas"):
        frames = [clone(estimator).fit_transform(X)]
    frames.append(clone(clone(estimator).set_output(transform="pandas")).fit_transform(X))
    for frame in frames:
        assert isinstance(frame, pd.DataFrame)
        assert_array_equal(frame, expected)


def test_full_boundary_names_its_new_columns():
    blur = TiltedDefocus(psf_size=3, boundary="full").set_output(transform="pandas")
    assert list(blur.fit_transform(np.zeros((2, 6, 6))).columns[[0, -1]]) == [
        "tilteddefocus0",
        "tilteddefocus63",
    ]


@pytest.mark.parametrize("side", [24, 44], ids=["thumbnail", "larger"])
@pytest.mark.parametrize("method", ["fista", "wiener", "tv", "network"])
@pytest.mark.parametrize("angle", [90, 20])
def test_pickle_and_batch_independence(thumbnails, side, method, angle):
    X = TiltedDefocus(0.05, 5, angle=angle).fit_transform(
        np.tile(thumbnails[:3], (1, 2, 2, 1))[:, :side, :side] / 255
    )
    remover = DefocusRemover(0.05, 5, angle=angle, method=method, n_iter=2, noise_std=0.01).fit(X)
    state = dict(vars(remover))
    together = remover.transform(X)
    assert vars(remover) == state
    assert_allclose(pickle.loads(pickle.dumps(remover)).transform(X[2:3]), together[2:3], atol=1e-9)


def test_a_prior_survives_clone_and_pickle(thumbnails):
    prior = learn_prior(thumbnails)
    assert clone(DefocusRemover(prior=prior)).prior is prior
    copy = pickle.loads(pickle.dumps(prior))
    assert (copy, hash(copy)) == (prior, hash(prior))
    assert copy != learn_prior(thumbnails[1:])
    with pytest.raises(ValueError, match="read-only"):
        copy.covariance[0] = 0
    with pytest.raises(AttributeError):
        copy.mean = None


def test_a_failed_fit_leaves_no_half_fitted_estimator(thumbnails):
    blur = TiltedDefocus().fit(thumbnails[:2])
    with pytest.raises(ValueError, match="odd"):
        blur.set_params(psf_size=4).fit(thumbnails[:2, :20])
    with pytest.raises(NotFittedError):
        blur.transform(thumbnails[:2, :20])


@pytest.mark.parametrize("method", [pytest.param("fista", marks=pytest.mark.slow), "auto"])
def test_labelled_grid_search_finds_the_true_pair(method):
    X, y = load_digits(return_X_y=True)
    shared = {"image_shape": (8, 8), "data_range": 16, "psf_size": 9, "boundary": "edge"}
    blurred = TiltedDefocus(0.4, 2, **shared).fit_transform(X[900:])
    pipeline = make_pipeline(
        DefocusRemover(method=method, n_iter=300, **shared),
        FrozenEstimator(SVC(gamma=0.001).fit(X[:900], y[:900])),
    )
    grid = {"defocusremover__d": [0.2, 0.4, 0.8], "defocusremover__n0": [2, 4.5, 7]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(blurred, y[900:])
    assert list(search.best_params_.values()) == [0.4, 2]
    assert search.best_score_ > 0.9


def test_import_loads_no_extras_and_the_runtime_comes_on_first_use_with_telemetry_off():
    code = """
import os, sys, numpy, skndr
extras = {"torch", "matplotlib", "dask", "pylops", "skimage", "imagecodecs", "onnxruntime"}
print(*extras & set(sys.modules))
import skndr.cli
class Watcher:
    def find_spec(self, name, *_):
        if name in ("onnxruntime", "torch"):
            print(name, os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.meta_path.insert(0, Watcher())
skndr.remove_defocus(numpy.eye(8), 0.5, 1, method="network")
"""
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.splitlines() == ["", "onnxruntime 1"]
