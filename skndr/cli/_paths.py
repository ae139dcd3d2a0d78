"""Which files to read, and where each result goes."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._io.disk import obstacle
from .._io.pictures import FORMATS, READ_SUFFIXES
from ._annotations import LABEL_SUFFIXES

# os.path's tests answer False where Path's raise, as for a name that is too long.
is_folder, is_file = os.path.isdir, os.path.isfile


@dataclass(frozen=True)
class Source:
    path: Path
    #: The folders, below the output, in which its result belongs.
    branch: Path = Path()
    #: Whether it is no image, but a file of labels or boxes.
    is_label: bool = False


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


def gather(
    inputs: Sequence[Path],
    note: Callable[[str], None],
    recursive: bool,
    output: str | None = None,
    with_labels: bool = False,
) -> list[Source]:
    """Return the files named, and the images in the folders named, each once."""
    sources: list[Source] = []
    for path in inputs:
        if not is_folder(path):
            sources.append(Source(path))
            continue
        # Earlier results are no input, and a link to a folder above would lead round for ever.
        closed = {os.path.realpath(folder) for folder in (path, output or path)}
        entries = list(_entries(path, closed if recursive else None))
        if not (images := [entry for entry in entries if _is_image(entry)]):
            sources.append(Source(path))  # to fail in its turn
            continue
        others = [entry for entry in entries if not _is_image(entry)]
        labels = {
            x for x in others if with_labels and x.suffix.lower() in LABEL_SUFFIXES and is_file(x)
        }
        if skipped := [str(entry.relative_to(path)) for entry in others if entry not in labels]:
            more = " and more" if len(skipped) > 5 else ""
            note(f"{path}: skipping {', '.join(skipped[:5])}{more}")
        # Several trees keep their own names, or their classes would merge.
        top = Path(Path(os.path.abspath(path)).name if recursive and len(inputs) > 1 else "")  # noqa: PTH100
        sources += [
            Source(x, top / x.parent.relative_to(path), x in labels)
            for x in images + sorted(labels)
        ]
    return list(
        {(os.path.realpath(x.path.parent), x.path.name, x.branch): x for x in sources}.values()
    )


def _entries(folder: Path, closed: set[str] | None) -> Iterator[Path]:
    """Yield what a folder holds. Given the folders to keep out of, go into all the others."""
    for entry in sorted(folder.iterdir()):
        # Hidden files such as ._photo.jpg only look like photographs.
        if entry.name.startswith("."):
            continue
        if closed is not None and _is_open(entry, closed):
            yield from _entries(entry, closed | {os.path.realpath(entry)})
        else:
            yield entry


def _is_open(path: Path, closed: set[str]) -> bool:
    """Return whether it is a folder that can be read, and that does not lead back up."""
    real, around = os.path.realpath(path), Path(os.path.realpath(path.parent))
    readable = is_folder(path) and os.access(path, os.R_OK | os.X_OK)
    return readable and real not in closed and not around.is_relative_to(real)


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


def _is_image(path: Path) -> bool:
    """Earlier comparisons only look like photographs."""
    named = path.suffix.lower() in READ_SUFFIXES and not path.name.endswith(".compare.png")
    return named and is_file(path)


def _refusal(source: Path, outputs: list[Path], overwrite: bool) -> str | None:
    for path in outputs:
        if reason := obstacle(path):
            return f"cannot write {path}: {reason}. Choose another output"
        if is_file(path) and not overwrite:
            if is_file(source) and path.samefile(source):
                return f"{path} is the input. Choose another output, or pass --overwrite"
            return f"{path} exists. Choose another output, or pass --overwrite or --resume"
    return None
