"""The innermost loop of the banded products, in explicit vector instructions.

Left to itself the compiler keeps the running sums in memory, which takes several times as long.
LLVM lowers these vectors to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: Frequencies per vector.
LANES = 32
#: With several planes, the table entry this many terms on is requested from memory early.
AHEAD = 128


def _sum_products(
    typing: Any,
    table: Any,
    entries: Any,
    x: Any,
    sources: Any,
    start: Any,
    stop: Any,
    out: Any,
    row: Any,
    planes: Any,
) -> Any:
    """Set ``out[row, g] = sum(table[entries[p]] * x[sources[p], g] for p in range(start, stop))``.

    ``table`` is (entries, LANES); ``x`` and ``out``, which may be one array, are (rows, planes,
    LANES). All are C-contiguous, and ``planes`` is a constant. Nothing is bounds-checked, and with
    several planes ``entries`` must go on for AHEAD more.
    """
    if not isinstance(planes, types.IntegerLiteral):
        return None
    count = planes.literal_value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(context.get_value_type(x.dtype), LANES)
        alignment = x.dtype.bitwidth // 8
        data = {
            k: context.make_array(signature.args[k])(context, builder, values[k]).data
            for k in (0, 1, 2, 3, 6)
        }

        def vectors(k: int, index: Any, n: int) -> list[Any]:
            first = builder.mul(index, index.type(n))
            base = builder.bitcast(data[k], vector.as_pointer())
            return [builder.gep(base, [builder.add(first, index.type(g))]) for g in range(n)]

        def index(k: int, at: Any) -> Any:
            return builder.sext(builder.load(builder.gep(data[k], [at])), at.type)

        sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in range(count)]
        with cgutils.for_range(builder, values[5], values[4]) as loop:
            if count > 1:
                later = index(1, builder.add(loop.index, loop.index.type(AHEAD)))
                _prefetch(builder, vectors(0, later, 1)[0], LANES * alignment)
            source = index(3, loop.index)
            weight = builder.load(vectors(0, index(1, loop.index), 1)[0], align=alignment)
            for total, pointer in zip(sums, vectors(2, source, count), strict=True):
                product = builder.fmul(
                    weight, builder.load(pointer, align=alignment), flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for total, pointer in zip(sums, vectors(6, values[7], count), strict=True):
            builder.store(builder.load(total), pointer, align=alignment)

    return types.void(
        table, entries, x, sources, types.intp, types.intp, out, types.intp, planes
    ), generate


sum_products: Any = intrinsic(prefer_literal=True)(_sum_products)


def _prefetch(builder: Any, pointer: Any, size: int) -> None:
    word, address = ir.IntType(32), cgutils.voidptr_t
    kind = ir.FunctionType(ir.VoidType(), [address, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
    for line in range(0, size, 64):
        # To be read, into the second-level cache, as data.
        target = builder.gep(builder.bitcast(pointer, address), [word(line)])
        builder.call(function, [target, word(0), word(2), word(1)])
