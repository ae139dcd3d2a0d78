"""From example folders and an ONNX file to a verdict."""

import hashlib
import json
import re
import shutil

import numpy as np
import pytest
from PIL import Image

from skndr import datasets, load_camera
from skndr._restoration.network.runtime import quiet_runtime
from skndr.cli import main

pytest.importorskip("torch", reason="needs the train extra")


def adapt(root, output="line", model="classifier.onnx", train="train", more=()):
    paths = [str(root / x) for x in (train, "frames", model, output)]
    return main(["adapt", *paths[:2], "--model", paths[2], "-o", paths[3], "--steps", "100", *more])


def check(root, frames, *flags):
    return main(["check", str(root / "line"), str(root / frames), *flags])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("example")
    assert main(["demo", "--example", str(root)]) == 0 and adapt(root) == 0
    return root


def test_the_served_file_names_its_classes_and_reads_the_frames(root):
    assert {x.name for x in (root / "line").iterdir()} == {
        "model.onnx",
        "report.html",
        "camera.json",
    }
    assert load_camera(root / "line" / "camera.json").twin.radius_[0] > 1
    session, found = (
        quiet_runtime().InferenceSession(root / "line" / "model.onnx"),
        datasets.load_folder(root / "labelled"),
    )
    assert json.loads(session.get_modelmeta().custom_metadata_map["classes"]) == list("123456789")
    [scores] = session.run(["scores"], {"frames": found.images})
    own = quiet_runtime().InferenceSession(root / "classifier.onnx")
    [before] = own.run(None, {"images": np.moveaxis(found.images / np.float32(255), 3, 1)})
    assert (
        np.mean(scores.argmax(1) == found.target) > np.mean(before.argmax(1) == found.target) + 0.2
    )


@pytest.mark.parametrize(
    ("limits", "status", "verdict"),
    [
        (["--min-accuracy", "0.5"], 0, "Passed"),
        (["--min-accuracy", "0.999"], 1, "Failed"),
        (["--min-accuracy", "0.5", "--min-recall", "0.85"], 1, ("Undecided", "Failed")),
    ],
)
def test_the_status_is_0_only_if_it_passed(root, capsys, limits, status, verdict):
    assert check(root, "labelled", *limits) == status and capsys.readouterr().out.startswith(
        verdict
    )


def test_the_report_of_a_test_names_the_file_that_was_tested(root, tmp_path):
    check(root, "labelled", "-o", str(tmp_path / "acceptance.html"))
    digest = hashlib.sha256((root / "line" / "model.onnx").read_bytes()).hexdigest()
    for page in (tmp_path / "acceptance.html", root / "line" / "report.html"):
        assert digest in page.read_text("utf-8") and "estimator sees it" in page.read_text("utf-8")


def test_a_frame_that_it_has_learned_from_is_refused_under_any_name(root, capsys):
    shutil.copytree(root / "labelled", root / "leaky")
    Image.open(root / "frames" / "000.png").save(root / "leaky" / "1" / "new.bmp")
    assert check(root, "leaky") == 1 and "new.bmp" in capsys.readouterr().err


def test_unlabelled_frames_show_drift(root, capsys):
    for name, source in {"same": "labelled", "sharp": "train"}.items():
        (root / name).mkdir()
        for file in (root / source).glob("*/*.png"):
            shutil.copy(file, root / name)
    assert (check(root, "same"), check(root, "sharp")) == (0, 1)
    assert [line[:7] for line in capsys.readouterr().out.splitlines()] == ["No drif", "Drifted"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "exists. Choose another output"),
        ({"output": "new", "model": "CREDIT.txt"}, "is damaged"),
        ({"output": "new", "model": "line/camera.json"}, "no ONNX file"),
        ({"output": "new", "train": "frames"}, "has no class folders"),
        ({"output": "new", "more": ["--classes", "a", "b"]}, "do not match.*--classes"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(root, capsys, monkeypatch, given, message):
    monkeypatch.delattr("skndr._adapter.adapted")
    assert adapt(root, **given) == 1 and not (root / "new").exists()
    [line] = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
