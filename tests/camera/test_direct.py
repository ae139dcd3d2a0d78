"""The solves that are prepared in fit, against the literal equations and the iterations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import oracle
import scenes
from scenes import psnr
from skndr import DefocusRemover, TiltedDefocus
from skndr._camera.operators import BOUNDARIES, Canvas, DirectSolve
from skndr._camera.optics.zones import Optics
from skndr._numerics.banded import Banded, Factors, LeastSquares
from skndr._numerics.sweep import Terms, new_table
from skndr._numerics.vectors import LANES

RNG = np.random.default_rng(0)


def differences(side):
    step = np.diff(np.eye(side), axis=0)
    return step.T @ step


@settings(max_examples=15)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 3), st.sampled_from([0, 90]))
def test_the_direct_solve_meets_the_normal_equations(height, width, half, angle):
    size, shape = 2 * half + 1, (height + 2 * half, width + 2 * half)
    A = oracle.matrix(shape, 0.3, 2, size, angle=angle, boundary="unknown")
    down = np.kron(differences(shape[0]), np.eye(shape[1]))
    across = np.kron(np.eye(shape[0]), differences(shape[1]))
    R = 0.2 * np.eye(len(down)) + 0.1 * down @ down + 0.3 * across
    images, targets = RNG.random((2, height, width)), RNG.normal(size=(2, *shape))
    expected = np.linalg.solve(
        A.T @ A + R, A.T @ images.reshape(2, -1).T + targets.reshape(2, -1).T
    )

    camera = Optics((height, width), 0.3, 2, psf_size=size, angle=angle)
    canvas = Canvas(camera, (range(height), range(width)), np.dtype(float), ample=True)
    solve = DirectSolve(
        canvas, lambda u, v: 0.2 + 0.1 * (2 - 2 * np.cos(u)) ** 2 + 0.3 * (2 - 2 * np.cos(v))
    )
    assert_allclose(solve.given(images)(targets).reshape(2, -1).T, expected, atol=2e-3)


@settings(max_examples=15)
@given(st.integers(1, 11), st.integers(1, 9), st.integers(0, 2))
def test_the_banded_sweeps_give_what_scipy_does(planes, seen, half):
    scene, count = seen + 2 * half, 2 * LANES
    rows, cols = np.nonzero(np.abs(np.arange(seen)[:, None] + half - np.arange(scene)) <= half)
    values = RNG.normal(size=(len(rows), count))
    penalty = RNG.random((scene, min(3, scene), count)) / 4
    penalty[:, 0] += 1
    table = new_table(len(rows), 2, values)
    table[:, :-1] = values.reshape(-1, 2, LANES).swapaxes(0, 1)
    matrices = Banded(table, Terms(rows, cols, np.arange(len(rows))))
    b, t = RNG.normal(size=(planes, seen, count)), RNG.normal(size=(planes, scene, count))
    inverse = Factors(matrices.table, matrices.terms, penalty).inverse()
    sweeps = LeastSquares(matrices, penalty)
    results = inverse(t), sweeps.solution(b), sweeps.solution(b, t), sweeps.fit(b, t)
    for f in range(count):
        A = np.zeros((seen, scene))
        A[rows, cols] = values[:, f]
        bands = np.array([np.pad(np.diag(A.T @ A, lag), (lag, 0)) for lag in range(scene)])
        bands[: penalty.shape[1]] += penalty[..., f].T
        factor = linalg.cholesky_banded(bands[::-1]), False
        pull, data = (linalg.cho_solve_banded(factor, x.T) for x in (t[..., f], b[..., f] @ A))
        for result, truth in zip(
            results, (pull, data, data + pull, A @ (data + pull)), strict=True
        ):
            assert_allclose(result[..., f], truth.T, atol=1e-10)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("width", [1, 11, 14])
def test_halved_matrices_give_what_whole_ones_do(boundary, width, thumbnails):
    """Those of a blur of columns are whole, and built from the operator's impulse responses."""
    optics = {"d": 0.3, "n0": 4, "psf_size": 7, "boundary": boundary}
    X = scenes.shoot(thumbnails[:12, :13, :width] / 255, **optics | {"boundary": "full"}) / 255
    remover = DefocusRemover(**optics, noise_std=0.01).fit(X)
    settings = remover._core.settings
    prior = replace(
        settings.prior,
        shape=settings.prior.shape[::-1],
        weights=settings.prior.weights[:, [0, 1, 2, 4, 3]],
    )
    turned = replace(settings, optics=settings.optics.transposed(), prior=prior)
    planes = np.moveaxis(X, 3, 1)
    halved, whole = (s.method.solver(s, np.dtype(float), None) for s in (settings, turned))
    assert (halved.halved, whole.halved) == (True, False)
    assert_allclose(halved(planes), whole(planes.swapaxes(2, 3)).swapaxes(2, 3), atol=1e-6)


@pytest.mark.parametrize("method", ["wiener", "tv"])
@pytest.mark.parametrize(
    ("shape", "noise", "angle"), [((64, 65), 0.005, 0), ((70, 150), 0, 90), ((150, 141), 0.002, 0)]
)
def test_a_direct_solve_is_as_good_as_many_iterations(method, shape, noise, angle):
    sharp = scenes.thumbnails(2, 150, seed=3)[:, : shape[0], : shape[1]] / np.float32(255)
    optics = {"d": 6 / shape[angle // 90], "n0": None, "angle": angle}
    X = scenes.eight_bit(
        TiltedDefocus(**optics, noise_std=noise, random_state=0).fit_transform(sharp)
    )
    remover = DefocusRemover(**optics, method=method).fit(X)
    iterative = replace(remover._core.settings, direct=False)
    solver = iterative.method.solver(iterative, np.dtype(np.float32), tuple(map(range, shape)))
    iterated = np.moveaxis(solver(np.moveaxis(X, 3, 1) / np.float32(255)), 1, 3).clip(0, 1)
    assert psnr(remover.transform(X) / 255, sharp) > psnr(iterated, sharp) - 0.2


@pytest.mark.parametrize("noise", [0, 0.005])
def test_the_scene_reaches_far_enough_beyond_the_frame(noise, monkeypatch):
    """Under a steep tilt, light comes in from rows that are further out than the frame's radius."""
    optics = {"d": 0.2, "n0": 32, "psf_size": 41}
    scene = scenes.grey(scenes.photograph("coffee")[100:204, 200:304])
    X, sharp = scenes.crop_of_scene(scene, **optics, noise=noise)
    remover = DefocusRemover(**optics, method="wiener")
    trimmed = psnr(remover.fit_transform(X[None])[0] / 255, sharp)
    for name in ("_side_reach", "_down_reach"):
        monkeypatch.setattr(f"skndr._camera.operators.direct.{name}", lambda *_: 20)
    assert trimmed > psnr(remover.fit_transform(X[None])[0] / 255, sharp) - 0.2


@pytest.mark.parametrize("settings", [{"noise_std": 0}, {"noise_std": 0.005, "alpha": 1e-4}])
def test_a_barely_regularised_float32_solve_does_not_drift(settings):
    sharp = scenes.photograph("flower")[None, 250:314, 300:364].astype(np.float32)
    optics = {"d": 6 / 64, "n0": 1, "boundary": "full", "psf_size": 41}
    X = TiltedDefocus(**optics).fit_transform(sharp)
    remover = DefocusRemover(**optics, **settings, n_iter=80)
    assert_allclose(remover.fit_transform(X), remover.fit_transform(X.astype(float)), atol=2e-3)


def test_tv_on_noise_free_floats_is_as_good_as_its_iteration():
    sharp = scenes.thumbnails(4, 80, seed=5) / np.float32(255)
    X = TiltedDefocus(0.07, 1).fit_transform(sharp)
    remover = DefocusRemover(0.07, 1, noise_std=0).fit(X)
    settings = replace(remover._core.settings, direct=False)
    solver = settings.method.solver(settings, np.dtype(np.float32), (range(80), range(80)))
    iterated = np.moveaxis(solver(np.moveaxis(X, 3, 1)), 1, 3).clip(0, 1)
    for result, other, truth in zip(remover.transform(X), iterated, sharp, strict=True):
        assert psnr(result, truth) > psnr(other, truth) - 0.2


def test_noise_free_data_keeps_the_unseen_margin_from_going_black():
    sharp = scenes.thumbnails(3, 70, seed=4) / np.float32(255)
    X = TiltedDefocus(0.05, -10).fit_transform(sharp)
    restored = DefocusRemover(0.05, -10, method="wiener").fit_transform(X)
    assert psnr(restored[:, -4:], sharp[:, -4:]) > psnr(X[:, -4:], sharp[:, -4:]) + 3


def test_an_overexposed_image_does_not_change_its_neighbours():
    light = np.full((3, 60, 60), 0.2) + 0.1 * RNG.random((3, 60, 60))
    light[1, 8:16, 30:38] = 9
    X = TiltedDefocus(0.06, 50, data_range=9).fit_transform(light).clip(0, 1)
    remover = DefocusRemover(0.06, 50).fit(X)
    alone = np.concatenate([remover.transform(image[None]) for image in X])
    assert_allclose(remover.transform(X), alone, atol=1e-6)
    assert alone[1].min() > 0.1


@pytest.mark.parametrize("method", ["fista", "tv"])
def test_one_image_on_two_threads_gives_the_same_numbers(method):
    X = scenes.shoot(scenes.photograph("coffee")[None, :120, :300], 0.03, 20, 21, noise=0.005)
    remover = DefocusRemover(0.03, 20, method=method, n_iter=3).fit(X)
    assert_array_equal(remover.transform(X), remover.set_params(n_jobs=2).transform(X))


@pytest.mark.parametrize(
    ("side", "count"),
    [
        (16, 300),
        (56, 40),
        pytest.param(95, 16, marks=pytest.mark.slow),
        pytest.param(150, 12, marks=pytest.mark.slow),
    ],
)
def test_a_batch_of_any_size_shows_its_blur(side, count):
    d, n0 = 5 / side, 0.35 * side
    X = scenes.shoot(scenes.thumbnails(count, side, seed=side) / 255, d, n0, 27, noise=0.005)
    remover = DefocusRemover().fit(X)
    assert (remover.d_, remover.noise_std_) == pytest.approx((d, 0.005), rel=0.05)
    assert remover.n0_ == pytest.approx(n0, abs=0.02 * side)
    assert remover.score(X) > DefocusRemover(1.3 * d, n0, method="pg").fit(X).score(X)


def test_a_sharp_batch_of_larger_images_passes_unchanged():
    X = scenes.thumbnails(12, 96)
    assert_allclose(DefocusRemover().fit_transform(X), X, atol=1e-4)
