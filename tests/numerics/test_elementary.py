import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skndr._numerics.elementary import arcsinh


@given(st.lists(st.floats(-1e9, 1e9, width=32), min_size=1))
def test_arcsinh_is_numpys(values):
    x = np.array(values, np.float32)
    assert_allclose(arcsinh(x), np.arcsinh(x), rtol=1e-6, atol=3e-7)
