"""The whole file: from the user's layout and scale, through each step, and back."""

import math
from typing import Any

import numpy as np
from onnx import TensorProto, ValueInfoProto, helper

from .._arrays import checks
from .._arrays.channels import LUMA, WITH_ALPHA
from .._arrays.formats import Format
from .._arrays.layout import Layout
from .._arrays.scale import WHITES, Scale
from .._camera.effects import Tone
from .._camera.rectification import Rectification
from .graph import Graph, Value, joined, where
from .preparation import Preparation
from .restoration import check_size, restored

NOT_IN_TENSORRT = {"int16", "uint16", "uint32", "uint64"}


def exported(
    steps: Preparation, flatten: bool, quantised: bool, channels_first: bool, unit: float
) -> bytes:
    given, result, graph = steps.steps[0].format, steps.steps[-1].result, Graph(quantised)
    frames, layout = input_of(given, quantised, channels_first), _layout(result, channels_first)
    is_flat = flatten or (given.is_flat and not channels_first)
    shape = [math.prod(layout.shape)] if is_flat else list(layout.shape)
    values = prepared(graph, steps, given, channels_first) / unit
    values = values.op("Transpose", perm=np.argsort(_order(layout)).tolist())
    kind = helper.np_dtype_to_tensor_dtype(given.float_type)
    values = values.op("Reshape", [-1, *shape]).op("Cast", to=kind)
    out = helper.make_tensor_value_info("restored", kind, ["n", *shape])
    return graph.model(frames, values, out).SerializeToString()


def input_of(
    given: Format, quantised: bool, channels_first: bool, count: int | str = "n"
) -> ValueInfoProto:
    checks.flag("quantised", quantised)
    shape = _layout(given, checks.flag("channels_first", channels_first)).shape
    shape = (math.prod(shape),) if given.is_flat and not channels_first else shape
    kind = helper.np_dtype_to_tensor_dtype(_input_type(given.dtype, quantised))
    return helper.make_tensor_value_info("frames", kind, [count, *shape])


def prepared(graph: Graph, steps: Preparation, given: Format, channels_first: bool) -> Value:
    """Return the input "frames" after all steps, as planes on the last one's scale."""
    result = steps.steps[-1].result if steps.steps else given
    check_size(result.layout.frame)
    frames = Value(graph, "frames").op("Cast", to=TensorProto.FLOAT)
    layout = _layout(given, channels_first)
    if given.is_flat and not channels_first:
        frames = frames.op("Reshape", [-1, *layout.shape])
    planes = _planes(frames, layout)
    white = _white(planes, given.scale)
    planes = _rectified(steps.reduction, planes / white) if steps.reduction else planes / white
    planes = restored(steps.restorer, planes) if steps.restorer else planes
    planes = _rectified(steps.rectification, planes) if steps.rectification else planes
    planes = graph.call(steps.front_end.model, planes) if steps.front_end else planes
    return planes * (white if result.scale == given.scale else result.scale.white)


def _layout(format: Format, channels_first: bool) -> Layout:
    layout = format.layout
    return Layout(layout.planes_shape, 0) if channels_first else layout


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
    """The graph cannot see what the frames look like, so only sRGB's last channel is alpha."""
    result, channels = _resampled(core, planes), core.format.layout.channels
    if not (core.camera.srgb and channels in WITH_ALPHA):
        return result
    alpha = _resampled(core.for_alpha, planes.channels(channels - 1, channels))
    return joined(result.channels(0, channels - 1), alpha)


def _resampled(core: Rectification, planes: Value) -> Value:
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
