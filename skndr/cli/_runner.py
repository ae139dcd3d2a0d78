"""Working through files in parallel, with one line for each failure."""

import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from PIL import Image
from tqdm import tqdm

from ._paths import Task
from ._write import save


@dataclass
class Outcome:
    """What became of one file."""

    task: Task
    report: dict[str, Any] = field(default_factory=dict)
    files: dict[Path, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def say(line: str, *, aside: bool = False) -> None:
    """Print without tearing a progress bar, whatever the terminal makes of a file's name."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    tqdm.write(line.encode(encoding, "backslashreplace").decode(encoding), stream)


def each(
    work: Callable[[Outcome], None], tasks: list[Task], workers: int, bar: bool
) -> Iterator[Outcome]:
    """Yield the outcomes in order. Only this thread writes, so Ctrl-C leaves no stray file."""
    current = threading.local()

    def attempt(task: Task) -> Outcome:
        outcome = current.outcome = Outcome(task, error=task.refusal)
        try:
            if not outcome.error:
                work(outcome)
        except Exception as error:  # whatever befalls one file, the others are still done
            outcome.error = _reason(error)
        return outcome

    def collect(message: Warning | str, *_: Any, **__: Any) -> None:
        getattr(current, "outcome", Outcome(tasks[0])).warnings.append(str(message))

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with (
        warnings.catch_warnings(),
        tqdm(total=len(tasks), unit="file", disable=not bar, leave=False) as progress,
    ):
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # skndr has its own limit
        warnings.showwarning = collect
        for outcome in Parallel(workers, backend="threading", return_as="generator")(
            map(delayed(attempt), tasks)
        ):
            try:
                while outcome.files and not outcome.error:
                    path, content = outcome.files.popitem()
                    save(content, path)
            except OSError as error:
                outcome.error = f"cannot write {path}: {_reason(error)}"
            for line in (
                [outcome.error] if outcome.error else [f"warning: {w}" for w in outcome.warnings]
            ):
                say(f"skndr: {outcome.task.source}: {line}", aside=True)
            progress.update()
            yield outcome


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Try --jobs 1"
    return " ".join((getattr(error, "strerror", None) or str(error) or repr(error)).split())
