"""What a user allows a training, and whether PyTorch is there for it."""

import importlib.util
import math
from collections.abc import Callable
from typing import Any, NamedTuple

#: What training imports, beyond skndr's own dependencies.
PACKAGES = ("torch", "onnx", "onnxscript", "cloudpickle")
#: The steps of a training for one camera, unless the user gives others.
TUNING_STEPS = 600


class Training(NamedTuple):
    teacher: Callable[..., Any] | None
    n_steps: int
    seconds: float = math.inf
    seed: int = 0
    verbose: bool = False


def check_teacher(teacher: Any) -> None:
    if teacher is not None and not callable(teacher):
        raise TypeError(
            "teacher must be a PyTorch network, or another callable from tensors to tensors, or "
            f"None, got {type(teacher).__name__}."
        )


def missing_extra() -> str | None:
    """Return what must be installed for training, if anything."""
    for name in PACKAGES:
        if importlib.util.find_spec(name) is None:
            return (
                f"Training needs {name}. Install the train extra: in a checkout of skndr, run "
                'pip install ".[train]".'
            )
    return None
