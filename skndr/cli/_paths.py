"""Which files to read, and where each result goes."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ._saving import obstacle
from .files import FORMATS, READ_SUFFIXES

# os.path's tests answer False where Path's raise, as for a name that is too long.
is_folder, is_file = os.path.isdir, os.path.isfile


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


def gather(inputs: Iterable[Path], note: Callable[[str], None]) -> list[Path]:
    """Return the files named, and the images directly inside the folders named, each once."""
    files: list[Path] = []
    for path in inputs:
        if not is_folder(path):
            files.append(path)
            continue
        # Hidden files such as ._photo.jpg and earlier comparisons only look like photographs.
        entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith(".")]
        images = [entry for entry in entries if _is_image(entry)]
        if not images:
            files.append(path)  # to fail in its turn
            continue
        if skipped := [entry.name for entry in entries if not _is_image(entry)]:
            more = " and more" if len(skipped) > 5 else ""
            note(f"{path}: skipping {', '.join(skipped[:5])}{more}")
        files += images
    return list({(os.path.realpath(path.parent), path.name): path for path in files}.values())


def plan(
    files: list[Path], output: str, single: bool, overwrite: bool, compare: bool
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
        files = sorted(files, key=lambda f: os.path.realpath(f.parent) != os.path.realpath(out))
        targets = [
            out / (file.name if file.suffix.lower() in FORMATS else f"{file.name}.png")
            for file in files
        ]
    names = Counter(target.name.casefold() for target in targets)
    stems, taken, tasks = Counter(target.stem.casefold() for target in targets), set[str](), []
    for file, target in zip(files, targets, strict=True):
        shared = names[target.name.casefold()] > 1
        if overwrite and target.name.casefold() in taken:
            target = numbered(
                target, lambda path: path.name.casefold() in names or path.name.casefold() in taken
            )
        taken.add(target.name.casefold())
        label = target.stem if stems[target.stem.casefold()] < 2 else target.name
        comparison = target.with_name(f"{label}.compare.png") if compare else None
        refusal = _refusal(file, [path for path in (target, comparison) if path], overwrite)
        if shared and not overwrite:
            refusal = f"another input becomes {target} too. Pass --overwrite to number them"
        note = None
        if target != out and file.suffix.lower() not in FORMATS:
            note = f"skndr does not write its format, so the result is a PNG: {target.name}."
        tasks.append(Task(file, target, comparison, overwrite, refusal, note))
    return tasks


def numbered(path: Path, is_taken: Callable[[Path], bool]) -> Path:
    """Return the first of name-2, name-3 and so on that is free."""
    candidates = (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))
    return next(candidate for candidate in candidates if not is_taken(candidate))


def _is_image(path: Path) -> bool:
    named = path.suffix.lower() in READ_SUFFIXES and not path.name.endswith(".compare.png")
    return named and is_file(path)


def _refusal(source: Path, outputs: list[Path], overwrite: bool) -> str | None:
    for path in outputs:
        if reason := obstacle(path):
            return f"cannot write {path}: {reason}. Choose another output"
        if is_file(path) and not overwrite:
            state = "is the input" if is_file(source) and path.samefile(source) else "exists"
            return f"{path} {state}. Choose another output, or pass --overwrite"
    return None
