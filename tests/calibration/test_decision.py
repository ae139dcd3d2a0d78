"""One decision: it invents no blur, finds one at any angle, and says what it found."""

import json
import pickle
import re

import numpy as np
import pytest
import sharp_batches
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.model_selection import GridSearchCV

import scenes
from scenes import psnr
from skndr import DefocusRemover
from skndr._calibration.decide import decide
from skndr._calibration.patch_classifier.scenes import Scenes
from skndr._calibration.verdict import BlurCandidate, Cause, Kind
from skndr._camera.optics.zones import Optics
from skndr.cli import main
from skndr.datasets import load_tools


def slanted(side, largest, angle):
    rows, cols = np.indices((side, side))
    along = rows * np.cos(np.radians(angle)) + cols * np.sin(np.radians(angle))
    return largest * np.abs((along - along.min()) / side - 0.15) / 1.2


def gain(remover, shots, truth):
    shots, truth = shots[:4], truth[:4] / 255
    return psnr(remover.transform(shots) / 255, truth) - psnr(shots / 255, truth)


@given(st.lists(st.tuples(st.sampled_from(Kind), st.floats(-50, 50)), min_size=1), st.floats(0, 9))
def test_no_candidate_beats_the_winner_by_more_than_the_margin(entries, margin):
    class Model:
        def candidates(self):
            return [
                BlurCandidate(kind, Optics((1, 1)), cost, Cause.DEFOCUS) for kind, cost in entries
            ]

        def margin(self, richer, simpler):
            return margin

        def best_psf(self, leader, candidates):
            return leader

        def doubts(self, best):
            return ()

    verdict = decide(Model())
    best = verdict.best
    assert len(verdict.losers) == len(entries) - 1
    for loser in verdict.losers:
        assert loser.cost >= best.cost - (margin if loser.kind.value > best.kind.value else 0)


@pytest.mark.filterwarnings("ignore:Unsure of the blur")
@pytest.mark.parametrize("name", [*sharp_batches.DRAWN, "immunohistochemistry", "coins", "grass"])
def test_sharp_batches_of_any_subject_come_back_unchanged(name):
    picture = sharp_batches.subject(name, np.random.default_rng(2))
    for case, X in sharp_batches.wide_set(2, {name: picture}, sides=(32, 64, 160)):
        X = X[: 2**16 // X.shape[1] ** 2]
        remover = DefocusRemover().fit(X)
        assert remover.d_ == 0, case
        assert_allclose(remover.transform(X), X, atol=1e-4)


@pytest.mark.parametrize("side", [32, 128])
def test_forty_frames_of_one_scene_are_one_scene(side):
    rng = np.random.default_rng(0)
    picture = sharp_batches.subject("astronaut", rng)
    stills = [sharp_batches.batch(picture, side, 20, rng, still=True) for _ in range(2)]

    def count(X):
        return Scenes.of(np.moveaxis(X, 3, 1) / 255, 2**30).count

    assert count(stills[0]) < 2 and 1.5 < count(np.concatenate(stills)) < 4
    assert count(scenes.crops(40, side)) > 30


@pytest.mark.parametrize(
    ("side", "count", "largest"), [(64, 30, 6), pytest.param(128, 24, 8, marks=pytest.mark.slow)]
)
def test_any_angle_is_found_at_the_defaults(side, count, largest):
    sharp, gains = scenes.crops(count, side), []
    for angle in (0, 90, 35):
        shots = scenes.lens_shots(sharp, slanted(side, largest, angle))
        remover = DefocusRemover().fit(shots)
        assert remover.angle_ == pytest.approx(angle, abs=6 if angle % 90 else 0)
        gains.append(gain(remover, shots, sharp))
    assert min(gains) > 1.5


@pytest.mark.filterwarnings("ignore:Unsure of the blur", "ignore:The images (disagree|contradict)")
@pytest.mark.parametrize("given", [{"d": 0.03}, {"n0": 20}, {"d": 0.03, "n0": 20}, {"angle": 0}])
def test_the_angle_stays_0_where_part_of_the_tilt_is_given(given):
    shots = scenes.lens_shots(scenes.crops(3, 64), slanted(64, 6, 60))
    assert DefocusRemover(**given).fit(shots).angle_ == 0


def test_a_soft_lens_is_half_removed_and_its_advice_removes_the_rest():
    sharp = scenes.crops(6, 128)
    light = ndimage.gaussian_filter((sharp / 255) ** 2.2, (0, 2.5, 2.5, 0)) ** (1 / 2.2)
    sharpened = light + 0.6 * (light - ndimage.gaussian_filter(light, (0, 1, 1, 0)))
    shots = scenes.stored(sharpened, 0.006, 90)
    with pytest.warns(UserWarning, match="leaves no rings.*give softness=0.") as caught:
        remover = DefocusRemover().fit(shots)
    told = DefocusRemover(
        softness=float(re.search(r"softness=(\S+)", str(caught[0].message))[1])
    ).fit(shots)
    assert told.radius_ == pytest.approx(5, rel=0.2) and remover.softness_ > 0.25
    assert remover.radius_ == pytest.approx(told.radius_ / 2, rel=1e-3)
    assert gain(told, shots, sharp) > 1 > gain(remover, shots, sharp) > 0
    assert DefocusRemover(radius=5).fit(shots).softness_ > 0.25


@pytest.mark.filterwarnings("ignore:The blur leaves no rings")
def test_a_real_lens_is_found_blind():
    """Against the sharp images, the radius is 5.6."""
    tools = load_tools()
    remover = DefocusRemover().fit(tools.frames[:40])
    assert remover.radius_ == pytest.approx(5.6, rel=0.25) and remover.softness_ is not None
    assert DefocusRemover().fit(tools.images[:40]).d_ == 0


def test_the_advice_on_what_is_no_defocus_gets_it_restored():
    small = (Image.fromarray(x) for x in scenes.crops(4, 32))
    X = np.array([x.resize((128, 128), Image.Resampling.BICUBIC) for x in small])
    with pytest.warns(UserWarning, match="not as defocus.*give softness=0.3"):
        assert "by enlarging" in str(DefocusRemover().fit(X)).split("rejected")[0]
    assert DefocusRemover(softness=0.3).fit(X).radius_ > 2


@pytest.mark.parametrize("radii", [4.5, slanted(192, 9, 0), slanted(192, 9, 40)], ids="uts")
def test_one_photograph_gets_one_answer(radii, tmp_path, capsys, monkeypatch):
    X = scenes.lens_shots(sharp := scenes.crops(4, 192)[3:], radii)
    fitted, each = DefocusRemover(srgb=True).fit(X), DefocusRemover(srgb=True, per_image=True)
    Image.fromarray(X[0]).save(tmp_path / "shot.png")
    assert main(["estimate", str(tmp_path / "shot.png"), "--json"]) == 0
    [printed] = json.loads(capsys.readouterr().out)
    assert fitted.d_ > 0
    for found in (each.fit(X).estimate(X), fitted.estimate(X), printed):
        assert [found[k] for k in ("d", "n0", "angle")] == [fitted.d_, fitted.n0_, fitted.angle_]
    assert gain(each, X, sharp) == pytest.approx(gain(fitted, X, sharp), abs=0.3)
    if fitted.angle_ % 90:
        # Oblique blurs share one cached ladder of filters, and that is the only difference.
        monkeypatch.setattr(
            "skndr._calibration.remover.per_image.has_row_solves", lambda optics: True
        )
    assert (each.transform(X) - fitted.transform(X)).std() < 0.01


def test_per_image_keeps_to_an_angle_that_is_given():
    X = scenes.lens_shots(scenes.crops(2, 192), slanted(192, 9, 70))
    assert list(DefocusRemover(per_image=True, angle=65).fit(X).estimate(X)["angle"]) == [65, 65]


def test_a_long_strip_is_no_large_photograph():
    sharp = np.concatenate(scenes.crops(160, 100), axis=1)[None]
    X = np.concatenate([scenes.lens_shots(sharp, 4), sharp])
    found = DefocusRemover(per_image=True).fit(X).estimate(X)
    assert_allclose(found["radius"], [4, 0], rtol=0.05)


def test_a_fitted_remover_says_what_it_found():
    sharp = scenes.crops(6, 96)
    remover = DefocusRemover().fit(scenes.lens_shots(sharp, 5))
    lines = str(remover).splitlines()
    assert lines[1] == f"  blur       uniform, radius {remover.radius_:.1f} px, in linear light"
    # Two crops of one photograph may count as one scene.
    assert re.fullmatch(r"  evidence   sure, from [56] scenes", lines[5])
    assert "  rejected   " in str(remover) and "by the paper's PSF" in str(remover)
    assert str(pickle.loads(pickle.dumps(remover))) == str(remover)
    assert "none, so images pass unchanged" in str(DefocusRemover().fit(sharp))
    assert str(DefocusRemover()) == "DefocusRemover()"


@pytest.mark.slow
def test_a_grid_search_warns_only_of_the_points_that_the_images_contradict():
    shots, folds = scenes.lens_shots(scenes.crops(30, 64), 3), [(np.arange(20), np.arange(20, 30))]
    with pytest.warns(UserWarning, match="contradict") as caught:
        search = GridSearchCV(DefocusRemover(), {"radius": [3, 9]}, cv=folds).fit(shots)
    assert (search.best_params_, len(caught)) == ({"radius": 3}, 1)


@pytest.mark.parametrize("pinned", [{}, {"softness": None}])
def test_the_papers_psf_is_found_where_its_bright_core_looks_sharp(pinned):
    photo = scenes.eight_bit(scenes.photograph("china"))[150:]
    sharp = extract_patches_2d(photo, (32, 32), max_patches=60, random_state=0)
    remover = DefocusRemover(**pinned).fit(scenes.shoot(sharp / 255, 0.1, 16, 19, noise=0.002))
    assert (remover.d_, remover.softness_) == (pytest.approx(0.1, rel=0.03), None)


@pytest.mark.parametrize(("radius", "seed"), [(2.4, 0), (2.4, 1), (2.5, 2)])
def test_a_softness_too_faint_to_tell_does_not_pass_as_a_slight_tilt(radius, seed):
    sharp = scenes.crops(60, 48, seed) / 255
    soft = ndimage.gaussian_filter(sharp, (0, radius / 2, radius / 2, 0))
    remover = DefocusRemover().fit(scenes.stored(soft, 0.004, None))
    assert remover.d_ == 0 or remover.radius_ == pytest.approx(radius, rel=0.2)


@pytest.mark.parametrize("angle", [0, 90])
def test_small_frames_of_a_still_scene_cannot_prove_a_tilt(angle):
    shots = scenes.lens_shots(np.repeat(scenes.crops(3, 40)[2:], 8, axis=0), slanted(40, 7, angle))
    with pytest.warns(UserWarning, match="only a scene or two.*unchanged"):
        assert_array_equal(DefocusRemover().fit_transform(shots), shots)
