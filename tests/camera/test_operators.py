import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, signal
from scipy.sparse.linalg import lsqr

import oracle
from skndr import DefocusOperator, TiltedDefocus, apply_defocus
from skndr._camera.operators import BOUNDARIES, make_operator
from skndr._camera.optics.zones import Optics

RNG = np.random.default_rng(0)
DEPTHS = 6 * ndimage.gaussian_filter(RNG.normal(size=(12, 15)), 1) + 4 * (np.arange(15) > 7)
GENERAL = [
    {"angle": 30},
    {"angle": -110.5, "dof": 2},
    {"depth_map": DEPTHS},
    {"aberrations": {5: 0.4, 8: -0.3, 11: 0.1}},
    {"aberrations": {7: 0.3}, "angle": 90},
]


def check_against_oracle(shape, d, n0, size, tolerance, **params):
    A = DefocusOperator(shape, d, n0, psf_size=size, **params)
    rng = np.random.default_rng(0)
    x, y = rng.random(A.input_shape), rng.normal(size=A.shape[0])
    assert_allclose(
        (A @ x.ravel()).reshape(A.output_shape),
        oracle.blur(x, d, n0, size, **params),
        rtol=0,
        atol=tolerance,
    )
    assert y @ (A @ x.ravel()) == pytest.approx((A.T @ y) @ x.ravel(), abs=1e-11)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("angle", [0, 90, 180, 270])
@pytest.mark.parametrize("shape", [(11, 7), (5, 163)], ids=["products", "fft"])
def test_right_angles_equal_equation_2(shape, angle, boundary):
    check_against_oracle(shape, 0.25, 2.5, 13, 1e-10, dof=3, angle=angle, boundary=boundary)


@given(
    st.tuples(st.integers(1, 14), st.integers(1, 14)),
    st.sampled_from([-0.5, 0, 0.25]),
    st.none() | st.integers(-5, 20),
    st.integers(0, 8),
    st.integers(1, 4),
    st.sampled_from([0, 90, 180, 270, -90, 450]),
    st.sampled_from(BOUNDARIES),
)
def test_any_small_case_equals_equation_2(shape, d, n0, half, dof, angle, boundary):
    check_against_oracle(shape, d, n0, 2 * half + 1, 1e-10, dof=dof, angle=angle, boundary=boundary)


@pytest.mark.parametrize("params", GENERAL)
@pytest.mark.parametrize("boundary", ["edge", "full", "unknown"])
def test_general_blurs_equal_the_sum_over_pixels(params, boundary):
    check_against_oracle((12, 15), 0.3, 2.0, 11, 5e-4, boundary=boundary, **params)


def test_constant_depth_is_plain_convolution():
    x = RNG.random((20, 17))
    blurred = apply_defocus(x, 0.5, 7, depth_map=np.full(x.shape, 3), psf_size=15, boundary="full")
    assert_allclose(blurred, signal.convolve2d(x, oracle.psf(2.0, 15)), atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("columns", [1, 2, 7, 30])
def test_matrix_products_and_dtypes(dtype, columns):
    A = DefocusOperator((9, 10), 0.3, 4, psf_size=7, dtype=dtype)
    dense, M = oracle.matrix((9, 10), 0.3, 4, 7), RNG.random((90, columns))
    assert (A @ M).dtype == dtype
    assert_allclose(A @ M, dense @ M, atol=50 * np.finfo(dtype).eps + 1e-13)
    assert_allclose(A.H @ (1j * M), 1j * dense.T @ M, atol=100 * np.finfo(dtype).eps + 1e-13)


def test_round_trip_with_a_scipy_solver():
    A, x = DefocusOperator((10, 10), 0.1, psf_size=7, boundary="full"), RNG.random(100)
    assert_allclose(lsqr(A, A @ x, atol=1e-12, btol=1e-12)[0], x, atol=1e-7)


@pytest.mark.parametrize("angle", [0, 90])
def test_preconditioner_is_the_exact_inverse_under_a_mirror_boundary_without_margin(angle):
    operator = make_operator(Optics((8, 16), psf_size=1, angle=angle), "reflect", float)
    solve = operator.preconditioner(
        lambda down, across: 0.5 + 0.3 * (4 - 2 * np.cos(down) - 2 * np.cos(across))
    )
    x = RNG.random((8, 16))
    assert_allclose(solve(1.5 * x - 0.3 * ndimage.laplace(x, mode="nearest")), x, atol=1e-12)


def test_srgb_blurs_in_linear_light():
    board = np.indices((1, 40, 40)).sum(axis=0) % 2 * 1.0
    uniform = {"d": 3, "n0": 1, "depth_map": np.zeros((40, 40)), "boundary": "reflect"}
    assert TiltedDefocus(**uniform).fit_transform(board).mean() == pytest.approx(0.5, abs=0.005)
    assert TiltedDefocus(**uniform, srgb=True).fit_transform(board).mean() == pytest.approx(
        0.735, abs=0.005
    )


@given(
    st.tuples(st.integers(1, 12), st.integers(1, 50)),
    st.integers(0, 5),
    st.integers(1, 3),
    st.sampled_from([0, 180]),
    st.sampled_from(BOUNDARIES),
)
def test_the_misfits_gradient_is_that_of_the_blur(shape, half, dof, angle, boundary):
    """Small PSFs have their own way to it, and the blur itself is checked against the oracle."""
    camera = Optics(shape, 0.3, 2, dof=dof, psf_size=2 * half + 1, angle=angle)
    A = make_operator(camera, boundary, float)
    scenes, images = RNG.random((2, 3, *A.scene_shape)), RNG.random((2, 3, *A.image_shape))
    expected = A.adjoint(A.forward(scenes) - images)
    assert_allclose(A.misfit_gradient(images)(scenes), expected, atol=1e-12)
