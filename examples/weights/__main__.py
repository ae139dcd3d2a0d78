"""Train the networks that ship with skndr. Run it again to resume from its checkpoints."""

import argparse
import functools
from collections.abc import Sequence
from pathlib import Path

import torch
from PIL import Image

from skndr._restoration import network as shipped_networks
from skndr._restoration.network.restorer import FOR_CLASSIFIERS
from skndr._training.export import export, traced
from skndr._training.loop import train
from skndr._training.quantisation import quantised

from . import perceptual
from .checkpoint import Checkpoint
from .recipes import RECIPES
from .scenes import Studio

#: Batches of fresh examples in a round. A checkpoint follows each round.
ROUND = 50
#: Batches of examples on which the scales of 8-bit values are set.
SAMPLE = 4
#: In the order of training: the last starts from the one before it.
NETWORKS = (*RECIPES, FOR_CLASSIFIERS.file)
SHIPPED = Path(shipped_networks.__file__).parent


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.weights", description=__doc__)
    add = parser.add_argument
    add("--photographs", nargs="+", type=Path, default=[], help="sharp pictures to train on")
    add("--fonts", nargs="+", type=Path, default=[], help="TrueType files (default: Pillow's font)")
    add("--only", choices=NETWORKS, help="train just this network")
    add("--steps", type=int, help="for a trial, which needs its own --checkpoints and --output")
    add("--seed", type=int, default=0)
    add("--checkpoints", type=Path, default=Path("build/checkpoints"), help="a folder")
    add("--output", type=Path, default=SHIPPED, help="the weights' folder")
    options = parser.parse_args(arguments)
    if options.steps is not None and options.steps < 1:
        parser.error("--steps must be at least 1")
    for name in ("checkpoints", "output"):
        if options.steps and getattr(options, name) == parser.get_default(name):
            parser.error(f"--steps needs a folder for --{name}, to keep the trial apart")

    photographs = [Image.open(path).convert("RGB") for path in sorted(options.photographs)]
    studio = Studio(photographs, sorted(options.fonts))
    for folder in (options.checkpoints, options.output):
        folder.mkdir(parents=True, exist_ok=True)
    for name in [options.only] if options.only else NETWORKS:
        torch.manual_seed(options.seed)
        checkpoint = options.checkpoints / f"{name}.pt"
        if name in RECIPES:
            model = _trained(name, studio, options.seed, options.steps, checkpoint)
        else:
            model = perceptual.trained(studio, options.seed, options.steps, checkpoint)
        (options.output / f"{name}.onnx").write_bytes(model)


def _trained(name: str, studio: Studio, seed: int, steps: int | None, checkpoint: Path) -> bytes:
    recipe = RECIPES[name]
    network, steps = recipe.network(), steps or recipe.steps
    batches = functools.partial(recipe.batches, studio, seed, min(ROUND, steps))
    progress = Checkpoint(network, checkpoint)
    train(network, network.loss, batches, steps, recipe.rate, name, progress=progress)
    if recipe.quantised:
        examples = [batch[0] for batch in recipe.batches(studio, seed, min(SAMPLE, steps), 0)]
        return quantised(traced(network, examples[0]), examples)
    example, _ = next(recipe.batches(studio, seed, 1, 0))
    return export(network, example)


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # it holds for the whole process
    main()
