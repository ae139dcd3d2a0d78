"""The arrays that users bring."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import scenes
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, remove_defocus

METHODS = ["fista", "pg", "wiener", "tv"]
both = pytest.mark.parametrize("make", [TiltedDefocus, DefocusRemover])


@pytest.fixture(scope="module")
def shots(thumbnails):
    return scenes.shoot(thumbnails[:6] / 255, 0.15, 8, 9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("dtype", "white", "result"),
    [
        ("u2", 65535, "f4"),
        ("f4", 1, "f4"),
        ("f8", 1, "f8"),
        ("f8", 255, "f8"),
        ("i8", 255, "f8"),
        (">u2", 65535, "f4"),
    ],
)
def test_every_scale_gives_the_same_restoration(shots, method, dtype, white, result):
    remover = DefocusRemover(0.15, 8, psf_size=9, method=method)
    expected = remover.fit_transform(shots)
    restored = remover.fit_transform((shots.astype(float) * white / 255).astype(dtype))
    assert (expected.dtype, restored.dtype, remover.data_range_) == ("f4", result, white)
    assert_allclose(restored / white, expected / 255, atol=1e-3)


@both
def test_another_scale_than_in_fit(make, shots):
    estimator = make(0.15, 8).fit(shots / 255)
    for wrong in (shots, shots.astype(float), shots / 64 - 2):
        with pytest.raises(ValueError, match="scale with data_range=1,"):
            estimator.transform(wrong)
    with pytest.warns(UserWarning, match="data_range=255.*nearly black"):
        estimator.fit(shots).transform(shots / 255)
    with pytest.raises(ValueError, match="data_range=1,"):
        estimator.set_params(data_range=1).fit(shots)


@pytest.mark.parametrize("method", METHODS)
def test_standardised_data_is_restored_without_the_box(thumbnails, method):
    sharp = (thumbnails[:6] - thumbnails.mean()) / thumbnails.std()
    blurred = TiltedDefocus(0.15, 8).fit_transform(sharp)
    with pytest.warns(UserWarning, match="without the box"):
        restored = DefocusRemover(0.15, 8, method=method).fit_transform(blurred)
    assert restored.min() < -1
    assert (restored - sharp).std() < 0.8 * (blurred - sharp).std()


def test_slight_overshoot_is_still_the_unit_scale():
    X = np.linspace(-0.02, 1.03, 200).reshape(2, 10, 10)
    remover = DefocusRemover(0.1, 3)
    restored = remover.fit_transform(X)
    assert (remover.data_range_, restored.min(), restored.max()) == (1, 0, 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boundary", ["unknown", "edge", "reflect"])
@pytest.mark.parametrize("side", [20, 44], ids=["thumbnail", "larger"])
@pytest.mark.filterwarnings("ignore:The images contradict")
def test_constants_and_ramps_stay_so_to_the_border(method, boundary, side):
    ramp = np.tile(np.linspace(0.2, 0.8, side), (side, 1))
    sharp = np.stack([0 * ramp + 0.5, ramp, ramp.T])
    blurred = TiltedDefocus(0.05, 10, boundary=boundary.replace("unknown", "edge")).fit_transform(
        sharp
    )
    remover = DefocusRemover(0.05, 10, method=method, boundary=boundary, n_iter=200)
    # Total variation may level the ramp's very last step.
    assert_allclose(remover.fit_transform(blurred), sharp, atol=max(0.015, 0.6 / (side - 1)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("side", [31, 51])
def test_black_stays_black_and_a_star_stays_put(method, side):
    star = np.zeros((side, side))
    assert_allclose(remove_defocus(star, 0.1, 3, method=method), 0, atol=1e-6)
    star[15, 17] = 1
    blurred = apply_defocus(star, 0.1, 3, psf_size=13)
    assert_allclose(ndimage.center_of_mass(blurred), (15, 17), atol=1e-9)
    restored = remove_defocus(blurred, 0.1, 3, psf_size=13, method=method)
    assert_allclose(ndimage.center_of_mass(restored), (15, 17), atol=0.3)
    assert restored[15, 17] > 1.2 * blurred[15, 17]
    assert restored.sum() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (13, 7), (5, 5, 3), (43, 41, 2), (3, 701), (701, 2, 1)]
)
def test_odd_sizes_and_psfs_larger_than_the_image(method, shape):
    image = np.random.default_rng(0).random(shape)
    blurred = apply_defocus(image, 0.02, 1, dof=3, psf_size=15)
    restored = remove_defocus(blurred, 0.02, 1, dof=3, psf_size=15, method=method, noise_std=0.002)
    assert restored.shape == shape
    assert abs(restored.mean() - image.mean()) < 0.05
    if image.size > 1:
        assert (restored - image).std() < 0.95 * (blurred - image).std()


@both
def test_containers_and_layouts(make, shots, tmp_path):
    X = shots / 255
    expected = make(0.15, 8).fit_transform(X)
    np.save(tmp_path / "X.npy", X)
    strided = np.repeat(X, 2, axis=2)[:, :, ::2]
    for same in (
        X.tolist(),
        list(X),
        np.asfortranarray(X),
        strided,
        np.load(tmp_path / "X.npy", "r"),
    ):
        assert_allclose(make(0.15, 8).fit_transform(same), expected, atol=1e-7)
    flat = X.reshape(6, -1)
    for same in (flat, pd.DataFrame(flat)):
        assert_allclose(
            make(0.15, 8, image_shape=(24, 24, 3)).fit_transform(same),
            expected.reshape(6, -1),
            atol=1e-7,
        )
    assert_array_equal(make(0.15, 8, flatten=True).fit_transform(X), expected.reshape(6, -1))
    first = np.moveaxis(X, 3, 1)
    assert_allclose(
        make(0.15, 8, channel_axis=1).fit_transform(first), np.moveaxis(expected, 3, 1), atol=1e-7
    )
    assert_array_equal(X, shots / 255)


@pytest.mark.parametrize("function", [apply_defocus, remove_defocus])
def test_one_image_with_channels_first(function, shots):
    expected = np.moveaxis(function(shots[0], 0.15, 8), 2, 0)
    assert_allclose(
        function(np.moveaxis(shots[0], 2, 0), 0.15, 8, channel_axis=0), expected, atol=1e-3
    )
    with pytest.raises(ValueError, match="For a batch, use"):
        function(shots, 0.15, 8)


@both
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros((5, 3, 32, 32)), "channel_axis=1"),
        (np.zeros((40, 50, 3)), r"X\[None\].*remove_defocus"),
        (np.zeros((40, 50)), r"X\[None\].*remove_defocus"),
        (np.zeros((5, 3072)), r"image_shape=\(32, 32, 3\)"),
        (np.zeros((5, 784)), r"image_shape=\(28, 28\)"),
        ([np.zeros((8, 8)), np.zeros((8, 9))], "different shapes"),
        (np.full((2, 8, 8), np.nan), "NaN"),
        (np.full((2, 8, 8), -np.inf), "infinity"),
        (np.zeros((0, 8, 8)), "0 sample"),
        (np.zeros((2, 0, 8)), "must hold images"),
        (np.ma.masked_equal(np.eye(8)[None], 1), "masked"),
    ],
)
def test_bad_arrays(make, X, message):
    with pytest.raises(ValueError, match=message):
        make(0.1, 1).fit(X)


@both
def test_bad_arrays_after_fit(make, shots):
    estimator = make(0.1, 1).fit(shots)
    for X, message in [
        (shots[:, 1:], r"fitted on images of shape \(24, 24, 3\)"),
        (shots.reshape(6, 12, 48, 3), "Fit again"),
        (shots[0], r"X\[None\]"),
        (shots * np.nan, "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator.transform(X)


SHARED = [
    *({"psf_size": 8}, {"dof": 0}, {"dof": 1.5}, {"d": np.nan}, {"d": "Auto"}, {"n0": np.inf}),
    *(
        {"boundary": "egde"},
        {"angle": "down"},
        {"data_range": 0},
        {"image_shape": (5, 5)},
        {"image_shape": 64},
    ),
    *(
        {"channel_axis": 0},
        {"srgb": "yes"},
        {"n_jobs": 0},
        {"noise_std": -1},
        {"noise_std": 5},
        {"verbose": -1},
    ),
    *(
        {"depth_map": np.zeros((3, 3))},
        {"depth_map": np.full((8, 8), np.nan)},
        {"aberrations": [1]},
    ),
    *({"aberrations": {0: 1}}, {"depth_map": np.zeros((8, 8)), "angle": 30}),
]
REMOVER = [
    {"method": "fsta"},
    {"n_iter": 0},
    {"step": 0},
    {"alpha": 0},
    {"threshold": 28},
    {"prior": "learned"},
    {"boundary": "full"},
]


@pytest.mark.parametrize(
    ("make", "params"),
    [(TiltedDefocus, p) for p in [*SHARED, {"photons": 0}, {"boundary": "unknown"}, {"d": "auto"}]]
    + [(DefocusRemover, p) for p in SHARED + REMOVER],
)
def test_bad_parameters_are_named_in_fit(make, params):
    estimator = make(**params)
    with pytest.raises((ValueError, TypeError), match=rf"\b{next(iter(params))}\b"):
        estimator.fit(np.zeros((2, 8, 8)))


@pytest.mark.parametrize(("dtype", "gain"), [("f8", 1e-3), ("u2", 1023)])
def test_dim_data_is_restored_like_bright_data(thumbnails, dtype, gain):
    sharp = thumbnails[:50] / 255
    blurred = TiltedDefocus(0.15, 8, noise_std=0.003, random_state=0).fit_transform(sharp).clip(0)
    bright = DefocusRemover(0.15, 8).fit_transform(blurred)
    dim = DefocusRemover(0.15, 8).fit_transform((blurred * gain).astype(dtype)) / gain
    assert scenes.psnr(dim, sharp) > scenes.psnr(bright, sharp) - 0.5


def test_nothing_is_clipped_silently(shots):
    remover = DefocusRemover(0.15, 8)
    with pytest.warns(UserWarning, match="without the box"):
        assert remover.fit_transform(shots / 255 - 0.2).min() < -0.15
    with pytest.warns(UserWarning, match="clips it at white"):
        remover.fit(shots / 255).transform(shots / 135)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ground", "peak"), [(0.3, 1.9), (40.0, 480.0), (0.3, 1.3)])
def test_sparse_highlights_above_white_are_kept(method, ground, peak):
    sharp = np.full((2, 80, 80), ground, np.float32)
    sharp[0, 38:43, 38:43] = peak
    blurred = TiltedDefocus(0.03, 10, data_range=2 * peak).fit_transform(sharp)
    remover = DefocusRemover(0.03, 10, method=method).fit(blurred)
    restored = remover.transform(blurred)
    assert remover.data_range_ < blurred.max() <= restored.max() < 1.3 * peak
    assert_allclose(restored[1:], remover.transform(blurred[1:]), rtol=1e-4)


@pytest.mark.parametrize("method", ["network", "tv", "wiener"])
@pytest.mark.parametrize("d", [0.01, 0.03])
@pytest.mark.filterwarnings("ignore:The images contradict")
def test_too_large_a_blur_leaves_flat_shadows_at_their_level(method, d):
    photo = scenes.eight_bit(scenes.photograph("china")[120:248, 40:228])
    photo[:, :108] = 30
    restored = remove_defocus(photo, d, 10, srgb=True, method=method)
    assert restored[:, :24].mean() == pytest.approx(30, abs=3)
