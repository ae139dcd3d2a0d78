import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from skndr._numerics.elementary import arcsinh
from skndr._numerics.morphology import dilated


@given(st.lists(st.floats(-1e9, 1e9, width=32), min_size=1))
def test_arcsinh_is_numpys(values):
    x = np.array(values, np.float32)
    assert_allclose(arcsinh(x), np.arcsinh(x), rtol=1e-6, atol=3e-7)


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 14))
def test_dilation_is_scipys_maximum_filter(height, width, reach):
    planes = np.random.default_rng(reach).random((2, height, width))
    expected = ndimage.maximum_filter(planes, 2 * reach + 1, axes=(1, 2), mode="nearest")
    assert np.array_equal(dilated(planes, reach), expected)
