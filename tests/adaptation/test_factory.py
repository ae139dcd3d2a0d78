"""The adapter on a line with rare faults, with detectors, regressors and labelled frames."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from sklearn import clone
from sklearn.base import is_outlier_detector, is_regressor
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import scenes
from line import (
    BALANCED,
    DETECTOR,
    FRAMES,
    ITEMS,
    LABELS,
    TWIN,
    X,
    Y,
    adapter,
    after_features,
    contrast,
    quality,
    scratched,
    shot,
)
from skndr import AdaptationWarning, DefocusAdapter, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime


def test_rare_faults_are_caught_from_frames_that_are_nearly_all_good():
    model = adapter(BALANCED, camera=None, n_shots=2).fit(
        X, Y, frames=shot(scratched(100, 50, 2)[0])
    )
    assert quality(model) > quality(clone(BALANCED).fit(shot(X), Y)) - 0.05
    assert quality(model) > quality(clone(BALANCED).fit(X, Y)) + 0.1
    assert model.scores_["as_shot"] < model.forecast_["as_shot"] - 0.1  # which is still accuracy
    assert not model.forecast_is_bound_ and not model.drifted(FRAMES[LABELS == -1][:40])


def test_a_class_that_is_wiped_out_gets_a_warning():
    frozen = FrozenEstimator(after_features(LogisticRegression()).fit(X, Y))
    with pytest.warns(AdaptationWarning, match="wipes out the class -1"):
        adapter(frozen, camera=clone(TWIN).set_params(radius=9, softness=1, noise_std=0.05)).fit(
            X, Y
        )


def test_a_detector_needs_no_labels_and_says_what_it_cannot_forecast():
    with pytest.warns(AdaptationWarning, match="false alarms, but not how many faults"):
        model = adapter(DETECTOR).fit(X[Y == 1])
    assert is_outlier_detector(model) and model.score_samples(FRAMES).shape == (300,)
    assert quality(model) > quality(clone(DETECTOR).fit(shot(X[Y == 1]))) - 0.05 > 0.8
    assert model.forecast_["as_shot"] < 0.1 and "not the catches" in str(model.report())


def test_a_detector_without_faults_is_refused_a_scorer_that_needs_them():
    with pytest.raises(ValueError, match="may need faults"):
        adapter(DETECTOR, scoring="roc_auc").fit(X[Y == 1])


def test_a_detector_never_learns_from_its_faults():
    model = adapter(DETECTOR).fit(X, Y)
    assert len(model.estimator_[-1].support_) == np.sum(Y == 1)
    assert model.scores_["retrain"] == pytest.approx(quality(model), abs=0.08)


def test_a_regressor():
    y = np.arange(200) % 5 + 1
    rough = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 24, 24)), (0, 1, 1))
    images = scenes.eight_bit(0.5 + 0.08 * y[:, None, None] * rough)
    model = adapter(after_features(Ridge()), n_shots=4).fit(images[:140], y[:140])
    assert is_regressor(model) and model.strategy_ != "as_shot" and model.forecast_["as_shot"] < 0
    assert model.score(shot(images[140:]), y[140:]) > 0.5 and "R squared" in str(model.report())


def test_each_image_passes_a_stateless_extractor_once():
    seen = []

    def counted(X):
        seen.extend(image.tobytes() for image in X)
        return contrast(X)

    adapter(clone(BALANCED).set_params(functiontransformer__func=counted)).fit(X, Y)
    assert len(seen) > 2000 and len(seen) - len(set(seen)) <= 4


@pytest.mark.filterwarnings("ignore:The camera wipes out")
def test_a_twin_that_does_not_fit_gives_no_forecast():
    frames = scenes.lens_shots(ITEMS[..., None], 4.5, quality=None)[..., 0]  # softer than the twin
    model = adapter(BALANCED, n_shots=1)
    with pytest.warns(AdaptationWarning, match="differ from.*only simulated.*Label 50 frames"):
        model.fit(X, Y, frames=frames[:100])
    assert model.forecast_is_bound_ and model.forecast_intervals_[model.strategy_] == (0, 1)
    recalls = model.report().section("Each class").splitlines()[1:3]
    assert all(line.count("(") == 1 for line in recalls)  # only the sharp images have an interval


def test_a_few_frames_give_no_forecast():
    with pytest.warns(AdaptationWarning, match="too few to check.*only simulated"):
        model = adapter(BALANCED, n_shots=1).fit(X, Y, frames=FRAMES[:16])
    assert model.strategy_ == "retrain" and model.forecast_is_bound_


@pytest.mark.filterwarnings("ignore:The camera wipes out")
def test_a_classifier_that_knows_its_images_by_heart_gives_no_forecast():
    y = np.arange(400) % 2
    flat = FunctionTransformer(lambda X: X.reshape(len(X), -1))
    forest = make_pipeline(flat, RandomForestClassifier(30, random_state=0)).fit(X, y)
    model = adapter(FrozenEstimator(forest), camera=TiltedDefocus(0, softness=0))
    with pytest.warns(AdaptationWarning, match="outputs on the frames differ"):
        model.fit(X, y, frames=ITEMS[LABELS == 1][:100])
    assert model.forecast_["as_shot"] > 0.95 and model.forecast_is_bound_


@pytest.mark.filterwarnings("ignore:The camera wipes out")
def test_labelled_frames_correct_the_forecast_and_join_the_training():
    frames = 255 - FRAMES  # no twin draws this, and it turns the fault's contrast round
    nearest = after_features(StandardScaler(), KNeighborsClassifier(1))
    alone = adapter(nearest, n_shots=1).fit(X, Y)
    model = clone(alone).fit(X, Y, labelled_frames=frames[:40], frame_labels=LABELS[:40])
    truth, (low, high) = model.score(frames[40:], LABELS[40:]), model.forecast_intervals_["retrain"]
    assert truth > alone.score(frames[40:], LABELS[40:]) + 0.1 and low < truth < high
    assert not model.forecast_is_bound_ and "measured on 40 labelled frames" in str(model.report())
    # A nearest neighbour that had seen them would name even random labels rightly.
    model.fit(
        X, Y, labelled_frames=frames[:40], frame_labels=np.random.default_rng(0).choice([-1, 1], 40)
    )
    assert model.forecast_["retrain"] < 0.75


@pytest.mark.parametrize("scoring", ["accuracy", "roc_auc", "neg_log_loss"])
@pytest.mark.parametrize("faults", [0, 2, 15])
def test_any_scorer_goes_with_labelled_frames_however_few_faults_they_show(scoring, faults):
    given = np.r_[np.flatnonzero(LABELS == -1)[:faults], np.flatnonzero(LABELS == 1)[:30]]
    model = adapter(BALANCED, scoring=scoring, n_shots=1)
    model.fit(X, Y, labelled_frames=FRAMES[given], frame_labels=LABELS[given])
    assert quality(model) > quality(clone(BALANCED).fit(X, Y)) + 0.1
    is_a_loss = scoring == "neg_log_loss"
    assert all((score < 0) == is_a_loss for score in model.scores_.values())


@pytest.mark.parametrize(
    ("estimator", "params", "given", "message"),
    [
        (
            FrozenEstimator(clone(BALANCED).fit(X, Y.astype(str))),
            {},
            {},
            "frozen classifier's classes",
        ),
        (lambda X: np.zeros((len(X), 5)), {}, {}, "5 scores"),
        (after_features(SVC()), {"scoring": "neg_log_loss"}, {}, "does not suit this classifier"),
        (after_features(Ridge()), {"scoring": "accuracy"}, {}, "does not suit this regressor"),
        (BALANCED, {"scoring": "recal"}, {}, "scoring"),
        (
            BALANCED,
            {},
            {"labelled_frames": FRAMES[:9, :20], "frame_labels": LABELS[:9]},
            "another size",
        ),
        (
            BALANCED,
            {},
            {"labelled_frames": FRAMES[:9], "frame_labels": LABELS[:9] + 1},
            "same classes",
        ),
        (BALANCED, {}, {"labelled_frames": FRAMES[:9]}, "Give both"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(
    estimator, params, given, message, monkeypatch
):
    monkeypatch.delattr("skndr._adaptation.adaptation.Calibration")
    with pytest.raises(ValueError, match=message):
        DefocusAdapter(estimator, **params).fit(X, Y, frames=FRAMES, **given)


def slopes(X):
    return np.log([np.mean(np.diff(X / 1.0, axis=k) ** 2, axis=(1, 2)) for k in (1, 2)]).T


BY_SLOPES = make_pipeline(FunctionTransformer(slopes), LinearDiscriminantAnalysis())


def test_a_slanted_camera_of_another_size_is_rectified_served_and_watched(tmp_path):
    parts, y, frame = scenes.parts(230, 40), np.arange(230) % 3, (48, 64)
    frames = scenes.seen_by(
        parts[120:], scenes.pinhole((40, 40), frame, 35, 0, 1.2, 25), frame, radius=1
    )

    model = adapter(BY_SLOPES, camera=None, n_shots=3).fit(parts[:120], y[:120], frames[:50])
    assert model.score(frames, y[120:]) > 0.8 and model.forecast_["as_shot"] < 0.7
    model.to_onnx(tmp_path / "m.onnx")
    [served] = quiet_runtime().InferenceSession(tmp_path / "m.onnx").run(None, {"frames": frames})
    assert_allclose(served, model.rectifier_.transform(frames), atol=0.01)
    knocked = scenes.seen_by(
        parts[180:], scenes.pinhole((40, 40), frame, 35, 0, 1.2, 29), frame, radius=1
    )
    assert model.drifted(knocked) and not model.drifted(frames[60:])


def test_a_backdrop_round_the_parts_does_not_spoil_the_forecast():
    parts, y, frame = scenes.parts(300, 40), np.arange(300) % 3, (40, 56)
    view = scenes.pinhole((40, 40), frame, 25, 90, 0.95, 0)
    frames = scenes.seen_by(parts[120:], view, frame, radius=1, backdrop=0.1)
    model = adapter(BY_SLOPES, camera=None, n_shots=3).fit(parts[:120], y[:120], frames[:50])
    low, high = model.forecast_intervals_[model.strategy_]
    assert not model.forecast_is_bound_ and 0.5 < low < model.score(frames, y[120:]) < high
