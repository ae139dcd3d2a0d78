"""Training in the caller's process, so that neither feels the other's PyTorch settings."""

import contextlib
import threading
from collections.abc import Iterator

import torch

#: The generator and the default type belong to the whole process, so trainings take turns.
_turn = threading.RLock()


@contextlib.contextmanager
def isolated(seed: int) -> Iterator[None]:
    """Seed PyTorch and give it its default settings. The caller's come back afterwards."""
    is_on_cpu = torch.get_default_device().type == "cpu"  # naming a device slows every operation
    with (
        _turn,
        torch.random.fork_rng(devices=[]),
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast("cpu", enabled=False),
        contextlib.nullcontext() if is_on_cpu else torch.device("cpu"),
    ):
        callers_type = torch.get_default_dtype()
        torch.set_default_dtype(torch.float32)
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would seed the GPUs too
        try:
            yield
        finally:
            torch.set_default_dtype(callers_type)
