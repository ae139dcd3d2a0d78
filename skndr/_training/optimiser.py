"""The optimiser: Muon (Jordan et al., 2024), which needs far fewer steps than Adam alone.

PyTorch's own Muon always computes in bfloat16. On a CPU without it, that takes longer than the
gradient. This one computes in the type that the caller's autocast sets.
"""

import math

import torch
from torch import Tensor, nn

MOMENTUM, WEIGHT_DECAY = 0.95, 0.03


class Optimiser:
    """Muon for the inner layers' weights, and Adam for the first, the last and the biases."""

    def __init__(self, network: nn.Module) -> None:
        trained = [p for p in network.parameters() if p.requires_grad]
        self.weights = [p for p in trained if p.ndim > 1][1:-1]
        self.momenta = [torch.zeros_like(weight) for weight in self.weights]
        others = [p for p in trained if all(p is not w for w in self.weights)]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.98))

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for weight, momentum in zip(self.weights, self.momenta, strict=True):
            assert weight.grad is not None
            momentum.lerp_(weight.grad, 1 - MOMENTUM)
            direction = _orthogonalised(weight.grad.lerp(momentum, MOMENTUM).flatten(1))
            # This scale gives the step the size of Adam's, so that one rate serves both.
            size = rate * 0.2 * math.sqrt(max(direction.shape))
            weight.mul_(1 - rate * WEIGHT_DECAY).sub_(direction.reshape(weight.shape), alpha=size)
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Bring all singular values near 1, by a Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
