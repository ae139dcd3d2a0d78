"""Running networks in ONNX Runtime."""

import functools
import hashlib
import os
import threading
from importlib import resources
from typing import Any

import numpy as np

#: After an input larger than this the runtime gives its memory back. Taking it anew costs time.
KEPT_VALUES = 2**20
_lock = threading.Lock()


@functools.cache
def shipped(name: str) -> bytes:
    return resources.files(__package__).joinpath(f"{name}.onnx").read_bytes()


@functools.cache
def digest(name: str) -> str:
    """Return what tells these shipped weights from those of another release."""
    return hashlib.sha256(shipped(name)).hexdigest()[:16]


def run(model: bytes, inputs: np.ndarray) -> np.ndarray:
    """Apply an ONNX model to a batch, on the calling thread alone."""
    with _lock:
        session, shrinking = _session(model)
    feeds = {"inputs": np.ascontiguousarray(inputs, np.float32)}
    return session.run(None, feeds, shrinking if inputs.size > KEPT_VALUES else None)[0]


def quiet_runtime() -> Any:
    """Import ONNX Runtime with its telemetry off."""
    # The variable is read on import, and only it stops the first event. The call serves Windows.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


@functools.lru_cache(maxsize=6)
def _session(model: bytes) -> tuple[Any, Any]:
    """Return the session, and the options of a run that frees the memory which it took."""
    onnxruntime = quiet_runtime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # threads are joblib's
    options.enable_mem_pattern = False  # it would keep a plan for every size of tile
    options.log_severity_level = 3
    shrinking = onnxruntime.RunOptions()
    shrinking.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    return session, shrinking
