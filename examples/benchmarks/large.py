"""``skndr restore`` with no flags on 12 colour megapixels, with blur radii up to 30 pixels.

Usage: python examples/benchmarks/large.py [CHECKOUT]

Given a checkout of another version, that is timed too.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import timing
from skndr import apply_defocus

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import scenes

HEIGHT, WIDTH = 3000, 4000
tiles = [
    scenes.photograph(name)[:400, :400] for name in ("astronaut", "coffee", "china", "motorcycle")
]
mosaic = np.vstack([np.hstack([tiles[(i + j) % 4] for j in range(10)]) for i in range(8)])
sharp = 0.9 * mosaic[:HEIGHT, :WIDTH].astype(np.float32)
checkouts = [timing.THIS_VERSION, *map(Path, sys.argv[1:])]
with tempfile.TemporaryDirectory() as folder:  # a small image lets each version compile
    small = apply_defocus(sharp[:400, :400], 0.02, 100, angle=30, srgb=True)
    Image.fromarray(scenes.eight_bit(small)).save(Path(folder, "in.bmp"))
    for checkout in checkouts:
        timing.restore(Path(folder, "in.bmp"), Path(folder, "out.bmp"), checkout)

for angle in (0, 30):
    zones = HEIGHT * np.cos(np.radians(angle)) + WIDTH * np.sin(np.radians(angle))
    blur = {"d": 30 / 2.205 / (0.7 * zones), "n0": 0.3 * zones, "angle": angle}
    shot = scenes.eight_bit(
        apply_defocus(sharp, **blur, srgb=True, noise_std=0.004, random_state=0, n_jobs=-1)
    )
    print(f"{angle} degrees, d {blur['d']:.5f}: {scenes.psnr(shot / 255, sharp):.1f} dB as shot")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.bmp"), Path(folder, "out.bmp")
        Image.fromarray(shot).save(source)
        for checkout in checkouts:
            seconds, memory, flags = timing.restore(source, target, checkout)
            score = scenes.psnr(np.asarray(Image.open(target)) / 255, sharp)
            print(f"  {checkout}: {seconds:.1f} s, {memory:.2f} GB, {score:.1f} dB; {flags}")
