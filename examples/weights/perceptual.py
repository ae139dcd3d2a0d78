"""Training the classifiers' restorer: the faithful one, taught on by pretrained networks."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from skndr._restoration.network import restorer
from skndr._training.export import shipped_state
from skndr._training.layers import COARSE_WIDTH, Residual
from skndr._training.loop import train
from skndr._training.quantisation import export_quantised
from skndr._training.teacher import log_relative_error

from . import teachers, winograd
from .checkpoint import Checkpoint
from .faithful import FaithfulRestorer
from .restorer_examples import restorer_example
from .scenes import Studio
from .snapshots import Setup

#: The steps of the two stages. The second has more blocks at the coarsest scale, and `_grid` too.
STEPS, RATE, MORE_BLOCKS = (3072, 3840), 9e-4, 3
#: The first of every so many photographs is left out, to compare recipes on.
HELD_OUT = 10
#: The side of the pictures that the teachers see. Smaller frames are set side by side to make one.
SIDE = 128
#: A round's batches, as the side of their frames and the number of those.
ROUND = [(128, 6)] * 20 + [(64, 16)] * 1 + [(32, 48)] * 3
#: How often a round goes through its batches. Every second time they are mirrored.
PASSES = 2
#: By the side of the frames, the shots that share one blur.
SHOTS = {128: 4, 64: 4, 32: 8}
#: Drawn scenes in each batch. They keep print and plain edges faithful.
DRAWN, DRAWN_SIDE, DRAWN_WEIGHT = 1, 96, 1.5
#: The weights of the errors in the pixels, in each teacher's stages, and in ResNet-18's verdict.
PIXEL_WEIGHT, VERDICT_WEIGHT = 0.6, 0.9
RESNET_WEIGHTS, DINO_WEIGHTS = (0.4, 0.8, 1.6, 2.2), (0.5, 0.7, 0.9)
#: DINOv2 costs five times as much, so it sees only so many pictures of each batch.
DINO_PICTURES = 2
#: Added to the errors before their logarithms, so that a close match pulls no further.
LEAST_PIXEL_ERROR, LEAST_DIVERGENCE = 5e-5, 0.02
#: The U-net's checkerboard repeats after this many pixels. It is measured in windows of this side.
GRID_PERIOD, GRID_WINDOW, GRID_WEIGHT, LEAST_GRID = 4, 32, 0.2, 1e-6


class PerceptualRestorer(FaithfulRestorer):
    """The faithful restorer less one block at the finest scale, where blocks cost the most."""

    def __init__(self) -> None:
        super().__init__(blocks=(1, 2, 3))
        winograd.speed_up(self)
        self.load_state_dict(shipped_state(restorer.FAITHFUL.file, self.state_dict()))
        self.grid_weight = 0.0

    def begin_second_stage(self) -> None:
        """Add blocks that change nothing yet."""
        for _ in range(MORE_BLOCKS):
            block = Residual(COARSE_WIDTH)
            winograd.speed_up(block)
            nn.init.zeros_(block.second.weight)
            self.body.coarse.insert(len(self.body.coarse) - 1, block)
        self.grid_weight = GRID_WEIGHT

    @functools.cached_property
    def teachers(self) -> tuple[teachers.ResNet18, teachers.DinoV2]:
        return (
            teachers.ResNet18(teachers.download(*teachers.RESNET)),
            teachers.DinoV2(teachers.download(*teachers.DINO)),
        )

    def restored(self, inputs: Tensor) -> Tensor:
        colours = torch.from_numpy(restorer.COLOURS / restorer.SCALE)
        change = torch.einsum("ck,nkhw->nchw", colours, self(inputs))
        return inputs[:, restorer.IMAGE] / 3 + 0.5 + change

    def perceptual_loss(
        self, inputs: Tensor, sharp: Tensor, shift: Tensor, drawn: Tensor, corrections: Tensor
    ) -> Tensor:
        result = self.restored(inputs)
        errors = (result - sharp).square().mean(dim=(1, 2, 3))
        loss = PIXEL_WEIGHT * (errors + LEAST_PIXEL_ERROR).log().mean()
        loss = loss + self.grid_weight * _grid(result - sharp)
        # Moving the pictures under the teachers keeps their strides from printing a checkerboard.
        result, sharp = (_mosaics(x).roll(shift.tolist(), (2, 3)) for x in (result, sharp))
        result = result.clamp(0, 1)
        resnet, dino = self.teachers
        with torch.no_grad():
            true_maps, true_tokens = resnet(sharp), dino(sharp[:DINO_PICTURES])
        maps, tokens = resnet(result), dino(result[:DINO_PICTURES])
        for weight, seen, truth in zip(
            RESNET_WEIGHTS + DINO_WEIGHTS, maps + tokens, true_maps + true_tokens, strict=True
        ):
            loss = loss + weight * log_relative_error(seen, truth)
        verdict, true_verdict = resnet.verdict(maps), resnet.verdict(true_maps)
        divergence = (true_verdict.exp() * (true_verdict - verdict)).sum(dim=1)
        loss = loss + VERDICT_WEIGHT * (divergence + LEAST_DIVERGENCE).log().mean()
        drawn = drawn.contiguous(memory_format=torch.channels_last)
        return loss + DRAWN_WEIGHT * self.loss(drawn, corrections)


def trained(studio: Studio, seed: int, steps: int | None, checkpoint: Path) -> bytes:
    """Return the network as an ONNX file."""
    if len(studio.photographs) < 2:
        raise SystemExit("The classifiers' restorer is trained on photographs. Give --photographs.")
    kept = [image for k, image in enumerate(studio.photographs) if k % HELD_OUT]
    network, name = PerceptualRestorer(), restorer.FOR_CLASSIFIERS.file
    for stage, count in enumerate(STEPS):
        if stage:
            torch.manual_seed(seed)
            network.begin_second_stage()
        rounds = functools.partial(batches, replace(studio, photographs=kept), seed + stage)
        saved = Checkpoint(network, checkpoint.with_stem(f"{checkpoint.stem}_{stage + 1}"))
        # In float32 alone, so that every CPU does the same arithmetic.
        loss = network.perceptual_loss
        train(network, loss, rounds, steps or count, RATE, name, progress=saved, bfloat16=False)
    return export_quantised(network, [inputs for inputs, *_ in rounds(0)][: len(ROUND)])


def batches(studio: Studio, seed: int, index: int) -> Iterator[tuple[Tensor, ...]]:
    """Yield the arguments of `perceptual_loss` for one round."""
    rng = np.random.default_rng([seed, index])
    pools = {
        side: _examples(studio.photographs, side, sum(n for s, n in ROUND if s == side), rng)
        for side in SHOTS
    }
    scenes = [Studio(fonts=studio.fonts).scene(rng) for _ in range(8)]
    contrast = restorer.FOR_CLASSIFIERS.contrast
    drawn = [restorer_example(scenes, rng, contrast) for _ in range(DRAWN * len(ROUND))]
    for turn in range(PASSES):
        orders = {side: iter(rng.permutation(len(pool))) for side, pool in pools.items()}
        for k in rng.permutation(len(ROUND)):
            side, count = ROUND[k]
            shots = [pools[side][next(orders[side])] for _ in range(count)]
            inputs, sharp = _stacked(shots, side, mirrored=bool(turn % 2))
            plain = _stacked(drawn[DRAWN * k :][:DRAWN], DRAWN_SIDE, mirrored=bool(turn % 2))
            yield inputs, sharp, torch.from_numpy(rng.integers(-4, 4, 2)), *plain


def _examples(
    photographs: Sequence[Image.Image], side: int, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    examples = []
    for _ in range(count // SHOTS[side]):
        setup = Setup(side, rng)
        examples += [setup.example(photographs, rng) for _ in range(SHOTS[side])]
    return examples


def _stacked(examples: Sequence[Sequence[np.ndarray]], side: int, mirrored: bool) -> list[Tensor]:
    arrays = (np.stack(part)[..., :side, :side] for part in zip(*examples, strict=True))
    tensors = [torch.from_numpy(array.astype(np.float32)) for array in arrays]
    return [tensor.flip(3) for tensor in tensors] if mirrored else tensors


def _mosaics(frames: Tensor) -> Tensor:
    count, side = SIDE // frames.shape[-1], frames.shape[-1]
    grid = frames.reshape(-1, count, count, 3, side, side)
    return grid.permute(0, 3, 1, 4, 2, 5).reshape(-1, 3, SIDE, SIDE)


def _grid(errors: Tensor) -> Tensor:
    """Return the log power of what repeats in the errors, which the teachers take for texture."""
    across, repeats = errors.shape[-1] // GRID_WINDOW, GRID_WINDOW // GRID_PERIOD
    cells = errors.reshape(-1, 3, *(across, repeats, GRID_PERIOD) * 2).mean(dim=(3, 6))
    return (cells.var(dim=(3, 5)).mean(dim=1) + LEAST_GRID).log().mean()
