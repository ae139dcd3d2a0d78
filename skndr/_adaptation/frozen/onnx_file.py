"""An ONNX file as a scikit-learn classifier. Importing this needs the ``export`` extra."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from onnx import helper

from ..._arrays.formats import Format, Reading
from ..._arrays.messages import Message, ignore
from ..._restoration.network.runtime import run
from ..._serving.classifier_file import ClassifierFile
from ..._serving.feed import COLOURS, SCALES, Feed
from ..._serving.graph import Graph, Value, floats
from ..._serving.whole_file import ServedClassifier
from ..training_set import TrainingSet
from .classifier import FrozenNetwork
from .decoding import LOGITS, PROBABILITIES, Decoding, Tables, best_decoding, check_order, tables_of
from .gradients import Logits

#: The size that is tried beside the images' own, where the file leaves it free.
USUAL_SIZE = 224, 224
#: A feed fits if the file is right on this share of the images that a guess would get wrong.
LEAST_SKILL = 1 / 3
#: All feeds are tried on one in so many examples. Those this near the best go on to all of them.
FIRST_LOOK, NEAR_BEST = 3, 0.25


class FrozenOnnx(FrozenNetwork):
    """``function`` is the file's content, and ``shape`` the (channels, rows, cols) of an image."""

    def __init__(
        self,
        function: bytes,
        decoding: Decoding,
        reading: Reading,
        feed: Feed,
        shape: tuple[int, ...],
    ) -> None:
        super().__init__(function, decoding)
        self.reading, self.feed, self.shape = reading, feed, shape
        self.file, self.frame, self.batch = ClassifierFile(function), (shape[1], shape[2]), None

    @classmethod
    def fed(
        cls, file: ClassifierFile, given: Mapping[str, Any], data: TrainingSet, reading: Reading
    ) -> "FrozenOnnx":
        """Settle how it is fed and read, by what names the most sharp images rightly."""
        format = Format.of(data.batch, reading, ignore)
        shape, (images, y) = format.layout.planes_shape, data.examples()
        orders = _class_orders(given.get("classes") or file.class_names, np.unique(data.labels))
        reading = reading._replace(data_range=format.scale.white)
        if not (feeds := list(_feeds(file.shape, shape, given))):
            raise ValueError(
                f"The ONNX file takes {file.shape}, which does not suit images of {shape[0]} "
                f"channels{' and the feed that is given' if given else ''}. Check both."
            )
        model = cls(file.content, Decoding(orders[0]), reading, feeds[0], shape)
        model.file = file
        first = model._tried(feeds, images[::FIRST_LOOK], y[::FIRST_LOOK], orders)
        near = [x.feed for x in first if x.right >= first[0].right - NEAR_BEST]
        tried = model._tried([x for x in feeds if x in near], images, y, orders)
        best, chance = tried[0], 1 / len(np.unique(y))
        if best.right < chance + LEAST_SKILL * (1 - chance):
            for other in model._tried(feeds, images, y, orders):
                check_order(y, other.answers)
            raise ValueError(
                f"No way to feed the ONNX file fits the training images. The best, {best.feed}, "
                f"has a balanced accuracy of {best.right:.0%}, and a guess {chance:.0%}. Check "
                "that it was trained on these classes, or put its preprocessing inside it."
            )
        model.feed, model.decoding = best.feed, best.decoding
        return model

    def for_frame(self, frame: tuple[int, int]) -> "FrozenOnnx":
        """Return the same classifier, for images of another size."""
        other = copy.copy(self)
        other.frame, other.shape = frame, (self.shape[0], *frame)
        return other

    def with_feed(self, feed: Feed) -> "FrozenOnnx":
        other = copy.copy(self)
        other.feed = feed
        return other

    @property
    def class_names(self) -> list[str]:
        """Labels that only number the outputs leave them the file's own names."""
        own, is_numbered = self.file.class_names, self.classes_.dtype.kind in "iu"
        texts = super().class_names
        return own if own and is_numbered and len(own) == len(texts) else texts

    def tables_of_planes(self, planes: np.ndarray) -> Tables:
        fed = run(_feeder(self.feed, self.shape), planes)
        is_whole = helper.tensor_dtype_to_np_dtype(self.file.input_type).kind in "iu"
        return tables_of(self.file.outputs(np.rint(fed) if is_whole else fed), len(planes))

    def differentiable(self, data: TrainingSet, format: Format) -> Callable[[Any], Any] | None:
        from ..._training.module_file import onnx_as_module

        batch, graph = self.file.shape[0], Graph(quantised=False)
        planes = format.images(data.batch[np.arange(batch or 3) % len(data)]).read(np.float32)
        given = floats("planes", [batch or "n", *self.shape])
        model = self.served(format).after(Value(graph, "planes"), self.shape, given)
        scores = self.decoding.probabilities(self.tables_of_planes(planes)[self.decoding.part])
        module = onnx_as_module(model, planes, scores)
        decoding = Decoding(self.decoding.classes, None, PROBABILITIES)
        logits = Logits(decoding, data.class_labels[:, 0], 1, batch)
        has_gradients = module is not None and logits.flow_through(module, planes)
        return functools.partial(logits, module) if has_gradients else None

    def served(self, format: Format) -> ServedClassifier:
        part, gives_logits = str(self.decoding.part), self.decoding.kind == LOGITS
        columns = self.tables_of_planes(np.zeros((1, *self.shape), np.float32))[part].shape[1]
        return ServedClassifier(self.file, self.feed, 1.0, part, columns, gives_logits)

    def _tried(
        self, feeds: list[Feed], images: Any, y: np.ndarray, orders: list[np.ndarray]
    ) -> list["_Attempt"]:
        """Return how each feed that runs fares, from the best down."""
        attempts, failure = [], None
        for feed in feeds:
            try:
                outputs = self.with_feed(feed).tables(images)
            except Exception as error:  # ONNX Runtime's errors have no common base
                failure = failure or " ".join(str(error).split())[:200]
                continue
            tables = {key: x for key, x in outputs.items() if x.dtype.kind == "f"}
            attempts += [_Attempt.of(feed, tables, y, order) for order in orders if tables]
        if not attempts:
            raise ValueError(
                "The ONNX file is no classifier of these images: it gives no row of scores for "
                f"each. {failure or ''}".strip()
            )
        # Feeds that differ only by rounding keep their order, which has the usual one first.
        return sorted(attempts, key=lambda x: (-x.right, -round(x.steadiness, 2)))


@dataclass(frozen=True, eq=False)
class _Attempt:
    feed: Feed
    decoding: Decoding
    answers: np.ndarray
    right: float
    #: The true class's mean lead, in the spread of those leads. An easy task survives a wrong feed,
    #: but training has made the leads alike only under the right one.
    steadiness: float

    @classmethod
    def of(cls, feed: Feed, tables: Tables, y: np.ndarray, order: np.ndarray) -> "_Attempt":
        decoding, right = best_decoding(tables, y, order, scores_only=True)
        values = tables[decoding.part].astype(float)
        if decoding.kind == LOGITS and values.shape[1] == 1:
            values = np.c_[np.zeros_like(values), values]
        logs = values if decoding.kind == LOGITS else np.log(decoding.probabilities(values) + 1e-30)
        is_true = y[:, None] == decoding.classes
        leads = logs[is_true] - np.where(is_true, -np.inf, logs).max(axis=1)
        steadiness = float(np.nan_to_num(leads.mean() / (leads.std() + 1e-9)))
        return cls(feed, decoding, decoding.answers(tables[decoding.part]), right, steadiness)


def _feeds(
    takes: list[int | None], shape: tuple[int, ...], given: Mapping[str, Any]
) -> Iterator[Feed]:
    """Yield the feeds that suit a file's input and images of this shape, from the most usual."""
    layouts = {"NHW": (1, *takes[1:])}
    if len(takes) == 4:
        layouts = {"NCHW": (takes[1], takes[2], takes[3]), "NHWC": (takes[3], takes[1], takes[2])}
    for layout, (channels, rows, cols) in layouts.items():
        free = [given["size"]] if "size" in given else [(shape[1], shape[2]), USUAL_SIZE]
        sizes = dict.fromkeys((rows or height, cols or width) for height, width in free)
        for size, colours, scale in itertools.product(sizes, COLOURS, SCALES):
            feed = Feed(layout, size, colours, scale)
            is_given = replace(feed, **{k: x for k, x in given.items() if k != "classes"}) == feed
            if is_given and _suits(feed, channels or shape[0], shape[0], given):
                yield feed


def _suits(feed: Feed, taken: int, channels: int, given: Mapping[str, Any]) -> bool:
    if {taken, channels} - {1, 3}:  # other channels are passed on as they are
        return taken == channels and feed.colours == "RGB" and "imagenet" not in feed.scale
    if feed.colours == "grey":
        return taken == 1 and feed.scale != "imagenet-reversed"
    if feed.colours == "BGR":  # which is the same as RGB for grey images
        return taken == 3 and (channels == 3 or "colours" in given)
    return taken == 3 and feed.scale != "imagenet-reversed"


def _class_orders(names: list[Any] | None, labels: np.ndarray) -> list[np.ndarray]:
    """Return the orders that the file's classes may have."""
    texts = [str(label) for label in labels.tolist()]
    if names is None:
        # Folders named by numbers are sorted as text by some trainers, and by value by others.
        is_numbered = labels.dtype.kind == "U" and all(text.isdecimal() for text in texts)
        return [labels, labels[np.argsort(list(map(int, texts)))]] if is_numbered else [labels]
    names = [str(name) for name in names]
    if sorted(names) == sorted(texts):
        return [labels[[texts.index(name) for name in names]]]
    if labels.dtype.kind in "iu" and set(labels.tolist()) <= set(range(len(names))):
        return [np.arange(len(names))]
    unknown, missing = sorted(set(texts) - set(names)), sorted(set(names) - set(texts))
    raise ValueError(
        Message(
            f"The training images' classes do not match the ONNX file's. It lacks {unknown[:5]}, "
            f"and there are no images of {missing[:5]}. Rename them, or give its `feed['classes']`."
        )
    )


@functools.lru_cache(maxsize=4)
def _feeder(feed: Feed, shape: tuple[int, ...]) -> bytes:
    """Return the feed as a model of its own, so that Python and a served file feed alike."""
    graph = Graph(quantised=False)
    given = floats("inputs", ["n", *shape])
    out = floats("fed", None)
    return graph.model(given, feed.applied(Value(graph, "inputs"), shape), out).SerializeToString()
