"""A frozen model as logits through which gradients flow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .decoding import PROBABILITIES, Decoding, parts_of
from .running import forward


@dataclass(frozen=True, eq=False)
class Logits:
    """Takes a module and planes. The training set's classes come first, and then any others."""

    decoding: Decoding
    labels: np.ndarray
    #: What turns planes into the module's scale, and the only size of batch that it takes.
    gain: float
    batch: int | None

    def __call__(self, module: Any, planes: Any) -> Any:
        import torch

        count = self.batch or len(planes)
        padded = planes
        if self.batch:  # repeats fill up its last batch
            padded = planes[torch.arange(math.ceil(len(planes) / count) * count) % len(planes)]
        outputs = (forward(module, self.gain * x) for x in padded.split(count))
        parts = [self._scores(x).reshape(count, -1) for x in outputs]
        values = torch.cat(parts)[: len(planes)].float()
        if self.decoding.kind == PROBABILITIES:
            values = torch.cat([1 - values, values], 1) if values.shape[1] == 1 else values
            values = (values + 1e-30).log()
        elif values.shape[1] == 1:
            values = torch.cat([torch.zeros_like(values), values], 1)
        known = [self.decoding.classes.tolist().index(label) for label in self.labels.tolist()]
        return values[:, known + [k for k in range(values.shape[1]) if k not in known]]

    def _scores(self, outputs: Any) -> Any:
        """In training, some modules put further outputs after their scores."""
        parts = parts_of(outputs)
        return parts.get(self.decoding.part, next(iter(parts.values())))

    def flow_through(self, module: Any, planes: np.ndarray) -> bool:
        """Return whether there are gradients. A module that is quantised or detaches has none."""
        import torch

        if not self.decoding.has_scores:
            return False
        with torch.inference_mode(False), torch.enable_grad():
            given = torch.tensor(planes, requires_grad=True)
            try:
                torch.autograd.grad(self(module, given).sum(), given)
            except RuntimeError:
                return False
        return True
