"""What users bring: fewer bits than the type holds, PIL's modes, bars, mosaics and containers."""

from collections import UserList, deque
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import scenes
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, calibrate, remove_defocus
from skndr._arrays.hidden import hidden_pixels

LENS = {"radius": 3, "softness": 0.02, "srgb": True}
SHOTS = scenes.lens_shots(scenes.crops(2, 48), 3, quality=None)


@pytest.fixture(scope="module")
def restored():
    return DefocusRemover(**LENS).fit_transform(SHOTS)


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
@pytest.mark.parametrize("white", [255, 1023, 4095, 16383])
def test_fewer_bits_than_the_type_holds_restore_as_8_bits_do(white, dtype, restored):
    remover = DefocusRemover(**LENS)
    result = remover.fit_transform(np.rint(SHOTS / 255 * white).astype(dtype))
    assert remover.data_range_ == white and (result * 255 / white - restored).std() < 1


def test_a_brighter_batch_raises_a_white_that_was_guessed(restored):
    remover = DefocusRemover(**LENS).fit(SHOTS.astype("u2") * 4)
    assert (remover.transform(SHOTS * np.uint16(257)) / 257 - restored).std() < 1


def test_a_twin_of_12_bits_is_that_of_8():
    sharp, unseen = np.split(scenes.plates(150, 32), [100])
    frames = scenes.lens_shots(unseen, 2.5, quality=None)
    eight, twelve = (
        calibrate(frames * x, sharp * x) for x in (np.array([1], "u1"), np.array([16], "u2"))
    )
    assert twelve.data_range_ == 4095 and np.mean(twelve.radius) == pytest.approx(
        np.mean(eight.radius), abs=0.15
    )


def test_an_image_of_more_bits_than_in_fit_rescales_no_other():
    dim = 3 * scenes.plates(6, 32).astype(np.uint16)
    batch = dim * np.array([4, 1, 16, 1, 4, 1], np.uint16)[:, None, None, None]
    camera = TiltedDefocus(0.1, gamma=2).fit(dim)
    assert camera.data_range_ == 1023
    assert_array_equal(camera.transform(batch), [camera.transform(x[None])[0] for x in batch])


def test_nearly_black_floats_get_a_warning():
    with pytest.warns(UserWarning, match="nearly black.*data_range"):
        DefocusRemover(**LENS).fit(SHOTS / 255 / 16)


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_an_image_on_a_smaller_scale_than_the_others_is_named(dtype):
    [shot] = scenes.lens_shots(scenes.crops(1, 128), 5).astype(dtype)
    given = DefocusRemover(per_image=True, data_range=65535)
    for remover in given, DefocusRemover(**LENS | {"radius": 5}):
        remover.fit([shot * 257])
        with pytest.warns(UserWarning, match=r"X\[1\] reaches only.*nearly black"):
            remover.transform([shot * 257, shot * 4])


@pytest.mark.parametrize(
    "dtype, whites", [("u2", (65535, 255)), ("i4", (65535, 255)), ("f4", (255, 1))]
)
def test_per_image_restores_each_image_on_its_own_scale(dtype, whites):
    [shot] = scenes.lens_shots(scenes.crops(1, 128), 5)
    images = [(shot.astype("f8") * white / 255).astype(dtype) for white in whites]
    results = DefocusRemover(per_image=True, srgb=True).fit_transform(images)
    large, small = (x * 255 / white for x, white in zip(results, whites, strict=True))
    assert (large - small).std() < 0.5 and (small - shot).std() > 3


def test_a_dark_picture_among_others_is_usual_in_8_bits(restored):
    result = DefocusRemover(**LENS).fit(SHOTS).transform([SHOTS[0], SHOTS[1] // 16])
    assert_allclose(result[0], restored[0], atol=0.5)


def test_frames_of_more_bits_than_the_sharp_images_are_not_taken_for_brighter():
    sharp = scenes.plates(40, 32)
    twin = calibrate(sharp.astype("u2") * 4, sharp)
    assert (twin.frame_range, twin.exposure) == (1023, 1)


def test_a_sensors_linear_data_gets_its_lens():
    sharp = (scenes.crops(8, 128) / 255) ** 2.2
    shots = np.rint(4095 * scenes.convolved(sharp, scenes.spot(4))).astype("u2")
    remover = DefocusRemover(srgb=False).fit(shots)
    assert remover.radius_ == pytest.approx(4, rel=0.05) and remover.softness_ < 0.1
    assert (
        scenes.psnr(remover.transform(shots) / 4095, sharp) > scenes.psnr(shots / 4095, sharp) + 2
    )


def test_each_dtype_in_a_list_has_its_own_scale_or_is_refused():
    [shot] = scenes.lens_shots(scenes.crops(1, 128), 5)
    mixed = [shot, shot * np.uint16(257), shot / 255]
    results = DefocusRemover(per_image=True).fit_transform(mixed)
    assert np.abs(results[0] - shot).max() > 10
    assert max((results[1] / 257 - results[0]).std(), (results[2] * 255 - results[0]).std()) < 1
    with pytest.raises(ValueError, match=r"X\[1\] is uint16 with white at 65535"):
        DefocusRemover(**LENS).fit(mixed)


@pytest.mark.parametrize("mode", ["P", "CMYK", "YCbCr", "HSV", "1"])
def test_a_pil_image_is_read_by_its_mode(mode):
    image = Image.fromarray(SHOTS[0]).convert(mode)
    expected = apply_defocus(np.asarray(image.convert("L" if mode == "1" else "RGB")), radius=2)
    assert_array_equal(apply_defocus(image, radius=2), expected)
    assert_array_equal(TiltedDefocus(radius=2).fit_transform([image])[0], expected)


@pytest.mark.parametrize(
    ("colour", "bars"),
    [
        ((0, 0, 0), ((8, 8), (0, 0))),
        ((114, 114, 114), ((0, 12), (0, 9))),
        ((255, 255, 255), ((0, 0), (6, 10))),
        ((30, 90, 200), ((12, 0), (9, 0))),
    ],
)
def test_bars_of_any_colour_stay_and_leave_no_streaks(colour, bars, restored):
    scene = np.pad(np.ones((48, 48), bool), bars)
    boxed = np.where(scene[..., None], np.pad(SHOTS, [(0, 0), *bars, (0, 0)]), np.uint8(colour))
    result = DefocusRemover(**LENS).fit_transform(boxed)
    assert_allclose(result[:, ~scene], boxed[:, ~scene], atol=1e-3)
    assert (result[:, scene].ravel() - restored.ravel()).std() < 0.5 * (restored - SHOTS).std()


@pytest.mark.parametrize("colour", [0, 255])
@pytest.mark.parametrize("quality", [75, 95])
def test_bars_in_a_jpeg_stay_too(colour, quality):
    shots = scenes.lens_shots(scenes.crops(2, 96) // 2 + 64, 3, quality=None)
    boxed = np.pad(shots, [(0, 0), (21, 21), (0, 0), (0, 0)], constant_values=colour)
    boxed = scenes.stored(boxed / 255, 0, quality)
    moved = np.abs(DefocusRemover(**LENS).fit_transform(boxed) - boxed)
    assert moved[:, np.r_[:21, -21:0]].max() < 1e-3 < 5 < moved[:, 21:-21].max()


@pytest.mark.parametrize("half_width", [20, 35, 55])
def test_the_ground_around_a_blurred_thing_is_no_bar(half_width):
    rows, cols = np.indices((128, 128)) - 64
    sharp = np.where(np.hypot(rows / 55, cols / half_width) < 1, 0.2, 1.0)[None]
    assert hidden_pixels(TiltedDefocus(**LENS).fit_transform(sharp)[None], with_bars=True) is None


def test_a_blurred_edge_of_a_plain_margin_is_no_bar():
    sharp = np.pad(np.full((1, 24, 64), 0.2), [(0, 0), (20, 20), (0, 0)], constant_values=0.9)
    shot = TiltedDefocus(**LENS).fit_transform(sharp)
    assert (DefocusRemover(**LENS).fit_transform(shot) - sharp).std() < 0.6 * (shot - sharp).std()


@pytest.mark.filterwarnings("ignore:The images contradict")
def test_a_mosaic_is_named():
    mosaic = SHOTS[..., 1].copy()
    mosaic[:, ::2, ::2], mosaic[:, 1::2, 1::2] = (
        SHOTS[:, ::2, ::2, 0] // 2,
        SHOTS[:, 1::2, 1::2, 2] // 2,
    )
    for transformer in DefocusRemover(**LENS), TiltedDefocus(**LENS):
        with pytest.warns(UserWarning, match="Bayer mosaic"):
            transformer.fit(mosaic)


class Loader:
    def __iter__(self):
        return iter([SHOTS])


class Indexed:
    def __init__(self, items):
        self.items = items

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        return self.items[index]


@pytest.mark.parametrize("kind", [UserList, deque, Indexed, lambda x: dict(enumerate(x)).values()])
def test_any_sequence_is_a_list(kind, restored):
    assert_array_equal(DefocusRemover(**LENS).fit_transform(kind(list(SHOTS))), restored)


def test_a_bfloat16_tensor_that_needs_gradients(restored):
    torch = pytest.importorskip("torch")
    X = torch.tensor(SHOTS, dtype=torch.bfloat16, requires_grad=True)
    assert_allclose(DefocusRemover(**LENS).fit_transform(X), restored, atol=1e-3)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (iter(SHOTS), r"Pass list\(X\)"),
        ({"a": SHOTS[0]}, r"list\(X.values\(\)\)"),
        *((X, "is a path. Open") for X in (["a.png"], [Path("a")], "frames", pd.Series(["a.jpg"]))),
        ([(SHOTS[0], 1)], r"X\[0\] is not one image"),
        ([], "X is empty"),
        (Loader(), "Loader.*one batch at a time"),
        ([{"image": SHOTS[0]}], "type dict.*images alone"),
        ([b"\x89PNG"], "type bytes.*decoded"),
        (pl.DataFrame({"image": SHOTS}), r"X\[column\]"),
        ([SHOTS[0] / 255, SHOTS[1] * np.nan], r"NaN, first in X\[1\]"),
        (SHOTS + np.array([0, np.inf])[:, None, None, None], r"infinity, first in X\[1\]"),
    ],
)
def test_other_containers_are_told_what_to_pass(X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DefocusRemover(per_image=True).fit(X)


@pytest.mark.filterwarnings("ignore:.* images are under 96 pixels")
def test_a_table_keeps_its_columns_name_and_its_width():
    remover = DefocusRemover(per_image=True).set_output(transform="pandas")
    assert list(remover.fit_transform(pd.DataFrame({"image": list(SHOTS)}))) == ["image"]
    with pytest.raises(ValueError, match="Give them as in fit"):
        remover.transform(SHOTS)


def test_images_that_cannot_be_flattened_are_refused_in_fit():
    with pytest.raises(ValueError, match="one shape"):
        DefocusRemover(per_image=True, flatten=True).fit([SHOTS[0], SHOTS[1, 1:]])


def test_a_full_convolution_that_outgrows_jpeg_is_refused_in_fit():
    with pytest.raises(ValueError, match="65500 pixels a side"):
        TiltedDefocus(0, psf_size=3, boundary="full", jpeg_quality=90).fit(np.zeros((1, 2, 65500)))


@pytest.mark.parametrize("image", ["a.png", Path("a.png"), ["a.png"]])
def test_a_path_in_place_of_one_image_is_told_to_be_opened(image):
    with pytest.raises(TypeError, match="is a path"):
        remove_defocus(image)
