"""A classifier of plates moves to a camera that shares no code with skndr."""

import importlib.util
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from sklearn import clone, config_context
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import scenes
from skndr import DefocusAdapter, DefocusRemover

trains = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs the train extra")
X, UNSEEN = np.split(scenes.plates(330, 32)[..., 0], [180])
Y, LABELS = np.split(np.array(["down", "across", "dots"] * 110), [180])
FRAMES = scenes.lens_shots(UNSEEN[..., None], 2.5, quality=None)[..., 0]


def slopes(images):
    images = np.reshape([np.asarray(x, float) for x in np.asarray(images)], (-1, 32, 32))
    bends = (np.diff(images, order, axis) for order in (1, 2) for axis in (1, 2))
    return np.log([np.mean(x**2, axis=(1, 2)) for x in bends]).T


CLASSIFIER = make_pipeline(FunctionTransformer(slopes), KNeighborsClassifier()).fit(X, Y)
AS_SHOT = CLASSIFIER.score(FRAMES, LABELS)


def adapted(estimator, frames=FRAMES[:60], **params):
    return DefocusAdapter(estimator, random_state=0, **params).fit(X, Y, frames=frames)


@pytest.fixture(scope="module")
def retrained():
    return adapted(CLASSIFIER, n_shots=2)


@pytest.fixture(scope="module")
def restoring():
    return adapted(FrozenEstimator(CLASSIFIER), n_steps=0)


def test_retraining_wins_the_loss_back_and_is_forecast(retrained):
    assert retrained.strategy_ == "retrain" and retrained.restorer_ is None
    assert AS_SHOT < 0.7 < 0.9 < retrained.score(FRAMES, LABELS)
    forecast = retrained.forecast_
    assert {"sharp", "as_shot", "retrain"} <= forecast.keys() and not retrained.forecast_is_bound_
    assert forecast["as_shot"] == pytest.approx(AS_SHOT, abs=0.1) and forecast["sharp"] > 0.95
    assert retrained.score(UNSEEN, LABELS) > 0.95


def test_a_frozen_classifier_gets_a_restorer_and_is_not_touched(restoring):
    assert restoring.strategy_ == "restore" and "retrain" not in restoring.forecast_
    assert restoring.estimator_.estimator is CLASSIFIER and CLASSIFIER[-1].n_samples_fit_ == 180
    assert restoring.score(FRAMES, LABELS) > AS_SHOT + 0.15
    with pytest.warns(UserWarning, match="X is plainly sharper"):
        restoring.predict(UNSEEN)


def test_doing_nothing_wins_a_tie(retrained):
    model = adapted(DummyClassifier(), camera=retrained.camera_)
    assert (model.strategy_, list(model.forecast_)) == ("as_shot", ["sharp", "as_shot"])


def test_a_restorer_that_would_harm_is_not_used(retrained):
    """This classifier was trained behind the camera, so restoring can only mislead it."""
    shots = scenes.lens_shots(X[..., None], 2.5, quality=None)[..., 0]
    frozen = FrozenEstimator(clone(CLASSIFIER).fit(shots, Y))
    params = {"camera": retrained.camera_, "n_steps": 0}
    assert adapted(frozen, **params).strategy_ == "as_shot"
    with pytest.warns(UserWarning, match="forecast to lower the accuracy"):
        assert adapted(frozen, strategy="restore", **params).strategy_ == "restore"


def test_without_frames_it_is_the_plain_classifier():
    model = DefocusAdapter(CLASSIFIER).fit(X, Y)
    assert_array_equal(model.predict_proba(FRAMES), CLASSIFIER.predict_proba(FRAMES))
    assert (model.strategy_, model.forecast_, model.camera_) == ("as_shot", {}, None)
    with pytest.raises(ValueError, match="Fit with frames"):
        model.drifted(FRAMES)


@pytest.mark.parametrize(
    "estimator", [LogisticRegression(), LinearDiscriminantAnalysis()], ids=repr
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator(estimator):
    results = check_estimator(DefocusAdapter(estimator))
    assert sum(result["status"] == "passed" for result in results) >= 50


@pytest.mark.parametrize("name", ["retrained", "restoring"])
@pytest.mark.filterwarnings("ignore::skndr.SkndrWarning")
def test_the_conventions_hold_with_frames_too(name, request):
    """scikit-learn's checks pass no frames, so they see only the plain classifier."""
    model, frames = request.getfixturevalue(name), FRAMES[:60].copy()
    frames.setflags(write=False)
    copy, before = clone(model), repr(model)
    assert not hasattr(copy, "camera_") and copy.fit(X[:90], Y[:90], frames=frames) is copy
    assert repr(copy) == before
    added = vars(copy).keys() - copy.get_params(deep=False).keys()
    assert all(key.endswith("_") or key.startswith("_") for key in added)
    state, expected = dict(vars(copy)), copy.predict_proba(FRAMES[:9])
    assert vars(copy) == state
    assert_array_equal(copy.predict_proba(FRAMES[8::-1]), expected[::-1])
    assert_array_equal(copy.predict_proba(FRAMES[3:4]), expected[3:4])
    assert copy.fit(X, Y).camera_ is copy.restorer_ is None


def test_it_offers_the_methods_that_its_classifier_has(retrained):
    assert retrained.predict_proba(FRAMES).shape == (150, 3)
    assert not hasattr(retrained, "decision_function")
    assert not hasattr(DefocusAdapter(SVC()), "predict_proba")
    assert list(retrained.classes_) == ["across", "dots", "down"]


@pytest.mark.parametrize("routing", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_grid_search_with_as_many_frames_as_images(routing):
    def on_shots(model, X, y):
        return model.score(model.camera_.transform(X), y)

    adapter, grid = DefocusAdapter(CLASSIFIER, n_shots=1), {"strategy": ["as_shot", "retrain"]}
    with config_context(enable_metadata_routing=routing):
        search = GridSearchCV(
            adapter, grid, cv=[(np.arange(100), np.arange(100, 150))], scoring=on_shots
        )
        search.fit(X[:150], Y[:150], frames=FRAMES)
    assert search.best_params_ == {"strategy": "retrain"}


@pytest.mark.parametrize(
    ("convert", "params"),
    [
        (
            lambda x: pd.DataFrame(x.reshape(len(x), -1) / 255).add_prefix("p"),
            {"image_shape": (32, 32)},
        ),
        (lambda x: [Image.fromarray(image) for image in x], {"n_jobs": 2}),
    ],
)
def test_the_classifier_gets_its_images_as_the_user_gave_them(convert, params):
    seen = set()

    def features(images):
        first = images[0] if isinstance(images, list) else images.columns[0]
        seen.add((type(images), type(first), np.asarray(images).dtype))
        return slopes(images)

    classifier = make_pipeline(FunctionTransformer(features), LogisticRegression(max_iter=1000))
    model = DefocusAdapter(classifier, n_shots=1, random_state=0, **params)
    weights = {"logisticregression__sample_weight": np.linspace(1, 2, len(X))}
    model.fit(convert(X), Y, frames=convert(FRAMES[:60]), **weights)
    assert model.score(convert(FRAMES), LABELS) > AS_SHOT + 0.15 and len(seen) == 1


def test_a_seed_repeats_and_progress_shows(retrained, capsys):
    assert adapted(CLASSIFIER, n_shots=2, n_jobs=2, verbose=1).forecast_ == retrained.forecast_
    assert (
        "uniform, radius 2." in (out := capsys.readouterr().out) and "Forecast for 'retrain'" in out
    )


def test_drift(retrained):
    assert not any(retrained.drifted(FRAMES[k : k + 30]) for k in (60, 90, 120))
    assert not any(retrained.drifted(FRAMES[60 + k :: 3]) for k in range(3))  # runs of one class
    further = scenes.lens_shots(UNSEEN[:30, ..., None], 3.5, quality=None)[..., 0]
    assert all(map(retrained.drifted, (UNSEEN[:30], further, FRAMES[60:90] * 0.7)))
    with pytest.raises(ValueError, match="too few frames"):
        retrained.drifted(FRAMES[:2])


def test_it_pickles_without_private_classes(restoring):
    copy = pickle.loads(data := pickle.dumps(restoring))
    assert_array_equal(copy.predict_proba(FRAMES[:20]), restoring.predict_proba(FRAMES[:20]))
    assert copy.drifted(UNSEEN[:30]) and not copy.drifted(FRAMES[60:90])
    assert not any(x.tobytes() in data for x in (*X, *FRAMES[:60]))
    assert "<img" not in copy.report().to_html() and "<img" in restoring.report().to_html()
    assert b"_calibration" not in data and copy.forecast_ == restoring.forecast_


def test_the_plot(retrained):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = retrained.plot()
    sharp, shot, frame, *_, radii = (axis.images[0].get_array() for axis in figure.axes[:-1])
    pyplot.close(figure)
    assert sharp.std() > max(shot.std(), frame.std()) and radii.mean() == pytest.approx(
        2.5, abs=0.3
    )


@pytest.mark.parametrize(
    ("frames", "message"), [(FRAMES[:, :24], "calibrated on images"), (FRAMES[0], r"X\[None\]")]
)
def test_frames_of_another_size_are_refused(retrained, frames, message):
    with pytest.raises(ValueError, match=message):
        retrained.predict(frames)


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ({"strategy": "best"}, ValueError, "strategy must be one of"),
        (
            {"strategy": "retrain", "estimator": FrozenEstimator(CLASSIFIER)},
            ValueError,
            "cannot retrain",
        ),
        ({"teacher": "resnet"}, TypeError, "teacher must be"),
        ({"estimator": 18}, TypeError, "scikit-learn classifier"),
        ({"fine_tune": True}, TypeError, "takes a PyTorch module"),
        ({"strategy": "front_end"}, ValueError, "stays frozen"),
        ({"feed": {"scale": "0..1"}}, ValueError, "describes an ONNX file"),
        ({"n_shots": 0}, ValueError, "n_shots"),
        ({"max_time": 0}, ValueError, "max_time"),
    ],
)
def test_bad_parameters_are_refused(params, error, message):
    with pytest.raises(error, match=message):
        adapted(**{"estimator": CLASSIFIER} | params)


def test_without_pytorch_it_names_the_extra_and_still_restores(retrained, monkeypatch):
    monkeypatch.setattr("skndr._training.budget.PACKAGES", ("no_such_torch",))
    with pytest.warns(UserWarning, match=r'wins back far more.*pip install "\.\[train\]"'):
        assert adapted(FrozenEstimator(CLASSIFIER), camera=retrained.camera_).strategy_ == "restore"


@trains
def test_a_teacher_tunes_a_restorer_that_also_undoes_the_exposure(tmp_path):
    dark = scenes.lens_shots(0.75 * UNSEEN[..., None], 2.5, quality=None)[..., 0]
    teacher = lambda x: [x.diff(dim=2).abs(), x.diff(dim=3).abs()]  # noqa: E731
    model = adapted(
        FrozenEstimator(CLASSIFIER), dark[:60], strategy="restore", teacher=teacher, n_steps=25
    )
    assert model.restorer_.refined_ and model.score(dark, LABELS) > 0.85
    tuned, shipped = (
        x.fit_transform(dark) for x in (clone(model.restorer_), model.camera_.make_remover())
    )
    assert np.abs(tuned - UNSEEN).mean() < np.abs(shipped - UNSEEN).mean() / 3

    joblib.dump((model.restorer_, dark, model.restorer_.transform(dark)), tmp_path / "saved")
    code = (
        "import sys, joblib; r, X, result = joblib.load(sys.argv[1]); "
        "assert (r.transform(X) == result).all() and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", code, tmp_path / "saved"], check=True)


@trains
@pytest.mark.parametrize(
    ("teacher", "message"),
    [(lambda x: x.detach(), "no gradient"), (lambda x: x[:, 2], "teacher failed")],
)
def test_a_useless_teacher_is_refused(retrained, teacher, message):
    with pytest.raises(ValueError, match=message):
        adapted(
            FrozenEstimator(CLASSIFIER),
            teacher=teacher,
            strategy="restore",
            camera=retrained.camera_,
        )


def test_that_warning_sees_a_tilt_on_thumbnails_of_any_subject(thumbnails):
    remover = DefocusRemover(d=0).fit(thumbnails[:300])
    remover.transform(thumbnails[300:])
    with pytest.warns(UserWarning, match="plainly blurred"):
        remover.transform(scenes.shoot(thumbnails[300:400] / 255, 0.13, 6, 11))


def test_a_remover_warns_of_a_batch_that_contradicts_its_fit():
    for fitted, given, message in [
        (DefocusRemover(d=0).fit(X), FRAMES, "X is plainly blurred.*DefocusAdapter"),
        (
            DefocusRemover(radius=2.5, softness=0.02).fit(FRAMES),
            X,
            "plainly sharper.*DefocusAdapter",
        ),
    ]:
        with pytest.warns(UserWarning, match=message):
            pickle.loads(pickle.dumps(fitted)).transform(given[:20])
        fitted.transform(UNSEEN[:20] if given is FRAMES else FRAMES[-20:])
