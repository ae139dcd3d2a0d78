"""One ONNX file from raw frames to the classes' probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, version_converter

from .._arrays.formats import Format
from .classifier_file import ClassifierFile, opset_of
from .feed import Feed
from .file import input_of, prepared
from .graph import Graph, Value, floats
from .preparation import Preparation

#: The planes that the classifier gets, before its own feed. A report shows them.
SEEN = "seen"


@dataclass(frozen=True, eq=False)
class ServedClassifier:
    file: ClassifierFile
    #: None if it takes the planes themselves, times ``gain``.
    feed: Feed | None
    gain: float
    #: The output that holds its scores, how many there are, and whether they are logits.
    output: str
    columns: int
    gives_logits: bool

    def after(
        self, planes: Value, shape: tuple[int, ...], given: onnx.ValueInfoProto
    ) -> onnx.ModelProto:
        """Join the graph so far to the classifier. Its output "scores" holds the probabilities."""
        fed = self.feed.applied(planes, shape) if self.feed else planes * self.gain
        if helper.tensor_dtype_to_np_dtype(self.file.input_type).kind in "iu":
            fed = fed.op("Round")
        model = compose.add_prefix(self.file.model, "classifier/")
        fed_info = onnx.ValueInfoProto(name="fed", type=model.graph.input[0].type)
        front = planes.graph.model(given, fed.op("Cast", to=self.file.input_type), fed_info)
        output = f"classifier/{self.output}"
        scores = next(x for x in model.graph.output if x.name == output)
        joined = _merged(front, model, ("fed", model.graph.input[0].name), output)
        return _merged(joined, self._probabilities(scores), (output, "last/raw"), "scores")

    def _probabilities(self, scores: onnx.ValueInfoProto) -> onnx.ModelProto:
        graph = Graph(quantised=False)
        values = Value(graph, "raw").op("Cast", to=TensorProto.FLOAT)
        values = values.op("Reshape", [-1, self.columns])
        if self.columns == 1:
            second = values.op("Sigmoid") if self.gives_logits else values
            values = (-second + 1).op("Concat", second, axis=1)
        elif self.gives_logits:
            values = values.op("Softmax", axis=1)
        else:
            values = values + np.finfo(np.float32).tiny
            values = values / values.reduced("Sum", 1)
        shape = [self.file.shape[0] or "n", max(self.columns, 2)]
        out = floats("scores", shape)
        raw = onnx.ValueInfoProto(name="raw", type=scores.type)
        model = compose.add_prefix(graph.model(raw, values, out), "last/")
        model.graph.node[-1].output[0] = model.graph.output[0].name = "scores"
        return model


def served(
    steps: Preparation,
    formats: tuple[Format, Format],
    classifier: ServedClassifier,
    metadata: Mapping[str, str],
    quantised: bool,
    channels_first: bool,
) -> bytes:
    """``formats`` are those of the raw frames, and of the images that the classifier takes."""
    (frames, images), graph = formats, Graph(quantised)
    given = input_of(frames, quantised, channels_first, classifier.file.shape[0] or "n")
    values = prepared(graph, steps, frames, channels_first)
    if steps.steps and images.dtype.kind in "iu":  # as `predict` does
        values = values.op("Round")
    seen = values / images.scale.white
    graph.nodes.append(helper.make_node("Identity", [seen.name], [SEEN], SEEN))
    model = classifier.after(Value(graph, SEEN), images.layout.planes_shape, given)
    helper.set_model_props(model, dict(metadata))
    return model.SerializeToString()


def seen_by(file: ClassifierFile, frames: np.ndarray) -> np.ndarray:
    """Return the planes that the classifier within a served file gets for these frames."""
    model = file.model
    model.graph.output.append(floats(SEEN, None))
    return ClassifierFile(model.SerializeToString()).outputs(frames)[SEEN]


def _merged(
    first: onnx.ModelProto, second: onnx.ModelProto, link: tuple[str, str], output: str
) -> onnx.ModelProto:
    opset = max(opset_of(first), opset_of(second))
    ir_version = max(first.ir_version, second.ir_version)
    models = []
    for model in (first, second):
        own = model if opset_of(model) == opset else version_converter.convert_version(model, opset)
        own.ir_version = ir_version
        del own.metadata_props[:]
        models.append(own)
    merged = compose.merge_models(models[0], models[1], [link], producer_name="skndr")
    kept = [x for x in merged.graph.output if x.name == output]
    del merged.graph.output[:], merged.graph.value_info[:]
    merged.graph.output.extend(kept)
    return merged
