"""Calling a twin, as a data set's transform does."""

import multiprocessing
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import stats

import scenes
from skndr import TiltedDefocus

X = scenes.plates(8, 32)[..., 0]
MASK = (X[0] > 128).astype(np.uint8)
DRAWN = TiltedDefocus(radius=(2, 5), softness=0.1, noise_std=0.01)


def test_a_stack_is_shot_image_by_image():
    twin = TiltedDefocus(radius=3, softness=0.1).fit(X)
    assert_allclose(twin(X), twin.transform(X), atol=0.501)
    with pytest.raises(ValueError, match="If it is a stack"):
        TiltedDefocus(radius=3)(X)


def test_masks_and_labels_pass_through():
    twin = TiltedDefocus(radius=3, softness=0.1).fit(X)
    shot, mask, label = twin((X[0], MASK, "dots"))
    assert_array_equal(shot, twin(X[0]))
    assert mask is MASK and label == "dots"
    shot, mask = TiltedDefocus(radius=3, psf_size=9, boundary="full")((X[0], MASK))
    assert shot.shape == (40, 40) and np.array_equal(mask, np.pad(MASK, 4))


SPOT = np.zeros((40, 48), np.uint8)
SPOT[10:16, 12:22] = 255
VIEWS = [
    {"zoom": (1.2, 1.5), "view_jitter": 0.05},
    {"homography": [[0, -1, 39], [1, 0, 0], [0, 0, 1]], "frame_shape": (48, 40)},
    {"homography": [[-1, 0, 47], [0, 1, 0], [0, 0, 1]]},
    {"slant": 30, "roll": 20},
    {"psf_size": 9, "boundary": "full"},
]


@pytest.mark.parametrize("view", VIEWS, ids=["drawn", "turned", "mirrored", "slanted", "full"])
def test_boxes_masks_and_keypoints_move_with_their_image(view):
    target = {"boxes": np.array([[12.0, 10, 22, 16]]), "masks": SPOT[None] > 0, "labels": [3]}
    target |= {"keypoints": np.array([[[16.5, 12.5, 2], [-90, 0, 2]]]), "area": np.array([60.0])}
    coco = [{"bbox": [12, 10, 10, 6], "segmentation": [[12, 10, 22, 10, 22, 16, 12, 16]]}]
    shot, target, [coco] = TiltedDefocus(0, softness=0, **view)((SPOT, target, coco))
    rows, cols = np.nonzero(shot > 127)
    ends = np.array([cols.min(), rows.min(), cols.max() + 1, rows.max() + 1])
    polygon = np.reshape(coco["segmentation"], (4, 2))
    assert_allclose(target["boxes"][0], ends, atol=1.2)
    assert_allclose(coco["bbox"], np.r_[ends[:2], ends[2:] - ends[:2]], atol=2)
    assert_allclose(np.r_[polygon.min(axis=0), polygon.max(axis=0)], ends, atol=1.2)
    assert_allclose(target["keypoints"][0, 0], [cols.mean(), rows.mean(), 2], atol=0.6)
    assert target["keypoints"][0, 1, 2] == 0 and target["labels"] == [3]
    assert target["area"] == pytest.approx(shot.sum() / 255, rel=0.2)
    assert target["masks"].dtype == bool and np.sum(target["masks"][0] != (shot > 127)) < 8


def test_torchvisions_boxes_keep_their_class_and_their_format():
    torch = pytest.importorskip("torch")
    boxes = torch.tensor([[17, 13, 10, 6]]).as_subclass(type("Boxes", (torch.Tensor,), {}))
    boxes.format, boxes.canvas_size = SimpleNamespace(name="CXCYWH"), SPOT.shape
    empty = {"boxes": torch.zeros(0, 4), "masks": torch.zeros(0, *SPOT.shape)}
    _, turned, empty = TiltedDefocus(0, **VIEWS[1])((torch.tensor(SPOT[None]), boxes, empty))
    assert turned.tolist() == [[27, 17, 6, 10]] and type(turned) is type(boxes)
    assert (turned.canvas_size, boxes.canvas_size) == ((48, 40), (40, 48))
    assert empty["boxes"].shape == (0, 4) and empty["masks"].shape == (0, 48, 40)


def test_a_palette_mask_keeps_its_labels_and_a_stack_its_masks():
    mask = Image.fromarray(SPOT // 255 * 2)
    mask.putpalette([0, 0, 0, 9, 9, 9, 200, 0, 0])
    _, mirrored = TiltedDefocus(0, **VIEWS[2])((SPOT, mask))
    assert mirrored.mode == "P" and np.array_equal(mirrored, np.fliplr(mask))
    stack = np.stack([SPOT] * 5)
    shots, masks = TiltedDefocus(0, softness=0, view_jitter=0.15).fit(stack)((stack, stack))
    assert np.mean((shots > 127) != (masks > 127)) < 0.003


@pytest.mark.parametrize(
    "target", [np.array([[12, 10, 22, 16]]), {"bndbox": {"xmin": "12"}}, {"boxes": np.ones((1, 5))}]
)
def test_boxes_that_cannot_be_read_are_not_left_behind(target):
    assert TiltedDefocus(radius=1)((SPOT, target))[1] is target
    with pytest.raises(ValueError, match='Give a dict with "boxes"'):
        TiltedDefocus(0, zoom=1.2)((SPOT, target))


def test_a_dark_image_keeps_the_scale_of_the_fit():
    twin = TiltedDefocus(0, softness=0, black_level=0.1).fit(X.astype(np.uint16) * 16)
    assert twin(np.full((32, 32), 100, np.uint16))[0, 0] == round(409.5 + 90)


def test_alpha_passes_through_a_call_and_a_transform():
    pixels = np.insert(scenes.thumbnails(1, 24)[0], 3, 255, axis=2)
    pixels[:5, :, 3] = 40
    twin = TiltedDefocus(radius=3, softness=0.1, srgb=True, exposure=0.5, noise_std=0.01)
    for shot in np.asarray(twin(Image.fromarray(pixels))), twin.fit_transform(pixels[None])[0]:
        assert_array_equal(shot[..., 3], pixels[..., 3])
        assert shot[..., :3].mean() < 0.9 * pixels[..., :3].mean()


def test_a_grey_camera_keeps_a_grey_picture_grey():
    twin = TiltedDefocus(radius=2, noise_std=0.02, jpeg_quality=90).fit(X)
    shot = np.asarray(twin(Image.new("RGB", (32, 32), (128,) * 3)))
    assert not np.ptp(shot, axis=2).any() and shot.std() > 3


def test_a_tensor_keeps_its_class():
    torch = pytest.importorskip("torch")
    picture = type("Picture", (torch.Tensor,), {})
    assert type(DRAWN(torch.rand(3, 16, 16).as_subclass(picture))) is picture


def test_its_noise_is_gaussian():
    noise = TiltedDefocus(0, psf_size=1, noise_std=0.05)(np.full((200, 200), 0.5)) - 0.5
    assert stats.kstest(noise.ravel() / 0.05, "norm").statistic < 0.012


def shot(seed):
    if seed is not None:
        np.random.seed(seed)  # noqa: NPY002
    return DRAWN(X[0]).tobytes()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_workers_draw_anew_unless_they_are_seeded():
    shots, expected = [], shot(7)
    for seed in (None, None, 7):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            shots += pool.map(shot, [seed])
    assert shots[0] != shots[1] and shots[2] == expected
