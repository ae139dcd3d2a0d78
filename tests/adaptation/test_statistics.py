"""The intervals, the distances and the acceptance test, against known truths."""

import numpy as np
import pytest
from scipy import stats

from skndr._adaptation.answers import Answers, wilson, wiped_out
from skndr._adaptation.distances import distance, distance_by_class
from skndr._adaptation.forecast import mean_rank
from skndr._adaptation.reporting.acceptance import Acceptance, Criterion
from skndr._adaptation.schooling import topped_up
from skndr._adaptation.strategies.retrain import aligned

RNG = np.random.default_rng(0)


def answers(truth, said, kind="classifier", repeats=1):
    images = np.tile(np.arange(len(truth)), repeats)
    return Answers(kind, np.reshape(truth, (-1, 1)), np.reshape(said, (-1, 1))[images], images)


@pytest.mark.parametrize(("right", "count"), [(0, 10), (7, 9), (95, 100), (50, 50)])
def test_wilsons_interval_is_scipys(right, count):
    truth = stats.binomtest(right, count).proportion_ci(method="wilson")
    assert wilson(right / count, count) == pytest.approx(tuple(truth), abs=1e-4)


@pytest.mark.parametrize(("count", "unexplained"), [(100, 0.2), (40, 0.6), (300, 0.05)])
def test_the_interval_of_r_squared_holds_95_times_in_100(count, unexplained):
    held = []
    for truth, noise in RNG.normal(size=(600, 2, count)):
        low, high = answers(truth, truth + unexplained**0.5 * noise, "regressor").interval()
        held.append(low <= 1 - unexplained <= high)
    assert 0.925 < np.mean(held) < 0.975


def test_an_image_that_is_held_out_ten_times_counts_once():
    truth, said = np.arange(60) % 2, RNG.integers(2, size=60)
    once, often = answers(truth, said), answers(truth, said, repeats=10)
    assert often.interval() == once.interval() and often.by_class() == once.by_class()


def test_a_class_is_wiped_out_only_beyond_chance():
    truth = np.arange(90) % 3
    merged = np.where(truth == 2, 1, truth)
    assert wiped_out(answers(truth, truth), answers(truth, merged), 0.4) == ["2"]
    assert not wiped_out(answers(truth[:3], truth[:3]), answers(truth[:3], merged[:3]), 0.4)


@pytest.mark.parametrize("mix", [[1, 0, 0], [0.3, 0.3, 0.4], [0.05, 0, 0.95]])
@pytest.mark.parametrize("count", [30, 3000])
def test_a_mix_of_classes_is_no_distance_and_a_shift_is(mix, count):
    means, classes = 40 * np.eye(3, 12), np.arange(600) % 3
    known = means[classes] + 10 * RNG.normal(size=(600, 12))
    frames = means[RNG.choice(3, count, p=mix)] + 10 * RNG.normal(size=(count, 12))
    assert distance(known, classes, frames) < 0.6
    assert distance(known, classes, frames + 30 * np.eye(12)[5]) == pytest.approx(3, abs=0.6)


def test_changes_that_cancel_between_the_classes_show_by_class():
    classes = np.arange(400) % 2
    known, frames = (80 * np.eye(2, 12)[classes] + 10 * RNG.normal(size=(400, 12)) for _ in "12")
    assert distance_by_class(known, classes, frames) < 0.6
    frames[:, 5] += np.where(classes, 30, -30)
    assert distance(known, classes, frames) < 0.6
    assert distance_by_class(known, classes, frames) == pytest.approx(3, abs=0.6)


def test_the_mean_rank_is_that_of_mann_and_whitney_for_any_mix():
    known, classes = RNG.normal(size=2000) + 5 * (np.arange(2000) % 2), np.arange(2000) % 2
    frames = RNG.normal(size=500) + 5
    assert mean_rank(frames, np.ones(500), known, classes) == pytest.approx(0.5, abs=0.04)
    lower = stats.norm.cdf(-1 / 2**0.5)
    assert mean_rank(frames - 1, np.ones(500), known, classes) == pytest.approx(lower, abs=0.04)


def test_features_follow_the_camera_and_not_the_mix_of_classes():
    means, classes, shift = 6 * np.eye(2, 8), np.arange(1000) % 2, np.linspace(-3, 3, 8)
    shots = means[classes] + RNG.normal(size=(1000, 8))
    frames = means[0] + shift + RNG.normal(size=(200, 8))
    moved = aligned(shots, classes, frames, np.zeros(200, int))
    for k in (0, 1):
        assert moved[classes == k].mean(axis=0) == pytest.approx(means[k] + shift, abs=0.6)


def test_shots_fill_in_for_the_classes_that_the_frames_lack():
    classes = np.arange(3000) % 3
    real, made = topped_up(np.arange(99) % 3, classes, RNG)
    assert (len(real), len(made)) == (99, 0)
    assert len(topped_up(np.arange(9), np.arange(400) % 40, RNG)[1]) > 50
    said = np.r_[np.zeros(95, int), 1, 1, 2, 2, 2]
    real, made = topped_up(said, classes, RNG)
    counts = np.bincount(np.r_[said[real], classes[made]])
    assert len(real) > 90 and counts.min() > 0.75 * counts.max()


@pytest.mark.parametrize(
    ("wrong", "count", "outcome"), [(0, 200, "passed"), (30, 200, "failed"), (1, 40, "undecided")]
)
def test_the_verdict_goes_by_the_intervals(wrong, count, outcome):
    truth = np.arange(count) % 2
    said = np.where(np.arange(count) < wrong, 1 - truth, truth)
    assert Acceptance.of(answers(truth, said), [], ["0", "1"], (0.95, 0.9)).outcome == outcome


def test_a_class_without_frames_cannot_pass():
    test = Acceptance.of(answers(np.zeros(500, int), np.zeros(500, int)), [], "01", (0.95, 0.9))
    # With no mistake, Wilson's interval begins at n / (n + 1.96²).
    assert test.outcome == "undecided" and test.frames_wanted == pytest.approx(35, abs=2)


@pytest.mark.parametrize("share", [0.97, 0.93])
def test_the_frames_that_are_wanted_decide_it_and_fewer_do_not(share):
    more = Criterion(None, share, 100, 0.95).frames_wanted
    assert Criterion(None, share, 100 + more, 0.95).outcome != "undecided"
    assert Criterion(None, share, 100 + int(0.9 * more), 0.95).outcome == "undecided"
