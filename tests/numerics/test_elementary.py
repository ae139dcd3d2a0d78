import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from skndr._camera.optics.tone_curve import decode, encode
from skndr._numerics.elementary import arcsinh
from skndr._numerics.separable import filtered, gaussian_taps


@given(st.lists(st.floats(-1e9, 1e9, width=32), min_size=1))
def test_arcsinh_is_numpys(values):
    x = np.array(values, np.float32)
    assert_allclose(arcsinh(x), np.arcsinh(x), rtol=1e-6, atol=3e-7)


@given(st.integers(1, 20), st.integers(1, 20), st.floats(0.2, 4), st.booleans())
def test_a_separable_filter_is_scipys(height, width, sigma, wraps):
    planes, taps = np.random.default_rng(0).random((2, height, width)), gaussian_taps(sigma)
    mode = "wrap" if wraps else "reflect"
    expected = ndimage.correlate(planes, np.outer(taps, taps)[None], mode=mode)
    if len(taps) // 2 < 4 * min(height, width):  # beyond that SciPy mirrors wrongly
        np.testing.assert_allclose(filtered(planes, taps, wraps), expected, atol=1e-12)


@given(st.sampled_from([np.float32, np.float64]))
def test_the_srgb_curve_is_the_standards(dtype):
    stored = np.linspace(-0.1, 3, 10001)
    light = np.where(stored > 0.04045, (np.abs(stored + 0.055) / 1.055) ** 2.4, stored / 12.92)
    np.testing.assert_allclose(decode(stored.astype(dtype)), light, rtol=2e-6, atol=1e-7)
    np.testing.assert_allclose(encode(light.astype(dtype)), stored, rtol=2e-6, atol=2e-7)
    assert decode(np.ones(1, dtype)) == encode(np.ones(1, dtype)) == 1
