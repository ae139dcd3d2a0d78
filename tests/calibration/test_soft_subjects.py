"""A subject's own softness is no blur: the remover must not draw what was never there."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import scenes
from scenes import psnr
from skndr import DefocusRemover
from skndr._calibration.geometry import ANY_PLANE
from skndr._calibration.patch_classifier import Evidence
from skndr._calibration.patch_classifier.subject import cautious
from skndr._calibration.problem import Problem
from skndr._camera.optics.zones import Optics
from skndr.cli import main


def tissue(count, side, width=2.0):
    """Return (n, side, side, 1) uint8 textures that have no detail finer than this Gaussian."""
    fine, coarse = np.random.default_rng(1).standard_normal((2, count, side, side, 1))
    field = ndimage.gaussian_filter(fine, width, axes=(1, 2))
    field += 4 * ndimage.gaussian_filter(coarse, 3 * width, axes=(1, 2))
    return scenes.eight_bit(0.5 + 0.15 * field / field.std())


def gain(restored, shots, sharp):
    return psnr(restored / 255, sharp / 255) - psnr(shots / 255, sharp / 255)


def test_a_soft_subject_behind_a_lens_gains():
    sharp = tissue(6, 96, width=2.5)
    shots = scenes.lens_shots(sharp, 2.5, quality=None)
    with pytest.warns(UserWarning, match="subject itself may be soft.*give softness="):
        remover = DefocusRemover().fit(shots)
    assert 1.5 < remover.radius_ < 2.5
    assert gain(remover.transform(shots[:2]), shots[:2], sharp[:2]) > 0.5


def test_it_gains_image_by_image_and_by_the_command(tmp_path):
    sharp = tissue(1, 160, width=2.5)
    shots = scenes.lens_shots(sharp, 2.5, quality=None)
    assert gain(DefocusRemover(per_image=True).fit_transform(shots), shots, sharp) > 0.5
    Image.fromarray(shots[0, ..., 0]).save(tmp_path / "shot.png")
    assert main(["restore", str(tmp_path / "shot.png"), "-o", str(tmp_path / "out.png")]) == 0
    assert gain(np.atleast_3d(Image.open(tmp_path / "out.png")), shots, sharp) > 0.5


@pytest.mark.parametrize("per_image", [False, True])
def test_a_slightly_soft_subject_in_focus_stays_as_it_is(per_image):
    X = scenes.lens_shots(tissue(2, 160), 0)
    assert DefocusRemover(softness=0.4).fit(X).radius_ > 2.7  # it does look blurred
    assert_array_equal(DefocusRemover(per_image=per_image).fit_transform(X), X)


def test_a_tilt_over_a_soft_subject_is_not_overstated_near_its_focus():
    radii = np.linspace(1, 7, 128)[:, None]
    sharp = tissue(6, 128, width=1.5)
    remover = DefocusRemover().fit(shots := scenes.lens_shots(sharp, radii))
    near, far = 2.2053 * remover.d_ * np.abs(remover.n0_ - np.array([1, 128]))
    assert (near, far) == (pytest.approx(1, abs=0.5), pytest.approx(7, rel=0.2))
    assert gain(remover.transform(shots[:2]), shots[:2], sharp[:2]) > 1


@pytest.mark.usefixtures("unshared")
def test_a_faint_discs_one_ring_is_no_proof_on_a_subject_that_looks_softer(monkeypatch):
    """A plainly hard spot is proof enough by itself, so it is ruled out here."""
    monkeypatch.setattr("skndr._calibration.thresholds.PLAIN_HARDNESS", 1)
    soft = scenes.lens_shots(tissue(2, 160, width=1.2), 2.5)
    sharp = scenes.lens_shots(scenes.plates(2, 160), 2.5)
    assert DefocusRemover().fit(soft).d_ == 0
    assert DefocusRemover().fit(sharp).radius_ == pytest.approx(2.5, rel=0.05)


def test_rings_give_the_lens_its_part_of_a_blur_that_looks_larger():
    shots = scenes.lens_shots(tissue(2, 160, width=1.4), 4)
    frame = Optics((160, 160))
    problem = Problem(frame, ANY_PLANE, "unknown", True, None, (1e-3, 1))
    evidence = Evidence(np.moveaxis(shots, 3, 1) / 255, problem)
    lens = evidence.lens_part(frame.with_uniform_blur(6))
    assert lens.uniform_radius == pytest.approx(4, rel=0.07)


def test_bars_cannot_be_soft_so_a_ringless_blur_of_them_is_removed_whole():
    widths = np.random.default_rng(0).choice([4, 4, 8, 12], 40)
    bars = np.repeat(np.resize([0.15, 0.85], len(widths)), widths)[:224]
    sharp = np.tile(bars[:, None], (1, 128, 1, 1))
    light = ndimage.gaussian_filter(sharp**2.2, 2, axes=(1, 2))
    shots = scenes.stored(light ** (1 / 2.2), 0.004, 90)
    assert DefocusRemover().fit(shots).radius_ == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("focus", [-30.0, 130.0])
def test_caution_takes_the_same_softness_from_both_ends_of_a_tilt(focus):
    seen = Optics((100, 100), d=0.02, n0=focus)
    before, after = (x.radius(np.array([0, 99]), np.array(0)) for x in (seen, cautious(seen, True)))
    assert_allclose(before**2 - after**2, 0.75 * before.min() ** 2)
    assert cautious(seen, may_move_focus=False).n0 == focus


def test_caution_halves_a_uniform_blur_and_spares_a_tilt_that_holds_its_focus():
    tilt = Optics((100, 100), d=0.02, n0=40.0)
    assert cautious(tilt, True).radius_range() == pytest.approx(tilt.radius_range())
    assert cautious(tilt.with_uniform_blur(6), True).uniform_radius == pytest.approx(3, abs=1e-3)
