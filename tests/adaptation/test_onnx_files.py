"""An ONNX file as a classifier, however it was exported."""

import json
import pickle

import numpy as np
import onnx
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from onnx import TensorProto, helper, numpy_helper
from scipy import special

from skndr import DefocusAdapter, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime
from skndr._serving.classifier_file import ClassifierFile

pytestmark = pytest.mark.filterwarnings("ignore::skndr.AdaptationWarning")
#: The classes differ in their brightness and their colour, so only the true feed tells them apart.
COLOURS = np.array([[60, 60, 60], [110, 90, 60], [60, 90, 110], [170, 170, 170]])
Y = np.arange(80) % 4
NAMES = np.array(["dark", "orange", "blue", "light"])
X = (COLOURS[Y, None, None] + np.random.default_rng(0).integers(-20, 20, (80, 24, 24, 3))).astype(
    "u1"
)
SCALES = {
    "0..1": lambda x: x / 255,
    "0..255": lambda x: x,
    "imagenet": lambda x: (x / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225],
    "-1..1": lambda x: x / 127.5 - 1,
}


def logits(images):
    """Those of the nearest colour."""
    return -((images.mean(axis=(1, 2))[:, None] - COLOURS) ** 2).sum(axis=2) / 1000


def written(
    folder,
    layout="NCHW",
    size=(24, 24),
    colours="RGB",
    scale="0..1",
    batch="n",
    opset=18,
    names=None,
    softmax=False,
):
    """Write `logits` for images that are fed in this way."""
    ends = SCALES[scale](np.array([[0.0] * 3, [1] * 3]))
    gain, order = 1 / (ends[1] - ends[0]), slice(None, None, -1 if colours == "BGR" else 1)
    weights = 2 * COLOURS * gain / 1000
    bias = -(COLOURS**2).sum(axis=1) / 1000 - weights @ ends[0]
    constants = {"weights": weights[:, order].T.astype("f4"), "bias": bias.astype("f4")}
    constants["shape"] = np.array([-1 if batch == "n" else batch, 3])
    nodes = [
        helper.make_node(
            "Transpose", ["image"], ["planes"], perm=[0, 3, 1, 2] if layout == "NHWC" else range(4)
        ),
        helper.make_node("GlobalAveragePool", ["planes"], ["means"]),
        helper.make_node("Reshape", ["means", "shape"], ["rows"]),
        helper.make_node("Gemm", ["rows", "weights", "bias"], ["logits"]),
        helper.make_node("Softmax" if softmax else "Identity", ["logits"], ["scores"]),
    ]
    shape = [batch, *size, 3] if layout == "NHWC" else [batch, 3, *size]
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, x)]
        for name, x in (("image", shape), ("scores", [batch, 4]))
    ]
    graph = helper.make_graph(
        nodes, "colours", *ends, [numpy_helper.from_array(x, name) for name, x in constants.items()]
    )
    opsets = [helper.make_opsetid("", opset)]
    model = helper.make_model(
        graph, opset_imports=opsets, ir_version=max(helper.find_min_ir_version_for(opsets), 4)
    )
    helper.set_model_props(model, names or {})
    onnx.save(
        model, folder / "classifier.onnx", save_as_external_data=batch == 1, size_threshold=40
    )
    return folder / "classifier.onnx"


@pytest.mark.parametrize(
    ("feed", "more"),
    [
        (("NCHW", (24, 24), "RGB", "0..1"), {"opset": 13}),
        (("NHWC", (24, 24), "BGR", "0..255"), {"opset": 9, "batch": 1, "softmax": True}),
        (("NCHW", (40, 32), "RGB", "imagenet"), {"opset": 21, "batch": 8}),
        (("NHWC", (12, 16), "RGB", "-1..1"), {"opset": 11}),
    ],
)
def test_the_feed_is_found_and_the_served_file_gives_the_true_scores(tmp_path, capsys, feed, more):
    path, camera = written(tmp_path, *feed, **more), TiltedDefocus(radius=1, softness=0.1, zoom=1.1)
    model = DefocusAdapter(path, "rectify", camera=camera, random_state=0).fit(X, Y)
    assert tuple(model.feed_[key] for key in ("layout", "size", "colours", "scale")) == feed
    assert f"{feed[2]}, {feed[3]}" in capsys.readouterr().out
    model = pickle.loads(pickle.dumps(model))
    model.to_onnx(tmp_path / "model.onnx")
    session = quiet_runtime().InferenceSession(tmp_path / "model.onnx")
    [served] = session.run(["scores"], {"frames": X[:11]})
    assert_allclose(served, special.softmax(logits(X[:11]), axis=1), atol=0.02)
    assert_allclose(served, model.predict_proba(X[:11]), atol=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        {"classes": json.dumps(NAMES.tolist())},
        {"names": str(dict(enumerate(NAMES.tolist())))},
        {"classes": json.dumps({"light": 3, "dark": 0, "orange": 1, "blue": 2})},
        {"labels": "dark, orange, blue, light"},
    ],
)
def test_the_metadata_name_the_classes_in_their_order(tmp_path, names):
    model = DefocusAdapter(written(tmp_path, names=names)).fit(X, NAMES[Y])
    assert_array_equal(model.classes_[model.predict_proba(X).argmax(axis=1)], NAMES[Y])
    assert model.feed_["classes"] == NAMES.tolist() and list(model.classes_) == sorted(NAMES)
    assert_array_equal(model.predict(X), NAMES[Y])


def test_without_them_another_order_is_refused_until_it_is_given(tmp_path):
    path = str(written(tmp_path))
    with pytest.raises(ValueError, match="another order"):
        DefocusAdapter(path).fit(X, NAMES[Y])
    assert DefocusAdapter(path, feed={"classes": NAMES}).fit(X, NAMES[Y]).score(X, NAMES[Y]) == 1


def test_a_batch_that_a_resize_has_fixed_is_freed(tmp_path):
    text = """<ir_version: 8, opset_import: ["" : 18]>
        g (float[1, 3, 4, 4] x) => (float[1, 3, 8, 8] y) <int64[4] sizes = {1, 3, 8, 8}> {
            y = Resize(x, , , sizes)
        }"""
    onnx.save(onnx.parser.parse_model(text), tmp_path / "m.onnx")
    assert ClassifierFile.read(tmp_path / "m.onnx").shape == [None, 3, 4, 4]


def test_a_served_file_keeps_the_classifiers_order(tmp_path):
    path = written(tmp_path, names={"classes": ",".join(NAMES)})
    model = DefocusAdapter(path, "as_shot", camera=TiltedDefocus(radius=1), scoring="roc_auc_ovr")
    assert model.fit(X, NAMES[Y]).scores_["sharp"] == 1
    model.to_onnx(tmp_path / "model.onnx")
    session = quiet_runtime().InferenceSession(tmp_path / "model.onnx")
    assert json.loads(session.get_modelmeta().custom_metadata_map["classes"]) == NAMES.tolist()
    assert_array_equal(session.run(None, {"frames": X})[0].argmax(axis=1), Y)


def test_a_classifier_of_rare_faults_is_judged_by_each_class(tmp_path):
    chosen = np.r_[np.flatnonzero(Y == 0).repeat(3), 1, 2, 3, 1, 2, 3]
    labels = np.r_[np.zeros(60, int), 1, 2, 3, 0, 0, 0]  # three false alarms
    assert DefocusAdapter(written(tmp_path)).fit(X[chosen], labels).feed_["scale"] == "0..1"


@pytest.mark.filterwarnings("ignore::skndr.SkndrWarning")
def test_frames_are_never_reduced_below_what_the_file_takes(tmp_path):
    model = DefocusAdapter(written(tmp_path), "as_shot", random_state=0)
    model.fit(X.repeat(4, axis=1).repeat(4, axis=2), Y, X[:40])
    assert model.camera_.transform(X[:1]).shape == (1, 24, 24, 3) and model.score(X, Y) == 1


@pytest.mark.filterwarnings("ignore::skndr.CalibrationWarning")
def test_images_that_are_larger_than_the_file_takes_are_reduced_first(tmp_path):
    large = X.repeat(3, axis=1).repeat(4, axis=2)
    frames = TiltedDefocus(radius=4, softness=0.1).fit_transform(large).round().astype("u1")
    model = DefocusAdapter(written(tmp_path), n_steps=0, random_state=0).fit(large, Y, frames[:40])
    assert model.camera_.image_shape_ == (24, 24, 3) and model.score(frames, Y) == 1
    model.to_onnx(tmp_path / "model.onnx")
    [served] = (
        quiet_runtime().InferenceSession(tmp_path / "model.onnx").run(None, {"frames": frames})
    )
    assert_allclose(served, model.predict_proba(frames), atol=0.01)
    assert not model.drifted(frames[40:])


@pytest.mark.parametrize(
    ("y", "params", "names", "message"),
    [
        (np.arange(80) // 20, {}, None, "No way to feed"),
        (Y, {"feed": {"scale": "0..255"}}, None, "No way to feed"),
        (Y, {"feed": {"layout": "NHWC"}}, None, "does not suit"),
        (Y, {"feed": {"scale": "unit"}}, None, "must be one of"),
        (NAMES[Y % 3], {}, None, "gives 4 scores"),
        (NAMES[Y], {}, {"classes": "dark,orange,blue,white"}, r"lacks \['light'\]"),
    ],
)
def test_what_does_not_match_is_refused(tmp_path, y, params, names, message):
    with pytest.raises(ValueError, match=message):
        DefocusAdapter(written(tmp_path, names=names), **params).fit(X, y)


@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: b"text"])
def test_a_damaged_file_is_refused(tmp_path, damage):
    path = written(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match="is damaged"):
        DefocusAdapter(path).fit(X, Y)


def test_gradients_flow_through_the_files_own_graph(tmp_path, monkeypatch):
    pytest.importorskip("onnx2fx")
    monkeypatch.delattr("skndr._training.stand_in.StandIn.__init__")
    camera = TiltedDefocus(radius=1, softness=0.1, channel_gains=(0.6, 1, 1.6))
    path = written(tmp_path, "NHWC", (24, 24), "BGR", "0..255", batch=1)
    model = DefocusAdapter(path, "front_end", camera=camera, n_steps=5, n_shots=1).fit(X, Y)
    assert model.forecast_["front_end"] > model.forecast_["as_shot"]
