"""Writing an ONNX graph as arithmetic on its values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper, version_converter

#: The operator set, and the oldest file format that has it, so that older runtimes open the file.
OPSET, IR_VERSION = 18, 8
#: The attributes with which `Value.enlarged` repeats each pixel.
REPEATED = {
    "mode": "nearest",
    "coordinate_transformation_mode": "asymmetric",
    "nearest_mode": "floor",
}


def floats(name: str, shape: Sequence[int | str | None] | None) -> onnx.ValueInfoProto:
    """Describe an input or an output of float32."""
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)


class Graph:
    def __init__(self, quantised: bool) -> None:
        self.quantised = quantised
        self.nodes: list[onnx.NodeProto] = []
        self._constants: dict[object, onnx.TensorProto] = {}

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> "Value":
        """Add a node. Inputs that are no `Value` become constants, and None is left out."""
        names = ["" if x is None else self.value(x).name for x in inputs]
        name = f"{kind}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [name], name, **attributes))
        return Value(self, name)

    def value(self, given: Any) -> "Value":
        """Return a constant: int64 for lists and arrays of integers, and else float32."""
        if isinstance(given, Value):
            return given
        array = np.asarray(given)
        whole = array.ndim > 0 and array.dtype.kind in "iu"
        return Value(self, self._stored(array.astype(np.int64 if whole else np.float32)))

    def compact(self, values: np.ndarray) -> "Value":
        """Return a float32 constant that the file holds in 16 bits."""
        stored = Value(self, self._stored(values.astype(np.float16)))
        return stored.op("Cast", to=onnx.TensorProto.FLOAT)

    def _stored(self, array: np.ndarray) -> str:
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._constants:
            name = f"constant_{len(self._constants)}"
            self._constants[key] = numpy_helper.from_array(array, name)
        return self._constants[key].name

    def call(self, model: bytes, inputs: "Value") -> "Value":
        """Add a network's nodes. Several calls of one network share its weights."""
        graph = version_converter.convert_version(onnx.load_from_string(model), OPSET).graph
        names = {x.name: self._stored(numpy_helper.to_array(x)) for x in graph.initializer}
        names |= {"": "", graph.input[0].name: inputs.name}
        arrays = {x.name: numpy_helper.to_array(x) for x in graph.initializer}
        for node in graph.node:
            if not self.quantised and node.op_type.endswith("uantizeLinear"):
                names[node.output[0]] = self._in_floats(node, names[node.input[0]], arrays)
                continue
            node.name = f"{node.op_type}_{len(self.nodes)}"
            names |= {name: f"{node.name}_{k}" for k, name in enumerate(node.output)}
            for slots in (node.input, node.output):
                slots[:] = [names[name] for name in slots]
            self.nodes.append(node)
        return Value(self, names[graph.output[0].name])

    def _in_floats(self, node: onnx.NodeProto, source: str, arrays: dict[str, np.ndarray]) -> str:
        """Return the name of what takes a QuantizeLinear's place, or a DequantizeLinear's."""
        scale = arrays[node.input[1]]
        zero = arrays[node.input[2]] if len(node.input) > 2 else np.zeros((), np.uint8)
        if node.op_type == "QuantizeLinear":  # its range may be all that is left of a ReLU
            ends = np.iinfo(zero.dtype).min, np.iinfo(zero.dtype).max
            low, high = ((end - float(zero)) * scale for end in ends)
            return self.op("Clip", Value(self, source), low, high).name
        if (weights := arrays.get(node.input[0])) is None:
            return source
        axis = next((x.i for x in node.attribute if x.name == "axis"), 1)
        shape = [-1 if k == axis else 1 for k in range(weights.ndim)] if scale.size > 1 else []
        zero = zero.reshape(shape if zero.size > 1 else [])
        return self.value((weights.astype(float) - zero) * scale.reshape(shape)).name

    def model(
        self, given: onnx.ValueInfoProto, result: "Value", out: onnx.ValueInfoProto
    ) -> onnx.ModelProto:
        nodes = [*self.nodes, helper.make_node("Identity", [result.name], [out.name])]
        used = {name for node in nodes for name in node.input}
        constants = [x for x in self._constants.values() if x.name in used]
        graph = helper.make_graph(nodes, "skndr", [given], [out], constants)
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(
            graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="skndr"
        )


@dataclass(frozen=True)
class Value:
    """A tensor in a graph. Images are (n, channels, rows, cols)."""

    graph: Graph
    name: str
    #: So that an array on the left leaves the arithmetic to this class.
    __array_ufunc__ = None

    def op(self, kind: str, *others: Any, **attributes: Any) -> "Value":
        return self.graph.op(kind, self, *others, **attributes)

    def __add__(self, other: Any) -> "Value":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.op("Sub", other)

    def __mul__(self, other: Any) -> "Value":
        return self.op("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.op("Div", other)

    def __matmul__(self, other: Any) -> "Value":
        return self.op("MatMul", other)

    def __neg__(self) -> "Value":
        return self.op("Neg")

    def __gt__(self, other: Any) -> "Value":
        return self.op("Greater", other)

    def __pow__(self, exponent: float) -> "Value":
        """For positive values. Runtimes vectorise these two, and few vectorise Pow."""
        return (self.op("Log") * exponent).op("Exp")

    def zeros(self) -> "Value":
        """Return a tensor of its shape, whose batch is known only when the graph runs."""
        return self * 0

    def clip(self, low: Any = None, high: Any = None) -> "Value":
        above = self if low is None else self.op("Max", low)
        return above if high is None else above.op("Min", high)

    def part(self, axis: int, run: slice) -> "Value":
        return self.op("Slice", [int(run.start)], [int(run.stop)], [axis])

    def channels(self, start: int, stop: int) -> "Value":
        return self.part(1, slice(start, stop))

    def cropped(self, rows: slice, cols: slice) -> "Value":
        return self.part(2, rows).part(3, cols)

    def padded(
        self, down: tuple[int, int], across: tuple[int, int], mode: str = "constant"
    ) -> "Value":
        widths = [0, 0, down[0], across[0], 0, 0, down[1], across[1]]
        return self.op("Pad", widths, mode=mode) if any(widths) else self

    def reduced(self, kind: str, *axes: int) -> "Value":
        return self.op(f"Reduce{kind}", list(axes))

    def mixed(self, matrix: np.ndarray) -> "Value":
        """Apply a matrix to the channels."""
        return self.op("Conv", np.asarray(matrix, float)[..., None, None])

    def dilated(self, reach: int) -> "Value":
        """Return the maximum within so many pixels down and across."""
        side = 2 * reach + 1
        padded = self.padded((reach, reach), (reach, reach), "edge")
        return padded.op("MaxPool", kernel_shape=[side, 1]).op("MaxPool", kernel_shape=[1, side])

    def averaged(self, side: int, shape: Sequence[int]) -> "Value":
        """Return the mean in a window of this odd side, mirrored at the edges of this frame."""
        padded = self
        for axis, length in enumerate(shape, 2):
            mirrored = np.pad(np.arange(length), side // 2, "symmetric")
            padded = padded.op("Gather", mirrored, axis=axis)
        return padded.op("AveragePool", kernel_shape=[side, side])

    def halved(self, factor: int, shape: Sequence[int]) -> "Value":
        """Return `pyramid.reduced`."""
        small, (height, width) = self, shape
        for _ in range(factor.bit_length() - 1):
            small = small.padded((0, height % 2), (0, width % 2), "edge")
            small = small.op("AveragePool", kernel_shape=[2, 2], strides=[2, 2])
            height, width = math.ceil(height / 2), math.ceil(width / 2)
        return small

    def enlarged(self, factor: int, shape: Sequence[int], **method: Any) -> "Value":
        """Undo `halved`, by the method that these attributes of Resize name."""
        large = self.op("Resize", None, [1.0, 1.0, factor, factor], **method)
        return large.cropped(slice(0, shape[0]), slice(0, shape[1]))


def joined(*parts: Value) -> Value:
    """Return their channels, one after another."""
    return parts[0].op("Concat", *parts[1:], axis=1)


def where(condition: Value, chosen: Any, other: Any) -> Value:
    return condition.op("Where", chosen, other)


def decoded(stored: Value) -> Value:
    """Return `tone_curve.decode`."""
    return where(stored > 0.04045, ((stored.clip(0.04045) + 0.055) / 1.055) ** 2.4, stored / 12.92)


def encoded(light: Value) -> Value:
    """Return `tone_curve.encode`."""
    curve = light.clip(0.0031308) ** (1 / 2.4) * 1.055 - 0.055
    return where(light > 0.0031308, curve, light * 12.92)
