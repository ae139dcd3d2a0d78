"""The Wiener solves that the network is given: `WienerBank.gains` and `RowSolves.gains`."""

import numpy as np

from .._arrays.masks import bounding_box
from .._numerics.linalg import cosine_matrix
from .._restoration.network.restorer import Bank
from .._restoration.network.row_solves import RowSolves
from .._restoration.network.solver import DENSE_SOLVE_SIDE
from .._restoration.network.wiener_bank import PENALTIES, WienerBank, waves
from .graph import Graph, Value, joined

#: In a large frame, exact solves give so many rows at a time, from the rows within this reach.
BLOCK, REACH = 32, 48
#: The terms that are kept of their change with the frequency.
RANK = 40


def gains(bank: Bank, planes: Value, count: int, radii: np.ndarray) -> Value:
    """Return what the solves add to ``count`` planes."""
    if isinstance(bank, RowSolves):
        return _exact(bank, planes, count, radii.shape)
    return _filtered(bank, planes, count, radii)


def _filtered(bank: WienerBank, planes: Value, count: int, radii: np.ndarray) -> Value:
    """On a mirrored frame each filter is a mask on the cosine transform."""
    graph, (height, width) = planes.graph, radii.shape
    (down, back_up), (back_across, across) = (_cosines(graph, side) for side in radii.shape)
    spectra = down @ planes @ across
    sources = [0] * len(PENALTIES) + list(range(1, count))
    penalties = list(range(len(PENALTIES))) + [0] * (count - 1)
    spectra, positions, total = spectra.op("Gather", sources, axis=1), bank.positions(radii), None
    for level in bank.levels(positions):
        rows, cols = bounding_box(np.abs(positions - level) < 1)
        kernels = graph.value(bank.kernels(level)).op("Gather", penalties, axis=0)
        mask = graph.value(waves(height)) @ kernels @ waves(width).T
        solved = back_up.part(0, rows) @ (spectra * mask) @ back_across.part(1, cols)
        place = graph.value(positions).part(0, rows).part(1, cols)
        solved = solved * (-(place - level).op("Abs") + 1).clip(0)
        solved = solved.padded((rows.start, height - rows.stop), (cols.start, width - cols.stop))
        total = solved if total is None else total + solved
    assert total is not None
    return total


def _cosines(graph: Graph, side: int) -> tuple[Value, Value]:
    """Return `cosine_matrix` and its transpose. Runtimes compute them on loading.

    Each is built by itself, since OpenVINO mistakes a constant for its transposed view.
    """
    steps, table = np.arange(side), np.cos(np.pi / 2 / side * np.arange(4 * side))

    def matrix(waves: np.ndarray, places: np.ndarray) -> Value:
        phases = (graph.value(waves) * (2 * places + 1)).op("Mod", [4 * side])
        return graph.op("Gather", table, phases) * np.sqrt(np.where(waves, 2, 1) / side)

    return matrix(steps[:, None], steps), matrix(steps, steps[:, None])


def _exact(solves: RowSolves, planes: Value, count: int, shape: tuple[int, ...]) -> Value:
    """Each solve is one matrix for each frequency along the zones."""
    planes = planes.op("Transpose", perm=[0, 1, 3, 2]) if solves.turned else planes
    height, width = shape[::-1] if solves.turned else shape
    impulses = np.eye(height, dtype=np.float32)[..., None].repeat(width, axis=2)
    # As (frequencies, images, planes, rows), so that no matrix is repeated for each image.
    spectra = (planes @ cosine_matrix(width).T).op("Transpose", perm=[3, 0, 1, 2])

    windows = _windows(height)

    def solved(penalty: int, chosen: slice) -> Value:
        matrices = (solves.solves[penalty](impulses)[:, solves.kept] - impulses).transpose(2, 0, 1)
        lines = spectra.part(2, chosen).op("Reshape", [width, -1, height])
        if max(shape) <= DENSE_SOLVE_SIDE:
            lines = lines @ matrices
        else:
            lines = lines.op("Gather", windows, axis=2).op("Transpose", perm=[0, 2, 1, 3])
            lines = lines @ _compressed(planes.graph, _blocks(matrices, windows))
            lines = lines.op("Transpose", perm=[0, 2, 1, 3])
            lines = lines.op("Reshape", [width, -1, len(windows) * BLOCK]).part(2, slice(0, height))
        lines = lines.op("Reshape", [width, -1, chosen.stop - chosen.start, height])
        return lines.op("Transpose", perm=[1, 2, 3, 0])

    parts = [solved(penalty, slice(0, 1)) for penalty in range(len(PENALTIES))]
    if count > 1:
        parts.append(solved(0, slice(1, count)))
    result = joined(*parts) @ cosine_matrix(width)
    return result.op("Transpose", perm=[0, 1, 3, 2]) if solves.turned else result


def _windows(height: int) -> np.ndarray:
    """Return the rows that each block reads, as (blocks, rows)."""
    length = min(BLOCK + 2 * REACH, height)
    starts = (np.arange(0, height, BLOCK) - REACH).clip(0, height - length)
    return starts[:, None] + np.arange(length)


def _blocks(matrices: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Cut (frequencies, rows read, rows given) down to (frequencies, blocks, rows read, BLOCK)."""
    matrices = np.pad(matrices, [(0, 0), (0, 0), (0, -matrices.shape[2] % BLOCK)])
    blocks = []
    for columns, rows in zip(np.split(matrices, len(windows), axis=2), windows, strict=True):
        kept = columns[:, rows]
        # What is cut off is spread over the rest, so that a flat area keeps its level.
        blocks.append(kept + (columns.sum(axis=1) - kept.sum(axis=1))[:, None] / len(rows))
    return np.stack(blocks, axis=1)


def _compressed(graph: Graph, blocks: np.ndarray) -> Value:
    """Return the blocks as a product of low rank, which runtimes multiply out on loading."""
    # Low frequencies hold most of an image, so they must be the most exact.
    weights = 1 / (1 + np.arange(len(blocks), dtype=float)[:, None] / 8)
    table = weights * blocks.reshape(len(blocks), -1)
    basis = np.linalg.eigh(table @ table.T)[1][:, -RANK:]
    product = graph.value(basis / weights) @ graph.compact(basis.T @ table)
    return product.op("Reshape", list(blocks.shape))
