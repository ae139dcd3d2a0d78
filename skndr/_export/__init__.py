"""A fitted restoration as one ONNX graph. Each file mirrors the NumPy code that it names."""

from .._execution.fitted import Call
from .._fitting.remover import BatchRemover


def as_onnx(remover: BatchRemover, call: Call) -> bytes:
    try:
        from .restoration import exported
    except ImportError as error:
        raise ImportError(
            f"Exporting needs {error.name}. Install the export extra: in a checkout of skndr, "
            'run pip install ".[export]"'
        ) from error
    given = remover.format
    flat = given.is_flat, given.is_flat or call.flatten or call.as_table
    layouts = given.layout, remover.result.layout
    return exported(remover.fit, layouts, flat, given.scale.white, given.dtype)
