"""The user's own network, through whose eyes a restorer is trained."""

from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import torch
from torch import Tensor, nn

from .critic import jittered, log_error

#: The weights of the errors in the pixels, in the teacher's outputs, and in their means over the
#: frame, which is what most classifiers go by.
PIXEL_WEIGHT, FEATURE_WEIGHT, POOLED_WEIGHT = 0.3, 3.0, 3.0
#: Added to a relative error before its logarithm, so that a close match pulls no further.
LEAST_ERROR = 0.01
CONTRACT = (
    "It must take (n, channels, rows, cols) float tensors in 0..1, on the CPU, and return a tensor "
    "or a list of them, through which gradients flow."
)


class Teacher:
    def __init__(self, network: Callable[[Tensor], Any], sharp: Tensor) -> None:
        """Try the network on some sharp images. The caller's is left as it is."""
        network = _copied(network)
        if isinstance(network, nn.Module):
            network.to("cpu", torch.float32).eval().requires_grad_(False)
        self.network = network
        try:
            outputs = self._outputs(sharp.clone().requires_grad_())
        except Exception as error:
            raise ValueError(
                f"teacher failed on a batch of {tuple(sharp.shape)} with {error!r}. {CONTRACT}"
            ) from error
        if not outputs or not all(len(x) == len(sharp) and x.requires_grad for x in outputs):
            raise ValueError(f"teacher gave no gradient for each image. {CONTRACT}")

    def judge(
        self, restored: Tensor, sharp: Tensor, labels: Tensor, jitter: bool = False
    ) -> Tensor:
        """Return a restoration's loss, as `Critic.judge` does. Later outputs count for more."""
        loss = PIXEL_WEIGHT * log_error(restored, sharp)
        if jitter:
            restored, sharp = jittered(restored, sharp)
        with torch.no_grad():
            truths = self._outputs(sharp)
        outputs, weights = self._outputs(restored.clamp(0, 1)), torch.arange(1, len(truths) + 1)
        for weight, seen, truth in zip(weights / weights.sum(), outputs, truths, strict=True):
            loss = loss + weight * FEATURE_WEIGHT * log_relative_error(seen, truth)
            if truth.ndim == 4:
                seen, truth = seen.mean(dim=(2, 3)), truth.mean(dim=(2, 3))
            loss = loss + weight * POOLED_WEIGHT * log_relative_error(seen, truth)
        return loss

    def _outputs(self, images: Tensor) -> list[Tensor]:
        outputs = self.network(images.contiguous())
        if isinstance(outputs, Mapping):
            outputs = list(outputs.values())
        outputs = [outputs] if isinstance(outputs, Tensor) else outputs
        return [x.float() if x.ndim > 1 else x.float()[:, None] for x in outputs]


def _copied(network: Callable[[Tensor], Any]) -> Callable[[Tensor], Any]:
    """Unlike deepcopy, cloudpickle also copies the networks that a lambda refers to."""
    try:
        return cloudpickle.loads(cloudpickle.dumps(network))
    except Exception as error:
        raise TypeError(
            f"teacher cannot be copied for the training: {error!r}. Pass a function that loads "
            "the network on its first call."
        ) from error


def log_relative_error(seen: Tensor, truth: Tensor) -> Tensor:
    axes = tuple(range(1, truth.ndim))
    error = (seen - truth).square().mean(dim=axes) / (truth.square().mean(dim=axes) + 1e-8)
    return (error + LEAST_ERROR).log().mean()
