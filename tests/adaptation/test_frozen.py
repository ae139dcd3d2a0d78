"""Functions and PyTorch modules are fed and read as their owners do it."""

import importlib.util
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from line import FRAMES, LABELS, X, Y, adapter, contrast, quality
from skndr import DefocusAdapter, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime

if importlib.util.find_spec("torch"):
    import torch
needs_torch = pytest.mark.skipif("torch" not in globals(), reason="needs the train extra")
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*:DeprecationWarning")
BRIGHT = np.arange(60) % 2
IMAGES = (
    np.random.default_rng(0).random((60, 16, 16)) * 60 + 50 + 100 * BRIGHT[:, None, None]
).astype("u1")
NAMES = np.array(["dark", "light"])[BRIGHT]


def logit(images):
    return 10 * (images.mean(axis=(1, 2)) / 255 - 0.5)


def both(images):
    return np.c_[np.zeros(len(images)), logit(images)]


@pytest.mark.parametrize(
    "function",
    [
        logit,
        lambda x: logit(x)[:, None],
        lambda x: special.expit(logit(x)),
        lambda x: special.expit(logit(x))[:, None],
        both,
        lambda x: both(x)[..., None, None],
        lambda x: special.softmax(both(x), axis=1),
        lambda x: special.log_softmax(both(x), axis=1),
        lambda x: {"loss": 0.1, "features": x[:, 0, :2] % 7 / 7, "scores": both(x)},
        lambda x: (x.reshape(len(x), -1), both(x)),
        lambda x: [both(x), x],
        lambda x: list(both(x)),
    ],
)
def test_every_form_of_scores_gives_the_models_own_probabilities(function):
    model = DefocusAdapter(function).fit(IMAGES, NAMES)
    assert_array_equal(model.predict(IMAGES), NAMES)
    assert_allclose(model.predict_proba(IMAGES[:1])[:, 1], special.expit(logit(IMAGES[:1])))


@pytest.mark.parametrize(
    "function", [lambda x: logit(x) > 0, lambda x: np.where(logit(x) > 0, "light", "dark").tolist()]
)
def test_labels_and_the_indices_of_classes_are_read_too(function):
    assert_array_equal(DefocusAdapter(function).fit(IMAGES, NAMES).predict(IMAGES), NAMES)


def test_two_classes_of_many_in_each_others_place_are_refused():
    y = np.arange(60) % 5
    images = (IMAGES % 8 + 40 * y[:, None, None]).astype("u1")

    def scores(images):
        return -np.abs(images.mean(axis=(1, 2))[:, None] - 40 * np.array([0, 1, 3, 2, 4]))

    with pytest.raises(ValueError, match=r"another order.*calls 2 3, 3 2"):
        DefocusAdapter(scores).fit(images, y)


def is_scratched(X):
    return np.where(contrast(X)[:, 0] < -45, -1, 1)


def test_a_function_is_restored_for_and_pickles():
    model = adapter(is_scratched).fit(X, Y)
    assert model.strategy_ == "restore" and quality(model) > 0.75
    assert np.mean(is_scratched(FRAMES[LABELS == -1]) == -1) < 0.5
    data = pickle.dumps(model)
    assert b"_adaptation" not in data
    assert_array_equal(pickle.loads(data).predict(FRAMES[:9]), model.predict(FRAMES[:9]))


def brightness(*between):
    """Return a module whose one output is `logit`, for images of any size."""
    layers = torch.nn.AdaptiveAvgPool2d(1), *between, torch.nn.Flatten(), torch.nn.Linear(1, 1)
    layers[-1].weight.data.fill_(10), layers[-1].bias.data.fill_(-5)
    return torch.nn.Sequential(*layers)


def exported(module, **shapes):
    return torch.export.export(module.eval(), (torch.rand(4, 1, 16, 16),), **shapes)


@needs_torch
@pytest.mark.parametrize(
    "make",
    [
        lambda: torch.nn.Sequential(brightness(), torch.nn.Sigmoid()),
        lambda: brightness().double(),
        lambda: exported(brightness(), dynamic_shapes=({0: torch.export.Dim("n")},)).module(),
        lambda: exported(brightness()),
        lambda: torch.jit.freeze(torch.jit.script(brightness().eval())),
    ],
    ids=["sigmoid", "double", "exported", "fixed batch", "scripted"],
)
def test_a_module_gives_its_own_probabilities(make):
    model = DefocusAdapter(make()).fit(IMAGES, NAMES)
    for part in (IMAGES[:1], IMAGES[:7]):
        assert_allclose(model.predict_proba(part)[:, 1], special.expit(logit(part)), atol=1e-5)


@needs_torch
@pytest.mark.parametrize("white", [4095, 65535])
def test_a_12_bit_frame_gets_its_modules_white_whatever_else_is_in_the_batch(white):
    module, images = brightness(), np.rint(IMAGES * (4095 / 255)).astype("u2")
    images[BRIGHT == 0] //= 2  # alone, these would pass for 10 bits
    module[-1].weight.data *= white / 4095
    model = DefocusAdapter(module).fit(images, BRIGHT)
    assert [model.predict(image[None])[0] for image in images] == BRIGHT.tolist()


@needs_torch
def test_threads_leave_the_users_module_as_it_is():
    module = brightness(torch.nn.BatchNorm2d(1), torch.nn.Dropout())
    model = DefocusAdapter(module).fit(IMAGES, BRIGHT)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(np.ravel(list(pool.map(model.predict, IMAGES[:, None]))), BRIGHT)
    assert module.training and module[1].num_batches_tracked == 0


@needs_torch
def test_images_of_mixed_sizes_are_stretched_for_a_module():
    images = [np.pad(IMAGES[0], 2, "edge"), *IMAGES[1:]]
    model = adapter(brightness(), strategy="as_shot").fit(images, BRIGHT)
    assert_array_equal(model.predict(images), BRIGHT)


@needs_torch
def test_the_file_before_a_module_gives_it_its_own_scale(tmp_path):
    model = adapter(brightness(), strategy="rectify")
    model.set_params(camera=TiltedDefocus(radius=1, softness=0.1, zoom=1.2)).fit(IMAGES, BRIGHT)
    model.to_onnx(tmp_path / "m.onnx", channels_first=True)
    session = quiet_runtime().InferenceSession(tmp_path / "m.onnx")
    [fed] = session.run(None, {"frames": IMAGES[:, None]})
    assert_allclose(fed[:, 0], model.rectifier_.transform(IMAGES) / 255, atol=1e-4)
