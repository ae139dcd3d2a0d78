"""How a classifier's ONNX file takes its images."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.channels import LUMA
from .graph import Value, joined

IMAGENET = np.array([0.485, 0.456, 0.406]), np.array([0.229, 0.224, 0.225])
#: What is taken from planes with white at 1, and what they are then divided by.
SCALES: dict[str, tuple[Any, Any]] = {
    "0..1": (0.0, 1.0),
    "0..255": (0.0, 1 / 255),
    "imagenet": IMAGENET,
    "-1..1": (0.5, 0.5),
    "imagenet-reversed": (IMAGENET[0][::-1], IMAGENET[1][::-1]),
}
LAYOUTS, COLOURS = ("NCHW", "NHWC", "NHW"), ("RGB", "BGR", "grey")


@dataclass(frozen=True)
class Feed:
    layout: str
    #: (rows, cols).
    size: tuple[int, int]
    colours: str
    scale: str

    def __str__(self) -> str:
        return f"{self.layout}, {self.size[0]} x {self.size[1]}, {self.colours}, {self.scale}"

    def applied(self, planes: Value, shape: tuple[int, ...]) -> Value:
        """Take planes with white at 1, each of this (channels, rows, cols)."""
        channels, *frame = shape
        if self.colours == "grey" and channels == 3:
            planes = planes.mixed(LUMA[None])
        if tuple(frame) != self.size:
            # The hair's breadth keeps a runtime from rounding the size down.
            factors = [(new + 1e-3) / old for new, old in zip(self.size, frame, strict=True)]
            smoothing = {"antialias": 1} if min(factors) < 1 else {}
            planes = planes.op("Resize", None, [1.0, 1.0, *factors], mode="linear", **smoothing)
        if self.colours != "grey" and channels == 1:
            planes = joined(planes, planes, planes)
        elif self.colours == "BGR":
            planes = planes.mixed(np.eye(3)[::-1])
        mean, deviation = (np.reshape(x, (1, -1, 1, 1)) for x in SCALES[self.scale])
        if self.colours == "grey":
            mean, deviation = mean.mean(), deviation.mean()
        planes = (planes - mean) / deviation
        if self.layout == "NHW":
            return planes.op("Squeeze", [1])
        return planes.op("Transpose", perm=[0, 2, 3, 1]) if self.layout == "NHWC" else planes


def checked_feed(given: Any) -> dict[str, Any]:
    """Return the parts of a feed that the user gave, and any "classes"."""
    options = {"layout": LAYOUTS, "colours": COLOURS, "scale": tuple(SCALES)}
    keys = {*options, "size", "classes"}
    if not isinstance(given, Mapping) or given.keys() - keys:
        raise ValueError(f"feed must be a dict with any of the keys {sorted(keys)}, got {given!r}.")
    feed = dict(given)
    for key in given.keys() & options.keys():
        checks.option(f"feed[{key!r}]", given[key], options[key])
    if "size" in given:
        feed["size"] = checks.sides("feed['size']", given["size"])
    if "classes" in given:
        feed["classes"] = list(given["classes"])
    return feed
