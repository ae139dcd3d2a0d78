"""The plain sum, against the paper's equations and against the exact operators."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import oracle
from skndr._camera.operators import make_operator
from skndr._camera.operators.summation import summed
from skndr._camera.optics.zones import Optics

shapes = st.tuples(st.integers(1, 24), st.integers(1, 24))
boundaries = st.sampled_from(["edge", "reflect", "zero", "full"])


@given(shapes, boundaries, st.integers(0, 360), st.integers(1, 3), st.sampled_from([3, 9, 35]))
def test_the_papers_model_is_exact_at_any_angle(shape, boundary, angle, dof, size):
    planes = np.random.default_rng(0).random((2, 2, *shape))
    result = summed(Optics(shape, 0.2, 4, dof, size, angle), boundary, planes)
    expected = oracle.blur(planes, 0.2, 4, size, dof=dof, angle=angle, boundary=boundary)
    assert_allclose(result, expected, atol=1e-9)


@given(boundaries, st.sampled_from([0, 90]), st.floats(0, 1), st.floats(0, 0.06))
def test_interpolated_discs_are_the_operators(boundary, angle, softness, d):
    optics = Optics((70, 80), d, 20, angle=angle, softness=softness).settled()
    planes = np.random.default_rng(0).random((1, 3, 70, 80), np.float32)
    expected = make_operator(optics, boundary, float).forward(planes.astype(float))
    assert_allclose(summed(optics, boundary, planes), expected, atol=3e-5)
