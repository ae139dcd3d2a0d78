"""What runs before a classifier, as one ONNX graph. Each file mirrors the code that it names."""

from .._arrays import checks
from .._arrays.fitted import Call
from .preparation import Preparation


def as_onnx(
    steps: Preparation, call: Call, quantised: bool = True, channels_first: bool = False
) -> bytes:
    try:
        from .file import exported
    except ImportError as error:
        raise ImportError(
            f"Exporting needs {error.name}. Install the export extra: in a checkout of skndr, "
            'run pip install ".[export]"'
        ) from error
    flags = checks.flag("quantised", quantised), checks.flag("channels_first", channels_first)
    return exported(steps, call.flatten or call.as_table, *flags)
