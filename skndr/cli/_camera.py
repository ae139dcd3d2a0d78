"""The commands that make a camera file, and a model from one."""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._adaptation.calibration import Calibration
from .._arrays.formats import Reading
from .._arrays.messages import AdaptationWarning
from .._execution.fitted import Call
from .._export import as_onnx
from .._fitting.preparation import Preparation
from .._optics.description import summary
from .._saving.camera_file import CameraFile, restorer_path
from .._saving.files import obstacle, save
from .._training.priors import Training, missing_extra, trained_prior, training_obstacle
from ._paths import gather
from ._runner import reason, say, warn
from ._shot import Shot
from ._stored import camera_in
from .files import read

#: The most files and values that are read of one set, and the fewest files if there are so many.
MOST_FILES, MOST_VALUES, FEWEST_FILES = 2000, 2**28, 24


def calibrate(options: Namespace) -> int:
    out = Path(options.output)
    _check_outputs([out, restorer_path(out)] if options.tune else [out], options.overwrite)
    if options.tune and (missing := missing_extra()):
        raise ValueError(f"cannot tune. {missing}")
    frames, _ = _read_set(options.inputs, options.recursive)
    sharp, folders = _read_set([options.sharp], options.recursive) if options.sharp else (None, [])
    reading = Reading(data_range=options.data_range or "auto")
    twin = Calibration.of(frames, sharp, reading, warn).twin(None)
    for line in summary("TiltedDefocus", twin.camera.frame, twin.in_words()).splitlines():
        say(line)
    prior = None
    if options.tune and sharp is not None:
        images, labels = twin.format.images(sharp), np.unique(folders, return_inverse=True)[1]
        if problem := training_obstacle(images, twin.camera):
            raise ValueError(f"cannot tune. {problem} Give such images, or drop --tune.")
        training = Training(None, options.steps, verbose=not options.quiet and sys.stderr.isatty())
        prior = trained_prior(images, labels if labels.any() else None, twin.camera, training)
        if prior.refiner is None:
            useless = "Tuning did not help on the held-out images, so no restorer is stored."
            warn(AdaptationWarning(useless))
            prior = None
    _write(CameraFile(twin, prior).contents(out), options.overwrite)
    return 0


def export(options: Namespace) -> int:
    out = Path(options.output)
    _check_outputs([out], options.overwrite)
    file = camera_in(options)
    remover = file.remover(file.twin.result, warn, weights=options.weights, alpha=options.alpha)
    try:
        _write({out: as_onnx(Preparation(remover), Call())}, options.overwrite)
    except ImportError as error:
        raise ValueError(error) from error
    shape = ", ".join(map(str, remover.format.layout.shape))
    say(f'Its input "frames" is {remover.format.dtype}, of shape (n, {shape}).')
    return 0


def _check_outputs(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if problem := obstacle(path):
            raise ValueError(f"cannot write {path}: {problem}. Choose another output.")
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists. Choose another output, or pass --overwrite.")


def _write(files: dict[Path, bytes], overwrite: bool) -> None:
    save(files, overwrite)
    say(f"Wrote {' and '.join(map(str, files))}")


def _read_set(inputs: list[Path], recursive: bool) -> tuple[np.ndarray, list[str]]:
    """Return a bounded, random sample of the images, and the folder that each lies in."""
    sources = gather(inputs, lambda line: say(f"skndr: {line}", aside=True), recursive)
    images: dict[Path, np.ndarray] = {}
    failures = []
    for k in np.random.default_rng(0).permutation(len(sources)):
        path = sources[k].path
        try:
            pixels = Shot.of(read(path)).pixels
        except (OSError, ValueError) as error:
            failures.append(f"{path}: {reason(error)}")
            continue
        first, like = next(iter(images.items()), (path, pixels))
        if (pixels.shape, pixels.dtype) != (like.shape, like.dtype):
            raise ValueError(
                f"{path} is {pixels.shape} of {pixels.dtype}, but {first} is {like.shape} of "
                f"{like.dtype}. Give the images of one camera, all alike."
            )
        images[path] = pixels
        if len(images) >= np.clip(MOST_VALUES // pixels.size, FEWEST_FILES, MOST_FILES):
            break
    if not images:
        raise ValueError(failures[0])
    for failure in failures:
        say(f"skndr: skipping {failure}", aside=True)
    batch = np.stack(list(images.values()))
    return batch[..., 0] if batch.shape[3] == 1 else batch, [str(path.parent) for path in images]
