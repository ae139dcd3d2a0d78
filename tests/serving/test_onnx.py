"""The exported file gives what `transform` gives."""

import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import onnx
import pytest
from numpy.testing import assert_allclose
from onnx.reference import ReferenceEvaluator
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError

import scenes
from skndr import DefocusRemover, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime

LENS = {"softness": 0.02, "srgb": True}
pytestmark = pytest.mark.filterwarnings("ignore:X has negative values")


def served(remover, X, folder):
    remover.to_onnx(path := folder / "restorer.onnx")
    onnx.checker.check_model(path, full_check=True)
    assert {node.domain for node in onnx.load(path).graph.node} == {""}
    [result] = quiet_runtime().InferenceSession(path).run(["restored"], {"frames": X})
    return result


def shots(shape, optics, count=2):
    """The brighter exposure clips some highlights, which the restorer spares."""
    sharp = scenes.crops(count, max(shape))[:, : shape[0], : shape[1]]
    camera = TiltedDefocus(
        **LENS | optics, exposure=1.3, noise_std=0.004, bit_depth=8, random_state=0
    )
    return camera.fit_transform(sharp).astype(np.uint8)


@pytest.mark.parametrize(
    ("shape", "optics", "params"),
    [
        ((45, 60), {"d": 0.05, "n0": 5}, {}),
        ((60, 45), {"d": 0.05, "n0": 5, "angle": 90}, {"alpha": 0.5}),
        ((70, 101), {"d": 0.03, "n0": 20, "angle": 30}, {"alpha": 2}),
        ((100, 64), {"radius": 4}, {"weights": "faithful"}),
        ((64, 64), {"d": 0.05, "n0": 5, "softness": None, "srgb": False}, {"weights": "faithful"}),
        ((131, 120), {"d": 0.06, "n0": 1}, {}),
    ],
)
def test_the_network(shape, optics, params, tmp_path):
    X = shots(shape, optics)
    remover = DefocusRemover(**LENS | optics | params, method="network", noise_std=0.004).fit(X)
    expected, result = remover.transform(X), served(remover, X, tmp_path)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    # Rounding to 8 bits inside the network magnifies a last digit now and then.
    assert (result - expected).std() < 0.08 * (expected - X).std()


@pytest.mark.parametrize("params", [{}, {"alpha": 0.5}, {"alpha": 3}], ids=str)
def test_every_stage_around_the_network(params, tmp_path):
    """These weights compute in floats, so the smallest stage shows.

    The images have a lamp's glare, a coloured edge's fringes, and overexposed paper. The tilt runs
    from a focus to a reduced copy.
    """
    scene = scenes.crops(1, 96).repeat(3, axis=0) / 300
    scene[0, 20:26, 60:66], scene[1, 30:60, 30:70] = 4, (0.8, 0.1, 0.1)
    scene[2] = 0.9 + 0.12 * (np.arange(96) % 16 < 9)[:, None]
    optics = {"d": 0.055, "n0": 8, "angle": 20} | LENS
    X = TiltedDefocus(**optics, data_range=1).fit_transform(scene / 2)
    X = scenes.eight_bit(2 * X)
    remover = DefocusRemover(**optics, **params, weights="faithful", noise_std=0.004).fit(X)
    assert_allclose(served(remover, X, tmp_path), remover.transform(X), atol=0.02)


def test_compressed_exact_solves_lose_little(tmp_path):
    optics, sharp = {"d": 0.02, "n0": 20}, scenes.crops(3, 160)
    X = scenes.lens_shots(sharp, 2.205 * 0.02 * np.abs(np.arange(160) - 19)[:, None])
    remover = DefocusRemover(**LENS | optics).fit(X)
    exact, compressed = (
        scenes.psnr(x / 255, sharp / 255)
        for x in (remover.transform(X), served(remover, X, tmp_path))
    )
    assert compressed > exact - 0.3 > scenes.psnr(X / 255, sharp / 255) + 1


@pytest.mark.parametrize(
    ("convert", "params", "method"),
    [
        (lambda X: X[..., 0] * np.uint16(257), {}, "network"),
        (lambda X: X[..., :1].repeat(3, axis=3), {}, "wiener"),
        (lambda X: np.moveaxis(X, 3, 1) / np.float32(255), {"channel_axis": 1}, "wiener"),
        (lambda X: X.reshape(len(X), -1) / 255, {"image_shape": (16, 20, 3)}, "wiener"),
        (lambda X: np.insert(X, 3, 200, axis=3), {"flatten": True}, "wiener"),
        (lambda X: np.concatenate([X, X[..., :2] // 2], axis=3), {"srgb": False}, "network"),
        (lambda X: (X - 120.0) / 60, {"srgb": False}, "network"),
    ],
)
def test_layouts_types_and_scales(convert, params, method, tmp_path):
    X = convert(shots((16, 20), {"radius": 2}))
    remover = DefocusRemover(radius=2, **LENS | params, method=method, noise_std=0.004).fit(X)
    remover = pickle.loads(pickle.dumps(remover))
    expected, result = remover.transform(X), served(remover, X, tmp_path)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert (result - expected).std() < 0.08 * (expected - X.reshape(expected.shape)).std()


@pytest.mark.parametrize(
    "optics",
    [{}, {"angle": 20, "srgb": True}, {"boundary": "full", "psf_size": 5}, {"threshold": 0.05}],
)
@pytest.mark.parametrize(
    "images", [scenes.thumbnails(9, 15), 15 * load_digits().images[:9]], ids=["colour", "black"]
)
def test_the_thumbnails_linear_map(images, optics, tmp_path):
    camera = {name: value for name, value in optics.items() if name != "threshold"}
    X = TiltedDefocus(0.2, 3, **camera, bit_depth=8).fit_transform(images).astype(np.uint8)
    remover = DefocusRemover(0.2, 3, **optics, method="wiener").fit(X)
    assert_allclose(served(remover, X, tmp_path), remover.transform(X), atol=0.1)


@pytest.mark.parametrize("name", ["format3/refiner", "format2/sharp"])
def test_an_old_refiner_and_a_fit_that_found_no_blur(name, tmp_path):
    case = joblib.load(Path(__file__).parents[1] / f"{name}.joblib")
    result = served(case["estimator"], case["X"], tmp_path)
    assert_allclose(result, case["result"], atol=1e-3 * case["result"].max())


def test_it_runs_without_skndr_and_in_another_runtime(tmp_path):
    X = shots((24, 24), {"d": 0.1, "n0": 2, "angle": 30}, 1)
    remover = DefocusRemover(0.1, 2, angle=30, **LENS, weights="faithful").fit(X)
    remover.to_onnx(tmp_path / "m.onnx")
    np.savez(tmp_path / "case", X=X, result=remover.transform(X))
    code = (
        "import sys, numpy, onnxruntime; case = numpy.load('case.npz'); "
        "[result] = onnxruntime.InferenceSession('m.onnx').run(None, {'frames': case['X']}); "
        "assert abs(result - case['result']).max() < 0.1 and 'skndr' not in sys.modules"
    )
    quiet_runtime()  # its setting reaches the other process
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    [result] = ReferenceEvaluator(str(tmp_path / "m.onnx")).run(None, {"frames": X})
    assert_allclose(result, remover.transform(X), atol=0.1)


@pytest.mark.parametrize(
    ("params", "way_out"),
    [
        ({"d": 0.05, "n0": 5, "method": "pg", "noise_std": 0.004}, "method='network'"),
        ({"d": 0.05, "n0": 5, "method": "wiener", "noise_std": 0.004}, "method='network'"),
        (
            {"d": 0.05, "n0": 5, "method": "network", "softness": None, "noise_std": 0.002},
            "noise_std=0.003",
        ),
        ({"per_image": True}, "per_image=False"),
    ],
)
def test_what_a_file_cannot_hold_is_refused_with_the_way_out(params, way_out, tmp_path):
    remover = DefocusRemover(**params)
    with pytest.raises(NotFittedError):
        remover.to_onnx(tmp_path / "m.onnx")
    with pytest.raises(ValueError, match=way_out):
        remover.fit(shots((48, 48), {"d": 0.05, "n0": 5})).to_onnx(tmp_path / "m.onnx")
    assert not list(tmp_path.iterdir())


def test_plain_floats_and_channels_first(tmp_path):
    X = shots((40, 48), {"radius": 3})
    remover = DefocusRemover(radius=3, **LENS, noise_std=0.004).fit(X)
    remover.to_onnx(path := tmp_path / "m.onnx", quantised=False, channels_first=True)
    assert not [node for node in onnx.load(path).graph.node if "uantize" in node.op_type]
    [result] = quiet_runtime().InferenceSession(path).run(None, {"frames": np.moveaxis(X, 3, 1)})
    expected = remover.transform(X)
    assert (np.moveaxis(result, 1, 3) - expected).std() < 0.15 * (expected - X).std()


def test_a_runtime_that_checks_no_shape_cannot_scramble_the_channels(tmp_path):
    X = shots((24, 24), {"radius": 2}, 1)
    DefocusRemover(radius=2, **LENS).fit(X).to_onnx(tmp_path / "m.onnx", quantised=False)
    with pytest.raises((ValueError, TypeError)):
        ReferenceEvaluator(str(tmp_path / "m.onnx")).run(None, {"frames": np.moveaxis(X, 3, 1)})


def test_a_white_that_was_guessed_rises_with_the_frames(tmp_path):
    X = shots((40, 48), {"radius": 3}).astype(np.uint16) * 16
    remover = DefocusRemover(radius=3, **LENS, noise_std=0.004).fit(X // 5)
    assert remover.data_range_ == 1023
    assert (served(remover, X, tmp_path) - remover.transform(X)).std() < 16


@pytest.mark.parametrize(
    ("given", "by_default", "for_tensorrt"),
    [
        *(("u1", "u1", "u1"), (">u2", "u2", "f4"), ("i2", "i2", "f4"), ("u4", "u4", "f4")),
        *((">i4", "i4", "i4"), ("f2", "f2", "f2"), (">f4", "f4", "f4"), ("g", "f8", "f8")),
        ("?", "?", "?"),
    ],
)
def test_every_type_is_served_in_one_that_the_runtime_has(
    given, by_default, for_tensorrt, tmp_path
):
    X = np.random.default_rng(0).choice([0, 90, 250], (2, 8, 8)).astype(given)
    rectifier = TiltedDefocus(0, roll=10).fit(X).make_rectifier()
    for quantised, dtype in (True, by_default), (False, for_tensorrt):
        rectifier.to_onnx(path := tmp_path / "m.onnx", quantised=quantised)
        [result] = quiet_runtime().InferenceSession(path).run(None, {"frames": X.astype(dtype)})
        assert_allclose(result, rectifier.transform(X), atol=0.01)


def test_a_frames_result_does_not_depend_on_its_batch(tmp_path):
    dark = np.random.default_rng(0).integers(1000, size=(2, 8, 8), dtype=np.uint16)
    rectifier = TiltedDefocus(0, gamma=1.5).fit(dark).make_rectifier()
    mixed = np.stack([dark[0], 4 * dark[1]])
    alone = [rectifier.transform(frame[None])[0] for frame in mixed]
    assert_allclose(served(rectifier, mixed, tmp_path), alone, atol=0.05)


def test_onnx_can_join_it_to_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = shots((45, 60), {"radius": 3})
    remover = DefocusRemover(radius=3, **LENS, noise_std=0.004).fit(X)
    remover.to_onnx("restorer.onnx", channels_first=True)
    header = '<ir_version: 10, opset_import: ["" : 18]>'
    graph = (
        "g (float[N, 3, 45, 60] images) => (float[N, 3, 1, 1] y) {y = GlobalAveragePool(images)}"
    )
    onnx.save(onnx.parser.parse_model(header + graph), "classifier.onnx")
    first, second = onnx.load("restorer.onnx"), onnx.load("classifier.onnx")
    first.ir_version = second.ir_version
    joined = onnx.compose.merge_models(first, second, [("restored", "images")], prefix2="second/")
    session = quiet_runtime().InferenceSession(joined.SerializeToString())
    [means] = session.run(None, {"frames": np.moveaxis(X, 3, 1)})
    assert_allclose(means[:, :, 0, 0], remover.transform(X).mean(axis=(1, 2)), atol=0.1)
