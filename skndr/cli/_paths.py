"""Which files to read, and where each result goes."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ._picture import FORMATS


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path | None = None
    comparison: Path | None = None
    #: Why this file must be left alone.
    refusal: str | None = None


def gather(inputs: Iterable[Path], note: Callable[[str], None]) -> list[Path]:
    """Return the files named, and the images directly inside the folders named, each once."""
    files: list[Path] = []
    for path in inputs:
        if not path.is_dir():
            files.append(path)
            continue
        # Hidden files such as ._photo.jpg and earlier comparisons only look like photographs.
        entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith(".")]
        images = [
            e
            for e in entries
            if e.is_file() and e.suffix.lower() in FORMATS and not e.name.endswith(".compare.png")
        ]
        if not images:
            files.append(path)  # to fail in its turn
            continue
        if skipped := [entry.name for entry in entries if entry not in set(images)]:
            note(f"{path}: skipping {', '.join(skipped[:5])}{' and more' * (len(skipped) > 5)}")
        files += images
    return list({path.parent.resolve() / path.name: path for path in files}.values())


def plan(
    files: list[Path], output: str, single: bool, overwrite: bool, compare: bool
) -> list[Task]:
    """Name the outputs. If ``single``, the input was one file, so ``output`` may be a file too."""
    out = Path(output)
    if single and not out.is_dir() and not output.endswith(("/", os.sep)):
        if out.suffix.lower() not in FORMATS:
            raise ValueError(
                f"cannot tell the format of {out}. End it in one of {', '.join(FORMATS)}, or in "
                f"{os.sep} for a folder."
            )
        targets = [out]
    elif out.is_file() or (out.suffix.lower() in FORMATS and not out.is_dir()):
        raise ValueError(f"these inputs need a folder as output, but {out} names a file.")
    else:
        # A file in the output folder keeps its name, or another would replace it.
        files = sorted(files, key=lambda file: file.parent.resolve() != out.resolve())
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
        refusal = None
        if not overwrite and shared:
            refusal = f"another input becomes {target} too. Pass --overwrite to number them"
        elif not overwrite and (
            there := [path for path in (target, comparison) if path and path.exists()]
        ):
            state = "is the input" if file.exists() and there[0].samefile(file) else "exists"
            refusal = f"{there[0]} {state}. Choose another output, or pass --overwrite"
        tasks.append(Task(file, target, comparison, refusal))
    return tasks


def numbered(path: Path, is_taken: Callable[[Path], bool]) -> Path:
    """Return the first of name-2, name-3 and so on that is free."""
    candidates = (path.with_stem(f"{path.stem}-{k}") for k in itertools.count(2))
    return next(candidate for candidate in candidates if not is_taken(candidate))
