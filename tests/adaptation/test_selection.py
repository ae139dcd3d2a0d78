"""The selection, on made-up scores."""

import numpy as np
import pytest

from skndr._adaptation.selection import Scores, select


def right_on(count, of=100):
    return (np.arange(of) < count).astype(float)


def test_the_earlier_candidate_wins_a_tie():
    assert select([Scores(right_on(80))] * 3, trust=1) == 0


@pytest.mark.parametrize(("margin", "chosen"), [(0, 1), (1, 1), (2, 0)])
def test_a_lead_must_exceed_the_margin(margin, chosen):
    # Three more of 100 are right, which is 1.75 standard errors.
    assert select([Scores(right_on(80)), Scores(right_on(83), margin=margin)], trust=1) == chosen


def test_the_test_is_paired():
    same_images, other_images = right_on(56), right_on(56)[::-1]
    assert select([Scores(right_on(50)), Scores(same_images, margin=2)], trust=1) == 1
    assert select([Scores(right_on(50)), Scores(other_images, margin=2)], trust=1) == 0


def test_a_later_candidate_must_beat_the_best_so_far():
    scores = [Scores(right_on(50)), Scores(right_on(90)), Scores(right_on(91), margin=2)]
    assert select(scores, trust=1) == 1


@pytest.mark.parametrize(("rests_on_twin", "chosen"), [(True, 0), (False, 1)])
def test_a_twin_that_misfits_may_teach_but_is_not_undone(rests_on_twin, chosen):
    scores = [Scores(right_on(50)), Scores(right_on(90), margin=1, rests_on_twin=rests_on_twin)]
    assert select(scores, trust=0.05) == chosen and select(scores, trust=1) == 1


@pytest.mark.parametrize(("trust", "chosen"), [(0.05, 0), (1, 1)])
def test_labelled_frames_overrule_a_twin_as_far_as_it_misfits(trust, chosen):
    scores = [Scores(right_on(50), right_on(16, 20)), Scores(right_on(90), right_on(13, 20))]
    assert select(scores, trust, labelled=20) == chosen


def test_a_part_without_a_score_counts_for_neither():
    assert select([Scores(np.array([0.7, 0.7, 0.9])), Scores(np.array([0.8, 0.8, np.nan]))], 1) == 1
