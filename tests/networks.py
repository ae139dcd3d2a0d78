"""A small CNN that reads the digits of `load_phones`, trained as its owner would."""

import functools

import numpy as np
import pytest

from skndr import TiltedDefocus, datasets

torch = pytest.importorskip("torch", reason="needs the train extra")
nn = torch.nn

PHONES = datasets.load_phones()
X, Y = PHONES.images, PHONES.target - 1
(GIVEN, FRAMES), LABELS = np.split(PHONES.frames, [80]), PHONES.frame_target[80:] - 1
#: A rough guess of that phone, which spares the tests a calibration.
TWIN = TiltedDefocus(radius=(1.5, 3), softness=0.1, exposure=0.8, boundary="reflect")


def untrained(norm=nn.BatchNorm2d):
    widths = (3, 8), (8, 16), (16, 24)
    blocks = [x for a, b in widths for x in (nn.Conv2d(a, b, 3, 2, 1), norm(b), nn.ReLU())]
    return nn.Sequential(*blocks, nn.AdaptiveMaxPool2d(2), nn.Flatten(), nn.Linear(96, 9))


def tensor(images):
    return torch.from_numpy(images / np.float32(255)).permute(0, 3, 1, 2)


@functools.cache
def trained(norm=nn.BatchNorm2d):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network, images = untrained(norm), tensor(X)
        optimiser = torch.optim.Adam(network.parameters(), 0.01)
        for batch in torch.randint(len(X), (150, 32)):
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(images[batch]), torch.tensor(Y)[batch]).backward()
            optimiser.step()
    network.zero_grad()
    return network.eval()


def scores(network, images):
    with torch.no_grad():
        return network(tensor(images)).numpy()


def accuracy(network):
    return np.mean(scores(network, FRAMES).argmax(axis=1) == LABELS)
