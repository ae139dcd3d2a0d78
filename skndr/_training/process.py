"""Training a refiner in a process of its own.

PyTorch's generators, default type and threads belong to the whole process, and its idle threads
spin unless they are told otherwise before it loads. Only a new process is free of all that.
"""

import codecs
import contextlib
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays.images import Images
from .._restoration.network.refiner import Refiner

#: What training imports, beyond skndr's own dependencies.
PACKAGES = ("torch", "onnx", "onnxscript", "cloudpickle")
#: The most values that are handed over. Training would not get through more.
MOST_VALUES = 2**29
#: The worker imports from where its caller does, and from nowhere else. Its own output is kept for
#: the result, before any library can write to it.
WORKER = (
    "import os, sys; sys.path[:] = sys.argv[1:]; reply = os.dup(1); os.dup2(2, 1); "
    "from skndr._training.process import work; work(reply)"
)


def missing_package() -> str | None:
    for name in PACKAGES:
        try:
            if importlib.util.find_spec(name) is None:
                return name
        except (ImportError, ValueError):
            return name
    return None


def train_apart(
    images: Images, labels: np.ndarray | None, **others: Any
) -> tuple[Refiner | None, str]:
    """Return the result of `train_refiner` for these arguments."""
    if (count := MOST_VALUES // images.image_size) < len(images):
        chosen = np.sort(np.random.default_rng(0).choice(len(images), count, replace=False))
        images, labels = images[chosen], None if labels is None else labels[chosen]
    status, reply = _run(_packed({"images": images.unmapped(), "labels": labels, **others}))
    if not reply:
        raise RuntimeError(
            f"The process that trains the refiner ended with status {status}, after the output "
            "above. If there is none, it may have run out of memory: give fewer images."
        )
    if isinstance(result := pickle.loads(reply), Exception):
        raise result
    return result


def work(reply: int) -> None:
    result: object
    try:
        task = pickle.load(sys.stdin.buffer)
        # First, since on Windows a thread that waits on standard input can hang a DLL's loading.
        from .refining import train_refiner

        threading.Thread(target=_end_with_caller, daemon=True).start()
        result = train_refiner(**task)
    except (ValueError, TypeError) as error:  # these name their own cause
        result = (TypeError if isinstance(error, TypeError) else ValueError)(str(error))
    except Exception as error:
        traceback.print_exc()
        result = RuntimeError(f"Training failed with {error!r}.")
    with os.fdopen(reply, "wb") as file:
        pickle.dump(result, file)


def _end_with_caller() -> None:
    """The pipe closes however the caller ends."""
    while os.read(0, 4096):
        pass
    os._exit(1)


def _packed(task: dict[str, Any]) -> bytes:
    """Unlike pickle, cloudpickle also sends lambdas, and what a script or a notebook defines."""
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise TypeError(
            f"teacher cannot be copied to the process that trains: {error!r}. Pass a function that "
            "loads the network on its first call."
        ) from error


def _run(task: bytes) -> tuple[int, bytes]:
    """Run the worker, and pass on what it prints, which a notebook would not show otherwise."""
    paths = [*(str(Path(path).resolve()) for path in sys.path), str(Path(__file__).parents[2])]
    command = [sys.executable, "-u", "-c", WORKER, *paths]
    # A short spin saves waking the threads for every layer, and a long one starves other work.
    settings = {
        "OMP_WAIT_POLICY": "PASSIVE",
        "GOMP_SPINCOUNT": "20000",
        "PYTHONIOENCODING": "utf-8",
    }
    pipes: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, env=os.environ | settings, **pipes) as process:
        assert process.stdin and process.stdout
        echo = threading.Thread(target=_echo, args=(process.stderr, sys.stderr), daemon=True)
        echo.start()
        try:
            with contextlib.suppress(OSError):  # a worker that died is reported by its status
                rest = memoryview(task)
                while rest:
                    rest = rest[process.stdin.write(rest) :]
            reply = process.stdout.read()
            return process.wait(), reply
        finally:
            process.kill()
            echo.join()


def _echo(source: IO[bytes], target: IO[str]) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    while text := source.read(4096):
        # The pipe must be drained, or the worker hangs, whatever the target can or cannot take.
        encoding = getattr(target, "encoding", None) or "utf-8"
        line = decoder.decode(text).encode(encoding, "replace").decode(encoding)
        with contextlib.suppress(OSError, ValueError):
            print(line, end="", file=target, flush=True)
