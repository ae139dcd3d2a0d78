"""What a model's outputs mean. The labelled sharp images settle that once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ..._arrays.messages import Message
from ..._arrays.pictures import as_array

LABELS, INDICES, PROBABILITIES, LOGITS = "labels", "indices", "probabilities", "logits"
#: What an adapter of format 6 or older has. Its outputs are read by their looks.
UNSETTLED = "unsettled"
#: A model has its classes in another order only if that order gives each of them this recall.
PLAIN_RECALL = 0.7
#: A model's outputs by their keys, each as (images, columns).
Tables = dict[Any, np.ndarray]


@dataclass(frozen=True, eq=False)
class Decoding:
    classes: np.ndarray
    #: The key or the index of the output to read, where a model gives several.
    part: str | int | None = None
    #: A single probability or logit is that of the second class. Indices count the sorted classes.
    kind: str = LOGITS

    @property
    def has_scores(self) -> bool:
        return self.kind in (PROBABILITIES, LOGITS)

    def answers(self, values: np.ndarray) -> np.ndarray:
        if self.kind_of(values) == LABELS:
            return values.ravel()
        return self.classes[self.probabilities(values).argmax(axis=1)]

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        """Take (n, columns), and return (n, classes)."""
        kind = self.kind_of(values)
        if kind == LABELS:
            return (values == self.classes).astype(float)
        if kind == INDICES:
            return (values == np.arange(len(self.classes))).astype(float)
        if kind == LOGITS:
            logits = np.c_[np.zeros_like(values), values] if values.shape[1] == 1 else values
            return special.softmax(logits, axis=1)
        if values.shape[1] == 1:
            return np.c_[1 - values, values]
        # Each class may have a sigmoid of its own.
        shares = values + np.finfo(np.float32).tiny
        return shares / shares.sum(axis=1, keepdims=True)

    def kind_of(self, values: np.ndarray) -> str:
        if self.kind != UNSETTLED:
            return self.kind
        if values.shape[1] == 1:
            return LABELS if _are_other_labels(values, self.classes) else LOGITS
        are_shares = values.min() >= 0 and np.allclose(values.sum(axis=1), 1, atol=1e-3)
        return PROBABILITIES if are_shares else LOGITS


def parts_of(outputs: Any) -> dict[str | int | None, Any]:
    """Return the arrays or tensors among a model's outputs. One named "logits" comes first."""
    if hasattr(outputs, "logits") and not hasattr(outputs, "columns"):
        return {"logits": outputs.logits}
    if isinstance(outputs, Mapping):
        keys = sorted(outputs, key=lambda key: key != "logits")
        return {key: outputs[key] for key in keys if _is_batch(outputs[key])}
    # A list of rows is one output, and a list of tables is several.
    has_tables = isinstance(outputs, list) and any(getattr(x, "ndim", 0) > 1 for x in outputs)
    if has_tables or (isinstance(outputs, tuple) and any(map(_is_batch, outputs))):
        return {k: part for k, part in enumerate(outputs) if _is_batch(part)}
    return {None: outputs}


def tables_of(outputs: Any, count: int) -> Tables:
    """Return the parts that hold a row for each of so many images, as (count, columns)."""
    arrays = {key: np.asarray(as_array(part)) for key, part in parts_of(outputs).items()}
    tables = {
        key: x.reshape(count, -1)
        for key, x in arrays.items()
        if x.shape[:1] == (count,) and x.size == count * max(x.shape[1:], default=1)
    }
    if not tables:
        shapes = ", ".join(str(x.shape) for x in arrays.values()) or "no array"
        raise ValueError(
            f"estimator must return a label or a row of scores for each of {count} images, got "
            f"{shapes}."
        )
    return tables


def best_decoding(
    tables: Tables, y: np.ndarray, classes: np.ndarray, scores_only: bool = False
) -> tuple[Decoding, float]:
    """Return the reading with the best balanced accuracy, and that accuracy."""
    options = [x for part, values in tables.items() for x in _decodings(part, values, classes)]
    if scores_only:
        options = [x for x in options if x.has_scores]
    if not options:
        raise ValueError(_mismatch(next(iter(tables.values())), classes))
    _, numbers, counts = np.unique(y, return_inverse=True, return_counts=True)
    hits = (x.answers(tables[x.part]) == y for x in options)
    rights = [float(np.mean(np.bincount(numbers, own) / counts)) for own in hits]
    # Of equally good readings, one with scores tells more than one with labels.
    best = max(range(len(options)), key=lambda k: (rights[k], options[k].has_scores))
    return options[best], rights[best]


def check_order(y: np.ndarray, answers: np.ndarray) -> None:
    """Refuse a model that tells the classes apart well, but under each other's names."""
    names, numbers = np.unique(np.r_[y, answers], return_inverse=True)
    confusion = np.zeros((len(names), len(names)))
    np.add.at(confusion, (numbers[: len(y)], numbers[len(y) :]), 1)
    counts = confusion.sum(axis=1)
    # The small bonus leaves a class its own name wherever another is no better.
    recalls = confusion / counts.clip(1)[:, None]
    _, said = optimize.linear_sum_assignment(recalls + 1e-6 * np.eye(len(names)), maximize=True)
    moved = np.flatnonzero((said != np.arange(len(names))) & (counts > 0))
    if not len(moved) or recalls[moved, said[moved]].min() < PLAIN_RECALL:
        return
    under_others, under_own = confusion[moved, said[moved]].sum(), confusion[moved, moved].sum()
    is_by_chance = stats.binom.cdf(under_own, under_own + under_others, 0.5) > 1e-3
    # One class that is taken for a class which y lacks may only be a hard one.
    if is_by_chance or len(moved) < 2:
        return
    pairs = zip(names[moved].tolist()[:5], names[said[moved]].tolist()[:5], strict=True)
    raise ValueError(
        Message(
            "The classifier has its classes in another order. On the sharp images it calls "
            f"{', '.join(f'{true!r} {told!r}' for true, told in pairs)}. Scores must follow the "
            "sorted labels, and a single score is that of the second. Number the classes as the "
            "classifier does, from 0, or give an ONNX file's `feed['classes']`."
        )
    )


def _decodings(part: Any, values: np.ndarray, classes: np.ndarray) -> Iterator[Decoding]:
    """Yield each reading that the values allow, from the likeliest."""
    columns, seen = values.shape[1], set(values[:, 0].tolist())
    if columns == 1 and (seen <= set(classes.tolist()) or _are_other_labels(values, classes)):
        yield Decoding(classes, part, LABELS)
    if values.dtype.kind not in "biuf":
        return
    if columns == 1 and seen <= set(range(len(classes))):
        yield Decoding(classes, part, INDICES)
    if columns == 1 and values.dtype.kind != "f":
        return
    count = max(columns, 2)
    # Whole numbers name the columns themselves, and y need not hold them all.
    are_numbers = classes.dtype.kind in "iu" and set(classes.tolist()) <= set(range(count))
    if len(classes) != count and are_numbers:
        classes = np.arange(count)
    if count == len(classes):
        if values.min() >= 0 and values.max() <= 1:
            yield Decoding(classes, part, PROBABILITIES)
        yield Decoding(classes, part, LOGITS)


def _are_other_labels(values: np.ndarray, classes: np.ndarray) -> bool:
    """A model may also know classes that y lacks."""
    is_discrete = values.dtype.kind != "f" or not np.any(values % 1)
    return is_discrete and not set(values[:, 0].tolist()).isdisjoint(classes.tolist())


def _mismatch(values: np.ndarray, classes: np.ndarray) -> str:
    labels = f"the images have the {len(classes)} classes {classes[:5].tolist()}"
    if values.shape[1] == 1 and values.dtype.kind != "f":
        theirs = sorted(set(values[:, 0].tolist()), key=str)[:5]
        return f"The frozen classifier's classes are {theirs}, but {labels}. Give y in its own."
    return (
        f"estimator gives {values.shape[1]} scores for an image, and {labels}. Give images of "
        "all its classes, or labels that number its outputs from 0."
    )


def _is_batch(value: Any) -> bool:
    return getattr(value, "ndim", 0) > 0
