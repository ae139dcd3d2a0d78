"""The ``skndr`` command. Its flags are the interface; nothing here is meant for import."""

import os
import sys
from collections.abc import Sequence

from ._parser import parse
from ._runner import reason, say

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    try:
        return options.run(options)
    except (ImportError, OSError, ValueError) as error:
        say(f"skndr: {error if isinstance(error, OSError) else reason(error)}", aside=True)
        return 1
    except KeyboardInterrupt:
        text = "Finished files are whole; no other was written."
        print(f"\nskndr: interrupted. {text}", file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
        # Worker threads may be deep in compiled code, which a normal exit would wait for or break.
        os._exit(130)
