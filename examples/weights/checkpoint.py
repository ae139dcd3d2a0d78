"""Resuming a long training."""

from pathlib import Path

import torch
from torch import nn

from skndr._training.loop import Progress


class Checkpoint(Progress):
    """Starts from its file if there is one, and writes that after each round."""

    def __init__(self, network: nn.Module, path: Path) -> None:
        super().__init__(network)
        self.network, self.path = network, path
        if path.exists():
            saved = torch.load(path, weights_only=True)
            self.step, self.rounds = saved["step"], saved["rounds"]
            network.load_state_dict(saved["network"])
            self.optimiser.momenta = saved["momenta"]
            self.optimiser.adam.load_state_dict(saved["adam"])

    def end_round(self) -> None:
        super().end_round()
        state = {
            "step": self.step,
            "rounds": self.rounds,
            "network": self.network.state_dict(),
            "momenta": self.optimiser.momenta,
            "adam": self.optimiser.adam.state_dict(),
        }
        torch.save(state, self.path.with_suffix(".partial"))
        self.path.with_suffix(".partial").replace(self.path)
