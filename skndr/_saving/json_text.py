"""JSON that people read and edit."""

import difflib
import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

#: A longer file is something else, such as an image, and is not read.
MAX_BYTES = 2**20
NEWER = "If a newer skndr wrote it, upgrade this one."


def written(content: dict[str, Any]) -> bytes:
    """Return one key a line, with each list on the line of its key."""
    plain = json.dumps(content, default=lambda value: value.tolist())
    text = json.dumps(json.loads(plain, parse_float=_number), indent=2)
    return (re.sub(r"\[[^][]*\]", lambda m: json.dumps(json.loads(m[0])), text) + "\n").encode()


def parsed(path: Path) -> Any:
    """Read UTF-8, 16 or 32, with or without a byte order mark."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if not data.strip():
        raise ValueError("it is empty.")
    if len(data) > MAX_BYTES:
        raise ValueError("it is too large for a camera file.")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats, parse_float=_number)
    except (UnicodeDecodeError, RecursionError) as error:
        raise ValueError("it is no JSON text. Save it as UTF-8.") from error
    except json.JSONDecodeError as error:
        keys = re.findall(r'"(\w+)"\s*:', error.doc[: error.pos])
        raise ValueError(
            f"it is no valid JSON at line {error.lineno}"
            + (f', after the key "{keys[-1]}"' if keys else "")
            + f": {error.msg}. JSON has no comments, no comma before a closing bracket, plain "
            "double quotes, and a point in its numbers."
        ) from error


def check_keys(
    values: Any, name: str, needed: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    if not isinstance(values, dict):
        raise ValueError(f"{name} must hold keys and values in braces, got {values!r:.40}.")
    known = [*needed, *optional]
    for key in values:
        if key not in known:
            close = difflib.get_close_matches(key.strip().lower(), known, 1)
            hint = f'Did you mean "{close[0]}"?' if close else f"It takes {', '.join(known)}."
            raise ValueError(f"{name} has the unknown key {json.dumps(key)}. {hint} {NEWER}")
    for key in needed:
        if key not in values:
            raise ValueError(f'{name} lacks the key "{key}".')
    return values


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {json.dumps(key)} is given {count} times. Keep one.")
    return dict(pairs)


def _number(text: str) -> float:
    """To JSON, 8.0 is 8."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
