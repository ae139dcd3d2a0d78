"""What users saved keeps opening. Each format's ``write.py`` says how the old files were made."""

import io
import pickle
import re
import runpy
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.datasets import load_sample_image
from sklearn.exceptions import NotFittedError

import scenes
import skndr
from skndr import CompatibilityWarning, DefocusOperator, DefocusRemover, TiltedDefocus, learn_prior

SAVED = sorted(Path(__file__).parent.glob("format*/*.joblib"))
OPERATORS = [path for path in SAVED if path.stem.startswith("operator")]
ADAPTERS = [path for path in SAVED if path.stem.startswith("adapter")]
#: Formats 3 and 4 had searches and scores of their own, which move onto today's.
SEARCHES = sorted(Path(__file__).parent.glob("format[34]/per_image*.joblib"))
SCORES = sorted(Path(__file__).parent.glob("format[34]/blind_jpeg.joblib"))
UNCHANGED = [path for path in SAVED if path not in OPERATORS + ADAPTERS + SEARCHES + SCORES]
#: With other CPUs and libraries, the release that saved these is itself up to so far off.
ROUNDING = {
    "format2-blind_tv": 1.03e-3,
    "format2-given_tv": 1.05e-4,
    "format2-given_wiener": 1.2e-3,
}
# scikit-learn warns of its own steps, if they were saved by another of its versions.
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator (Normalizer|Pipeline)")


def name(path):
    return f"{path.parent.name}-{path.stem}"


def saved_again(value):
    """Return a copy through a pickle, which must name no private class."""

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("skndr") or name in (*skndr.__all__, "load_prior")
            return super().find_class(module, name)

    return Watcher(io.BytesIO(pickle.dumps(value))).load()


@pytest.mark.parametrize("path", OPERATORS, ids=name)
def test_an_old_operator_gives_the_product_that_it_gave(path):
    case = joblib.load(path)
    x, y = case["x"], case["result"]
    for operator in (case["operator"], saved_again(case["operator"])):
        assert_allclose(operator @ x, y, atol=1e-6)
        assert (operator.T @ y) @ x == pytest.approx(y @ y, rel=1e-4)


@pytest.mark.parametrize("path", UNCHANGED, ids=name)
def test_an_old_estimator_gives_the_images_that_it_gave(path):
    case = joblib.load(path)
    tolerance = 1e-4 + ROUNDING.get(name(path), 0)
    for estimator in (case["estimator"], saved_again(case["estimator"])):
        result = np.asarray(estimator.transform(case["X"]))
        assert result.dtype == case["result"].dtype
        assert_allclose(result, case["result"], atol=tolerance * case["result"].max())
        if "score" in case:
            assert estimator.score(case["X"]) == pytest.approx(case["score"], rel=1e-4)
        assert repr(clone(estimator)) == repr(estimator)


@pytest.mark.parametrize("path", ADAPTERS, ids=name)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_old_adapter_predicts_as_it_did(path, monkeypatch):
    if "module" in path.stem:
        pytest.importorskip("torch")
    for title, function in runpy.run_path(path.with_name("write.py")).items():
        if title in ("fine_power", "three_scores"):
            function.__module__ = "__main__"
            monkeypatch.setattr(sys.modules["__main__"], title, function, raising=False)
    case = joblib.load(path)
    method = case.get("method", "predict_proba")
    scaled = (lambda x: np.log(x + 1e-300)) if method == "predict_proba" else np.asarray
    saved, data = scaled(case["result"]), pickle.dumps(case["adapter"])
    # The 8-bit network's rounding moves these by up to 0.7%. Without the restorer they are 50% off.
    tolerance = 0.02 if case["adapter"].strategy_ == "restore" else 1e-5
    for adapter in (case["adapter"], pickle.loads(data)):
        error = scaled(getattr(adapter, method)(case["X"])) - saved
        assert np.linalg.norm(error) < tolerance * np.linalg.norm(saved)
        assert_allclose(adapter.camera_.transform(case["sharp"][:4]), case["shots"], atol=1.01)
        assert adapter.forecast_ == case["forecast"]
        assert adapter.drifted(case["sharp"]) and not adapter.drifted(case["X"])
        assert clone(adapter).get_params().keys() == adapter.get_params().keys()
    assert case["sharp"][0].tobytes() not in data and b"_adaptation" not in data
    if "report" in case:
        [adapted] = re.findall(r"^Adapted +(\S+)", case["report"], re.MULTILINE)
        assert re.search(rf"^Adapted +{adapted} ", str(adapter.report()), re.MULTILINE)


def migrated(path, message):
    with pytest.warns(CompatibilityWarning, match=message):
        case = joblib.load(path)
    return case, saved_again(case["estimator"])  # which warns no more


@pytest.mark.parametrize("path", SEARCHES, ids=name)
@pytest.mark.filterwarnings("ignore::skndr.CalibrationWarning")
def test_an_old_search_for_each_images_blur_restores_no_worse(path):
    case, remover = migrated(path, "earlier search")
    assert remover.get_params() == case["estimator"].get_params() and remover.per_image
    place = np.s_[200:296, 150:246] if "format3" in name(path) else np.s_[190:318, 140:268]
    scene = load_sample_image("china.jpg")[..., 1][place] / 255
    for old, new in zip(case["result"], remover.transform(case["X"]), strict=True):
        # The floor keeps the score of a sharp image finite.
        before, after = (scenes.psnr(x / 255, scene + 1e-4) for x in (old, new))
        assert after > before - 0.1


@pytest.mark.parametrize("path", SCORES, ids=name)
def test_an_old_score_moves_onto_todays_and_keeps_the_calibration(path):
    case, remover = migrated(path, "earlier score")
    assert_allclose(remover.transform(case["X"]), case["result"], atol=1e-4 * case["result"].max())
    sharp = scenes.crops(len(case["X"]), 256)[:, : case["X"].shape[1], : case["X"].shape[2]]
    sharp = sharp if case["X"].ndim == 4 else sharp[..., 1]
    assert remover.score(case["X"]) > 0 > remover.score(sharp)


def test_an_effect_that_is_not_named_is_absent_and_an_unknown_one_is_refused(thumbnails):
    twin = TiltedDefocus(radius=2, gamma=2).fit(thumbnails)
    state, copy = twin.__getstate__(), TiltedDefocus.__new__(TiltedDefocus)
    del state["attributes"]["gamma"], state["fitted"]["twin"]["camera"]["gamma"]
    copy.__setstate__(state)
    plain = TiltedDefocus(radius=2).fit(thumbnails)
    assert_array_equal(copy.transform(thumbnails[:2]), plain.transform(thumbnails[:2]))
    assert copy.get_params() == plain.get_params()
    state["fitted"]["twin"]["camera"]["flare"] = 0.1
    with pytest.raises(ValueError, match=r"saved with flare.*Upgrade skndr"):
        copy.__setstate__(state)


def test_format_1_opens_before_skndr_is_imported():
    [path] = [path for path in SAVED if name(path) == "format1-photograph"]
    code = "import joblib, sys; print(joblib.load(sys.argv[1])['estimator'].method_)"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "tv"


@pytest.mark.filterwarnings("ignore:The images contradict")
def test_a_pickle_holds_no_solver(thumbnails):
    remover = DefocusRemover(0.2, 5).fit(thumbnails)
    data = pickle.dumps(remover)
    assert max(len(data), len(pickle.dumps(DefocusOperator((200, 200))))) < 5000
    assert_array_equal(
        pickle.loads(data).transform(thumbnails[:9]), remover.transform(thumbnails[:9])
    )


@pytest.mark.parametrize("kind", [TiltedDefocus, DefocusRemover])
@pytest.mark.filterwarnings("ignore:The images contradict")
def test_a_depth_map_is_stored_once(kind, tmp_path):
    X, depths = scenes.thumbnails(1, 64), np.hypot(*np.mgrid[:64, :64]).astype(np.float32)
    estimator = kind(0.02, 5, depth_map=depths).fit(X)
    [file] = joblib.dump(estimator, tmp_path / "saved")
    assert Path(file).stat().st_size < 1.5 * depths.nbytes
    assert_array_equal(joblib.load(file).transform(X), estimator.transform(X))
    changed = pickle.loads(pickle.dumps(estimator.set_params(depth_map=depths.T + 1)))
    assert_array_equal(changed.transform(X), estimator.transform(X))


def test_other_shipped_weights_are_reported(thumbnails, monkeypatch):
    network, plain = (
        pickle.dumps(DefocusRemover(0.2, 5, method=method).fit(thumbnails[:9]))
        for method in ("network", "tv")
    )
    monkeypatch.setattr("skndr._saving.pickles.digest", lambda name: "retrained")
    assert pickle.loads(plain).method_ == "tv"
    with pytest.warns(UserWarning, match="fitted with other 'classifier' weights"):
        assert pickle.loads(network).method_ == "network"


def test_a_refiner_for_other_inputs_is_left_out(monkeypatch):
    monkeypatch.setattr("skndr._saving.pickles.INPUTS", ("estimate",))
    with pytest.warns(UserWarning, match="refiner is left out.*Call learn_prior again"):
        remover = joblib.load(Path(__file__).parent / "format2" / "refiner.joblib")["estimator"]
    assert (remover.prior.refiner, remover.refined_) == (None, False)


@pytest.mark.parametrize("kind", [TiltedDefocus, DefocusRemover])
def test_parameters_set_after_the_fit_do_not_change_a_copy(kind, thumbnails):
    X = thumbnails[:3, :12, :12]
    estimator = kind(0.2, 5).fit(X).set_params(d=0.5, boundary="zero", srgb=True)
    copy = pickle.loads(pickle.dumps(estimator))
    assert (copy.d, copy.d_) == (0.5, 0.2)
    assert_array_equal(copy.transform(X), estimator.transform(X))


def test_an_unfitted_estimator_stays_unfitted(thumbnails):
    with pytest.raises(NotFittedError):
        pickle.loads(pickle.dumps(DefocusRemover(alpha=2))).transform(thumbnails)


@pytest.mark.parametrize(
    "value", [TiltedDefocus(), DefocusOperator((8, 8)), learn_prior(np.eye(8)[None])]
)
def test_a_newer_format_is_refused(value, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("skndr._saving.pickles.FORMAT", 99)
        data = pickle.dumps(value)
    with pytest.raises(ValueError, match=r"format 99.*Upgrade skndr"):
        pickle.loads(data)
