"""The training loop: rounds of fresh examples, each of which may end in a checkpoint."""

import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import torch
from torch import Tensor, nn
from tqdm import tqdm

from .optimiser import Optimiser

#: Gives a round's batches of inputs and targets. The same round must give the same batches.
Batches = Callable[[int], Iterable[tuple[Tensor, ...]]]
WARM_UP_STEPS = 60
#: The rate falls linearly to zero over this last share of the steps.
DECAY_SHARE = 0.6
#: The same for the time, so that a training which runs out of it still ends on small steps.
HURRIED_SHARE = 0.35


def train(
    network: nn.Module,
    loss_of: Callable[..., Tensor],
    batches: Batches,
    steps: int,
    rate: float,
    name: str,
    *,
    checkpoint: Path | None = None,
    verbose: bool = True,
    bfloat16: bool = True,
    seconds: float = math.inf,
) -> None:
    """Minimise the batches' loss, going on from the checkpoint if there is one.

    It ends after so many steps or so many seconds, whichever come first.
    """
    network.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
    optimiser = Optimiser(network)
    trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
    step = rounds = 0
    if checkpoint and checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        step, rounds = saved["step"], saved["rounds"]
        network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
    # Without hardware for it, bfloat16 is many times slower than float32 instead of twice as fast.
    halved = bfloat16 and bool(torch.cpu.get_capabilities().get("avx512_bf16"))
    start, time_left = time.monotonic(), 1.0
    with tqdm(desc=name, initial=step, total=steps, disable=not verbose) as progress:
        while step < steps and time_left > 0:
            losses = []
            for inputs, *targets in batches(rounds):
                with torch.autocast("cpu", torch.bfloat16, enabled=halved):
                    loss = loss_of(inputs.to(memory_format=torch.channels_last), *targets)
                network.zero_grad()
                loss.backward(inputs=trained)  # a teacher needs no gradients of its own
                nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
                warmth = (step + 1) / min(WARM_UP_STEPS, steps / 5)
                remaining = min((1 - step / steps) / DECAY_SHARE, time_left / HURRIED_SHARE)
                with torch.autocast("cpu", torch.bfloat16, enabled=halved, cache_enabled=False):
                    optimiser.step(rate * min(warmth, 1, remaining))
                losses.append(loss.item())
                step, time_left = step + 1, 1 - (time.monotonic() - start) / seconds
                progress.update()
                if step == steps or time_left <= 0:
                    break
            rounds += 1
            if checkpoint:
                state = {
                    "step": step,
                    "rounds": rounds,
                    "network": network.state_dict(),
                    "optimiser": optimiser.state_dict(),
                }
                torch.save(state, checkpoint.with_suffix(".partial"))
                checkpoint.with_suffix(".partial").replace(checkpoint)
            progress.set_postfix(loss=f"{sum(losses) / len(losses):.4f}", refresh=False)
    network.eval()
