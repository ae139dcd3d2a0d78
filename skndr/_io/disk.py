"""Putting results on disk, so that each path is always either as it was or whole."""

import os
import secrets
import shutil
from pathlib import Path

MAX_NAME_BYTES = 255

# os.path's tests answer False where Path's raise, as for a name that is too long.
is_folder, is_file = os.path.isdir, os.path.isfile


def obstacle(path: Path) -> str | None:
    """Return why a file cannot be written there, if that shows before any work."""
    if any(len(os.fsencode(part)) > MAX_NAME_BYTES for part in path.parts):
        return f"the name is too long; the limit is {MAX_NAME_BYTES} bytes"
    real = real_path(path)
    for place in (real, *real.parents):
        try:
            place.stat()
        except FileNotFoundError:
            continue
        except OSError as error:
            return error.strerror
        if place == real and not place.is_file():
            return "it is not a plain file"
        folder = place.parent if place == real else place
        return None if os.access(folder, os.W_OK | os.X_OK) else f"{folder} is read-only"
    return None


def save(files: dict[Path, bytes], overwrite: bool) -> None:
    """Write all the files beside their places, and only then move them in."""
    temporaries: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            real = real_path(path)
            real.parent.mkdir(parents=True, exist_ok=True)
            temporaries[real] = real.with_name(f".skndr-{secrets.token_hex(8)}.tmp")
            temporaries[real].write_bytes(content)
        if not overwrite and any(map(os.path.lexists, temporaries)):
            raise FileExistsError
        for real, temporary in temporaries.items():
            if overwrite:
                _replace(real, temporary)
            else:
                _create(real, temporary)
    finally:
        for temporary in temporaries.values():
            temporary.unlink(missing_ok=True)


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a loop, in some versions


def _replace(path: Path, temporary: Path) -> None:
    if path.exists():
        shutil.copymode(path, temporary)
    temporary.replace(path)


def _create(path: Path, temporary: Path) -> None:
    """Unlike a rename, both ways fail if a file has appeared there."""
    try:
        os.link(temporary, path)
    except FileExistsError:
        raise
    except OSError:  # a file system without hard links
        path.touch(exist_ok=False)
        temporary.replace(path)
