"""Fine-tuning and the front end, behind a real phone that no twin fits."""

import copy
import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import networks
from networks import FRAMES, GIVEN, LABELS, TWIN, X, Y, accuracy, nn, scores, torch, trained
from skndr import DefocusAdapter, TiltedDefocus
from skndr._restoration.network.runtime import quiet_runtime, run
from skndr._training.front_end import Front

pytestmark = pytest.mark.filterwarnings("ignore::skndr.AdaptationWarning")


def adapted(model, frames=GIVEN, **params):
    params = {"camera": TWIN, "n_steps": 150, "n_shots": 3, "random_state": 0} | params
    return DefocusAdapter(model, **params).fit(X, Y, frames)


def one_group(channels):
    return nn.GroupNorm(1, channels)


@pytest.fixture(scope="module")
def behind_front_end():
    return adapted(trained(), strategy="front_end")


@pytest.mark.parametrize("norm", [nn.BatchNorm2d, one_group])
def test_a_copy_is_fine_tuned_and_loads_into_the_users_class(norm):
    network, state = trained(norm), copy.deepcopy(trained(norm).state_dict())
    model, own = adapted(network, fine_tune=True), networks.untrained(norm)
    own.load_state_dict(model.module_.state_dict())
    assert model.strategy_ == "fine_tune" and accuracy(own.eval()) > accuracy(network) + 0.15
    assert_array_equal(model.predict(FRAMES), scores(own, FRAMES).argmax(axis=1))
    assert all(torch.equal(x, state[name]) for name, x in network.state_dict().items())
    assert all(x.grad is None for x in network.parameters())


def test_frames_of_one_class_teach_without_harm():
    frames = networks.PHONES.frames[networks.PHONES.frame_target == 1]
    model = adapted(trained(), frames, fine_tune=True)
    assert model.score(FRAMES, LABELS) > accuracy(trained()) + 0.2


class WithAuxiliaryHead(nn.Module):
    def __init__(self):
        super().__init__()
        self.network = copy.deepcopy(trained())

    def forward(self, x):
        return (self.network(x), x.mean()) if self.training else self.network(x)


def test_module_serves_alone_even_where_a_rectifier_would_do():
    turned = TiltedDefocus(radius=0.8, softness=0.1, roll=90)
    model = adapted(WithAuxiliaryHead(), None, fine_tune=True, camera=turned, n_steps=20, n_shots=1)
    assert model.rectifier_ is model.restorer_ is None and "fine_tune" in model.forecast_


def test_a_module_that_cannot_be_trained_is_refused_at_once():
    with pytest.raises(ValueError, match="takes a module with parameters"):
        adapted(nn.Sequential(nn.AdaptiveAvgPool2d((1, 3)), nn.Flatten()), fine_tune=True)


def test_a_front_end_wins_for_a_frozen_module(behind_front_end):
    assert behind_front_end.score(FRAMES, LABELS) > accuracy(trained()) + 0.2
    assert not hasattr(behind_front_end, "module_")
    together = behind_front_end.predict_proba(FRAMES[:5])
    assert_allclose(behind_front_end.predict_proba(FRAMES[4:5]), together[4:], atol=1e-4)
    assert_array_equal(
        pickle.loads(pickle.dumps(behind_front_end)).predict_proba(FRAMES[:5]), together
    )


def test_a_function_gets_one_through_a_stand_in_and_needs_no_pytorch_afterwards(tmp_path):
    model = adapted(functools.partial(scores, trained()), strategy="front_end")
    assert model.score(FRAMES, LABELS) > accuracy(trained()) + 0.15
    model.to_onnx(tmp_path / "front.onnx")
    [fed] = quiet_runtime().InferenceSession(tmp_path / "front.onnx").run(None, {"frames": FRAMES})
    assert np.mean(scores(trained(), np.rint(fed)).argmax(axis=1) == model.predict(FRAMES)) > 0.99


def test_a_seed_repeats_and_time_ends_training_only_if_asked():
    first, second = (adapted(trained(), n_steps=5, n_shots=1, strategy="front_end") for _ in "12")
    assert_array_equal(first.predict_proba(FRAMES), second.predict_proba(FRAMES))
    hurried = adapted(trained(), n_steps=10**6, n_shots=1, strategy="front_end", max_time=0.01)
    assert hurried.strategy_ == "front_end" and DefocusAdapter(None).max_time is None


@pytest.mark.parametrize("relights", [True, False])
@pytest.mark.parametrize("shape", [(3, 16, 16), (1, 13, 21), (4, 16, 16)])
def test_the_front_ends_file_is_the_network(relights, shape):
    torch.manual_seed(0)
    planes = torch.rand(4, *shape)
    front = Front(planes[:, :3], relights)
    nn.init.normal_(front.tail.weight, std=0.2)
    front(planes)  # moves the statistics of its BatchNorm layers
    expected = front.eval()(planes).detach()
    assert (expected - planes).abs().mean() > 0.01
    assert torch.equal(expected[:, 3:], planes[:, 3:])  # any alpha
    assert_allclose(run(front.exported(shape[0], shape[1:]), planes.numpy()), expected, atol=1e-5)


def test_a_module_and_its_front_end_are_one_file(behind_front_end, tmp_path):
    behind_front_end.to_onnx(tmp_path / "model.onnx", with_classifier=True)
    session = quiet_runtime().InferenceSession(tmp_path / "model.onnx")
    [served] = session.run(["scores"], {"frames": FRAMES})
    assert_allclose(served, behind_front_end.predict_proba(FRAMES), atol=0.02)
    assert b"test_networks" not in (content := (tmp_path / "model.onnx").read_bytes())
    assert b"site-packages" not in content
