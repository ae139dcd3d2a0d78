"""The training loop: rounds of fresh examples, each of which may end in a checkpoint."""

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
) -> None:
    """Minimise the batches' loss, going on from the checkpoint if there is one."""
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
    with tqdm(desc=name, initial=step, total=steps, disable=not verbose) as progress:
        while step < steps:
            losses = []
            for inputs, *targets in batches(rounds):
                with torch.autocast("cpu", torch.bfloat16, enabled=halved):
                    loss = loss_of(inputs.to(memory_format=torch.channels_last), *targets)
                network.zero_grad()
                loss.backward(inputs=trained)  # a teacher needs no gradients of its own
                nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
                remaining = (1 - step / steps) / DECAY_SHARE
                optimiser.step(rate * min((step + 1) / min(WARM_UP_STEPS, steps / 5), 1, remaining))
                losses.append(loss.item())
                step += 1
                if step == steps:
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
            progress.update(len(losses))
    network.eval()
