"""Calling a twin, as a data set's transform does."""

import multiprocessing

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
