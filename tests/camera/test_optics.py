import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oracle
from skndr import TiltedDefocus, defocus_psf
from skndr._camera.optics.psf import psfs


@pytest.mark.parametrize(
    ("a", "size", "values"),
    [
        (0, 9, [0.812919, 0.0266885, 0.00119013]),
        (1, 9, [0.266345, 0.0636919, 0.00274509]),
        (3, 21, [0.0233469, 0.00710374, 0.0107317]),
        (10, 65, [0.00263654, 0.000326259, 0.000552147]),
    ],
)
def test_reference_values(a, size, values):
    quadrant = defocus_psf(a, size)[size // 2 :, size // 2 :]
    assert_allclose([quadrant[0, 0], quadrant[0, 1], quadrant[2, 3]], values, rtol=5e-6)


@given(st.floats(-40, 40), st.integers(0, 20))
def test_equals_the_integral(a, half):
    assert_allclose(defocus_psf(a, 2 * half + 1), oracle.psf(a, 2 * half + 1), atol=1e-12)


def test_arrays_keep_their_shape():
    stack = defocus_psf([[0.0, 1, 2], [3, 4, 5]], 7)
    assert stack.shape == (2, 3, 7, 7)
    assert_allclose(stack[1, 2], defocus_psf(5, 7), atol=1e-14)


@pytest.mark.parametrize("index", oracle.ZERNIKE)
def test_each_aberration_equals_the_pupil_sum(index):
    ours = psfs(np.array([-1.2]), 15, ((index, 0.5),))[0]
    assert_allclose(ours, oracle.aberrated_psf(-1.2, 15, {index: 0.5}), atol=1e-10)


@pytest.mark.parametrize("softness", [0, 0.4, 1])
def test_soft_discs_keep_the_geometric_second_moment(softness):
    psf = psfs(np.array([4.0]), 61, (), softness)[0]
    offsets = np.arange(61) - 30
    assert psf.sum() == pytest.approx(1)
    assert psf.sum(axis=0) @ offsets**2 == pytest.approx((4 * 2.2053) ** 2 / 4, rel=0.03)


@pytest.mark.parametrize("d", [0, 0.1, 0.5])
def test_default_size_holds_the_light(d):
    size = TiltedDefocus(d, 1).fit(np.zeros((1, 30, 8))).psf_size_
    assert (
        defocus_psf(29 * d, 151)[
            75 - size // 2 : 76 + size // 2, 75 - size // 2 : 76 + size // 2
        ].sum()
        > 0.95
    )


@pytest.mark.parametrize(
    ("a", "size", "message"),
    [
        (1, 8, "odd"),
        (1, 100001, "limit of 301"),
        (1, 9.0, "integer"),
        (np.nan, 9, "finite"),
        (1e9, 9, "300"),
    ],
)
def test_bad_arguments(a, size, message):
    with pytest.raises((ValueError, TypeError), match=message):
        defocus_psf(a, size)


@pytest.mark.parametrize(("a", "size"), [(0, 5), (3.3, 21), (-32, 65)])
def test_the_oracles_quick_psf_is_its_adaptive_one(a, size):
    assert_allclose(oracle.quick_psf(a, size), oracle.psf(a, size), atol=1e-13)
