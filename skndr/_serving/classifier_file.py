"""A classifier's ONNX file: reading it, and making it ready to be joined to other graphs."""

import ast
import contextlib
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from onnx import helper, numpy_helper, version_converter

from .._restoration.network.runtime import quiet_runtime
from .graph import OPSET

#: The keys of the metadata under which exporters name the classes.
CLASS_KEYS = ("classes", "class_names", "names", "labels", "id2label", "class_to_idx")
#: What ONNX's checker and converter raise. ONNX Runtime's errors have no common base.
ONNX_ERRORS = onnx.checker.ValidationError, version_converter.ConvertError, RuntimeError


@dataclass(frozen=True, eq=False)
class ClassifierFile:
    """It holds its own weights, and has an operator set of at least `OPSET`."""

    content: bytes

    @classmethod
    def read(cls, path: Path) -> "ClassifierFile":
        if not path.is_file():
            raise ValueError(f"{path} is no file. Give the classifier as an ONNX file.")
        try:
            model = onnx.load(path, format="protobuf")
            onnx.checker.check_model(model)
        except (DecodeError, OSError, ValueError, *ONNX_ERRORS) as error:
            raise ValueError(
                f"{path} is damaged, lacks its weights' file, or is no ONNX file: "
                f"{_first_line(error)} Export it again."
            ) from error
        try:
            file = cls.of(model)
            inputs = file.session.get_inputs()
        except Exception as error:
            raise ValueError(
                f"{path} cannot be run: {_first_line(error)} Export it again, with standard "
                f"operators of set {OPSET}."
            ) from error
        if len(inputs) != 1 or len(inputs[0].shape) not in (3, 4):
            shapes = " and ".join(str(x.shape) for x in inputs) or "nothing"
            raise ValueError(
                f"{path} is no classifier of images: it takes {shapes}. Give a file whose only "
                "input is a batch of images."
            )
        return file.with_free_batch()

    @classmethod
    def of(cls, model: onnx.ModelProto) -> "ClassifierFile":
        if opset_of(model) < OPSET:
            model = version_converter.convert_version(model, OPSET)
        weights = {x.name for x in model.graph.initializer}
        inputs = [x for x in model.graph.input if x.name not in weights]  # old files list both
        del model.graph.input[:]
        model.graph.input.extend(inputs)
        needed = helper.find_min_ir_version_for(model.opset_import, ignore_unknown=True)
        model.ir_version = max(model.ir_version, needed)
        return cls(model.SerializeToString())

    @property
    def model(self) -> onnx.ModelProto:
        return onnx.load_from_string(self.content)

    @functools.cached_property
    def session(self) -> Any:
        return session_of(self.content)

    @property
    def shape(self) -> list[int | None]:
        """That of its input, with None for a size that is free."""
        sizes = self.session.get_inputs()[0].shape
        return [x if isinstance(x, int) and x > 0 else None for x in sizes]

    @functools.cached_property
    def input_type(self) -> int:
        return self.model.graph.input[0].type.tensor_type.elem_type

    @property
    def class_names(self) -> list[str] | None:
        """Read a list, a dict from or to the outputs' numbers, or names between commas."""
        metadata = self.session.get_modelmeta().custom_metadata_map
        if not (text := next((metadata[key] for key in CLASS_KEYS if key in metadata), "")):
            return None
        names: Any = [name.strip() for name in text.split(",")]
        with contextlib.suppress(ValueError, SyntaxError):
            names = ast.literal_eval(text)
        if isinstance(names, dict):
            if all(str(key).isdecimal() and isinstance(x, str) for key, x in names.items()):
                names = [names[key] for key in sorted(names, key=int)]
            elif all(isinstance(x, int) for x in names.values()):
                names = sorted(names, key=names.__getitem__)
        return [str(name) for name in names] if isinstance(names, list | tuple) else None

    def outputs(self, inputs: np.ndarray) -> dict[str, np.ndarray]:
        """Run it on any number of images. A fixed batch is filled up with repeats."""
        size, parts = self.shape[0] or len(inputs), []
        inputs = inputs.astype(helper.tensor_dtype_to_np_dtype(self.input_type))
        for start in range(0, len(inputs), size):
            part = inputs[start : start + size]
            given = {self.session.get_inputs()[0].name: part[np.arange(size) % len(part)]}
            results = zip(self.session.get_outputs(), self.session.run(None, given), strict=True)
            tensors = {y.name: x for y, x in results if isinstance(x, np.ndarray)}
            if size == 1:
                tensors = {k: x if x.shape[:1] == (1,) else x[None] for k, x in tensors.items()}
            parts.append({k: x[: len(part)] for k, x in tensors.items() if x.shape[:1] == (size,)})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def with_free_batch(self) -> "ClassifierFile":
        """Free a batch that the exporter has fixed, if the file then still gives the same."""
        batch, *sides = self.shape
        if batch is None:
            return self
        model = self.model
        graph = model.graph
        del graph.value_info[:]
        for end in (*graph.input, *graph.output):
            for first in end.type.tensor_type.shape.dim[:1]:
                first.dim_param = "n"
        constants = {x.name: x for x in graph.initializer}
        constants |= {x.output[0]: x.attribute[0].t for x in graph.node if x.op_type == "Constant"}
        used = {name for node in graph.node for name in node.input}
        nodes = [x for node in graph.node for x in _following_batch(node, constants, batch)]
        del graph.node[:]
        graph.node.extend(nodes)
        replaced = used - {name for node in nodes for name in node.input}
        for constant in [x for x in graph.initializer if x.name in replaced]:
            graph.initializer.remove(constant)  # a runtime would warn of it
        probe = np.random.default_rng(0).uniform(0, 2, (batch + 2, *(x or 64 for x in sides)))
        with contextlib.suppress(Exception):  # the batch then stays fixed
            freed = ClassifierFile(model.SerializeToString())
            before, after = self.outputs(probe), freed.outputs(probe)
            if before and all(np.allclose(x, after[k], 1e-3, 1e-4) for k, x in before.items()):
                return freed
        return self


def session_of(content: bytes) -> Any:
    onnxruntime = quiet_runtime()
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # its errors are raised, and worded by the caller
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def opset_of(model: onnx.ModelProto) -> int:
    versions = (x.version for x in model.opset_import if x.domain in ("", "ai.onnx"))
    return max(versions, default=OPSET)


def _following_batch(
    node: onnx.NodeProto, constants: dict[str, onnx.TensorProto], batch: int
) -> list[onnx.NodeProto]:
    """Return the node, after any that make its constant sizes begin with its input's batch."""
    slot = {"Reshape": 1, "Expand": 1, "Resize": 3}.get(node.op_type, len(node.input))
    constant = constants.get(node.input[slot]) if slot < len(node.input) else None
    if constant is None or not constant.dims or numpy_helper.to_array(constant)[0] != batch:
        return [node]
    first, rest, sizes = (f"{node.output[0]}/{name}" for name in ("batch", "rest", "sizes"))
    others = numpy_helper.from_array(numpy_helper.to_array(constant)[1:])
    node.input[slot] = sizes
    return [
        helper.make_node("Shape", [node.input[0]], [first], end=1),
        helper.make_node("Constant", [], [rest], value=others),
        helper.make_node("Concat", [first, rest], [sizes], axis=0),
        node,
    ]


def _first_line(error: Exception) -> str:
    line, _, _ = str(error).strip().partition("\n")
    return f"{line.rstrip('.')[:200]}."
