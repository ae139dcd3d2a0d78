"""The paper's CNN, trained once on sharp CIFAR-10 images and cached in the data home."""

import functools

import joblib
import numpy as np
import torch
from torch import nn
from tqdm import trange

from skndr import TiltedDefocus
from skndr.datasets import fetch_cifar10, get_data_home


def accuracy(images: np.ndarray, labels: np.ndarray, network: nn.Module | None = None) -> float:
    """Return the accuracy in percent on (n, 32, 32, 3) images on the scale 0..255."""
    network = network or trained_network()
    with torch.no_grad():
        guesses = torch.cat([network(batch).argmax(1) for batch in as_tensor(images).split(500)])
    return 100 * float(np.mean(guesses.numpy() == labels))


def as_tensor(images: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.asarray(images, np.float32) / 255).permute(0, 3, 1, 2)


@functools.cache
def trained_network(blur: TiltedDefocus | None = None) -> nn.Module:
    """Given a blur, it is trained on 8-bit shots through that instead."""
    torch.manual_seed(0)
    network = nn.Sequential(
        *(nn.Conv2d(3, 32, 3), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(32, 64, 3), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(64, 64, 3), nn.ReLU(), nn.Flatten()),
        *(nn.Linear(1024, 64), nn.ReLU(), nn.Linear(64, 10)),
    )
    name = "cifar10-cnn" if blur is None else f"cifar10-cnn-{joblib.hash(blur.get_params())}"
    path = get_data_home() / f"{name}.pt"
    if not path.exists():
        train(network, blur)
        partial = path.with_suffix(".partial")
        torch.save(network.state_dict(), partial)
        partial.replace(path)
    network.load_state_dict(torch.load(path, weights_only=True))
    return network.eval()


def train(network: nn.Module, blur: TiltedDefocus | None) -> None:
    cifar = fetch_cifar10(subset="train")
    shots = cifar.images if blur is None else blur.fit_transform(cifar.images).round().clip(0, 255)
    images, labels = as_tensor(shots), torch.from_numpy(cifar.target)
    optimizer = torch.optim.Adam(network.parameters())
    for _ in trange(10, desc="Training the CNN, once", unit="epoch"):
        for batch in torch.randperm(len(images)).split(32):
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(images[batch]), labels[batch]).backward()
            optimizer.step()
