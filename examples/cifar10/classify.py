"""The main job: blur CIFAR-10's test images, restore them, and classify all three versions.

The first run downloads CIFAR-10 and trains the paper's CNN, which takes a few minutes.
"""

import time

import cnn
from skndr import DefocusRemover, TiltedDefocus
from skndr.datasets import fetch_cifar10

test = fetch_cifar10(subset="test")
print(f"sharp: {cnn.accuracy(test.images, test.target):.2f}%")
for d in (0.2, 0.3):
    blurred = TiltedDefocus(d, 16, psf_size=9).fit_transform(test.images).round()
    print(f"d = {d}, blurred: {cnn.accuracy(blurred, test.target):.2f}%")
    removers = {
        "the paper's algorithm": DefocusRemover(d, 16, psf_size=9, method="fista", n_jobs=-1),
        "the default method": DefocusRemover(d, 16, psf_size=9),
        "no parameters given": DefocusRemover(),
    }
    for name, remover in removers.items():
        start = time.perf_counter()
        restored = remover.fit_transform(blurred)
        seconds = time.perf_counter() - start
        print(f"  restored, {name}: {cnn.accuracy(restored, test.target):.2f}% ({seconds:.1f} s)")
