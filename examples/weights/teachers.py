"""Pretrained networks whose features a restoration should share with the sharp photograph.

They are run straight from their published weights, which only this training downloads.
"""

from collections.abc import Callable, Mapping

import torch
from torch import Tensor
from torch.nn import functional

from . import winograd

#: The repositories on huggingface.co, and the revisions that the shipped weights were taught by.
RESNET = "timm/resnet18.a1_in1k", "491b427b45c94c7fb0e78b5474cc919aff584bbf"
DINO = "facebook/dinov2-small", "ed25f3a31f01632728cabb09d1542f84ab7b0056"
#: Both take images that are standardised by ImageNet's statistics.
MEAN, DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
Layer = Callable[[Tensor], Tensor]


def download(repository: str, revision: str) -> dict[str, Tensor]:
    try:
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file
    except ModuleNotFoundError as error:
        raise SystemExit(
            f'The teachers need {error.name}. In a checkout, run: pip install -e ".[teachers]"'
        ) from error

    return load_file(hf_hub_download(repository, "model.safetensors", revision=revision))


class ResNet18:
    """Returns the output of each of its four stages."""

    def __init__(self, weights: Mapping[str, Tensor]) -> None:
        self.weights = weights
        self.stem = self._convolution("conv1", "bn1", 2)
        self.stages = [
            [self._block(f"layer{stage}.{block}") for block in (0, 1)] for stage in (1, 2, 3, 4)
        ]

    def __call__(self, images: Tensor) -> list[Tensor]:
        x = _standardised(images).contiguous(memory_format=torch.channels_last)
        maps = [functional.max_pool2d(self.stem(x), 3, 2, 1).relu()]
        for first, second in self.stages:
            maps.append(second(first(maps[-1])))
        return maps[1:]

    def verdict(self, maps: list[Tensor]) -> Tensor:
        """Return the classes' log-probabilities, softened so that more than the first count."""
        pooled = maps[-1].mean(dim=(2, 3))
        logits = functional.linear(pooled, self.weights["fc.weight"], self.weights["fc.bias"])
        return (logits / 2).log_softmax(dim=1)

    def _block(self, name: str) -> Layer:
        halves = f"{name}.downsample.0.weight" in self.weights
        first = self._convolution(f"{name}.conv1", f"{name}.bn1", 2 if halves else 1)
        second = self._convolution(f"{name}.conv2", f"{name}.bn2", 1)
        skip: Layer = torch.nn.Identity()
        if halves:
            skip = self._convolution(f"{name}.downsample.0", f"{name}.downsample.1", 2)
        return lambda x: (second(first(x).relu()) + skip(x)).relu()

    def _convolution(self, name: str, norm: str, stride: int) -> Layer:
        """Fold the batch normalisation into the convolution before it."""
        scale, shift, mean, variance = (
            self.weights[f"{norm}.{part}"]
            for part in ("weight", "bias", "running_mean", "running_var")
        )
        scale = scale * (variance + 1e-5).rsqrt()
        weight = self.weights[f"{name}.weight"] * scale.view(-1, 1, 1, 1)
        bias = shift - scale * mean
        # The last stage has too few tiles to repay its larger, transformed weights.
        if stride == 1 and len(weight) < 512:
            matrices = winograd.transformed(weight)
            return lambda x: winograd.convolve(x, matrices, bias)
        weight = weight.contiguous(memory_format=torch.channels_last)
        return lambda x: functional.conv2d(x, weight, bias, stride, weight.shape[-1] // 2)


class DinoV2:
    """Returns the patches' tokens after every second block of the model's first half."""

    PATCH, BLOCKS, HEADS = 14, 6, 6

    def __init__(self, weights: Mapping[str, Tensor]) -> None:
        self.weights = weights

    def __call__(self, images: Tensor) -> list[Tensor]:
        x, maps = self._tokens(images), []
        for block in range(self.BLOCKS):
            name = f"encoder.layer.{block}"
            x = x + self.weights[f"{name}.layer_scale1.lambda1"] * self._attention(x, name)
            x = x + self.weights[f"{name}.layer_scale2.lambda1"] * self._perceptron(x, name)
            if block % 2:
                maps.append(functional.layer_norm(x[:, 1:], x.shape[-1:]))
        return maps

    def _tokens(self, images: Tensor) -> Tensor:
        weight, bias = self._pair("embeddings.patch_embeddings.projection")
        patches = functional.conv2d(_standardised(images), weight, bias, self.PATCH)
        places = self.weights["embeddings.position_embeddings"]
        side = round((places.shape[1] - 1) ** 0.5)
        grid = places[:, 1:].mT.unflatten(2, (side, side))
        patches = patches + functional.interpolate(grid, patches.shape[2:], mode="bicubic")
        summary = (self.weights["embeddings.cls_token"] + places[:, :1]).expand(len(images), 1, -1)
        return torch.cat([summary, patches.flatten(2).mT], dim=1)

    def _attention(self, x: Tensor, name: str) -> Tensor:
        x = self._normalised(x, f"{name}.norm1")
        query, key, value = (
            self._linear(x, f"{name}.attention.attention.{part}")
            .unflatten(2, (self.HEADS, -1))
            .transpose(1, 2)
            for part in ("query", "key", "value")
        )
        mixed = functional.scaled_dot_product_attention(query, key, value)
        return self._linear(mixed.transpose(1, 2).flatten(2), f"{name}.attention.output.dense")

    def _perceptron(self, x: Tensor, name: str) -> Tensor:
        hidden = self._linear(self._normalised(x, f"{name}.norm2"), f"{name}.mlp.fc1")
        return self._linear(functional.gelu(hidden), f"{name}.mlp.fc2")

    def _normalised(self, x: Tensor, name: str) -> Tensor:
        return functional.layer_norm(x, x.shape[-1:], *self._pair(name), eps=1e-6)

    def _linear(self, x: Tensor, name: str) -> Tensor:
        return functional.linear(x, *self._pair(name))

    def _pair(self, name: str) -> tuple[Tensor, Tensor]:
        return self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]


def _standardised(images: Tensor) -> Tensor:
    return (images - torch.tensor(MEAN).view(3, 1, 1)) / torch.tensor(DEVIATION).view(3, 1, 1)
