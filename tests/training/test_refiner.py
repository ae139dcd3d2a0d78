"""Priors that hold a trained refiner."""

import importlib.util
import logging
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
DIGITS, LABELS = load_digits().images / 16, load_digits().target
BLUR = TiltedDefocus(0.4, 2, noise_std=0.05, random_state=0)
CLASSIFIER = SVC().fit(DIGITS[:1200].reshape(1200, -1), LABELS[:1200])


def shots(**changes):
    return clone(BLUR).set_params(**changes).fit_transform(DIGITS[1200:]).clip(0, 1)


def printed(images):
    """Two inks make a product of which a few steps of training can learn something."""
    return np.where(images > images.mean(axis=(1, 2), keepdims=True), 200, 50).astype(np.uint8)


def accuracy(remover, X):
    """Judge by a classifier that the training never sees."""
    return CLASSIFIER.score(remover.fit_transform(X).reshape(len(X), -1), LABELS[1200:])


def settings_of_the_process():
    import torch

    root, exporter = logging.getLogger(), logging.getLogger("torch.onnx")
    return (
        torch.get_rng_state().tolist(),
        pickle.dumps(np.random.get_state()),  # noqa: NPY002
        (torch.get_default_dtype(), torch.get_num_threads(), torch.is_grad_enabled()),
        (root.level, list(root.handlers), exporter.level),
    )


@pytest.fixture(scope="module")
def training():
    """A prior that is trained under settings that would ruin it, and those before and after."""
    import torch

    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            before = settings_of_the_process()
            prior = learn_prior(DIGITS[:1200], LABELS[:1200], blur=BLUR, n_steps=70, random_state=0)
            return prior, before, settings_of_the_process()
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.fixture
def prior(training):
    return training[0]


@trains
def test_it_leaves_the_callers_settings_as_they_were(training):
    _, before, after = training
    assert before == after


@trains
@pytest.mark.parametrize("in_a_lambda", [False, True])
def test_the_callers_teacher_is_left_as_it_was(in_a_lambda):
    import torch

    from skndr._training.teacher import Teacher

    network, sharp = torch.nn.BatchNorm2d(1), torch.rand(2, 1, 8, 8)
    teacher = Teacher((lambda x: network(x)) if in_a_lambda else network, sharp)
    assert teacher.judge(sharp.flip(3), sharp, None) > teacher.judge(sharp, sharp, None)
    assert network.training and network.weight.requires_grad and network.num_batches_tracked == 0


@trains
def test_it_beats_the_covariance_with_no_other_setting(prior):
    refined = DefocusRemover(prior=prior)
    plain = DefocusRemover(0.4, 2, prior=learn_prior(DIGITS[:1200]))
    assert accuracy(refined, shots()) > accuracy(plain, shots()) + 0.015
    assert (refined.refined_, refined.d_, refined.n0_) == (True, 0.4, 2)


@trains
@pytest.mark.parametrize(
    ("true", "told"),
    [
        ({"d": 0.44}, 0.44),
        ({}, 0.36),
        ({"noise_std": 0.025}, 0.4),
        ({"noise_std": 0.1}, 0.4),
    ],
)
def test_it_bears_a_blur_and_a_noise_that_are_a_little_off(prior, true, told):
    X, refined = shots(**true), DefocusRemover(told, 2, prior=prior)
    assert accuracy(refined, X) > accuracy(clone(refined).set_params(method="wiener"), X) + 0.01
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
@pytest.mark.slow
def test_it_survives_clone_pickle_and_other_processes_without_pytorch(prior, tmp_path):
    X, remover = shots(), DefocusRemover(0.4, 2, prior=prior)
    expected = remover.fit_transform(X)
    assert pickle.loads(pickle.dumps(prior)) == prior
    assert_array_equal(clone(remover).fit_transform(X), expected)
    joblib.dump((remover, X, expected), tmp_path / "saved")
    code = """
import sys, joblib, numpy as np
from distributed import Client
remover, X, expected = joblib.load(sys.argv[1])
assert np.array_equal(remover.transform(X), expected)
with Client(processes=False, n_workers=1, dashboard_address=None):
    for backend in ("loky", "dask"):
        with joblib.parallel_config(backend, n_jobs=2):
            assert np.array_equal(remover.transform(X), expected)
assert not {"torch", "onnx"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "saved"], check=True)


@trains
@pytest.mark.slow
def test_a_seed_repeats_whatever_the_callers_state_and_progress_shows(capsys):
    import torch

    def learn(seed):
        return learn_prior(DIGITS[:300], blur=BLUR, n_steps=12, random_state=seed, verbose=1)

    first = learn(0)
    with torch.inference_mode(), torch.autocast("cpu"), torch.device("meta"):
        assert first.refiner and first == learn(0) != learn(1)
    out, err = capsys.readouterr()
    assert "12/12" in err and "held-out" in out


@trains
@pytest.mark.slow
def test_colours_an_odd_size_and_a_full_convolution():
    sharp = np.pad(DIGITS, [(0, 0), (2, 3), (1, 1)])[..., None] * [1, 0.8, 0.5]
    judge = SVC().fit(sharp[:1200].reshape(1200, -1), LABELS[:1200])
    blur = TiltedDefocus(0.4, 2, boundary="full", psf_size=9, photons=20, random_state=0)
    prior = learn_prior(sharp[:1200], LABELS[:1200], blur=blur, n_steps=70, random_state=0)
    X, refined = blur.fit_transform(sharp[1200:]).clip(0, 1), DefocusRemover(0.4, 2, prior=prior)
    after, before = (
        judge.score(remover.fit_transform(X).reshape(len(X), -1), LABELS[1200:])
        for remover in (refined, clone(refined).set_params(method="wiener"))
    )
    assert refined.refined_ and after > before + 0.01


@trains
@pytest.mark.slow
def test_a_larger_grey_image_with_a_sideways_tilt_in_light():
    sharp = printed(scenes.thumbnails(320, 45)[:, :42, :, :1])
    blur = TiltedDefocus(3 / 42, 3, srgb=True, angle=90, noise_std=0.04, random_state=0)
    labels = np.arange(300) % 4  # the photograph that each is from
    prior = learn_prior(sharp[:300], labels, blur=blur, n_steps=35, random_state=0)
    X = scenes.eight_bit(blur.fit_transform(sharp[300:]) / 255)
    remover = DefocusRemover(blur.d, 3, angle=90, prior=prior).fit(X)
    assert remover.refined_
    plain = clone(remover).set_params(method=remover.method_).fit_transform(X)
    assert (remover.transform(X) - sharp[300:]).std() < 0.98 * (plain - sharp[300:]).std()


@trains
@pytest.mark.slow
def test_behind_an_everyday_camera_it_tunes_the_network():
    sharp, lens = printed(scenes.crops(260, 32)), {"softness": 0.02, "srgb": True}
    blur = TiltedDefocus(radius=2.6, **lens, noise_std=0.004, jpeg_quality=90, random_state=0)
    prior = learn_prior(sharp[:160], np.arange(160) % 6, blur=blur, n_steps=25, random_state=0)
    X, remover = scenes.lens_shots(sharp[160:], 2.6), DefocusRemover(prior=prior)
    remover.fit(X)
    assert (remover.refined_, remover.method_, remover.srgb_) == (True, "network", True)
    assert remover.radius_ == pytest.approx(2.6, rel=0.05)
    plain = DefocusRemover(radius=remover.radius_, **lens).fit(X).transform(X[:20])
    refined, truth = remover.transform(X[:20]), sharp[160:180]
    assert (refined - truth).std() < 0.98 * (plain - truth).std()


@trains
@pytest.mark.slow
def test_a_blind_fit_of_noise_free_shots_keeps_the_refiner(thumbnails):
    sharp, blur = thumbnails[:, :14, :14], TiltedDefocus(0.3, 4, psf_size=9)
    prior = learn_prior(sharp, np.arange(600) % 4, blur=blur, n_steps=15, random_state=0)
    assert (
        DefocusRemover(prior=prior).fit(scenes.eight_bit(blur.fit_transform(sharp) / 255)).refined_
    )


@trains
@pytest.mark.slow
def test_a_refiner_that_does_not_help_is_not_kept():
    """For Gaussian images, the Wiener estimate is the best there is."""
    X = np.random.default_rng(0).normal(0.5, 0.1, (2000, 8, 8))
    with pytest.warns(UserWarning, match="did not help"):
        prior = learn_prior(X, blur=BLUR, n_steps=3, random_state=0)
    assert prior == learn_prior(X)


def test_training_without_pytorch_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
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
