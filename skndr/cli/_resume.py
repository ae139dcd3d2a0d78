"""The settings that an output was made with, so that ``--resume`` never mixes two.

They are noted in the user's cache, since a data set's folder should hold nothing of ours.
"""

import contextlib
import hashlib
import os
from argparse import Namespace
from pathlib import Path

from .._io.disk import real_path, save
from ..datasets import get_data_home
from ._runner import say

#: The options that do not change a result.
INCIDENTAL = {"inputs", "output", "overwrite", "resume", "recursive", "compare", "jobs", "quiet"}


def check_settings(options: Namespace, keeps_results: bool) -> None:
    """Refuse to resume under other settings. A run that starts afresh notes its own."""
    own = _digest(options)
    try:
        noted = _note(options).read_text()
    except OSError:
        noted = None
    if keeps_results and options.resume and noted is None:
        unknown = f"the settings that {options.output} was made with are unknown"
        say(f"skndr: warning: {unknown}. If they were others, pass --overwrite.", aside=True)
    elif keeps_results and options.resume and noted != own:
        raise ValueError(
            f"the results in {options.output} come from other settings, or another camera file. "
            "Pass --overwrite to redo them, or choose another output."
        )
    if not keeps_results:
        with contextlib.suppress(OSError):  # the run needs no note
            save({_note(options): own.encode()}, overwrite=True)


def _note(options: Namespace) -> Path:
    name = hashlib.sha256(os.fsencode(real_path(Path(options.output)))).hexdigest()[:24]
    return Path(get_data_home(), "runs", name)


def _digest(options: Namespace) -> str:
    settings = {name: x for name, x in vars(options).items() if name not in INCIDENTAL}
    settings["run"] = options.run.__name__
    settings["camera"] = options.camera.read_bytes() if options.camera else None
    return hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()
