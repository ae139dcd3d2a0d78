"""Priors that hold a trained refiner."""

import importlib.util
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.svm import SVC

import scenes
from skndr import DefocusRemover, TiltedDefocus, learn_prior

trains = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs the train extra")
pytestmark = pytest.mark.xdist_group("refiner")
DIGITS, LABELS = load_digits().images / 16, load_digits().target
BLUR = TiltedDefocus(0.4, 2, noise_std=0.05, random_state=0)


def shots(**changes):
    return clone(BLUR).set_params(**changes).fit_transform(DIGITS[1200:]).clip(0, 1)


def error(remover, X):
    return np.mean((remover.fit_transform(X) - DIGITS[1200:]) ** 2)


@pytest.fixture(scope="module")
def prior():
    return learn_prior(DIGITS[:1200], LABELS[:1200], blur=BLUR, n_steps=100, random_state=0)


@trains
def test_it_beats_the_covariance_for_a_classifier_that_it_never_saw(prior):
    classifier = SVC().fit(DIGITS[:1200].reshape(1200, -1), LABELS[:1200])
    refined = DefocusRemover(prior=prior, flatten=True).fit(shots())
    plain = DefocusRemover(0.4, 2, prior=learn_prior(DIGITS[:1200]), flatten=True).fit(shots())
    assert (refined.refined_, refined.d_, refined.n0_) == (True, 0.4, 2)
    ours, theirs = (classifier.score(r.transform(shots()), LABELS[1200:]) for r in (refined, plain))
    assert ours > theirs


@trains
@pytest.mark.parametrize(
    ("true", "told"),
    [
        ({}, 0.4),
        ({"d": 0.44}, 0.44),
        ({}, 0.36),
        ({"noise_std": 0.025}, 0.4),
        ({"noise_std": 0.1}, 0.4),
    ],
)
def test_it_bears_a_blur_and_a_noise_that_are_a_little_off(prior, true, told):
    X, refined = shots(**true), DefocusRemover(told, 2, prior=prior)
    assert error(refined, X) < 0.9 * error(clone(refined).set_params(method="wiener"), X)
    assert refined.refined_


@trains
@pytest.mark.parametrize(
    ("true", "cause"), [({"d": 0.2}, "d=0.4.*not d=0.2"), ({"noise_std": 0.004}, "a noise of")]
)
def test_further_off_it_warns_and_leaves_the_covariance(prior, true, cause):
    X, remover = shots(**true), DefocusRemover(true.get("d", 0.4), 2, prior=prior)
    with pytest.warns(UserWarning, match=f"left out.*{cause}"):
        result = remover.fit_transform(X)
    assert not remover.refined_
    assert_allclose(result, remover.set_params(prior=learn_prior(DIGITS[:1200])).fit_transform(X))


@trains
def test_it_survives_clone_pickle_and_other_processes_without_pytorch(prior, tmp_path):
    X, remover = shots(), DefocusRemover(0.4, 2, prior=prior)
    expected = remover.fit_transform(X)
    assert pickle.loads(pickle.dumps(prior)) == prior
    assert_array_equal(clone(remover).fit_transform(X), expected)
    joblib.dump((remover, X, expected), tmp_path / "saved")
    code = """
import sys, joblib, numpy as np
from distributed import Client
sys.modules["torch"] = sys.modules["onnx"] = None
remover, X, expected = joblib.load(sys.argv[1])
assert np.array_equal(remover.transform(X), expected)
with Client(processes=False, n_workers=1, dashboard_address=None):
    for backend in ("loky", "dask"):
        with joblib.parallel_config(backend, n_jobs=2):
            assert np.array_equal(remover.transform(X), expected)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "saved"], check=True)


@trains
def test_a_seed_repeats_and_progress_shows(capsys):
    def learn(seed):
        return learn_prior(DIGITS[:300], blur=BLUR, n_steps=30, random_state=seed, verbose=1)

    first = learn(0)
    assert first.refiner and first == learn(0) != learn(1)
    out, err = capsys.readouterr()
    assert "30/30" in err and "held-out" in out


@trains
@pytest.mark.parametrize(
    ("shape", "labelled", "optics"),
    [
        ((13, 10, 3), True, {"boundary": "full", "psf_size": 5, "photons": 100}),
        ((42, 45, 1), False, {"srgb": True, "angle": 90, "noise_std": 0.04}),
    ],
)
def test_other_sizes_colours_and_optics(shape, labelled, optics):
    sharp = scenes.thumbnails(120, 45)[:, : shape[0], : shape[1], : shape[2]]
    blur = TiltedDefocus(3 / shape[0], 3, **optics, random_state=0)
    labels = np.arange(100) % 4 if labelled else None
    prior = learn_prior(sharp[:100], labels, blur=blur, n_steps=60, random_state=0)
    X = scenes.eight_bit(blur.fit_transform(sharp[100:]) / 255)
    remover = DefocusRemover(blur.d, 3, angle=blur.angle, prior=prior).fit(X)
    assert remover.refined_
    plain = clone(remover).set_params(method="wiener").fit_transform(X)
    assert (remover.transform(X) - sharp[100:]).std() < 1.05 * (plain - sharp[100:]).std()


@trains
def test_a_refiner_that_does_not_help_is_not_kept():
    with pytest.warns(UserWarning, match="did not help"):
        prior = learn_prior(DIGITS[:200], blur=BLUR, n_steps=1, random_state=0)
    assert prior == learn_prior(DIGITS[:200])


def test_training_without_pytorch_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "skndr._training.refining", raising=False)
    with pytest.raises(ImportError, match=r'needs torch.*pip install "\.\[train\]"'):
        learn_prior(DIGITS, blur=BLUR)


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (DIGITS[:50], None, "at least 100"),
        (DIGITS[:, :6], None, "8 pixels a side"),
        (DIGITS - 0.5, None, "before standardising"),
        (DIGITS, LABELS[:9], "one label for each"),
        (DIGITS, LABELS + 0.5, "class labels"),
        (DIGITS, 0 * LABELS, "two classes"),
    ],
)
def test_what_cannot_be_trained_on_is_refused(X, y, message):
    with pytest.raises(ValueError, match=message):
        learn_prior(X, y, blur=BLUR)
