"""Finding another view, light and format, behind a camera that shares no code with skndr."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage.transform import ProjectiveTransform, resize

import scenes
from skndr import CalibrationWarning, InputWarning, calibrate
from skndr._arrays.images import Images
from skndr._arrays.scale import Scale
from skndr._calibration.twin.obstructions import Obstructions
from skndr._calibration.twin.placement import Placement, find_placement
from skndr._calibration.twin.registration import register
from skndr._calibration.twin.view import by_spectra
from skndr.datasets import load_tools

TOOLS = load_tools()
SIDE = 48
SQUARE = SIDE, SIDE
PLATES, PARTS = scenes.plates(120, SIDE)[..., 0], scenes.parts(70, SIDE)
FRAMES = scenes.lens_shots(PLATES[75:, ..., None], 2.5, quality=None)[..., 0]


def pixels_apart(one, other, side=SIDE):
    points = np.reshape(np.meshgrid(*[np.linspace(0.15, 0.85, 4) * side] * 2), (2, -1)).T
    moved = (ProjectiveTransform(x)(points) for x in (one, other))
    return np.linalg.norm(np.subtract(*moved), axis=1).mean()


def assert_is_the_plain_twin(twin):
    assert np.mean(twin.radius) == pytest.approx(2.5, abs=0.35)
    assert twin.homography is twin.light_slope is None and twin.vignetting == 0
    assert_allclose([np.mean(twin.exposure), np.mean(twin.gamma)], 1, atol=0.1)


@pytest.mark.parametrize("backdrop", [None, 0.2])
def test_parts_in_a_fixed_place_give_the_view_the_light_and_the_format(backdrop):
    frame = 60, 80
    homography = scenes.pinhole(SQUARE, frame, 35, 60, 1.3, 8)
    squares = np.add.outer(*(np.linspace(-1, 1, side) ** 2 for side in frame)) / 2
    light = 0.6 ** squares[..., None]
    frames = scenes.seen_by(PARTS[40:], homography, frame, light, backdrop=backdrop)
    frames = frames[..., None].repeat(3, axis=3).astype(np.uint16) * 16
    twin = calibrate(frames, PARTS[:40])
    assert pixels_apart(twin.homography_, homography) < 0.5
    assert twin.vignetting == pytest.approx(0.4, abs=0.12)
    assert twin.backdrop == (backdrop and pytest.approx((backdrop,), abs=0.02))
    shots = twin.transform(PARTS[40:])
    assert shots.shape == frames.shape and shots.mean() == pytest.approx(frames.mean(), rel=0.04)
    back = twin.make_rectifier().transform(frames)
    assert np.corrcoef(back.ravel(), PARTS[40:].ravel())[0, 1] > 0.8


def test_textures_give_the_foreshortening_the_roll_and_the_colour():
    items = scenes.plates(200, 72).repeat(3, axis=3)
    homography = scenes.pinhole((72, 72), SQUARE, 40, 0, 1, 12)
    frames = scenes.seen_by(items[120:], homography, SQUARE, (1.15, 1, 0.7), radius=1)
    twin = calibrate(frames, items[:120, 12:60, 12:60])
    assert pixels_apart(twin.homography_, scenes.pinhole(SQUARE, SQUARE, 40, 0, 1, 12)) < 2.5
    assert twin.channel_gains[0] / twin.channel_gains[2] == pytest.approx(1.15 / 0.7, rel=0.08)
    assert np.ptp(twin.zoom) > 0.05  # it is unsure, and so is drawn


def test_alpha_is_no_colour():
    items = PARTS[..., None].repeat(3, axis=3)
    frames = scenes.seen_by(items[40:], np.eye(3), SQUARE, (1.15, 1, 0.7))
    plain = calibrate(frames, items[:40])
    with_alpha = calibrate(*(np.insert(x, 3, 255, axis=3) for x in (frames, items[:40])))
    assert with_alpha.get_params() == plain.get_params() and len(plain.channel_gains) == 3


def test_one_pair_gives_the_view_whatever_the_roll():
    sharp = scenes.eight_bit(scenes.photograph("camera")[None, 60:220, 150:310, 0])
    homography = scenes.pinhole((160, 160), (150, 200), 40, 120, 1.1, 100)
    twin = calibrate(scenes.seen_by(sharp, homography, (150, 200), radius=3), sharp, paired=True)
    assert pixels_apart(twin.homography_, homography, 160) < 0.4
    assert np.mean(twin.radius) == pytest.approx(3, abs=0.4)


@pytest.mark.filterwarnings("ignore:No camera makes", "ignore:The frames are sharper")
def test_what_is_no_pair_gets_no_view():
    with pytest.warns(CalibrationWarning, match="do not line up"):
        assert calibrate(FRAMES[:1], PLATES[:1], paired=True).homography is None
    with pytest.raises(ValueError, match="one sharp image for each frame"):
        calibrate(FRAMES[:2], PLATES[:3], paired=True)


def test_obstructions_are_named_and_do_not_move_the_estimate():
    frames, rng = FRAMES.copy(), np.random.default_rng(0)
    frames[:, 20, 33] = 255
    frames[:, 1:7, 4:26] = 255 * rng.integers(2, size=(len(frames), 6, 22))
    frames[:, :, -7:] = rng.normal(40, 1, (len(frames), SIDE, 7))
    frames[::10] = 0
    names = "1 stuck pixel, as at row 20, column 33.*timestamp in rows 0 to.*fixture"
    with pytest.warns(InputWarning, match=names):
        assert_is_the_plain_twin(calibrate(frames, PLATES[:75]))


def test_frames_of_one_class_and_sharp_images_of_mixed_sizes_give_the_same_twin():
    frames = scenes.lens_shots(scenes.plates(120, SIDE, seed=1)[::3], 2.5, quality=None)[..., 0]
    sizes = [(SIDE + k, SIDE - k) for k in (0, 0, 0, 6, -6)]
    sharp = [scenes.eight_bit(resize(x, sizes[k % 5], 3)) for k, x in enumerate(PLATES)]
    twin = calibrate(frames, sharp)
    assert twin.image_shape_ == SQUARE
    assert_is_the_plain_twin(twin)


@pytest.mark.filterwarnings("ignore::skndr.CalibrationWarning")
def test_a_few_frames_show_the_light_but_do_not_take_an_item_for_it():
    slopes = np.random.default_rng(0).normal(0, 0.2, (75, 1, 1))
    slopes[-8:] = 0.3
    shaded = scenes.eight_bit(PLATES[:75] / 255 * (1 + slopes * np.linspace(-1, 1, SIDE)))
    assert calibrate(shaded[-8:], shaded[:-8]).light_slope is None
    squares = np.add.outer(*[np.linspace(-1, 1, SIDE) ** 2] * 2) / 2
    frames = scenes.seen_by(PARTS[40:48], np.eye(3), SQUARE, 0.4 ** squares[..., None])
    assert calibrate(frames, PARTS[:40]).vignetting == pytest.approx(0.6, abs=0.15)


@pytest.mark.filterwarnings("ignore:No camera makes")
def test_the_twin_varies_as_the_frames_do():
    gains = np.exp(np.random.default_rng(0).normal(0, 0.1, (len(FRAMES), 1, 1, 3)))
    frames, sharp = (
        scenes.eight_bit(gains * FRAMES[..., None] / 255),
        PLATES[:75, ..., None].repeat(3, 3),
    )
    shots = calibrate(frames, sharp, random_state=0).transform(sharp)
    tints = [
        np.std(x[..., 0].mean(axis=(1, 2)) - x[..., 2].mean(axis=(1, 2))) for x in (shots, frames)
    ]
    assert tints[0] == pytest.approx(tints[1], rel=0.3)
    assert shots.mean(axis=(1, 2, 3)).std() == pytest.approx(
        frames.mean(axis=(1, 2, 3)).std(), rel=0.3
    )


def placed(frames, sharp):
    """Return the homography that the thumbnails give."""
    plain = Placement(sharp.shape[1:], frames.shape[1:])
    return find_placement(np.float32(sharp / 255), np.float32(frames / 255), plain).homography


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda X: X, np.eye(3)),
        (lambda X: X[:, ::-1], [[1, 0, 0], [0, -1, 63], [0, 0, 1]]),
        (lambda X: X[:, ::-1, ::-1], [[-1, 0, 63], [0, -1, 63], [0, 0, 1]]),
        (lambda X: np.roll(X, 10, axis=2), [[1, 0, 10], [0, 1, 0], [0, 0, 1]]),
        (lambda X: np.roll(X.swapaxes(1, 2), -10, axis=1), [[0, 1, 0], [1, 0, -10], [0, 0, 1]]),
        (lambda X: X[:, 12:52, 12:52], [[1, 0, -12], [0, 1, -12], [0, 0, 1]]),
        (lambda X: X[:, ::2, ::2], [[0.5, 0, 0], [0, 0.5, 0], [0, 0, 1]]),
    ],
    ids=["none", "mirror", "half turn", "shift", "transposed and shifted", "crop", "fewer pixels"],
)
def test_real_frames_are_placed(change, expected):
    found = placed(change(TOOLS.frames[:100]), TOOLS.images[:400])
    assert pixels_apart(found, np.array(expected, float), 64) < 4  # a thumbnail's cell


def test_a_wider_field_is_no_zoom():
    found = placed(TOOLS.frames[:100], TOOLS.images[:, 16:48, 16:48])
    assert pixels_apart(found, np.array([[1, 0, 16], [0, 1, 16], [0, 0, 1.0]]), 32) < 2


def test_symmetric_sets_are_left_the_way_up_that_they_are():
    assert_allclose(placed(np.rot90(FRAMES, axes=(1, 2)), PLATES[:75]), np.eye(3))
    assert_allclose(placed(FRAMES[:, :24], PLATES[:75, :24]), np.eye(3))
    for frame in FRAMES[:4]:
        assert_allclose(placed(frame[None].repeat(20, axis=0), PLATES[:75]), np.eye(3))
    both_ways = np.concatenate([TOOLS.images[:200], TOOLS.images[200:400, :, ::-1]])
    assert_allclose(placed(TOOLS.frames[:100, :, ::-1], both_ways), np.eye(3))


def test_the_rectifier_undoes_a_quarter_turn_and_a_mirror_of_parts():
    frames = scenes.lens_shots(PARTS[40:, ..., None], 1.5, quality=None)[..., 0]
    rectifier = calibrate(frames.swapaxes(1, 2), PARTS[:40]).make_rectifier()
    assert np.abs(rectifier.transform(frames.swapaxes(1, 2)) - frames).mean() < 2


def test_a_textures_grain_shows_a_quarter_turn():
    scratched = np.float32(scenes.plates(180, 32)[::3, ..., 0] / 255)
    frames = np.rot90(scratched[35:], axes=(1, 2))
    found = by_spectra(scratched[:35], frames, ((32, 32), (32, 32)), may_move=False)
    assert_allclose(np.abs(found.homography[:2, :2]), [[0, 1], [1, 0]], atol=0.15)


@pytest.mark.parametrize("is_marked", [False, True])
def test_a_chessboard_is_turned_no_more_than_it_shows(is_marked):
    rows, cols = np.indices((64, 64))
    chart = np.pad(0.15 + 0.7 * ((rows // 8 + cols // 8) % 2)[8:56, 8:56], 8, constant_values=0.85)
    if is_marked:
        chart[1:6, 8:30] = 0.1
    shot = ndimage.gaussian_filter(
        ndimage.rotate(np.fliplr(chart) if is_marked else chart, 4, reshape=False, mode="nearest"),
        1,
    )
    found = register(np.float32(chart[None]), np.float32(shot[None]), any_way_up=True).homography
    assert_allclose(found[:2, :2], np.diag([-1 if is_marked else 1, 1]), atol=0.1)


def obstructions(frames, sharp):
    frames, sharp = (Images(x[:, None], Scale(255.0, False)) for x in (frames, sharp))
    return Obstructions.of(frames, sharp).named(np.ones(frames.frame, bool))


def test_a_still_background_and_a_plain_area_are_no_obstructions():
    rng, (rows, cols) = np.random.default_rng(0), np.indices((64, 64))
    middles = 32 + rng.uniform(-2, 2, (2, 120, 1, 1))
    discs = np.clip(20.5 - np.hypot(rows - middles[0], cols - middles[1]), 0, 1)
    parts = discs * scenes.plates(120, 64)[..., 0] / 255
    for X in scenes.stored(0.15 + parts, 0.006, None), scenes.eight_bit(parts):
        assert not obstructions(X[:60], X[60:])
    for place in range(0, 40, 4):
        frames = TOOLS.frames[TOOLS.frame_target == place].repeat(4, axis=0) / 255
        assert not obstructions(scenes.stored(frames, 0.004, None), TOOLS.images)
