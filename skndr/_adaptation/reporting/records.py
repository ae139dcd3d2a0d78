"""What ties a report to a model: its digest, the versions, and the frames that it has seen."""

import datetime
import hashlib
import io
import pickle
import platform
import types
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import numpy as np

from ..._arrays.pictures import as_array, is_tensor
from ..._version import __version__
from ..frozen.running import is_module

PACKAGES = "scikit-learn", "numpy", "onnxruntime"


def record_of(
    images: np.ndarray, frames: np.ndarray | None, labelled: np.ndarray | None
) -> dict[str, Any]:
    """Return the results that say when, with what and on what an adapter was fitted."""
    packages = [f"{name} {metadata.version(name)}" for name in PACKAGES]
    versions = [f"skndr {__version__}", *packages, f"Python {platform.python_version()}"]
    sets = [x for x in (frames, labelled) if x is not None]
    # A training image could be mistaken for a test frame only if they have one size.
    sets += [images] if not sets or images[0].size == sets[0][0].size else []
    unlabelled = 0 if frames is None or frames is labelled else len(frames)
    return {
        "date": datetime.date.today().isoformat(),
        "versions": ", ".join(versions),
        "counts": {"images": len(images), "frames": unlabelled},
        "learned": np.unique(np.concatenate([fingerprints(x) for x in sets])),
    }


def fingerprints(images: Iterable[np.ndarray]) -> np.ndarray:
    """Return 64 bits for each image, which its file's name and format do not change."""
    pixels = (np.ascontiguousarray(image, np.float32) for image in images)
    digests = (hashlib.sha256(x.data).digest()[:8] for x in pixels)
    return np.frombuffer(b"".join(digests), "<u8")


def digest(*parts: Any) -> str:
    """Return the SHA-256 of a model's weights and settings. Code counts by its name alone."""
    file = io.BytesIO()
    try:
        _Digester(file).dump(parts)
    except (TypeError, ValueError, pickle.PicklingError):
        return "none, since the estimator cannot be saved"
    return hashlib.sha256(file.getbuffer()).hexdigest()


class _Digester(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType | type):  # a lambda has no pickle
            return value.__qualname__
        if is_tensor(value):  # its pickle holds its address
            return as_array(value.dequantize() if value.is_quantized else value).tobytes()
        if is_module(value) and hasattr(value, "parameters"):
            return [self.persistent_id(x) for x in (*value.parameters(), *value.buffers())]
        return None
