"""From a line's folders to a camera file, and from that to new folders and a model."""

import contextlib
import importlib.util
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import scenes
from skndr import InputWarning, TiltedDefocus, learn_prior, load_camera, save_camera
from skndr._calibration.remover.core import BatchRemover
from skndr._restoration.network.runtime import quiet_runtime
from skndr.cli import main
from trees import tree, write

SHARP, UNSEEN = np.split(scenes.plates(170, 32)[..., 0], [120])
FRAMES = scenes.lens_shots(UNSEEN[..., None], 2.5, quality=None)[..., 0]
#: The images and frames that each test gets.
FEW = 6
SAVED = Path(__file__).parents[1] / "camera1"


def skndr(words):
    return main(words.split())


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """A line's folders, its camera file, and what calibrate said."""
    folder = tmp_path_factory.mktemp("line")
    for k, image in enumerate(SHARP):
        write(folder / "train" / "abc"[k % 3] / f"{k // 3}.png", image)
    for k, frame in enumerate(FRAMES):
        write(folder / "frames" / f"{k:02}.png", frame)
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as said:
        patch.chdir(folder)
        assert skndr("calibrate frames --sharp train -r -o camera.json") == 0
    return folder, said.getvalue()


@pytest.fixture(autouse=True)
def _in_a_small_copy(line, in_empty_folder):
    shutil.copy(line[0] / "camera.json", ".")
    for k in range(FEW):
        write(f"train/{'abc'[k % 3]}/{k // 3}.png", SHARP[k])
        write(f"frames/{k}.png", FRAMES[k])


def edit(change):
    content = json.loads(Path("camera.json").read_text())
    change(content)
    Path("camera.json").write_text(json.dumps(content))


def test_calibrate_writes_a_small_file_that_python_writes_alike(line, capsys):
    text, camera = Path("camera.json").read_text(), load_camera("camera.json")
    assert len(text) < 600 and camera.twin.radius[0] < 2.5 < camera.twin.radius[1]
    save_camera("again.json", camera.twin)
    assert Path("again.json").read_text() == text
    assert skndr("calibrate frames --sharp train -r -o camera.json") == 1
    assert "camera.json exists" in capsys.readouterr().err
    assert "uniform, radius 2." in line[1]


def test_blur_mirrors_the_classes_and_gives_them_the_frames_look():
    for k, image in enumerate(UNSEEN[:FEW]):
        write(f"train/{'abc'[k % 3]}/{k // 3}.png", image)
    assert skndr("blur train --recursive --camera camera.json -o new --seed 0") == 0
    assert tree("new").keys() == tree("train").keys()
    shots = np.array([Image.open(Path("new", name)) for name in tree("new")], float)
    assert np.diff(shots).std() == pytest.approx(np.diff(1.0 * FRAMES[:FEW]).std(), rel=0.1)


def test_restore_python_and_the_exported_file_agree():
    assert skndr("restore frames --camera camera.json -o out") == 0
    Path("model.onnx").write_text("old")
    assert skndr("export --camera camera.json -o model.onnx --overwrite") == 0
    frames, sharp = FRAMES[:FEW], UNSEEN[:FEW] / 255
    files = np.array([Image.open(path) for path in sorted(Path("out").iterdir())])
    [served] = quiet_runtime().InferenceSession("model.onnx").run(None, {"frames": frames})
    assert_allclose(load_camera("camera.json").remover.transform(frames), files, atol=0.51)
    assert (served - files).std() < 0.6
    assert scenes.psnr(files / 255, sharp) > scenes.psnr(frames / 255, sharp) + 2


def test_a_stopped_run_goes_on_without_touching_what_is_done():
    words = "blur train -r --camera camera.json -o new --seed 0"
    assert skndr(words) == 0
    whole = tree("new")
    shutil.rmtree("new/b")
    Path("new/a/0.png").write_bytes(b"mine")
    assert skndr(f"{words} --resume") == skndr(f"{words} --resume") == 0
    assert tree("new") == whole | {"a/0.png": b"mine"}


def test_same_camera_reads_the_frames_that_fit_reads(line, monkeypatch):
    def fit(params, images, *arguments):
        batches.append(images)
        return real(params | {"radius": 2, "softness": 0.1, "angle": 0}, images, *arguments)

    real, batches = BatchRemover.of, []
    monkeypatch.setattr(BatchRemover, "of", fit)
    assert main(["estimate", str(line[0] / "frames"), "--same-camera"]) == 0
    [batch] = batches
    assert_array_equal(batch[..., 0], FRAMES)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(version=2), "version is 2.*Upgrade"),
        (lambda c: c.pop("format"), '"format"'),
        (lambda c: c.pop("images"), 'lacks the key "images"'),
        (lambda c: c["images"].update(shape=[40, 32]), '"shape".* is 40 x 32'),
        (lambda c: c["images"].update(shape=[10**6, 10**6]), "shape is .* limit"),
        (lambda c: c["images"].update(dtype="object"), "dtype must be"),
        (lambda c: c["camera"].update(Radius=3), 'unknown key "Radius". Did you mean "radius"'),
        (lambda c: c["camera"].update(radius="3"), "radius must be"),
        (lambda c: c["camera"].update(radius=[4, 2]), "radius must be"),
        (lambda c: c["camera"].update(noise_std=float("nan")), "noise_std must be"),
        (lambda c: c["camera"].pop("radius"), 'lacks the key "d"'),
        (lambda c: c.update(restorer={"file": "../x", "sha256": ""}), "beside this one"),
        (lambda c: c.update(restorer={"file": "gone.npz", "sha256": ""}), "gone.npz.*Put it back"),
        (lambda c: c.update(restorer={"file": "camera.json", "sha256": ""}), "is damaged"),
    ],
)
def test_a_bad_camera_file_gets_one_line_and_nothing_is_written(change, message, capsys):
    edit(change)
    assert skndr("restore frames --camera camera.json -o out") == 1
    [complaint] = capsys.readouterr().err.splitlines()
    assert re.search(message, complaint) and not Path("out").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:150], "no valid JSON at line"),
        (lambda text: text.replace('"srgb": true', '"srgb": True'), 'after the key "srgb"'),
        (lambda text: text.replace('"srgb"', '"radius": 1, "srgb"'), '"radius" is given 2 times'),
        (lambda text: "", "empty"),
    ],
)
def test_damaged_text_is_refused(change, message):
    Path("camera.json").write_text(change(Path("camera.json").read_text()))
    with pytest.raises(ValueError, match=message):
        load_camera("camera.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_notepad_has_saved(encoding):
    text, before = Path("camera.json").read_text(), load_camera("camera.json").twin.get_params()
    Path("camera.json").write_text(
        text.replace('"bit_depth": 8', '"bit_depth": 8.0'), encoding, newline="\r\n"
    )
    assert load_camera("camera.json").twin.get_params() == before


def test_flags_that_the_camera_file_settles_are_refused():
    with pytest.raises(SystemExit):
        skndr("restore frames --camera camera.json -o out --softness 1")


def test_a_prior_and_other_optics_come_back_whole():
    X = np.moveaxis(scenes.thumbnails(80, 12), 3, 1).astype(np.uint16) * 16
    reading = {"channel_axis": 1, "data_range": 4095}
    twin = TiltedDefocus(0.2, 3, aberrations={5: 0.3}, **reading).fit(X)
    save_camera("other.json", twin, prior := learn_prior(X, **reading))
    camera = load_camera("other.json")
    assert camera.remover.prior == prior and prior.covariance is not None
    assert_array_equal(camera.twin.transform(X), twin.transform(X))


def test_a_file_of_version_1_keeps_opening():
    camera, case = load_camera(SAVED / "camera.json"), np.load(SAVED / "case.npz")
    assert camera.twin.d == (0.38, 0.42) and camera.remover.refined_
    assert_allclose(camera.remover.transform(case["X"]), case["result"], atol=1e-3)


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs the train extra")
@pytest.mark.slow
def test_a_tuned_restorer_is_stored_beside_the_file_and_exported(line):
    shutil.copytree(line[0], ".", dirs_exist_ok=True)
    assert skndr("calibrate frames --sharp train -r -o tuned.json --tune --steps 40") == 0
    assert skndr("export --camera tuned.json -o model.onnx") == 0
    remover = load_camera("tuned.json").remover
    [served] = quiet_runtime().InferenceSession("model.onnx").run(None, {"frames": FRAMES})
    assert remover.refined_ and (served - remover.transform(FRAMES)).std() < 0.5


def test_a_tilted_camera_shoots_mixed_sizes(capsys):
    write("set/0.png", SHARP[0])
    write("set/1.png", SHARP[1, :20])
    edit(lambda content: content["camera"].update(radius=None, d=0.05))
    assert skndr("blur set --camera camera.json -o new") == 0
    assert all(content != tree("new")[name] for name, content in tree("set").items())
    assert np.asarray(Image.open("new/1.png")).shape == (20, 32)
    assert "1.png: warning: it is shot as if" in capsys.readouterr().err


def test_resume_refuses_results_from_other_settings(capsys):
    assert skndr("blur train/a --camera camera.json -o new") == 0
    edit(lambda content: content["camera"].update(radius=6))
    for flags in ("--camera camera.json", "--radius 6"):
        assert skndr(f"blur train/a {flags} -o new --resume") == 1
        assert "other settings" in capsys.readouterr().err
    assert skndr("blur train/a --radius 6 -o new --overwrite") == 0
    assert skndr("blur train/a --radius 6 -o new --resume") == 0


def test_a_camera_with_a_view_writes_frames_or_shots_that_keep_their_masks():
    view = {"slant": 30, "roll": [8, 12], "zoom": 1.2, "frame_shape": [56, 60], "frame_range": 4095}
    edit(lambda content: content["camera"].update(view, radius=1))
    assert skndr("blur train/a --camera camera.json -o raw") == 0
    assert skndr("blur train/a --camera camera.json -o new --rectify") == 0
    assert skndr("restore raw --camera camera.json -o back --rectify") == 0
    assert skndr("export --camera camera.json -o both.onnx") == 0
    assert skndr("export --camera camera.json -o alone.onnx --no-restore") == 0
    raw, new, back = (np.asarray(Image.open(f"{name}/0.png")) for name in ("raw", "new", "back"))
    assert (raw.shape, raw.dtype, back.dtype) == ((56, 60), np.uint16, np.uint8)
    assert np.corrcoef(new.ravel(), SHARP[0].ravel())[0, 1] > 0.85
    rectified = load_camera("camera.json").rectifier.transform(raw[None])[0]
    for name, expected in ("both", back), ("alone", rectified):
        [[served]] = (
            quiet_runtime().InferenceSession(f"{name}.onnx").run(None, {"frames": raw[None]})
        )
        assert (served - expected).std() < 0.7


def test_every_key_counts_and_what_is_saved_loads():
    edit(lambda content: content["camera"].update(d=0.1, angle=90))
    with pytest.warns(InputWarning, match='"d", "angle" has no effect'):
        load_camera("camera.json")
    save_camera("bits.json", TiltedDefocus(radius=2).fit(SHARP > 100))
    assert load_camera("bits.json").twin.radius == 2
