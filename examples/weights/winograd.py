"""3 x 3 convolutions by Winograd's F(4 x 4, 3 x 3), as in Lavin and Gray (2016).

It takes a quarter of the multiplications, and PyTorch has no such kernel for training on a CPU.
Each tile of an image is transformed, and the convolution becomes 36 matrix products.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from skndr._numerics.jit import kernel, subroutine
from skndr._training.layers import Residual

#: From so many channels, a convolution trains about twice as fast in float32.
LEAST_WIDTH = 64
#: A tile yields 4 x 4 pixels, from 6 x 6.
STEP, SPAN = 4, 6
INPUT_TRANSFORM = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ],
    np.float32,
)
OUTPUT_TRANSFORM = np.array(
    [[1, 0, 0, 0], [1, 1, 1, 1], [1, -1, 1, -1], [1, 2, 4, 8], [1, -2, 4, -8], [0, 0, 0, 1]],
    np.float32,
)
#: The entry of a transformed tile that adds to all of its 4 x 4 pixels alike.
CONSTANT = SPAN + 1
WEIGHT_TRANSFORM = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]], np.float32)
    / 24
)


def speed_up(network: nn.Module) -> None:
    """Let the wide residual blocks train by these convolutions, with the weights that they have."""
    for block in network.modules():
        if isinstance(block, Residual) and len(block.first.weight) >= LEAST_WIDTH:
            block.first, block.second = _Layer(block.first), _Layer(block.second)


class _Layer(nn.Module):
    def __init__(self, layer: nn.Conv2d) -> None:
        super().__init__()
        self.weight, self.bias = layer.weight, layer.bias

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return convolve(x, transformed(self.weight), self.bias)
        return nn.functional.conv2d(x, self.weight, self.bias, padding=1)


def transformed(weight: Tensor) -> Tensor:
    """Return (36, inputs, outputs) from a convolution's (outputs, inputs, 3, 3) weight."""
    both_axes = torch.from_numpy(np.kron(WEIGHT_TRANSFORM, WEIGHT_TRANSFORM))
    taps = weight.permute(2, 3, 1, 0)
    return (both_axes @ taps.reshape(9, -1)).unflatten(1, taps.shape[2:])


def convolve(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """Convolve float32 (n, channels, rows, cols), padded by 1, with a `transformed` weight."""
    return _Convolution.apply(x.permute(0, 2, 3, 1), weight, bias).permute(0, 3, 1, 2)


class _Convolution(torch.autograd.Function):
    """On (n, rows, cols, channels)."""

    @staticmethod
    def forward(context: Any, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        tiles, matrices = _tiles(x, INPUT_TRANSFORM), weight.detach().numpy()
        context.matrices, context.tiles = matrices, tiles if context.needs_input_grad[1] else None
        products = tiles @ matrices
        products[CONSTANT] += bias.detach().numpy()
        return _image(products, OUTPUT_TRANSFORM, x.shape)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        tiles = _tiles(slope, OUTPUT_TRANSFORM)
        by_input = _image(tiles @ context.matrices.swapaxes(1, 2), INPUT_TRANSFORM, slope.shape)
        if context.tiles is None:
            return by_input, None, None
        by_weight, by_bias = context.tiles.swapaxes(1, 2) @ tiles, tiles[CONSTANT].sum(axis=0)
        return by_input, torch.from_numpy(by_weight), torch.from_numpy(by_bias)


def _tiles(image: Tensor, matrix: np.ndarray) -> np.ndarray:
    """Return (36, tiles, channels)."""
    n, height, width, channels = image.shape
    grid = np.empty((SPAN, SPAN, n, -(-height // STEP), -(-width // STEP) * channels), np.float32)
    square = np.pad(matrix, [(0, 0), (0, SPAN - matrix.shape[1])])
    _to_tiles(image.detach().contiguous().numpy(), square, (matrix.shape[1] - STEP) // 2, grid)
    return grid.reshape(SPAN * SPAN, -1, channels)


def _image(tiles: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> Tensor:
    """Apply the adjoint of `_tiles`."""
    image = torch.empty((*shape[:3], tiles.shape[2]), dtype=torch.float32)
    grid = tiles.reshape(SPAN, SPAN, shape[0], -(-shape[1] // STEP), -1)
    _from_tiles(grid, matrix.T.copy(), (matrix.shape[1] - STEP) // 2, image.numpy())
    return image


@kernel
def _to_tiles(image: np.ndarray, matrix: np.ndarray, rim: int, tiles: np.ndarray) -> None:
    """Transform along each row of an image, and then down the columns."""
    n, height, width, channels = image.shape
    down, length = tiles.shape[3:]
    depth, pixels, flat = STEP * down + 2, image.reshape(n, height, -1), tiles.reshape(-1)
    line = np.zeros(STEP * length + 2 * channels, np.float32)
    across, inner = np.zeros(SPAN * depth * length, np.float32), line[rim * channels :]
    for k in range(n):
        for row in range(height):
            for c in range(width * channels):
                inner[c] = pixels[k, row, c]
            for j in range(SPAN):
                for left in range(0, length, channels):
                    place = (j * depth + row + rim) * length + left
                    _combine(line, STEP * left, channels, matrix, j, across, place, channels, False)
        for j in range(SPAN):
            for top in range(down):
                start = (j * depth + STEP * top) * length
                for i in range(SPAN):
                    place = (((i * SPAN + j) * n + k) * down + top) * length
                    _combine(across, start, length, matrix, i, flat, place, length, False)


@kernel
def _from_tiles(tiles: np.ndarray, matrix: np.ndarray, rim: int, image: np.ndarray) -> None:
    """Neighbouring tiles overlap by twice the rim, and add up there."""
    n, height, width, channels = image.shape
    down, length = tiles.shape[3:]
    flat, pixels, stride = tiles.reshape(-1), image.reshape(-1), SPAN * n * down * length
    across = np.empty(height * SPAN * length, np.float32)
    for k in range(n):
        for top in range(down):
            for j in range(SPAN):
                start = ((j * n + k) * down + top) * length
                for a in range(len(matrix)):
                    row, add = STEP * top + a - rim, top > 0 and a < 2 * rim
                    if 0 <= row < height:
                        place = (row * SPAN + j) * length
                        _combine(flat, start, stride, matrix, a, across, place, length, add)
        for row in range(height):
            for left in range(length // channels):
                start = row * SPAN * length + left * channels
                for b in range(len(matrix)):
                    col, add = STEP * left + b - rim, left > 0 and b < 2 * rim
                    if 0 <= col < width:
                        place = ((k * height + row) * width + col) * channels
                        _combine(across, start, length, matrix, b, pixels, place, channels, add)


@subroutine
def _combine(
    x: np.ndarray,
    start: int,
    stride: int,
    matrix: np.ndarray,
    row: int,
    out: np.ndarray,
    place: int,
    count: int,
    add: bool,
) -> None:
    """Write or add six vectors, ``stride`` apart in ``x``, weighted by a row of the matrix."""
    w0, w1, w2 = matrix[row, 0], matrix[row, 1], matrix[row, 2]
    w3, w4, w5 = matrix[row, 3], matrix[row, 4], matrix[row, 5]
    # Unsigned indices cannot count from the end, which lets the loop be vectorised.
    first, step, target = np.uint64(start), np.uint64(stride), np.uint64(place)
    for c in range(np.uint64(count)):
        near, far = first + c, first + step + step + step + c
        total = w0 * x[near] + w1 * x[near + step] + w2 * x[near + step + step]
        total += w3 * x[far] + w4 * x[far + step] + w5 * x[far + step + step]
        out[target + c] = out[target + c] + total if add else total
