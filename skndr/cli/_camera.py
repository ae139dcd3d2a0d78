"""The commands that make a camera file, and a model from one."""

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._arrays.fitted import Call
from .._arrays.formats import Reading
from .._arrays.messages import AdaptationWarning
from .._calibration.twin.calibration import Calibration
from .._calibration.twin.reading import in_one_size
from .._camera.optics.description import summary
from .._camera.rectification import is_rectifiable
from .._io.classes import likely_classes
from .._io.folders import Source, gather, read_each
from .._saving.camera_file import CameraFile, restorer_path
from .._serving import as_onnx
from .._serving.preparation import Preparation
from .._training.budget import Training, missing_extra
from .._training.priors import trained_prior, training_obstacle
from ._frames import stacked
from ._outputs import check_outputs, write
from ._runner import say, tell_of, warn
from ._stored import camera_in

#: The most files and values that are read of one set, and the fewest files if there are so many.
MOST_FILES, MOST_VALUES, FEWEST_FILES = 2000, 2**28, 24


def calibrate(options: Namespace) -> int:
    out = Path(options.output)
    check_outputs([out, restorer_path(out)] if options.tune else [out], options.overwrite)
    if options.tune and (missing := missing_extra()):
        raise ValueError(f"cannot tune. {missing}")
    read = _read_set(options.inputs, options)
    frames, sharp = stacked([source.path for source in read], list(read.values())), None
    del read  # or the frames would be held twice
    reading, labels = Reading(data_range=options.data_range or "auto"), np.zeros(0, int)
    if options.sharp:
        known = _read_set([options.sharp], options)
        sharp = in_one_size(list(known.values()), "--sharp", reading)
        labels = np.unique(likely_classes(list(known)), return_inverse=True)[1]
    twin = Calibration.of(frames, sharp, reading, warn, options.paired, labels).twin(None)
    for line in summary("TiltedDefocus", twin.camera.frame, twin.in_words()).splitlines():
        say(line)
    prior = None
    if options.tune and sharp is not None:
        images = twin.format.images(sharp)
        if problem := training_obstacle(images, twin.camera):
            raise ValueError(f"cannot tune. {problem} Give such images, or drop --tune.")
        training = Training(None, options.steps, verbose=not options.quiet and sys.stderr.isatty())
        prior = trained_prior(images, labels if labels.any() else None, twin.camera, training)
        if prior.refiner is None:
            useless = "Tuning did not help on the held-out images, so no restorer is stored."
            warn(AdaptationWarning(useless))
            prior = None
    write(CameraFile(twin, prior).contents(out), options.overwrite)
    return 0


def export(options: Namespace) -> int:
    out = Path(options.output)
    check_outputs([out], options.overwrite)
    file = camera_in(options)
    twin, remover = file.twin, None
    if options.restore:
        remover = file.remover(twin.result, warn, weights=options.weights, alpha=options.alpha)
    differs = is_rectifiable(twin.camera, tone=False) or twin.result != twin.format
    rectification = file.rectification(twin.result, remover) if differs or not remover else None
    flags = not options.floats, options.channels_first
    model = as_onnx(Preparation(remover, rectification), Call(), *flags)
    write({out: model}, options.overwrite)
    layout = twin.result.layout
    shape = ", ".join(map(str, layout.planes_shape if options.channels_first else layout.shape))
    say(f'Its input "frames" is {twin.result.dtype}, of shape (n, {shape}).')
    return 0


def _read_set(inputs: list[Path], options: Namespace) -> dict[Source, np.ndarray]:
    """Return a bounded sample of the images. It is random, but for pairs."""
    listing = gather(inputs, options.recursive)
    tell_of(listing, listing.others + listing.labels + listing.masks)
    sources = listing.images
    if not options.paired:
        sources = [sources[k] for k in np.random.default_rng(0).permutation(len(sources))]
    images, failures = {}, list[str]()
    for source, pixels in read_each(sources, lambda path, why: failures.append(f"{path}: {why}")):
        images[source] = pixels[..., 0] if pixels.shape[2] == 1 else pixels
        if len(images) >= np.clip(MOST_VALUES // pixels.size, FEWEST_FILES, MOST_FILES):
            break
    if not images or (options.paired and failures):
        raise ValueError(failures[0] if failures else f"{inputs[0]} holds no images.")
    for failure in failures:
        say(f"skndr: skipping {failure}", aside=True)
    return images
