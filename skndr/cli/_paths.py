"""Where each result goes."""

import itertools
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._io.disk import obstacle
from .._io.folders import Source, is_file, is_folder
from .._io.pictures import FORMATS, READ_SUFFIXES


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path | None = None
    comparison: Path | None = None
    overwrite: bool = False
    #: Why this file must be left alone.
    refusal: str | None = None
    #: Why its result has another format.
    note: str | None = None
    #: Whether another input has the same target.
    is_contested: bool = False
    is_label: bool = False


def plan(
    sources: list[Source], output: str, single: bool, overwrite: bool, compare: bool
) -> list[Task]:
    """Name the outputs. If ``single``, the input was one file, so ``output`` may be a file too."""
    out = Path(output)
    if single and not is_folder(out) and not output.endswith(("/", os.sep)):
        if out.suffix.lower() not in FORMATS:
            problem = "write" if out.suffix.lower() in READ_SUFFIXES else "tell"
            raise ValueError(
                f"cannot {problem} the format of {out}. End it in one of {', '.join(FORMATS)}, or "
                f"in {os.sep} for a folder."
            )
        targets = [out]
    elif is_file(out) or (out.suffix.lower() in FORMATS and not is_folder(out)):
        raise ValueError(f"these inputs need a folder as output, but {out} names a file.")
    else:
        # A file in the output folder keeps its name, or another would replace it.
        sources = sorted(
            sources,
            key=lambda x: os.path.realpath(x.path.parent) != os.path.realpath(out / x.branch),
        )
        targets = [out / source.branch / _result_name(source) for source in sources]
    names, taken, tasks = Counter(map(_folded, targets)), set[str](), []
    stems = Counter(_folded(target.with_suffix("")) for target in targets)
    for source, target in zip(sources, targets, strict=True):
        file, shared = source.path, names[_folded(target)] > 1
        if overwrite and _folded(target) in taken:
            target = numbered(target, lambda path: _folded(path) in names or _folded(path) in taken)
        taken.add(_folded(target))
        label = target.stem if stems[_folded(target.with_suffix(""))] < 2 else target.name
        comparison = (
            target.with_name(f"{label}.compare.png") if compare and not source.is_label else None
        )
        refusal = _refusal(file, [path for path in (target, comparison) if path], overwrite)
        if shared and not overwrite:
            refusal = f"another input becomes {target} too. Pass --overwrite to number them"
        note = None
        if target != out and file.suffix.lower() not in FORMATS and not source.is_label:
            note = f"skndr does not write its format, so the result is a PNG: {target.name}."
        tasks.append(
            Task(file, target, comparison, overwrite, refusal, note, shared, source.is_label)
        )
    return tasks


def numbered(path: Path, is_taken: Callable[[Path], bool]) -> Path:
    """Return the first of name-2, name-3 and so on that is free."""
    candidates = (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))
    return next(candidate for candidate in candidates if not is_taken(candidate))


def is_done(task: Task) -> bool:
    """Return whether a task's result is there. Results are written whole or not at all."""
    if task.target is None or not is_file(task.target) or task.is_contested:
        return False
    return not (is_file(task.source) and task.target.samefile(task.source))


def _result_name(source: Source) -> str:
    file = source.path
    return file.name if source.is_label or file.suffix.lower() in FORMATS else f"{file.name}.png"


def _folded(path: Path) -> str:
    return str(path).casefold()


def _refusal(source: Path, outputs: list[Path], overwrite: bool) -> str | None:
    for path in outputs:
        if reason := obstacle(path):
            return f"cannot write {path}: {reason}. Choose another output"
        if is_file(path) and not overwrite:
            if is_file(source) and path.samefile(source):
                return f"{path} is the input. Choose another output, or pass --overwrite"
            return f"{path} exists. Choose another output, or pass --overwrite or --resume"
    return None
