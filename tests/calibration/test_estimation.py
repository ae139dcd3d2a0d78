import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from sklearn.model_selection import GridSearchCV

import oracle
import scenes
from scenes import psnr
from skndr import DefocusRemover, apply_defocus, estimate_from_edge, learn_prior, remove_defocus
from skndr._calibration.spectra.patch_fit import solve_symmetric


@pytest.fixture(scope="module")
def batch(thumbnails):
    return scenes.shoot(thumbnails[:300] / 255, 0.25, 7, 9, noise=0.004)


@pytest.fixture(scope="module")
def photo():
    return scenes.crop_of_scene(
        scenes.photograph("motorcycle")[:330, 200:440], 0.02, 110, 31, noise=0.004
    )


@pytest.fixture(scope="module")
def told_psnr(photo):
    """What a remover reaches that is told the blur."""
    return psnr(remove_defocus(photo[0], 0.02, 110) / 255, photo[1])


def test_grid_search_needs_no_labels(batch):
    grid = {"d": [0, 0.2, 0.25, 0.3], "n0": [5, 7], "psf_size": [9, 13]}
    search = GridSearchCV(
        DefocusRemover(method="pg"), grid, cv=[(np.arange(200), np.arange(200, 300))], refit=False
    )
    assert search.fit(batch).best_params_ == {"d": 0.25, "n0": 7, "psf_size": 9}


def test_the_score_of_white_noise_is_its_log_density():
    X = np.random.default_rng(0).normal(0, 0.05, (500, 16, 16))
    with pytest.warns(UserWarning, match="negative"):
        remover = DefocusRemover(0, psf_size=1, n0=1, data_range=0.1).fit(X)
    assert remover.score(X) == pytest.approx(-128 * (1 + np.log(2 * np.pi * 0.5**2)), rel=0.02)


def test_the_score_of_a_photograph_peaks_at_the_truth(photo):
    X = photo[0][None]
    trials = [(0.02, 110), (0.017, 110), (0.023, 110), (0.02, 90), (0, 110)]
    assert np.argmax([DefocusRemover(d, n0, method="pg").fit(X).score(X) for d, n0 in trials]) == 0


@pytest.mark.parametrize(
    "given", [{"psf_size": 9}, {"psf_size": 9, "d": 0.25}, {"psf_size": 9, "n0": 7}, {}]
)
def test_thumbnails_calibrate(batch, given):
    remover = DefocusRemover(**given).fit(batch)
    assert remover.d_ == pytest.approx(0.25, rel=0.03)
    assert remover.n0_ == pytest.approx(7, abs=0.5)
    assert remover.psf_size_ == 9


def test_thumbnails_calibrate_with_a_prior(batch, thumbnails):
    prior = learn_prior(thumbnails[300:])
    remover = DefocusRemover(psf_size=9, prior=prior).fit(batch[:30])
    assert remover.d_ == pytest.approx(0.25, rel=0.05)
    expected = DefocusRemover(
        remover.d_, remover.n0_, psf_size=9, prior=prior, noise_std=remover.noise_std_
    )
    assert_allclose(remover.transform(batch[:3]), expected.fit_transform(batch[:3]), atol=0.01)


def test_thumbnails_with_the_focus_outside_and_zones_in_columns(thumbnails):
    X = scenes.shoot(thumbnails[:300] / 255, 0.2, -2, 21, angle=90, dof=2, noise=0.003)
    remover = DefocusRemover(angle="auto", dof=2).fit(X)
    assert (remover.angle_, remover.d_) == (90, pytest.approx(0.2, rel=0.05))
    assert remover.n0_ == pytest.approx(-2, abs=1)


def test_cifar_calibrates(cifar):
    remover = DefocusRemover().fit(scenes.shoot(cifar.images[:150] / 255, 0.2, 22, 29, noise=0.01))
    assert (remover.d_, remover.n0_) == pytest.approx((0.2, 22), rel=0.03)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"d": 0.02},
        pytest.param({"n0": 110}, marks=pytest.mark.slow),
        pytest.param({"angle": "auto"}, marks=pytest.mark.slow),
    ],
)
def test_a_photograph_calibrates(photo, told_psnr, given):
    shot, sharp = photo
    remover = DefocusRemover(**given).fit(shot[None])
    assert (remover.angle_, remover.d_) == (0, pytest.approx(0.02, rel=0.05))
    assert remover.n0_ == pytest.approx(110, abs=7)
    assert psnr(remover.transform(shot[None])[0] / 255, sharp) > told_psnr - 1


def test_a_full_convolution_counts_zones_from_the_object():
    shot = scenes.shoot(scenes.photograph("gravel")[:250, :250], 0.03, 100, 41, boundary="full")
    remover = DefocusRemover(psf_size=41, boundary="full").fit(shot[None])
    assert (remover.d_, remover.n0_) == pytest.approx((0.03, 100), rel=0.04)


def test_a_jpeg_calibrates(photo):
    assert DefocusRemover().fit(scenes.jpeg(photo[0], 90)[None]).d_ == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("angle", [25, 118])
def test_any_angle_is_found(angle):
    shot, _ = scenes.crop_of_scene(
        scenes.photograph("gravel")[:330, :330], 0.16, 15, 31, angle=angle, dof=8, noise=0.003
    )
    remover = DefocusRemover(angle="auto", dof=8).fit(shot[None])
    assert remover.angle_ == pytest.approx(angle, abs=3)
    assert (remover.d_, remover.n0_) == pytest.approx((0.16, 15), rel=0.06)


@pytest.mark.parametrize("bowl", [0, 1])
def test_the_blur_of_a_known_depth_map_is_found(bowl):
    depths = bowl * np.hypot(*np.mgrid[-128:128, -128:128]) / 8
    shot = scenes.eight_bit(
        apply_defocus(scenes.photograph("gravel")[:256, :256], 0.25, 12, depth_map=depths)
    )
    remover = DefocusRemover(depth_map=depths).fit(shot[None])
    assert_allclose(remover.d_ * (remover.n0_ - depths), 0.25 * (12 - depths), atol=0.15)


@pytest.mark.parametrize(("soft", "quality"), [(0.05, 85), (0.3, 92)])
def test_a_page_from_a_consumer_camera_gets_sharper(soft, quality):
    scene = 0.15 + 0.65 * scenes.page((800, 600), 30) * np.array([1, 0.97, 0.9])
    shot, sharp = scenes.consumer_camera(scene, 0.02, 80, soft=soft, quality=quality)
    remover = DefocusRemover(angle="auto", srgb=True)
    restored = remover.fit_transform(shot[None])[0] / 255
    assert remover.softness_ is not None
    assert (remover.angle_, remover.n0_) == (0, pytest.approx(80, abs=15))
    assert psnr(restored, sharp / 255) > psnr(shot / 255, sharp / 255) + 0.5
    assert psnr(restored[60:100], shot[60:100] / 255) > 32


@pytest.mark.parametrize("name", ["camera", "astronaut", "brick", "gravel", "coffee"])
def test_sharp_photographs_come_back_unchanged(name):
    sharp = scenes.photograph(name)[100:356, 100:356]
    assert_allclose(remove_defocus(sharp), sharp, atol=1e-12)


@pytest.mark.parametrize("count", [3, 500])
def test_sharp_thumbnails_come_back_unchanged(cifar, count):
    remover = DefocusRemover()
    assert_allclose(remover.fit_transform(cifar.images[:count]), cifar.images[:count], atol=1e-4)
    assert remover.d_ == 0


@pytest.mark.parametrize(
    ("shape", "noise", "reason"),
    [
        ((1, 200, 200), 0, "blank"),
        ((50, 20, 20), 0, "blank"),
        ((1, 200, 200), 0.02, "noise"),
        ((50, 20, 20), 0.02, "noise"),
        ((1, 16, 16), 0.1, "too small"),
        ((500, 6, 6), 0.1, "too small"),
    ],
)
def test_hopeless_input_says_why(shape, noise, reason):
    X, remover = (
        np.random.default_rng(0).normal(0.5, noise, shape).clip(0, 1),
        DefocusRemover(angle="auto"),
    )
    with pytest.warns(UserWarning, match=f"{reason}.*d = 0"):
        assert_allclose(remover.fit_transform(X), X)
    assert remover.d_ == 0


def test_a_focus_at_the_limit_warns(thumbnails):
    X = scenes.shoot(thumbnails[:300] / 255, 0.03, -55, 15, noise=0.002)
    with pytest.warns(UserWarning, match="n0 = .* is at the limit of the search"):
        DefocusRemover(psf_size=15).fit(X)


@pytest.mark.slow
def test_a_blur_at_the_limit_warns():
    shot = scenes.through_disc(0.15 + 0.7 * scenes.page((1100, 1100), 300), 160)
    with pytest.warns(UserWarning, match="limit of the search, a radius of 140"):
        assert DefocusRemover(srgb=True).fit(shot[None]).psf_size_ <= 301


@pytest.mark.parametrize(
    "radius",
    [
        1.5,
        3,
        8,
        21,
        pytest.param(55, marks=pytest.mark.slow),
        pytest.param(135, marks=pytest.mark.slow),
    ],
)
def test_a_uniform_blur_is_found_at_any_scale(radius):
    font = int(12 + 2.2 * radius)
    sharp = 0.15 + 0.7 * scenes.page((int(200 + 7 * radius), int(260 + 9 * radius)), font, seed=1)
    remover = DefocusRemover(angle="auto", srgb=True).fit(scenes.through_disc(sharp, radius)[None])
    assert remover.radius_ == pytest.approx(radius, rel=0.03, abs=0.15)
    zones = np.array([1, len(sharp)])
    assert_allclose(2.2053 * remover.d_ * (remover.n0_ - zones), remover.radius_, rtol=1e-4)


def test_a_uniform_blur_of_the_models_psf_is_found(thumbnails):
    for sharp in (scenes.photograph("gravel")[None, :160, :160], thumbnails[:100] / 255):
        shot = scenes.shoot(sharp, 2, 1, 21, depth_map=np.zeros(sharp.shape[1:3]), noise=0.003)
        assert DefocusRemover(psf_size=21).fit(shot).radius_ == pytest.approx(4.41, rel=0.03)


@pytest.mark.parametrize(("slope", "focus", "angle"), [(0.025, 100, 0), (0.04, 320, 60)])
def test_an_everyday_cameras_plane_is_found(slope, focus, angle):
    scene = 0.15 + 0.65 * scenes.page((700, 700), 44, seed=2)
    shot, _ = scenes.consumer_camera(scene, slope, focus, angle, soft=0.05)
    remover = DefocusRemover(angle="auto", srgb=True).fit(shot[None])
    assert (remover.radius_, remover.angle_) == (None, pytest.approx(angle, abs=3))
    assert 2.2053 * remover.d_ == pytest.approx(slope, rel=0.08)
    assert remover.n0_ == pytest.approx(focus, abs=15)


@pytest.mark.parametrize("name", ["china", "rocket", "camera", "moon"])
def test_a_sky_is_not_taken_for_a_blur(name):
    sharp = scenes.eight_bit(scenes.photograph(name))
    assert_allclose(remove_defocus(sharp, angle="auto", srgb=True), sharp, atol=1e-4)


@pytest.mark.slow
def test_a_faint_blur_of_a_plain_scene_is_found():
    shot, _ = scenes.crop_of_scene(scenes.photograph("rocket")[:, :524], 0.01, 130, 25, noise=0.004)
    remover = DefocusRemover().fit(shot[None])
    assert (remover.d_, remover.n0_) == (pytest.approx(0.01, rel=0.05), pytest.approx(130, abs=10))


@pytest.mark.parametrize(
    ("name", "d", "n0"), [("chelsea", 0.011, 20), ("flower", 0.016, 250), ("coins", 0.019, -15)]
)
def test_one_photograph_whose_subject_misleads_the_patch_classifier_gets_its_tilt(name, d, n0):
    sharp = scenes.photograph(name)[-300:, -300:]
    shot = scenes.eight_bit(apply_defocus(sharp, d, n0, noise_std=0.003, random_state=0))
    remover = DefocusRemover().fit(shot[None])
    assert (remover.softness_, remover.angle_) == (None, pytest.approx(0, abs=2))
    assert (remover.d_, remover.n0_) == (pytest.approx(d, rel=0.06), pytest.approx(n0, abs=12))


@pytest.mark.parametrize("srgb", [False, True])
@pytest.mark.parametrize("side", [128, 160])
def test_a_steep_blur_of_a_small_image_is_found(side, srgb):
    sharp = scenes.photograph("camera")[60 : 60 + side, 150 : 150 + side]
    shot = scenes.eight_bit(apply_defocus(sharp, 0.1, srgb=srgb, noise_std=0.004, random_state=0))
    remover = DefocusRemover(srgb=srgb).fit(shot[None])
    assert (remover.d_, remover.n0_) == pytest.approx((0.1, side / 2), rel=0.2)


@pytest.mark.parametrize("srgb", [False, True])
def test_a_faint_uniform_blur_of_the_models_psf_is_found(srgb):
    sharp = scenes.photograph("page")[:, :300]
    shot = apply_defocus(
        sharp, **scenes.uniform(4, sharp.shape), srgb=srgb, noise_std=0.003, random_state=0
    )
    remover = DefocusRemover(srgb=srgb).fit(scenes.eight_bit(shot)[None])
    assert remover.radius_ == pytest.approx(4, rel=0.03)


def test_the_focus_is_found_for_a_given_d():
    sharp = scenes.photograph("camera")[50:306, 130:386]
    shot = scenes.eight_bit(apply_defocus(sharp, 0.03, 60, srgb=True))
    assert DefocusRemover(0.03, srgb=True).fit(shot[None]).n0_ == pytest.approx(60, abs=2)


def test_the_inner_solve_agrees_with_scipy():
    rng = np.random.default_rng(0)
    root, right = rng.normal(size=(3, 5)), rng.normal(size=3)
    expected = linalg.solve(root @ root.T, right)
    solve_symmetric(np.triu(root @ root.T), right)
    assert_allclose(right, expected)


@pytest.mark.parametrize("seed", range(6))
def test_guide_star_with_the_papers_values(seed):
    rng = np.random.default_rng(seed)
    rows, cols = np.indices((30, 580))
    edge = (rows - 14 - seed // 2 * 0.3 - 0.004 * (seed > 3) * cols).clip(0, 1)
    strip = oracle.blur(
        0.1 + 0.7 * (edge if seed % 2 else 1 - edge), 0.0296, 8, 23, dof=5, angle=90
    )
    strip += rng.normal(0, 0.005, strip.shape)
    d, n0 = estimate_from_edge(strip, dof=5, psf_size=23, angle=90)
    assert (d, n0) == (pytest.approx(0.0296, rel=0.05), pytest.approx(8, abs=1.5))
    assert estimate_from_edge(255 * strip.T[::-1], dof=5, psf_size=23, angle=180) == pytest.approx(
        (d, n0), rel=0.02
    )


def test_guide_star_refuses_what_is_no_edge():
    edge = np.repeat([[0.1], [0.9]], 15, axis=0).repeat(200, axis=1)
    for strip, angle, message in [
        (edge, 0, "no edge"),
        (0 * edge, 90, "no edge"),
        (edge, 45, "angle"),
        (edge[0], 90, "8 x 8"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate_from_edge(strip, angle=angle)
    with pytest.warns(UserWarning, match="limit of the search"):
        estimate_from_edge(edge, angle=90)


def test_a_given_d_of_zero_leaves_nothing_to_find(photo):
    remover = DefocusRemover(0, angle="auto").fit(photo[0][None, :100, :100])
    assert (remover.n0_, remover.angle_) == (50.5, 0)


def test_a_focus_on_the_only_depth_says_so(photo):
    with pytest.warns(UserWarning, match="whole image in focus"):
        DefocusRemover(n0=None, depth_map=np.ones((100, 100))).fit(photo[0][None, :100, :100])
