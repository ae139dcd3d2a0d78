import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize
from skimage import data

import oracle
import scenes
from scenes import psnr
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, learn_prior, remove_defocus
from skndr._camera.operators import BOUNDARIES, make_operator
from skndr._camera.optics.zones import Optics
from skndr._restoration.fista import squared_norm_bounds
from skndr._restoration.tv.gradients import shrink_gradients

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("method", ["fista", "pg"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_papers_iteration_exactly(method, boundary):
    shape = (14, 13) if boundary == "unknown" else (8, 7)
    A = oracle.matrix(shape, 0.4, 3, 7, boundary=boundary)
    image = oracle.blur(1.0 * (RNG.random(shape) > 0.5), 0.4, 3, 7, boundary=boundary)
    start = {"full": image[3:-3, 3:-3], "unknown": np.pad(image, 3, "edge")}.get(boundary, image)
    expected = oracle.defocus_removal(A, image, start, 0.6, 15, method == "fista")
    restored = remove_defocus(
        image, 0.4, 3, psf_size=7, boundary=boundary, method=method, step=0.6, n_iter=15
    )
    assert_allclose(
        restored, expected[3:-3, 3:-3] if boundary == "unknown" else expected, atol=1e-10
    )


@pytest.mark.parametrize(("d", "before", "after"), [(0.1, 13.85, 2.83), (0.45, 24.30, 7.24)])
def test_the_papers_solvability_case(d, before, after):
    sharp = data.camera()[:423, 45:468] / 255
    optics = {"dof": 3, "psf_size": 65, "boundary": "full"}
    blurred = apply_defocus(sharp, d, 71, **optics)
    restored = remove_defocus(blurred, d, 71, method="fista", n_iter=250, step=1, **optics)
    errors = [
        100 * np.linalg.norm(x - sharp) / np.linalg.norm(sharp)
        for x in (blurred[32:-32, 32:-32], restored)
    ]
    assert errors == pytest.approx([before, after], abs=0.006)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_step_comes_from_a_true_and_tight_bound(boundary):
    operator = make_operator(Optics((12, 10), 0.5, 2, psf_size=11), boundary, float)
    truth = (
        np.linalg.norm(oracle.matrix(operator.scene_shape, 0.5, 2, 11, boundary=boundary), 2) ** 2
    )
    lower, upper = squared_norm_bounds(operator)
    assert 0.9 * truth < lower <= truth <= upper < 1.1 * truth


@pytest.mark.parametrize(("method", "step"), [("fista", 1.6), ("pg", 2.5)])
def test_a_step_that_diverges_warns(method, step):
    with pytest.warns(UserWarning, match="will diverge.*step='auto'"):
        DefocusRemover(0.1, 5, method=method, step=step).fit(RNG.random((1, 20, 20)))


def test_threshold_zeroes_the_background_first():
    image = RNG.random((12, 12))
    expected = remove_defocus(np.where(image < 0.3, 0, image), 0.2, 4, method="fista")
    assert_allclose(
        remove_defocus(255 * image, 0.2, 4, method="fista", threshold=0.3),
        255 * expected,
        atol=1e-9,
    )


@pytest.mark.parametrize("method", ["fista", "wiener", "tv"])
def test_staged_transform_yields_each_iterate(method):
    X = scenes.shoot(scenes.photograph("coffee")[None, :50, 200:260], 0.05, 10, 15)
    remover = DefocusRemover(0.05, 10, method=method, n_iter=5)
    stages = list(remover.fit(X).staged_transform(X))
    assert len(stages) == 5
    assert_array_equal(stages[4], remover.transform(X))
    assert_array_equal(stages[1], remover.set_params(n_iter=2).fit_transform(X))


def test_wiener_with_a_learned_prior_is_the_posterior_mean():
    """The images are Gaussian, so the best estimate is known in closed form."""
    covariance = 0.01 * np.kron(*[0.8 ** abs(np.arange(6)[:, None] - np.arange(6))] * 2)
    sharp = RNG.multivariate_normal(np.full(36, 0.5), covariance, 20_000)
    A = oracle.matrix((6, 6), 0.4, 2, 5)
    blurred = sharp[:50] @ A.T + RNG.normal(0, 0.01, (50, 36))
    gain = covariance @ A.T @ np.linalg.inv(A @ covariance @ A.T + 1e-4 * np.eye(36))
    prior = learn_prior(sharp, image_shape=(6, 6))
    remover = DefocusRemover(
        0.4, 2, psf_size=5, boundary="edge", noise_std=0.01, prior=prior, image_shape=(6, 6)
    )
    assert_allclose(
        remover.fit_transform(blurred), 0.5 + (blurred - 0.5 * A.sum(axis=1)) @ gain.T, atol=0.005
    )


def test_the_colour_shrinkage_minimises_its_objective():
    x = RNG.normal(size=(1, 3, 2, 2))
    v, kept = np.zeros((1, 3, 2, 4)), np.zeros((1, 2, 4))
    shrink_gradients(x, v, kept, np.full((1, 2, 2), 0.3), 1.0, 2.5, 1.0, 1.0, 1.0, np.empty_like(x))
    target, weights = v[0, :, :, 0].ravel(), np.repeat([1, 2.5, 2.5], 2)
    best = optimize.minimize(
        lambda u: np.sum((u - target) ** 2) / 2 + 0.3 * np.linalg.norm(weights * u), target
    )
    assert_allclose(target * kept[0, [0, 0, 1, 1, 1, 1], 0], best.x, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (23, 50), (3, 600)])
def test_the_shrinkage_pulls_by_the_adjoint_of_the_differences(shape):
    """It works in strips of rows, whose seams must not show."""
    x, pull = RNG.normal(size=(2, 2, 1, *shape))
    v, kept = np.zeros((2, 1, 2, x[0].size)), np.zeros((2, 2, x[0].size))
    shrink_gradients(x, v, kept, np.full((2, *shape), 0.3), 1.5, 1.0, 1.0, 0.7, 1.0, pull)
    gradients = np.array([np.diff(x, axis=a, append=x.take([-1], a)) for a in (2, 3)])
    norms = 1.5 * np.hypot(*gradients)
    shrunk = 1.5 * gradients * np.maximum(norms - 0.3, 0) / np.maximum(norms, 0.3)
    flows = 2 * shrunk - 1.5 * gradients - gradients
    divergence = np.diff(flows[0], axis=2, prepend=0) + np.diff(flows[1], axis=3, prepend=0)
    assert_allclose(pull, -0.7 * divergence, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "noise", "reference"),
    [
        ("camera", 0, 32.2),
        ("camera", 0.01, 28.6),
        ("astronaut", 0, 33.2),
        ("astronaut", 0.01, 27.5),
    ],
)
def test_defaults_match_hand_tuned_total_variation(name, noise, reference):
    shot, sharp = scenes.crop_of_scene(
        scenes.grey(scenes.photograph(name))[20:492, 20:492], 0.02, 150, 49, noise=noise
    )
    assert psnr(remove_defocus(shot, 0.02, 150, psf_size=49) / 255, sharp) > reference - 0.5


@pytest.mark.parametrize("method", ["wiener", "tv"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("side", [24, 48])
def test_every_boundary_is_restored_to_the_frame(method, boundary, side):
    scene = scenes.photograph("astronaut")[60 : 80 + side, 170 : 190 + side]
    sharp, optics = (
        scene[10:-10, 10:-10],
        {"d": 3 / side, "n0": 5, "psf_size": 21, "boundary": boundary},
    )
    shot = scenes.shoot(scene if boundary == "unknown" else sharp, **optics)
    restored = remove_defocus(shot, method=method, **optics) / 255
    before = (shot[10:-10, 10:-10] if boundary == "full" else shot) / 255
    rim = np.pad(np.zeros((side - 8, side - 8), bool), 4, constant_values=True)
    assert psnr(restored, sharp) > psnr(before, sharp) + 4
    assert psnr(restored[rim], sharp[rim]) > psnr(before[rim], sharp[rim]) + 1
    assert 0 <= restored.min() <= restored.max() <= 1


@pytest.mark.parametrize("side", [24, 48])
@pytest.mark.parametrize("kind", ["angle", "depth_map", "aberrations"])
def test_the_default_method_handles_general_blurs(side, kind):
    rows, cols = np.indices((side, side))
    value = {
        "angle": 35,
        "depth_map": np.rint(np.hypot(rows, cols - side / 2)),
        "aberrations": {6: 0.3, 8: 0.4},
    }
    optics = {"d": 2 / side, "n0": 3, "psf_size": 19, kind: value[kind]}
    sharp = scenes.photograph("astronaut")[80 : 80 + side, 180 : 180 + side]
    shot = scenes.shoot(sharp, **optics)
    assert psnr(remove_defocus(shot, **optics) / 255, sharp) > psnr(shot / 255, sharp) + 5


@pytest.mark.parametrize("method", ["wiener", "tv"])
@pytest.mark.parametrize("name", ["coffee", "coins", "hubble_deep_field"])
def test_heavy_noise_is_never_made_worse_and_alpha_smooths(method, name):
    shot, sharp = scenes.crop_of_scene(
        scenes.photograph(name)[50:150, 50:150], 0.06, 20, 21, noise=0.03
    )
    usual, smooth = (
        remove_defocus(shot, 0.06, 20, method=method, alpha=alpha) / 255 for alpha in (1, 10)
    )
    assert psnr(usual, sharp) > psnr(shot / 255, sharp) + 1
    assert np.diff(smooth, axis=0).std() < np.diff(usual, axis=0).std()


@pytest.mark.filterwarnings("ignore:The images contradict")
def test_the_method_goes_by_image_size_alone(thumbnails):
    assert {DefocusRemover(0.1, 3).fit(thumbnails[:n]).method_ for n in (1, 600)} == {"wiener"}
    assert DefocusRemover(0.1, 3).fit(np.tile(thumbnails[:1], (1, 2, 2, 1))).method_ == "tv"


@pytest.mark.parametrize("count", [20, 500])
@pytest.mark.parametrize("boundary", ["edge", "unknown"])
def test_priors_from_few_or_many_images_restore_well(thumbnails, count, boundary):
    sharp = thumbnails[500:] / 255
    shots = scenes.shoot(sharp, 0.2, 8, 9, noise=0.01)
    remover = DefocusRemover(
        0.2, 8, psf_size=9, boundary=boundary, prior=learn_prior(thumbnails[:count])
    )
    assert psnr(remover.fit_transform(shots) / 255, sharp) > psnr(shots / 255, sharp) + 2.5


@pytest.mark.parametrize("method", ["wiener", "tv"])
def test_a_prior_for_larger_images_is_small_and_works(method):
    sharp = scenes.thumbnails(12, 80) / 255
    prior, shots = learn_prior(sharp[:8]), scenes.shoot(sharp[8:], 0.05, 20, 21, noise=0.005)
    assert prior.covariance is None
    restored = DefocusRemover(0.05, 20, prior=prior, method=method).fit_transform(shots) / 255
    assert psnr(restored, sharp[8:]) > psnr(shots / 255, sharp[8:]) + 3


def test_a_prior_that_does_not_fit_is_an_error(thumbnails):
    prior = learn_prior(thumbnails[:20])
    for X, params in [
        (thumbnails[:3, 1:], {}),
        (thumbnails[:3, ..., 0], {}),
        (thumbnails[:3], {"srgb": True}),
    ]:
        with pytest.raises(ValueError, match=r"prior was learned on.*\(24, 24, 3\)"):
            DefocusRemover(0.1, 3, prior=prior, **params).fit(X)
    with pytest.raises(ValueError, match="blank"):
        learn_prior(np.ones((5, 8, 8)))


@pytest.mark.parametrize("method", ["tv", "network"])
@pytest.mark.parametrize("brightness", [1.5, 3, 12])
def test_clipped_highlights_do_not_ring(brightness, method):
    light = np.full((120, 120), 0.1)
    light[40:48, 30:38] = light[80:96, 70:100] = brightness
    optics = {"d": 2.5, "n0": 1, "depth_map": np.zeros(light.shape), "psf_size": 21}
    blurred = TiltedDefocus(**optics, data_range=12).fit_transform(light[None])[0]
    shot = scenes.eight_bit(1.055 * blurred ** (1 / 2.4) - 0.055)
    restored = remove_defocus(shot, **optics, srgb=True, method=method, weights="faithful")
    around = ndimage.distance_transform_edt(light < 1) > 12
    assert abs(restored[around] - shot[0, 0]).mean() < 2
    assert restored.min() > shot[0, 0] - 25
    assert restored[44, 34] == 255


def test_cifar_is_restored_far_better_than_by_the_paper(cifar):
    sharp = cifar.images[:60] / 255
    shots = scenes.shoot(sharp, 0.3, 16, 9)
    ours, paper = (
        DefocusRemover(0.3, 16, psf_size=9, method=m).fit_transform(shots)
        for m in ("auto", "fista")
    )
    assert psnr(ours / 255, sharp) > psnr(paper / 255, sharp) + 3


@pytest.mark.parametrize("method", ["wiener", "tv"])
@pytest.mark.parametrize("boundary", ["edge", "reflect", "zero", "full"])
def test_nearly_noise_free_data_converges_under_every_boundary(method, boundary):
    sharp, optics = data.camera()[100:196, 180:276] / 255, {"dof": 3, "psf_size": 21}
    shot = apply_defocus(
        sharp, 0.2, 16, **optics, boundary=boundary, noise_std=3e-4, random_state=0
    )
    restored = remove_defocus(shot, 0.2, 16, **optics, boundary=boundary, method=method)
    assert psnr(restored, sharp) > psnr(apply_defocus(sharp, 0.2, 16, **optics), sharp) + 6


def test_total_variation_converges_where_the_margin_outweighs_the_image(thumbnails):
    sharp = thumbnails[:6] / 255
    blurred = TiltedDefocus(0.3, 8).fit_transform(sharp)
    assert (
        psnr(DefocusRemover(0.3, 8, method="tv").fit_transform(blurred), sharp)
        > psnr(blurred, sharp) + 6
    )
