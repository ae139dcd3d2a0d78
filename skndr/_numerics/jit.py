"""The one way in which loops are compiled."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic, register_jitable

OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}

#: Marks a function that kernels call. It becomes part of their code.
subroutine: Callable[..., Any] = register_jitable(**OPTIONS)
#: Marks a function that takes numba's typing context and the arguments' types, and returns their
#: signature and what emits the code. Kernels call it with the arguments alone.
instruction: Callable[..., Any] = intrinsic(prefer_literal=True)


def kernel(function: Any) -> Callable[..., Any]:
    """Compile on first use, single-threaded and without the GIL: threads are joblib's business."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise RuntimeError(
                "skndr's loops use vector instructions, which exist only in compiled code. Unset "
                "NUMBA_DISABLE_JIT."
            )
        return compiled(*arguments, **keywords)

    try:
        # numba names its cache after the function, and watches only that function's own file.
        function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)))}"
        compiled = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    except (OSError, RuntimeError):  # an install without sources, or with nowhere to write
        compiled = numba.njit(nogil=True, **OPTIONS)(function)
    return call


@functools.cache
def _digest(module: Path) -> str:
    """Hash this file, and the modules from which a kernel may take code or constants."""
    imports = re.findall(r"^from (\.+)([\w.]+) import", module.read_text("utf-8"), re.MULTILINE)
    files = [Path(__file__)] + [
        module.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
        for dots, name in imports
    ]
    content = b"".join(file.read_bytes() for file in files if file.is_file())
    return hashlib.blake2b(content, digest_size=4).hexdigest()
