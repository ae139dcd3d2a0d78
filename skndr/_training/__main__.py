"""Train the networks that ship with skndr. Run it again to resume from its checkpoints."""

import argparse
import functools
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from .. import _networks
from .scenes import Studio

try:
    import torch

    from .export import export
    from .loop import train
    from .recipes import RECIPES
except ModuleNotFoundError as error:
    raise SystemExit(
        f'Training needs {error.name}. In a checkout, run: pip install -e ".[train]"'
    ) from error

#: Batches of fresh examples in a round. A checkpoint follows each round.
ROUND = 50


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m skndr._training", description=__doc__)
    add = parser.add_argument
    add("--photographs", nargs="+", type=Path, default=[], help="sharp pictures to train on")
    add("--fonts", nargs="+", type=Path, default=[], help="TrueType files (default: Pillow's font)")
    add("--only", choices=RECIPES, help="train just this network")
    add("--steps", type=int, help="for a trial, which needs its own --checkpoints and --output")
    add("--seed", type=int, default=0)
    add("--checkpoints", type=Path, default=Path("build/checkpoints"), help="a folder")
    add("--output", type=Path, default=Path(_networks.__file__).parent, help="the weights' folder")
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
    for name in [options.only] if options.only else RECIPES:
        recipe = RECIPES[name]
        steps = options.steps or recipe.steps
        torch.manual_seed(options.seed)
        network = recipe.network()
        batches = functools.partial(recipe.batches, studio, options.seed, min(ROUND, steps))
        checkpoint = options.checkpoints / f"{name}.pt"
        train(network, network.loss, batches, steps, recipe.rate, name, checkpoint=checkpoint)
        example, _ = next(recipe.batches(studio, options.seed, 1, 0))
        (options.output / f"{name}.onnx").write_bytes(export(network, example))


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # it holds for the whole process
    main()
