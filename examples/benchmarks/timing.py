"""Time and peak memory of ``skndr restore``, from start-up to the written file. For Linux."""

import os
import subprocess
import sys
import time
from pathlib import Path

THIS_VERSION = Path(__file__).parents[2]
# A child counts its parent's memory at the fork, so a small process stands between them.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def restore(source: Path, target: Path, checkout: Path = THIS_VERSION) -> tuple[float, float, str]:
    """Run a checkout's command with no flags. Return seconds, gigabytes and what it found."""
    command = [sys.executable, "-m", "skndr", "restore", source.resolve(), "-o", target.resolve()]
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", MEASURE, *command, "--overwrite"],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
        text=True,
    )
    *_, report, peak = output.splitlines()
    return time.perf_counter() - start, int(peak) * 1024 / 1e9, report.split(": ")[-1]
