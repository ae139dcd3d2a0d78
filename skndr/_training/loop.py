"""The training loop: rounds of fresh examples."""

import math
import time
from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn
from tqdm import tqdm

from .optimiser import Optimiser

#: Gives a round's batches of inputs and targets. The same round must give the same batches.
Batches = Callable[[int], Iterable[tuple[Tensor, ...]]]
WARM_UP_STEPS = 60
#: The rate falls linearly to zero over this last share of the steps.
DECAY_SHARE = 0.6
#: It also falls over this last share of a time limit, so that such a training ends on small steps.
HURRIED_SHARE = 0.35


class Progress:
    """How far a training has come."""

    def __init__(self, network: nn.Module) -> None:
        self.optimiser = Optimiser(network)
        self.step = self.rounds = 0

    def end_round(self) -> None:
        self.rounds += 1


def train(
    network: nn.Module,
    loss_of: Callable[..., Tensor],
    batches: Batches,
    steps: int,
    rate: float,
    name: str,
    *,
    progress: Progress | None = None,
    verbose: bool = True,
    bfloat16: bool = True,
    seconds: float = math.inf,
) -> None:
    """Minimise the batches' loss, for so many steps or so many seconds, whichever end first."""
    network.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
    progress = progress or Progress(network)
    trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
    # Without hardware for it, bfloat16 is many times slower than float32 instead of twice as fast.
    halved = bfloat16 and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    start, time_left = time.monotonic(), 1.0
    with tqdm(desc=name, initial=progress.step, total=steps, disable=not verbose) as bar:
        while progress.step < steps and time_left > 0:
            losses = []
            for inputs, *targets in batches(progress.rounds):
                with torch.autocast("cpu", torch.bfloat16, enabled=halved):
                    loss = loss_of(inputs.to(memory_format=torch.channels_last), *targets)
                network.zero_grad()
                loss.backward(inputs=trained)  # a teacher needs no gradients of its own
                nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
                with torch.autocast("cpu", torch.bfloat16, enabled=halved, cache_enabled=False):
                    progress.optimiser.step(rate * _share_of_rate(progress.step, steps, time_left))
                losses.append(loss.item())
                progress.step += 1
                time_left = 1 - (time.monotonic() - start) / seconds
                bar.update()
                if progress.step == steps or time_left <= 0:
                    break
            progress.end_round()
            bar.set_postfix(loss=f"{sum(losses) / len(losses):.4f}", refresh=False)
    network.eval()


def _share_of_rate(step: int, steps: int, time_left: float) -> float:
    rising = (step + 1) / min(WARM_UP_STEPS, steps / 5)
    return min(rising, 1, (1 - step / steps) / DECAY_SHARE, time_left / HURRIED_SHARE)
