"""Explicit vector instructions, for the few loops that the compiler handles badly.

Left to itself it keeps running sums in memory, which takes several times as long. LLVM lowers
these vectors to whatever the processor has. Arrays are C-contiguous, and nothing is bounds-checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import subroutine

#: Values per vector.
LANES = 16


def whole_vectors(values: np.ndarray) -> np.ndarray:
    """Pad the last axis with zeros, until it fills whole vectors."""
    if not (missing := -values.shape[-1] % LANES):
        return values
    return np.concatenate([values, np.zeros((*values.shape[:-1], missing), values.dtype)], axis=-1)


@subroutine
def aligned(size: int, like: np.ndarray) -> np.ndarray:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    spare = np.empty(size + 64, like.dtype)
    start = (64 - np.int64(spare.ctypes.data) % 64) // spare.itemsize
    return spare[start : start + size]


class VectorCode:
    """Emits the instructions of one intrinsic. Its arrays are named by their argument's number.

    Indices count in ``unit`` values.
    """

    def __init__(
        self, context: Any, builder: Any, signature: Any, values: Any, unit: int = LANES
    ) -> None:
        self.builder, self.unit, real = builder, unit, signature.args[0].dtype
        self.vector = ir.VectorType(context.get_value_type(real), LANES)
        self.itemsize = real.bitwidth // 8
        self.data = {
            k: context.make_array(kind)(context, builder, values[k]).data
            for k, kind in enumerate(signature.args)
            if isinstance(kind, types.Array)
        }

    def place(self, index: Any, stride: int, offset: Any) -> Any:
        """Return ``index * stride + offset``."""
        offset = index.type(offset) if isinstance(offset, int) else offset
        return self.builder.add(self.builder.mul(index, index.type(stride)), offset)

    def scalar(self, array: int, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self.data[array], [index]))

    def broadcast(self, value: Any) -> Any:
        word = ir.IntType(32)
        first = self.builder.insert_element(self.vector(None), value, word(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(word, LANES)(None))

    def pointer(self, array: int, index: Any) -> Any:
        start = self.builder.gep(self.data[array], [self.place(index, self.unit, 0)])
        return self.builder.bitcast(start, self.vector.as_pointer())

    def load(self, array: int, index: Any) -> Any:
        return self.builder.load(self.pointer(array, index), align=self.itemsize)

    def store(self, value: Any, array: int, index: Any) -> None:
        self.builder.store(value, self.pointer(array, index), align=self.itemsize)

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=["contract"])

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=["contract"])

    def new_sum(self) -> Any:
        return cgutils.alloca_once_value(self.builder, self.vector(None))

    def add_product(self, total: Any, a: Any, b: Any) -> None:
        self.builder.store(self.add(self.builder.load(total), self.multiply(a, b)), total)

    def prefetch(self, array: int, index: Any) -> None:
        builder, word, address = self.builder, ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        start = builder.bitcast(self.pointer(array, index), address)
        for line in range(0, LANES * self.itemsize, 64):
            # To be read, into the second-level cache, as data.
            builder.call(function, [builder.gep(start, [word(line)]), word(0), word(2), word(1)])
