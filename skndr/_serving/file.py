"""The whole file: from the user's layout and scale, through each step, and back."""

import math
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from .._arrays.channels import LUMA
from .._arrays.layout import Layout
from .._arrays.scale import WHITES, Scale
from .._camera.effects import Tone
from .._camera.rectification import Rectification
from .graph import Graph, Value, joined, where
from .preparation import Preparation
from .restoration import check_size, restored

NOT_IN_TENSORRT = {"int16", "uint16", "uint32", "uint64"}


def exported(steps: Preparation, flatten: bool, quantised: bool, channels_first: bool) -> bytes:
    first, last = steps.restorer or steps.rectification, steps.rectification or steps.restorer
    assert first and last
    given, result, graph = first.format, last.result, Graph(quantised)
    layouts = [x.layout for x in (given, result)]
    flat = given.is_flat, given.is_flat or flatten
    if channels_first:
        layouts, flat = [Layout((x.channels, *x.frame), 0) for x in layouts], (False, flatten)
    check_size(result.layout.frame)
    frames = Value(graph, "frames").op("Cast", to=TensorProto.FLOAT)
    planes = _planes(
        frames.op("Reshape", [-1, *layouts[0].shape]) if flat[0] else frames, layouts[0]
    )
    white = _white(planes, given.scale)
    planes = restored(steps.restorer, planes / white) if steps.restorer else planes / white
    planes = _rectified(steps.rectification, planes) if steps.rectification else planes
    planes *= white if result.scale == given.scale else result.scale.white
    shapes = [
        [math.prod(x.shape)] if own else list(x.shape) for x, own in zip(layouts, flat, strict=True)
    ]
    out = planes.op("Transpose", perm=np.argsort(_order(layouts[1])).tolist())
    types = _input_type(given.dtype, quantised), given.float_type
    kinds = [helper.np_dtype_to_tensor_dtype(x) for x in types]
    out = out.op("Reshape", [-1, *shapes[1]]).op("Cast", to=kinds[1])
    ends = (
        helper.make_tensor_value_info(name, kind, ["n", *shape])
        for name, kind, shape in zip(("frames", "restored"), kinds, shapes, strict=True)
    )
    return graph.model(next(ends), out, next(ends)).SerializeToString()


def _input_type(dtype: np.dtype, quantised: bool) -> np.dtype:
    """Return the frames' own type, or the nearest that the file's runtimes have."""
    if dtype.itemsize > 8:  # ONNX has no long double
        return np.dtype(np.float64)
    if not quantised and dtype.name in NOT_IN_TENSORRT:
        return np.dtype(np.float32)
    return dtype.newbyteorder("=")


def _white(planes: Value, scale: Scale) -> Any:
    """Return `Scale.holding` for each frame: a white that was guessed rises if it exceeds that."""
    white: Any = scale.white
    for wider in (x for x in WHITES if scale.widens and x > scale.white):
        white = where(planes.reduced("Max", 1, 2, 3) > white, wider, white)
    return white


def _order(layout: Layout) -> list[int]:
    order = [0, 1, 2, 3]
    if len(layout.shape) == 3:
        order.insert(1, order.pop(layout.channel_axis + 1))
    return order


def _planes(frames: Value, layout: Layout) -> Value:
    """Some runtimes check no input's shape. The sum then fails, where a reshape would scramble."""
    planes = frames.op("Unsqueeze", [1]) if len(layout.shape) == 2 else frames
    planes = planes.op("Transpose", perm=_order(layout))
    return planes + np.zeros((1, layout.channels, layout.frame[0], 1))


def _rectified(core: Rectification, planes: Value) -> Value:
    channels, (height, width) = core.result.layout.channels, core.format.layout.frame
    if channels != core.format.layout.channels:
        planes = planes.mixed(LUMA[None]) if channels == 1 else joined(*[planes] * channels)
    if tone := core.camera.find(Tone):
        planes = (planes - tone.black_level) / (1 - tone.black_level)
        planes = planes.op("Sign") * planes.op("Abs").clip(1e-12) ** (1 / tone.gamma)
    grid = planes.graph.value((2 * core.points[None] + 1) / (width, height) - 1)
    count = planes.op("Shape", end=1).op("Concat", [1, 1, 1], axis=0)
    planes = planes.op("GridSample", grid.op("Expand", count), padding_mode="border")
    block = np.floor_divide(core.points.shape[:2], core.result.layout.frame).tolist()
    if block != [1, 1]:
        planes = planes.op("AveragePool", kernel_shape=block, strides=block)
    gain, offset = core.light
    return (planes * gain + offset).clip(0, 1)
