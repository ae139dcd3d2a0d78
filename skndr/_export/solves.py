"""The Wiener solves that the network is given: `WienerBank.gains` and `RowSolves.gains`."""

import numpy as np
from onnx import TensorProto

from .._arrays.masks import bounding_box
from .._networks.restorer import Bank
from .._networks.row_solves import RowSolves
from .._networks.wiener_bank import PENALTIES, WienerBank, waves
from .._numerics.linalg import cosine_matrix
from .graph import Graph, Value, joined


def gains(bank: Bank, planes: Value, count: int, radii: np.ndarray) -> Value:
    """Return what the solves add to ``count`` planes."""
    if isinstance(bank, RowSolves):
        return _exact(bank, planes, count, radii.shape)
    return _filtered(bank, planes, count, radii)


def _filtered(bank: WienerBank, planes: Value, count: int, radii: np.ndarray) -> Value:
    """On a mirrored frame each filter is a mask on the cosine transform."""
    graph, (height, width) = planes.graph, radii.shape
    down, across = (_cosines(graph, side) for side in radii.shape)
    spectra = down @ planes @ across.op("Transpose")
    sources = [0] * len(PENALTIES) + list(range(1, count))
    penalties = list(range(len(PENALTIES))) + [0] * (count - 1)
    spectra, positions, total = spectra.op("Gather", sources, axis=1), bank.positions(radii), None
    for rung in bank.rungs(positions):
        rows, cols = bounding_box(np.abs(positions - rung) < 1)
        kernels = graph.value(bank.kernels(rung)).op("Gather", penalties, axis=0)
        mask = graph.value(waves(height)) @ kernels @ waves(width).T
        solved = down.op("Transpose").part(0, rows) @ (spectra * mask) @ across.part(1, cols)
        place = graph.value(positions).part(0, rows).part(1, cols)
        solved = solved * (-(place - rung).op("Abs") + 1).clip(0)
        solved = solved.padded((rows.start, height - rows.stop), (cols.start, width - cols.stop))
        total = solved if total is None else total + solved
    assert total is not None
    return total


def _cosines(graph: Graph, side: int) -> Value:
    """Return `cosine_matrix`. Runtimes compute it on loading, so the file need not hold it."""
    steps = np.arange(side)
    # Whole numbers, since float32 could not hold the larger phases.
    phases = (graph.value(steps[:, None]) * (2 * steps + 1)).op("Mod", [4 * side])
    cosines = (phases.op("Cast", to=TensorProto.FLOAT) * (np.pi / 2 / side)).op("Cos")
    return cosines * np.sqrt(np.where(steps, 2, 1) / side)[:, None]


def _exact(solves: RowSolves, planes: Value, count: int, shape: tuple[int, ...]) -> Value:
    """Each solve is one matrix for each frequency along the zones."""
    planes = planes.op("Transpose", perm=[0, 1, 3, 2]) if solves.turned else planes
    height, width = shape[::-1] if solves.turned else shape
    impulses = np.eye(height, dtype=np.float32)[..., None].repeat(width, axis=2)
    # As (frequencies, images, planes, rows), so that no matrix is repeated for each image.
    spectra = (planes @ cosine_matrix(width).T).op("Transpose", perm=[3, 0, 1, 2])

    def solved(penalty: int, chosen: slice) -> Value:
        matrices = (solves.solves[penalty](impulses)[:, solves.kept] - impulses).transpose(2, 0, 1)
        lines = spectra.part(2, chosen).op("Reshape", [width, -1, height]) @ matrices
        lines = lines.op("Reshape", [width, -1, chosen.stop - chosen.start, height])
        return lines.op("Transpose", perm=[1, 2, 3, 0])

    parts = [solved(penalty, slice(0, 1)) for penalty in range(len(PENALTIES))]
    result = joined(*parts, *[solved(0, slice(1, count)) for _ in range(count > 1)])
    result = result @ cosine_matrix(width)
    return result.op("Transpose", perm=[0, 1, 3, 2]) if solves.turned else result
