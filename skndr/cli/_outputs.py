"""Writing a command's few files: all of them, or none."""

from pathlib import Path

from .._io.disk import obstacle, save
from ._runner import say


def check_outputs(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if problem := obstacle(path):
            raise ValueError(f"cannot write {path}: {problem}. Choose another output.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists. Choose another output, or pass --overwrite.")


def write(files: dict[Path, bytes], overwrite: bool) -> None:
    save(files, overwrite)
    say(f"Wrote {', '.join(map(str, files))}")
