"""The view and the light against a pinhole that is built in space, and the rectifier."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.transform import ProjectiveTransform
from sklearn import clone
from sklearn.pipeline import make_pipeline

import scenes
from skndr import TiltedDefocus, load_camera, save_camera
from skndr._camera.operators import tiles
from skndr._restoration.network.runtime import quiet_runtime

IN_FOCUS = {"d": 0, "psf_size": 1}
X = scenes.eight_bit(ndimage.gaussian_filter(scenes.crops(3, 48) / 300, (0, 2, 2, 0)) + 0.1)
CAMERA = {
    **{"slant": 30, "roll": 5, "zoom": 1.1, "frame_shape": (70, 90), "srgb": True},
    **{"vignetting": 0.3, "light_slope": (0.2, -0.1), "channel_gains": (1.1, 1, 0.8)},
    **{"exposure": 0.7, "gamma": 1.2, "black_level": 0.05},
}


@settings(max_examples=15)
@given(st.floats(0, 55), st.floats(0, 360), st.floats(0.6, 1.6), st.floats(-40, 40))
def test_a_slant_is_a_pinholes(slant, towards, zoom, roll):
    view = {"slant": slant, "slant_direction": towards, "zoom": zoom, "roll": roll}
    twin = TiltedDefocus(**IN_FOCUS, **view, frame_shape=(40, 60)).fit(X)
    expected = scenes.pinhole((48, 48), (40, 60), slant, towards, zoom, roll)
    assert_allclose(twin.homography_, expected, atol=1e-8)


def test_a_homography_moves_points_as_it_says_and_prints_as_a_pose():
    homography, spot = scenes.pinhole((48, 48), (48, 48), 35, 60, 1.2, 6), np.zeros((1, 48, 48))
    spot[0, 30, 14] = 1
    twin = TiltedDefocus(**IN_FOCUS, homography=homography)
    [shot] = twin.fit_transform(ndimage.gaussian_filter(spot, (0, 1, 1)))
    x, y, depth = homography @ [14, 30, 1]
    assert_allclose(ndimage.center_of_mass(shot), [y / depth, x / depth], atol=0.05)
    assert "slanted 35 degrees, 1.2 times nearer, turned 6 degrees" in str(twin)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[-1, 0, 47], [0, 1, 0], [0, 0, 1]], "mirrored left to right"),
        ([[1, 0, 0], [0, -1, 47], [0, 0, 1]], "mirrored top to bottom"),
        ([[0, -1, 47], [-1, 0, 47], [0, 0, 1]], "mirrored left to right, turned 90 degrees"),
    ],
)
def test_a_mirror_is_called_one(matrix, words):
    assert f"{words}\n" in str(TiltedDefocus(**IN_FOCUS, homography=matrix).fit(X))


def test_the_light():
    light = {"vignetting": 0.4, "light_slope": (np.log(2), 0), "channel_gains": (1, 0.5, 2)}
    [shot] = TiltedDefocus(**IN_FOCUS, **light).fit_transform(np.full((1, 9, 11, 3), 0.25))
    assert_allclose(shot[4, 5], [0.25, 0.125, 0.5], rtol=1e-6)
    assert_allclose(shot[[0, -1], 0, 0], 0.25 * 0.6 * np.sqrt([0.5, 2]), rtol=1e-6)


@pytest.mark.parametrize("backdrop", [0.2, (0.1, 0.5, 0.9)])
def test_a_wider_view_shows_the_backdrop(backdrop, tmp_path):
    twin = TiltedDefocus(**IN_FOCUS, frame_shape=(60, 70), backdrop=backdrop).fit(X)
    expected = np.full((3, 60, 70, 3), 255 * np.array(backdrop))
    expected[:, 6:54, 11:59] = X
    assert_allclose(twin.transform(X), expected, atol=1e-3)
    assert_allclose(twin.fit_transform(X[..., 0])[:, 0], 255 * np.mean(backdrop), atol=1e-3)
    save_camera(tmp_path / "camera.json", twin.fit(X))
    for copy in (pickle.loads(pickle.dumps(twin)), load_camera(tmp_path / "camera.json").twin):
        assert_allclose(copy.transform(X), expected, atol=1e-3)


@pytest.mark.parametrize("of_alpha", [(), (1,)])
def test_an_opaque_alpha_changes_no_colour_and_stays_opaque(of_alpha):
    colours = {"channel_gains": (1, 0.5, 2), "backdrop": (0.1, 0.5, 0.9)}
    wider = TiltedDefocus(**IN_FOCUS, frame_shape=(60, 70), **colours)
    expected = np.insert(wider.fit_transform(X), 3, 255, axis=3)
    wider.set_params(**{name: numbers + of_alpha for name, numbers in colours.items()})
    assert_allclose(wider.fit_transform(np.insert(X, 3, 255, axis=3)), expected, atol=1e-3)


def test_jitter_gives_each_image_its_own_view_and_a_mask_follows():
    image = np.pad(np.full((10, 10), 255, np.uint8), 15)
    twin, centres = TiltedDefocus(**IN_FOCUS, view_jitter=0.1), []
    for _ in range(10):
        shot, mask = twin((image, image // 255))
        assert np.mean((shot > 127) != mask) < 0.01
        centres.append(ndimage.center_of_mass(mask))
    assert 0.8 < np.std(centres) < 5


def test_tiles_change_nothing(monkeypatch):
    twin = TiltedDefocus(0.03, 9, softness=0.1, sharpening=0.5, frame_channels=1, **CAMERA)
    whole = twin.fit_transform(X)
    monkeypatch.setattr(tiles, "WHOLE_PIXELS", 2000)
    monkeypatch.setattr(tiles, "TILE_SIDE", 40)
    assert_allclose(twin.fit_transform(X), whole, atol=0.01)


@pytest.mark.parametrize(
    "params",
    [{}, {"frame_range": 4095}, {"zoom": 3, "frame_shape": (190, 190)}, {"frame_channels": 3}],
    ids=str,
)
def test_the_rectifier_undoes_all_but_the_blur_and_is_served(params, tmp_path):
    sharp = X[..., 0] if "frame_channels" in params else X
    twin = TiltedDefocus(**IN_FOCUS, **CAMERA | params).fit(sharp)
    frames = np.rint(twin.transform(sharp)).astype("u2" if "frame_range" in params else "u1")
    rectifier = twin.make_rectifier()
    back = rectifier.transform(frames)
    assert back.shape == sharp.shape and np.abs(back - sharp).mean() < 1
    save_camera(tmp_path / "camera.json", twin)
    copies = pickle.loads(pickle.dumps(rectifier)), load_camera(tmp_path / "camera.json").rectifier
    for copy in (*copies, clone(make_pipeline(rectifier)).fit(frames)):
        assert_array_equal(copy.transform(frames), back)
    rectifier.to_onnx(tmp_path / "m.onnx")
    [served] = quiet_runtime().InferenceSession(tmp_path / "m.onnx").run(None, {"frames": frames})
    assert_allclose(served, back, atol=0.01)


def test_the_rectifier_moves_alpha_and_does_not_light_it(tmp_path):
    sharp = np.insert(X, 3, np.linspace(100, 255, 48), axis=3)
    twin = TiltedDefocus(**IN_FOCUS, **CAMERA | {"exposure": 1.3}).fit(sharp)
    frames, rectifier = np.rint(twin.transform(sharp)).astype("u1"), twin.make_rectifier()
    back = rectifier.transform(frames)
    assert np.abs(back - sharp)[:, 1:-1, 1:-1, 3].max() < 4
    rectifier.to_onnx(tmp_path / "m.onnx")
    [served] = quiet_runtime().InferenceSession(tmp_path / "m.onnx").run(None, {"frames": frames})
    assert_allclose(served, back, atol=0.01)


@pytest.mark.parametrize(
    "view",
    [
        {"homography": [[1, 0, 0], [0, 3, 1], [0, 0, 1]], "frame_shape": (96, 32)},
        {"homography": [[0, 1, 0], [3, 0, 1], [0, 0, 1]], "frame_shape": (96, 32)},
        {"zoom": 1.75, "frame_shape": (56, 56)},
        {"slant": 50, "field_of_view": 70, "zoom": 1.7, "frame_shape": (60, 90)},
    ],
    ids=["tall", "turned", "nearer", "keystone"],
)
def test_the_rectifier_keeps_a_thin_scratch_wherever_it_lies(view, tmp_path):
    twin = TiltedDefocus(**IN_FOCUS, **view).fit(np.ones((1, 32, 32)))
    ends = ProjectiveTransform(twin.homography_)([[2, 2], [29, 29]])[:, 1]
    rows = np.arange(int(ends[0]) + 1, int(ends[1]))
    frames = np.zeros((len(rows), *view["frame_shape"]))
    frames[np.arange(len(rows)), rows] = 1
    # A scratch keeps its light, so its share is its width in the old camera's pixels.
    middle, back = view["frame_shape"][1] / 2, ProjectiveTransform(twin.homography_).inverse
    edges = [back(np.c_[np.full(len(rows), middle), rows + x]) for x in (-0.5, 0.5)]
    widths = np.linalg.norm(edges[1] - edges[0], axis=1)
    rectifier = twin.make_rectifier()
    rectified = rectifier.transform(frames)
    assert_allclose(rectified.sum(axis=(1, 2)) / 32, widths, rtol=0.25)
    rectifier.to_onnx(tmp_path / "m.onnx")
    [served] = quiet_runtime().InferenceSession(tmp_path / "m.onnx").run(None, {"frames": frames})
    assert_allclose(served, rectified, atol=1e-4)


def test_a_view_that_shrinks_one_axis_keeps_thin_scratches_and_the_other_axis():
    scratches = np.eye(90)[20:70, :, None] * (np.arange(16) % 2)
    squeeze = {"homography": np.diag([1, 1 / 3, 1]), "frame_shape": (30, 16)}
    shots = TiltedDefocus(**IN_FOCUS, **squeeze).fit_transform(scratches).sum(axis=1)
    assert_allclose(shots, scratches.sum(axis=1) / 3, atol=0.05)


@pytest.mark.parametrize(
    "params",
    [
        *({"homography": np.ones((3, 3))}, {"homography": "eye"}, {"frame_shape": (0, 5)}),
        *({"slant": 75, "field_of_view": 90}, {"channel_gains": (1, 2)}, {"light_slope": 0.1}),
        *({"backdrop": -1}, {"backdrop": (0, 1)}, {"backdrop": "grey"}),
        {"frame_channels": 2},
    ],
    ids=str,
)
def test_a_bad_view_or_light_is_refused_by_name(params):
    with pytest.raises((ValueError, TypeError), match=next(iter(params))):
        TiltedDefocus(**params).fit(X)
