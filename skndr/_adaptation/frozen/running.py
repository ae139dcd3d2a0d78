"""Feeding a PyTorch module."""

import sys
from typing import Any

import numpy as np

from .decoding import Tables, tables_of

#: An exported module may take only the batch that it was exported with. These are tried in turn.
FIXED_BATCHES = (*range(1, 65), 128, 256)


def is_module(value: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.nn.Module | torch.export.ExportedProgram)


def forward(module: Any, planes: Any) -> Any:
    """Feed a tensor in the type and on the device of the module's weights."""
    import torch

    weights = (x for x in (*module.parameters(), *module.buffers()) if x.is_floating_point())
    return module(planes.to(next(weights, torch.zeros(1, dtype=torch.float32))))


def module_tables(module: Any, planes: np.ndarray, batch: int | None) -> Tables:
    """Return the `tables_of` its outputs. Repeats fill up the only ``batch`` that it takes."""
    import torch

    # A module that squeezes its output would lose the batch's axis on a single image.
    count = batch or max(len(planes), 2)
    with torch.no_grad():
        outputs = forward(module, torch.from_numpy(planes[np.arange(count) % len(planes)]))
    if count == 1 and torch.is_tensor(outputs):
        outputs = outputs.reshape(1, -1)
    return {key: x[: len(planes)] for key, x in tables_of(outputs, count).items()}


def fixed_batch(module: Any, planes: np.ndarray) -> int | None:
    """Return the only size of batch that the module takes, or None if it takes any."""
    import torch

    def failure(count: int) -> Exception | None:
        try:
            with torch.no_grad():
                forward(module, torch.from_numpy(planes[:1].repeat(count, axis=0)))
        except Exception as error:  # a module may raise anything
            return error
        return None

    if not (error := failure(2) or failure(3)):
        return None
    for count in FIXED_BATCHES:
        if not failure(count):
            return count
    raise ValueError(
        f"The module failed on images of {planes.shape[1:]} with {error!r}. It must take "
        "(n, channels, rows, cols) tensors in 0..1, so put any resizing inside it."
    ) from error
