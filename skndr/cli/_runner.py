"""Working through files in parallel, with one line for each failure."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._arrays.jobs import one_blas_thread
from .._arrays.messages import Message, SkndrWarning
from .._io.disk import save
from .._io.folders import Listing, Source, some_of
from .._io.pictures import quiet_decoders
from ._paths import Task

#: The arguments whose flag has another name.
INSTEAD = {
    "n_steps=0": "--steps 0",
    "per_image=True": "no --same-camera",
    "labelled_frames and frame_labels": "--labelled",
}


@dataclass
class Outcome:
    """What became of one file."""

    task: Task
    report: dict[str, Any] = field(default_factory=dict)
    files: dict[Path, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def warn_for_library(self, warning: SkndrWarning) -> None:
        self.warn(reason(warning))


def as_flag(argument: str) -> str:
    """Word one of the library's arguments, such as ``softness=0.3``, for the command."""
    name, _, value = argument.partition("=")
    if name.partition("[")[0] == "X":
        return "the image"
    if name.startswith("feed["):
        return "--" + name.removeprefix("feed").strip("[]'")
    return INSTEAD.get(argument, f"--{name.replace('_', '-')} {value}".strip())


def say(line: str, *, aside: bool = False) -> None:
    """Print one line of plain text, whatever a file's name holds, and tear no progress bar."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)


def warn(warning: SkndrWarning) -> None:
    say(f"skndr: warning: {reason(warning)}", aside=True)


def tell_of(listing: Listing, skipped: list[Source]) -> None:
    """Say what a command leaves out of its folders, and what it is unsure of."""
    if skipped:
        say(f"skndr: skipping {some_of([source.path for source in skipped])}", aside=True)
    for doubt in listing.doubts:
        say(f"skndr: warning: {doubt}", aside=True)


def each(
    work: Callable[[Outcome], None], tasks: list[Task], workers: int, bar: bool
) -> Iterator[Outcome]:
    """Yield the outcomes in order. Only this thread writes, so Ctrl-C leaves no stray file."""

    def attempt(task: Task) -> Outcome:
        outcome = Outcome(task, error=task.refusal)
        try:
            if not outcome.error:
                work(outcome)
        except Exception as error:  # whatever befalls one file, the others are still done
            outcome.error = reason(error)
        return outcome

    with (
        quiet_decoders(),
        one_blas_thread() if workers > 1 else contextlib.nullcontext(),
        tqdm(total=len(tasks), unit="file", disable=not bar, leave=False) as progress,
        ThreadPool(workers) as pool,
    ):
        for outcome in pool.imap(attempt, tasks):
            if not outcome.error:
                outcome.error = _save(outcome)
            warnings = [f"warning: {text}" for text in outcome.warnings]
            for line in [outcome.error] if outcome.error else warnings:
                say(f"skndr: {outcome.task.source}: {line}", aside=True)
            progress.update()
            yield outcome


def _save(outcome: Outcome) -> str | None:
    files, outcome.files, task = outcome.files, {}, outcome.task
    try:
        save(files, task.overwrite)
    except FileExistsError:
        return f"{task.target} appeared during the run. Choose another output, or pass --overwrite"
    except OSError as error:
        return f"cannot write {task.target}: {reason(error)}"
    return None


def reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Try --jobs 1"
    if error.args and isinstance(error.args[0], Message):
        return error.args[0].worded(as_flag)
    return " ".join((getattr(error, "strerror", None) or str(error) or repr(error)).split())
