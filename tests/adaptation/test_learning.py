"""Learning from varied shots and from real frames, and doing no harm by it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer
from sklearn.svm import SVC

from line import BALANCED, FRAMES, ITEMS, LABELS, TWIN, X, Y, adapter, shot
from skndr import DefocusAdapter, TiltedDefocus, datasets
from skndr._adaptation.check import TwinCheck
from skndr._adaptation.variation import Studio
from skndr._arrays.fitted import Call
from skndr._base import core_of

pytestmark = pytest.mark.filterwarnings("ignore::skndr.SkndrWarning")
PHONES = datasets.load_phones()


def spectra(images):
    grey = images.mean(axis=3) - images.mean(axis=(1, 2, 3))[:, None, None]
    waves = np.fft.rfft2(grey * np.outer(np.hanning(32), np.hanning(32)))
    return abs(waves[:, range(-7, 8), :8]).reshape(len(images), -1)


READER = make_pipeline(FunctionTransformer(spectra), Normalizer(), SVC(C=10))


def on_phones(frames, **given):
    """The twin is plainly wrong: that phone's blur is over twice as large."""
    model = DefocusAdapter(
        READER, camera=TiltedDefocus(radius=1, softness=0.1), n_shots=3, random_state=0
    )
    model.fit(PHONES.images, PHONES.target, frames, **given)
    return model.score(PHONES.frames[100:], PHONES.frame_target[100:])


def test_the_frames_teach_what_a_wrong_twin_cannot_whatever_their_mix():
    twin_alone = on_phones(None)
    assert on_phones(PHONES.frames[:100]) > twin_alone + 0.2
    assert on_phones(PHONES.frames[PHONES.frame_target == 3]) > twin_alone + 0.05


def test_relit_shots_get_the_contrast_of_the_frames_colours_whatever_their_alpha():
    frames = np.insert(PHONES.frames[:4], 3, 255, axis=3)
    frames[0, ..., :3] = 255  # so overexposed that its alpha does not look like one
    twin = core_of(TiltedDefocus(0).fit(frames))
    contrasts = Studio.of(twin, frames, 1.0, Call()).lights[:, 0]
    assert_allclose(contrasts**2, (frames[..., :3] / 255).var(axis=(1, 2)).mean(axis=1), atol=1e-6)


def test_labelled_frames_help_as_much_as_adding_them_by_hand():
    frames, labels = PHONES.frames[:30], PHONES.frame_target[:30]
    by_hand = clone(READER).fit(np.r_[PHONES.images, frames], np.r_[PHONES.target, labels])
    score = on_phones(PHONES.frames[30:100], labelled_frames=frames, frame_labels=labels)
    assert score >= by_hand.score(PHONES.frames[100:], PHONES.frame_target[100:])


def test_a_class_that_is_told_by_its_brightness_vetoes_the_frames_light():
    y, items = np.arange(400) % 2, np.where(np.arange(300) < 200, 0, np.arange(300) % 2)
    dimmed = [(x * (1 - 0.25 * k[:, None, None])).astype("u1") for x, k in ((X, y), (ITEMS, items))]
    frames, rows = shot(dimmed[1]), FunctionTransformer(lambda x: x.mean(axis=2))
    classifier, misfit = make_pipeline(rows, LinearDiscriminantAnalysis()), TiltedDefocus(radius=1)
    model = adapter(classifier, strategy="retrain", n_shots=2, camera=misfit)
    model.fit(dimmed[0], y, frames[:100])
    assert "relit" in model._results["vetoed"] and model.score(frames[200:], items[200:]) > 0.95


@pytest.mark.parametrize("chosen", [LABELS == 1, LABELS == -1, LABELS != 0])
def test_an_unchanged_camera_changes_no_answer_even_behind_a_wrong_twin(chosen):
    model = adapter(BALANCED).fit(X, Y, ITEMS[chosen][:80])
    assert model.strategy_ == "as_shot"
    assert_array_equal(model.predict_proba(FRAMES), clone(BALANCED).fit(X, Y).predict_proba(FRAMES))


def test_nor_for_a_regressor_whose_frames_span_part_of_its_range():
    levels = np.linspace(0.5, 1, 400)
    images = (X * levels[:, None, None]).astype("u1")
    regressor = make_pipeline(FunctionTransformer(lambda x: x.mean(axis=2)), Ridge())
    frames = (ITEMS[LABELS == 1][:80] * np.linspace(0.9, 1, 80)[:, None, None]).astype("u1")
    model = adapter(regressor, camera=None).fit(images, levels, frames)
    assert model.strategy_ == "as_shot" and model.rectifier_ is None


def test_the_shots_vary_more_as_the_twin_fits_less_and_never_by_a_leap():
    widths = [TwinCheck(100, misfit, 10).width for misfit in np.linspace(0, 20, 200)]
    assert min(np.diff(widths)) >= 0 and max(np.diff(widths)) < 0.05 and widths[-1] > 0.99


def test_a_trials_result_does_not_depend_on_which_others_ran():
    forced, chosen = (
        adapter(BALANCED, strategy=name, n_shots=1, camera=clone(TWIN).set_params(exposure=0.9))
        for name in ("retrain", "auto")
    )
    forced.fit(X, Y), chosen.fit(X, Y)
    assert "rectify" in chosen.forecast_ and chosen.scores_["retrain"] == forced.scores_["retrain"]
