"""What holds for any shape, channels, type and method."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import scenes
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, remove_defocus
from skndr._camera.operators.tiles import _fades

METHODS = ["auto", "wiener", "tv", "network", "fista", "pg"]
WHITES = {"u1": 255, "u2": 65535, "i8": 255, "f2": 1, "f4": 1, "f8": 1}
PHOTO = scenes.photograph("astronaut")[60:140, 170:250]
SHOT = scenes.through_disc(PHOTO, 3)
sides = st.one_of(st.integers(1, 4), st.integers(5, 24))
shapes = st.one_of(
    st.tuples(sides, sides),
    st.tuples(st.integers(1, 4), st.sampled_from([150, 1700])),
    st.tuples(st.sampled_from([150, 1700]), st.integers(1, 4)),
)
kinds = st.lists(st.sampled_from(["own", "copy", "zero", "level"]), max_size=4)


def image_of(shape, kinds, dtype):
    """Return an image whose first channel is a photograph's, with others of these kinds."""
    # Five channels on 1, 3 or 4 rows are refused, as they look like channels first.
    assume(len(kinds) < 4 or shape[0] not in (1, 3, 4))
    first, other = (np.resize(PHOTO[..., c], shape) for c in (0, 2))
    planes = {"copy": first, "zero": 0 * first, "level": 0 * first + 0.4}
    rest = [planes.get(kind, np.roll(other, 7 * k)) for k, kind in enumerate(kinds)]
    return (np.dstack([first, *rest]) * WHITES[dtype]).astype(dtype)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(shapes, kinds, st.sampled_from(list(WHITES)), st.booleans(), st.sampled_from([0, 90, 30]))
def test_any_finite_image_keeps_its_shape_and_its_channels(
    method, shape, kinds, dtype, srgb, angle
):
    image = image_of(shape, kinds, dtype)
    result = remove_defocus(
        image, 1 / max(shape), 1, angle=angle, srgb=srgb, method=method, noise_std=0.01, n_iter=3
    )
    assert result.shape == image.shape
    assert np.isfinite(result).all()
    for c, kind in enumerate(kinds, 1):
        is_alpha = srgb and c == len(kinds) and c in (1, 3)
        if is_alpha or kind in ("zero", "level"):
            assert_array_equal(result[..., c], image[..., c])
        elif kind == "copy":
            assert_array_equal(result[..., c], result[..., 0])


@given(shapes, kinds, st.sampled_from(list(WHITES)), st.booleans())
def test_any_finite_image_can_be_blurred(shape, kinds, dtype, srgb):
    image = image_of(shape, kinds, dtype)
    result = apply_defocus(image, 1 / max(shape), 1, srgb=srgb)
    assert result.shape == image.shape
    assert np.isfinite(result).all()


@pytest.mark.parametrize("length", [1, 4, 30])
def test_a_tile_as_thin_as_the_frame_has_its_whole_weight(length):
    assert_array_equal(_fades([slice(0, length)], length, 64), np.ones((1, length)))


@pytest.mark.parametrize("method", ["network", "tv"])
def test_a_tinted_grey_keeps_its_tint(method):
    tint = np.array([1, 0.8, 0.5])
    result = remove_defocus(SHOT[..., 1:2] / 255 * tint, radius=3, srgb=True, method=method)
    assert_allclose(result, result[..., :1] * tint, atol=1e-6)


@pytest.mark.parametrize("srgb", [True, "auto"])
@pytest.mark.parametrize("colours", [1, 3])
def test_alpha_is_passed_through_and_changes_nothing(colours, srgb):
    alpha = np.full((80, 80), 255, np.uint8)
    alpha[:20] = 128
    result = remove_defocus(np.dstack([SHOT[..., :colours], alpha]), radius=3, srgb=srgb)
    assert_array_equal(result[..., -1], alpha)
    assert_array_equal(result[..., :-1], remove_defocus(SHOT[..., :colours], radius=3, srgb=srgb))


@pytest.mark.parametrize("make", [TiltedDefocus, DefocusRemover])
@pytest.mark.parametrize("container", [pd.Series, lambda x: pd.DataFrame({"image": x})])
def test_a_column_of_images_is_a_batch(make, container, thumbnails):
    X = thumbnails[:5]
    assert_array_equal(
        make(0.2, 3).fit_transform(container(list(X))), make(0.2, 3).fit_transform(X)
    )


def test_a_missing_image_is_named(thumbnails):
    with pytest.raises(ValueError, match="None in place of image 1"):
        DefocusRemover().fit(pd.Series([thumbnails[0], None]))
