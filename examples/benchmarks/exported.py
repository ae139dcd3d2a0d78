"""The exported file against ``transform``, in ONNX Runtime and in OpenVINO.

FOLDER is that of adapter.py, and PHOTOGRAPHS that of classifiers.py. The runtimes get a process
that has not imported skndr.
"""

import argparse
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from skndr import DefocusRemover, calibrate

RUNTIMES = {
    "ONNX Runtime": "import onnxruntime; session = onnxruntime.InferenceSession('m.onnx'); "
    "run = lambda x: session.run(None, {'frames': x})",
    "OpenVINO": "import openvino; "
    "run = openvino.Core().compile_model('m.onnx', 'CPU', {'INFERENCE_PRECISION_HINT': 'f32'})",
}
SERVE = (
    "; import numpy; numpy.save('out', [run(x[None])[0][0].copy() for x in numpy.load('in.npy')])"
)


def compare(
    name: str,
    remover: DefocusRemover,
    frames: np.ndarray,
    sharp: np.ndarray,
    top1: Callable[..., float],
) -> None:
    results = {"as shot": frames, "transform": remover.transform(frames)}
    with tempfile.TemporaryDirectory() as folder:
        remover.to_onnx(Path(folder, "m.onnx"))
        np.save(Path(folder, "in.npy"), frames)
        print(f"{name}: {Path(folder, 'm.onnx').stat().st_size / 1e6:.1f} MB")
        for runtime, code in RUNTIMES.items():
            subprocess.run([sys.executable, "-c", code + SERVE], cwd=folder, check=True)
            results[runtime] = np.load(Path(folder, "out.npy"))
    for label, result in results.items():
        errors = np.square(result - sharp.astype("f4")).reshape(len(sharp), -1).mean(axis=1)
        print(
            f"  {label}: {np.mean(10 * np.log10(255**2 / errors)):.2f} dB, {top1(result):.1f}%",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("photographs", type=Path, metavar="PHOTOGRAPHS")
    options = parser.parse_args()
    sys.path += [options.folder, str(options.photographs)]
    cases, camera, judges = map(importlib.import_module, ("cases", "camera", "judges"))
    for name in ("chart:3", "steel:tilt"):
        case = cases.case(name)
        classifier = cases.classifier().fit(case.X, case.y)
        remover = calibrate(case.frames[:100], case.X).make_remover().fit(case.frames)
        compare(
            name,
            remover,
            case.frames,
            case.sharp,
            lambda X, c=classifier, y=case.labels: 100 * c.score(X, y),
        )
    paths, rng = sorted(options.photographs.glob("images/*.jpg")), np.random.default_rng(0)
    sharp = np.array([Image.open(path).convert("RGB") for path in paths])
    shots = np.array([camera.shoot(x, camera.plane(x.shape, 10, 0, 0.15), rng) for x in sharp])
    labels = np.array([int(path.stem) for path in paths])
    compare("tilt", DefocusRemover().fit(shots), shots, sharp, lambda X: judges.top1(X, labels))
