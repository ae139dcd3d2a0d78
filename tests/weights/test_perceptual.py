"""The training of the classifiers' restorer, with small random teachers in place of downloads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from PIL import Image

import scenes
from skndr._restoration.network import restorer, runtime

torch = pytest.importorskip("torch", reason="needs the train extra")
from onnx import load_from_string, numpy_helper  # noqa: E402
from torch import nn  # noqa: E402

from examples.weights import perceptual, teachers, winograd  # noqa: E402
from examples.weights.__main__ import main  # noqa: E402
from examples.weights.scenes import Studio  # noqa: E402


@settings(max_examples=10)
@given(*[st.integers(1, 11)] * 4)
def test_winograd_is_a_convolution_forwards_and_backwards(height, width, inputs, outputs):
    torch.manual_seed(0)
    shapes = (2, inputs, height, width), (outputs, inputs, 3, 3), (outputs,)
    x, weight, bias = leaves = [torch.randn(shape, requires_grad=True) for shape in shapes]
    plain = nn.functional.conv2d(x, weight, bias, padding=1)
    fast, slope = winograd.convolve(x, winograd.transformed(weight), bias), torch.randn_like(plain)
    ours, theirs = ([y.detach(), *torch.autograd.grad(y, leaves, slope)] for y in (fast, plain))
    for result, expected in zip(ours, theirs, strict=True):
        assert_allclose(result, expected, atol=1e-3)


class Block(nn.Module):
    def __init__(self, inputs, outputs, stride):
        super().__init__()
        self.conv1, self.bn1 = normalised(inputs, outputs, 3, stride)
        self.conv2, self.bn2 = normalised(outputs, outputs, 3, 1)
        self.downsample = nn.Sequential(*normalised(inputs, outputs, 1, 2)[: 2 * (stride - 1)])

    def forward(self, x):
        return (self.bn2(self.conv2(self.bn1(self.conv1(x)).relu())) + self.downsample(x)).relu()


def normalised(inputs, outputs, size, stride):
    norm = nn.BatchNorm2d(outputs)
    for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
        nn.init.uniform_(values, 0.2, 1)
    return nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), norm


def narrow_resnet():
    layers = dict(zip(("conv1", "bn1"), normalised(3, 8, 7, 2), strict=True))
    for k in (1, 2, 3, 4):
        layers[f"layer{k}"] = nn.Sequential(Block(8, 8, min(k, 2)), Block(8, 8, 1))
    return nn.ModuleDict(layers | {"fc": nn.Linear(8, 5)}).eval()


def narrow_dino(width=12):
    shapes = {"cls_token": (1, 1, width), "position_embeddings": (1, 17, width)}
    weights = {f"embeddings.{name}": torch.randn(shape) for name, shape in shapes.items()}
    layers = {"embeddings.patch_embeddings.projection": nn.Conv2d(3, width, 14)}
    linear = [f"attention.attention.{part}" for part in ("query", "key", "value")]
    for block in (f"encoder.layer.{k}" for k in range(6)):
        for name in (*linear, "attention.output.dense", "mlp.fc1", "mlp.fc2"):
            layers[f"{block}.{name}"] = nn.Linear(width, width)
        for k in (1, 2):
            layers[f"{block}.norm{k}"] = nn.LayerNorm(width)
            weights[f"{block}.layer_scale{k}.lambda1"] = torch.ones(width)
    for name, layer in layers.items():
        weights |= layer.state_dict(prefix=f"{name}.")
    return weights


@torch.no_grad()
def test_the_resnet_teacher_computes_its_modules():
    torch.manual_seed(0)
    modules, images = narrow_resnet(), torch.rand(2, 3, 40, 48)
    mean, deviation = (torch.tensor(x)[:, None, None] for x in (teachers.MEAN, teachers.DEVIATION))
    x = nn.MaxPool2d(3, 2, 1)(modules.bn1(modules.conv1((images - mean) / deviation)).relu())
    teacher = teachers.ResNet18(modules.state_dict())
    for k, result in enumerate(teacher(images), 1):
        assert_allclose(result, x := modules[f"layer{k}"](x), atol=1e-3)
    softened = (modules.fc(x.mean(dim=(2, 3))) / 2).log_softmax(dim=1)
    assert_allclose(teacher.verdict(teacher(images)), softened, atol=1e-3)


@pytest.mark.slow
def test_the_command_trains_and_its_8_bit_file_computes_the_network(tmp_path, monkeypatch):
    def download(repository, revision):
        return narrow_resnet().state_dict() if "resnet" in repository else narrow_dino()

    monkeypatch.setattr(teachers, "download", download)
    monkeypatch.setattr(perceptual, "ROUND", [(128, 4), (32, 16)])
    images = [Image.fromarray(image) for image in scenes.crops(3, 200)]
    for k, image in enumerate(images):
        image.save(tmp_path / f"{k}.png")
    name, files = restorer.FOR_CLASSIFIERS.file, map(str, tmp_path.glob("*.png"))
    folders = ["--checkpoints", str(tmp_path), "--output", str(tmp_path)]
    main(["--only", name, "--steps", "2", *folders, "--photographs", *files])

    network, start = (perceptual.PerceptualRestorer().eval() for _ in range(2))
    network.begin_second_stage()
    network.load_state_dict(torch.load(tmp_path / f"{name}_2.pt")["network"])
    assert not torch.equal(network.body.coarse[1].first.weight, start.body.coarse[1].first.weight)
    inputs = next(perceptual.batches(Studio(images), 1, 0))[0]
    expected = network(inputs).detach().numpy()
    result = runtime.run((tmp_path / f"{name}.onnx").read_bytes(), inputs.numpy())
    assert (result - expected).std() < 0.1 * expected.std()


def test_the_grid_term_sees_a_checkerboard_but_not_grain():
    grain = 0.01 * torch.randn(2, 3, 64, 64, generator=torch.Generator().manual_seed(0))
    board = 0.01 * torch.kron(torch.tensor([[1, -1], [-1, 1]]), torch.ones(2, 2)).tile(2, 3, 16, 16)
    assert perceptual._grid(board) - perceptual._grid(grain) > np.log(30)


@pytest.mark.parametrize(
    ("name", "layers"), [(restorer.FOR_CLASSIFIERS.file, 16), ("patch_classifier", 7)]
)
def test_the_shipped_8_bit_weights_cannot_saturate(name, layers):
    """Without VNNI, two products of a byte and a weight are summed in 16 bits."""
    graph = load_from_string(runtime.shipped(name)).graph
    arrays = [numpy_helper.to_array(tensor) for tensor in graph.initializer]
    weights = [array for array in arrays if array.dtype == np.int8 and array.ndim == 4]
    assert len(weights) >= layers
    assert 2 * 255 * max(np.abs(array.astype(int)).max() for array in weights) < 2**15
