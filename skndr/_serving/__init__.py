"""What runs before a classifier, as one ONNX graph. Each file mirrors the code that it names."""

import contextlib
from collections.abc import Iterator

from .._arrays.fitted import Call
from .preparation import Preparation


@contextlib.contextmanager
def needing_onnx(purpose: str) -> Iterator[None]:
    """Word the failure of an import that needs the ``export`` extra."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {error.name}. Install the export extra: in a checkout of skndr, "
            'run pip install ".[export]"'
        ) from error


def as_onnx(
    steps: Preparation,
    call: Call,
    quantised: bool = True,
    channels_first: bool = False,
    unit: float = 1.0,
) -> bytes:
    """The file's results are divided by ``unit``."""
    with needing_onnx("Exporting"):
        from .file import exported

    return exported(steps, call.flatten or call.as_table, quantised, channels_first, unit)
