"""Where each result goes."""

import itertools
import os
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._io.disk import is_file, is_folder, obstacle, real_path
from .._io.folders import Source
from .._io.pictures import FORMATS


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
    #: Whether it is a mask or holds labels, and so is copied.
    is_copy: bool = False


def plan(images: list[Source], copies: list[Source], options: Namespace) -> list[Task]:
    """Name the outputs, and refuse those that cannot or must not be written."""
    out, overwrite = Path(options.output), options.overwrite
    targets = {image: out / image.branch / _result_name(image.path) for image in images}
    targets |= {copy: out / copy.name for copy in copies}
    if _names_one_file(options):
        targets = dict.fromkeys(targets, out)
    names, taken, tasks = Counter(map(_folded, targets.values())), set[str](), []
    stems = Counter(_folded(target.with_suffix("")) for target in targets.values())
    copied = set(copies)

    def is_elsewhere(source: Source) -> bool:
        return real_path(source.path.parent) != real_path(out / source.branch)

    # A file in the output folder comes first and keeps its name, or another would replace it.
    for source in sorted(targets, key=is_elsewhere):
        file, target, is_copy = source.path, targets[source], source in copied
        is_contested = names[_folded(target)] > 1
        if overwrite and _folded(target) in taken:
            target = numbered(target, lambda path: _folded(path) in names or _folded(path) in taken)
        taken.add(_folded(target))
        comparison = note = None
        if options.compare and not is_copy:
            label = target.name if stems[_folded(target.with_suffix(""))] > 1 else target.stem
            comparison = target.with_name(f"{label}.compare.png")
        refusal = _refusal(file, [path for path in (target, comparison) if path], overwrite)
        if is_contested and not overwrite:
            refusal = f"another input becomes {target} too. Pass --overwrite to number them"
        if target != out and file.suffix.lower() not in FORMATS and not is_copy:
            note = f"skndr writes no such suffix, so the result is a PNG: {target.name}."
        task = Task(file, target, comparison, overwrite, refusal, note, is_contested, is_copy)
        tasks.append(task)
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


def _names_one_file(options: Namespace) -> bool:
    """Return whether the output is a file, and refuse one that does not suit the inputs."""
    out = Path(options.output)
    if is_folder(out):
        return False
    is_one_input = len(options.inputs) == 1 and not is_folder(options.inputs[0])
    if is_one_input and not options.output.endswith(("/", os.sep)):
        if out.suffix.lower() not in FORMATS:
            raise ValueError(
                f"cannot tell the format in which to write {out}. End it in one of "
                f"{', '.join(FORMATS)}, or in {os.sep} for a folder."
            )
        return True
    if is_file(out) or out.suffix.lower() in FORMATS:
        raise ValueError(f"these inputs need a folder as output, but {out} names a file.")
    return False


def _result_name(file: Path) -> str:
    return file.name if file.suffix.lower() in FORMATS else f"{file.name}.png"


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
