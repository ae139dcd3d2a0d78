"""Time and peak memory of ``skndr restore`` with no flags, on colour images with radii up to 30 px.

Runs on Linux, whose kernel reports each child's peak resident memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from skndr import apply_defocus

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import scenes

# A child counts its parent's memory at the fork, so a small process stands between them.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""

tiles = [
    scenes.photograph(name)[:400, :400] for name in ("astronaut", "coffee", "china", "motorcycle")
]
mosaic = np.vstack([np.hstack([tiles[(i + j) % 4] for j in range(10)]) for i in range(8)])
for height, width, angle in [(950, 1265, 0), (3000, 4000, 0), (950, 1265, 30), (3000, 4000, 30)]:
    sharp = 0.9 * mosaic[:height, :width].astype(np.float32)
    zones = height * np.cos(np.radians(angle)) + width * np.sin(np.radians(angle))
    blur = {"d": 30 / 2.205 / (0.7 * zones), "n0": 0.3 * zones, "angle": angle}
    shot = scenes.eight_bit(
        apply_defocus(sharp, **blur, srgb=True, noise_std=0.004, random_state=0, n_jobs=-1)
    )
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.bmp"), Path(folder, "out.bmp")
        Image.fromarray(shot).save(source)
        start = time.perf_counter()
        command = [sys.executable, "-m", "skndr", "restore", source, "-o", target]
        *_, flags, peak = subprocess.check_output(
            [sys.executable, "-c", MEASURE, *command], text=True
        ).splitlines()
        elapsed = time.perf_counter() - start
        before, after = (
            scenes.psnr(np.asarray(image) / 255, sharp) for image in (shot, Image.open(target))
        )
    print(
        f"{height * width / 1e6:.1f} MP at {angle} degrees, {os.cpu_count()} cores: "
        f"{elapsed:.0f} s, {int(peak) * 1024 / 1e9:.2f} GB, {before:.1f} -> {after:.1f} dB; true d "
        f"{blur['d']:.5f},{flags.split(':')[-1]}"
    )
