"""The report, and the acceptance test in Python."""

import datetime
import re

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix

import skndr
from line import BALANCED, FRAMES, ITEMS, LABELS, X, Y, adapter

FAULT = "<script>crack & d\udce9faut"
NAMES, FRAME_NAMES = (np.where(y == 1, "good", FAULT) for y in (Y, LABELS))


@pytest.fixture(scope="module")
def model():
    return adapter(BALANCED, n_shots=2).fit(X, NAMES, FRAMES[:100])


def test_it_keeps_names_as_text_and_needs_no_network(model, tmp_path):
    model.report().save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;crack &amp; d\\udce9faut" in page and "<script" not in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert page.count("<img") == 3
    model.report().save(tmp_path / "report.html", pictures=False)
    assert "<img" not in (tmp_path / "report.html").read_text("utf-8")


def test_it_begins_with_the_verdict_and_the_record(model):
    report = model.report()
    assert report.verdict is None and str(report).startswith("Verdict\n-------\nNot tested yet.")
    record = report.section("Record")
    assert datetime.date.today().isoformat() in record and f"skndr {skndr.__version__}" in record
    assert (
        re.search(r"\b[0-9a-f]{64}\b", record) and "400 training images, 100 unlabelled" in record
    )
    assert re.search(r"Adapted +\d+% +\d+% to \d+% +simulated", report.section("What to expect"))


def test_it_states_only_what_the_frames_prove(model):
    assert re.search("Blur +uniform, radius 2.5", model.report().section("The camera"))
    # A slight slant and shading make no difference to how well the twin fits.
    twin = skndr.TiltedDefocus(**model.camera.get_params() | {"slant": 12, "vignetting": 0.01})
    report = adapter(BALANCED, n_shots=2, camera=twin).fit(X, Y, FRAMES[:100]).report()
    assert "slanted" in report.section("Appendix: the twin") and "slant" not in report.section(
        "The camera"
    )


def test_test_frames_give_a_verdict_a_confusion_matrix_and_the_mistakes(model):
    frames, labels = FRAMES[100:], FRAME_NAMES[100:].copy()
    labels[7] = "good" if labels[7] == FAULT else FAULT
    counts = confusion_matrix(labels, model.predict(frames))
    report = model.report(frames, labels, min_accuracy=0.7, min_recall=0.5)
    assert report.verdict == "passed" and "frames[7]" in report.section("Frames that it got wrong")
    assert re.search(rf"good +{counts[1, 0]} +{counts[1, 1]}\n", report.section("Confusion matrix"))
    assert report.to_html().count("<img") == 2 + min(counts[0, 1] + counts[1, 0], 20)
    assert model.report(frames, np.roll(labels, 1)).verdict == "failed"


def test_too_few_frames_leave_it_undecided_however_often_they_are_repeated(model):
    frames, labels = (np.concatenate([x[100:110]] * 30) for x in (FRAMES, FRAME_NAMES))
    report = model.report(frames, labels, min_accuracy=0.8)
    assert report.verdict == "undecided" and re.search(
        r"10 test frames.*about \d+ more", str(report)
    )


@pytest.mark.parametrize(
    "seen", [FRAMES[99:150], FRAMES[99:150] / 1.0, np.r_[FRAMES[100:150], X[:1]]]
)
def test_frames_that_it_has_learned_from_are_refused(model, seen):
    with pytest.raises(ValueError, match="has learned from 1 of these 51"):
        model.report(seen, FRAME_NAMES[99:150])


def test_unlabelled_frames_show_drift(model):
    assert "No drift" in str(model.report(FRAMES[100:150]))
    assert "Drifted" in str(model.report(ITEMS[100:150]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"labels": LABELS[100:]}, "the model knows"),
        ({"labels": FRAME_NAMES[:9]}, "9 labels for 200"),
        ({"min_recall": 0.9}, "both frames and their labels"),
        ({"labels": FRAME_NAMES[100:], "min_accuracy": 95}, "Divide it by 100"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused(model, given, message):
    with pytest.raises(ValueError, match=message):
        model.report(FRAMES[100:], **given)
