"""The adapter on a line with rare faults, with detectors, regressors and labelled frames."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn import clone, config_context
from sklearn.base import is_outlier_detector, is_regressor
from sklearn.covariance import EllipticEnvelope
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, PredefinedSplit, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

import scenes
from skndr import AdaptationWarning, DefocusAdapter, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime

pytestmark = pytest.mark.xdist_group("factory")
#: Most tests take it ready, which spares them a calibration.
TWIN = TiltedDefocus(radius=2.5, softness=0.02, srgb=True, noise_std=0.004, boundary="reflect")


def scratched(count, every, seed):
    rng, y = np.random.default_rng(seed), np.where(np.arange(count) % every, 1, -1)
    X = 0.5 + 0.25 * ndimage.gaussian_filter(rng.standard_normal((count, 24, 24)), (0, 1, 1))
    X[y == -1, 11:13, 8:16] -= 0.35
    return scenes.eight_bit(X), y


def shot(X):
    return scenes.lens_shots(X[..., None], 2.5, quality=None)[..., 0]


def contrast(X):
    across = X[:, 11:13, 8:16].mean(axis=(1, 2)) - X[:, [9, 14], 8:16].mean(axis=(1, 2))
    return np.c_[across, np.diff(X / 1.0, axis=2).std(axis=(1, 2))]


def after_features(*steps):
    return make_pipeline(FunctionTransformer(contrast), *steps)


(X, Y), (ITEMS, LABELS) = scratched(400, 20, 0), scratched(300, 3, 1)
FRAMES = shot(ITEMS)
BALANCED = after_features(StandardScaler(), LogisticRegression(class_weight="balanced"))
DETECTOR = after_features(EllipticEnvelope(contamination=0.05, random_state=0))


def adapter(estimator, **params):
    return DefocusAdapter(estimator, **{"camera": TWIN, "random_state": 0, "n_steps": 0} | params)


def quality(model):
    return balanced_accuracy_score(LABELS, model.predict(FRAMES))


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


@pytest.mark.filterwarnings("ignore:The camera wipes out")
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
    assert sum(seen[:3]) == 100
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


def test_each_image_passes_a_stateless_extractor_once():
    seen = []

    def counted(X):
        seen.extend(image.tobytes() for image in X)
        return contrast(X)

    adapter(clone(BALANCED).set_params(functiontransformer__func=counted)).fit(X, Y)
    assert len(seen) > 2000 and len(seen) - len(set(seen)) <= 4


def test_a_twin_that_does_not_fit_gives_a_bound_until_frames_are_labelled():
    frames = scenes.lens_shots(ITEMS[..., None], 4.5, quality=None)[..., 0]  # softer than the twin
    model = adapter(BALANCED, n_shots=1)
    with pytest.warns(AdaptationWarning, match="only a bound.*Label 50 frames"):
        model.fit(X, Y, frames=frames[:100])
    low, high = model.forecast_intervals_["retrain"]
    assert model.forecast_is_bound_ and low == 0 < model.score(frames, LABELS) < high
    assert model.forecast_["retrain"] > model.score(frames, LABELS) + 0.15


@pytest.mark.filterwarnings("ignore:The camera wipes out")
def test_a_frozen_pipelines_features_also_tell_whether_the_twin_fits():
    model = adapter(FrozenEstimator(clone(BALANCED).fit(X, Y)))
    assert not model.fit(X, Y, frames=FRAMES[:100]).forecast_is_bound_
    with pytest.warns(AdaptationWarning, match="differ from.*only a bound"):
        model.fit(X, Y, frames=ITEMS[:100])  # sharper than the twin's shots
    assert model.forecast_is_bound_


@pytest.mark.filterwarnings("ignore::skndr.CalibrationWarning", "ignore:The camera wipes out")
def test_a_few_frames_give_a_bound_and_a_twin_that_fails_them_is_not_used():
    model = adapter(BALANCED, camera=None, n_shots=1)
    with pytest.warns(AdaptationWarning, match="too few to check.*only a bound"):
        assert model.fit(X, Y, frames=FRAMES[:16]).strategy_ == "retrain"
    assert model.forecast_is_bound_ and model.forecast_intervals_["retrain"][0] == 0
    striped = FRAMES[:16] + 12 * (np.arange(24, dtype="u1") % 2)  # no twin draws this
    with pytest.warns(AdaptationWarning, match="differ from.*only a bound"):
        assert model.fit(X, Y, frames=striped).strategy_ == "as_shot"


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


def is_scratched(X):
    return np.where(contrast(X)[:, 0] < -45, -1, 1)


def test_a_function_is_a_frozen_classifier():
    model = adapter(is_scratched).fit(X, Y)
    assert model.strategy_ == "restore" and quality(model) > 0.75 > balanced_accuracy_score(
        LABELS, is_scratched(FRAMES)
    )
    data = pickle.dumps(model)
    assert b"_adaptation" not in data
    assert_array_equal(
        pickle.loads(data).predict_proba(FRAMES[:9]), model.predict_proba(FRAMES[:9])
    )


def test_a_module_is_one_too_and_is_left_as_it_was():
    torch = pytest.importorskip("torch")
    module = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Dropout(), torch.nn.Linear(576, 2))
    model = adapter(module, strategy="as_shot").fit(X, np.where(Y == 1, "good", "scratch"))
    assert module.training and list(model.classes_) == ["good", "scratch"]
    expected = module.eval()(torch.tensor(FRAMES / 255).float()).softmax(1).detach()
    assert_allclose(model.predict_proba(FRAMES), expected, atol=1e-5)


def test_the_report_keeps_names_as_text_and_needs_no_network(tmp_path):
    names = np.where(Y == 1, "good", "<script>crack & chip")
    report = adapter(BALANCED, n_shots=1).fit(X, names).report()
    report.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;crack &amp; chip" in page and "<script" not in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert page.count("<img") == 3 and report._repr_html_() in page
    assert re.search(r"<script>crack & chip +\d+% \(\d+% to \d+%\)", str(report))
    assert "refocusing this camera would take" in str(report)


def test_a_slanted_camera_of_another_size_is_rectified_served_and_watched(tmp_path):
    parts, y, frame = scenes.parts(230, 40), np.arange(230) % 3, (48, 64)
    frames = scenes.seen_by(
        parts[120:], scenes.pinhole((40, 40), frame, 35, 0, 1.2, 25), frame, radius=1
    )

    def slopes(X):
        return np.log([np.mean(np.diff(X / 1.0, axis=k) ** 2, axis=(1, 2)) for k in (1, 2)]).T

    classifier = make_pipeline(FunctionTransformer(slopes), LinearDiscriminantAnalysis())
    model = adapter(classifier, camera=None, n_shots=3).fit(
        parts[:120], y[:120], frames=frames[:50]
    )
    assert model.score(frames, y[120:]) > 0.8 and model.forecast_["as_shot"] < 0.7
    model.to_onnx(tmp_path / "m.onnx")
    [served] = quiet_runtime().InferenceSession(tmp_path / "m.onnx").run(None, {"frames": frames})
    assert_allclose(served, model.rectifier_.transform(frames), atol=0.01)
    knocked = scenes.seen_by(
        parts[180:], scenes.pinhole((40, 40), frame, 35, 0, 1.2, 29), frame, radius=1
    )
    assert model.drifted(knocked) and not model.drifted(frames[60:])
