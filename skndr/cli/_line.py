"""The commands that take a classifier to a new line, and test it there."""

import hashlib
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._adaptation.reduction import reduced
from .._adaptation.reporting.acceptance import PASSED, limits_of
from .._adaptation.reporting.plot import picture
from .._adaptation.reporting.report import DRIFTED, NO_DRIFT, report_of
from .._adaptation.reporting.testing import acceptance_report
from .._adapter import DefocusAdapter, line_of
from .._arrays.formats import PLANES, Format
from .._arrays.messages import SkndrWarning, ignore
from .._arrays.sampling import in_batches
from .._calibration.twin.reading import check_count
from .._saving.camera_file import CameraFile
from .._saving.served_file import ServedRecord, served_file
from .._serving import needing_onnx
from ..datasets import load_folder
from ._frames import stacked
from ._outputs import check_outputs, write
from ._runner import say, warn

MODEL, REPORT, CAMERA = "model.onnx", "report.html", "camera.json"
#: The most bytes that are read of the training images, and of the unlabelled frames.
IMAGE_BYTES, FRAME_BYTES = 600_000_000, 150_000_000
#: The frames that go through a served file at once.
BATCH = 8


def adapt(options: Namespace) -> int:
    out = Path(options.output)
    check_outputs([out / name for name in (MODEL, REPORT, CAMERA)], options.overwrite)
    with needing_onnx("skndr adapt"):
        from .._serving.classifier_file import ClassifierFile
    ClassifierFile.read(options.model)  # before thousands of images are read
    feed = {key: vars(options)[key] for key in ("layout", "size", "colours", "scale", "classes")}
    feed = {key: value for key, value in feed.items() if value is not None}
    adapter = DefocusAdapter(
        options.model, random_state=options.seed, feed=feed, n_steps=options.steps
    )
    with warnings.catch_warnings():
        _print_warnings()
        say(f"Reading {options.train} and {options.frames}")
        train = _in_classes(options.train, IMAGE_BYTES)
        frames, known = _alike(load_folder(options.frames, max_bytes=FRAME_BYTES)), {}
        if options.labelled:
            labelled = _in_classes(options.labelled)
            known = {"labelled_frames": _alike(labelled), "frame_labels": labelled.labels}
        say(f"Adapting, from {len(train.images):,} training images and {len(frames):,} frames")
        adapter.fit(train.images, train.labels, frames, **known)
    say("Trying the served file")
    line = line_of(adapter, "skndr adapt")
    model = served_file(line, quantised=False, channels_first=False, frames=frames)
    # The report names the file that is served, and not the classifier within it.
    report = report_of(line.results | {"digest": hashlib.sha256(model).hexdigest()}, line.pictures)
    files = {out / MODEL: model, out / REPORT: report.to_html().encode()}
    write(files | CameraFile(line.twin, None).contents(out / CAMERA), options.overwrite)
    say(" ".join(map(str, report.sections["Verdict"])))
    return 0


def check(options: Namespace) -> int:
    with needing_onnx("skndr check"):
        from .._serving.classifier_file import ClassifierFile
        from .._serving.whole_file import seen_by
    if options.output:
        check_outputs([Path(options.output)], options.overwrite)
    path = options.line / MODEL if options.line.is_dir() else options.line
    file = ClassifierFile.read(path)
    record = ServedRecord.of(file.session.get_modelmeta().custom_metadata_map, str(path))
    with warnings.catch_warnings():
        _print_warnings()
        folder = load_folder(options.frames)
    frames = _as_served(_alike(folder), record.format, options.frames)
    if folder.target is None:
        return _check_drift(frames, record, options)

    def scores(batch: np.ndarray) -> np.ndarray:
        return file.outputs(record.format.as_input(batch, record.channels_first))["scores"]

    def predict(batch: np.ndarray) -> np.ndarray:
        return np.array(file.class_names)[in_batches(scores, batch, BATCH).argmax(axis=1)]

    def see(frame: np.ndarray) -> np.ndarray:
        planes = seen_by(file, record.format.as_input(frame, record.channels_first))
        return picture(planes, Format.of(planes, PLANES, ignore))

    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    results = record.results | {"digest": digest, "classes": file.class_names}
    names = [str(Path(name).relative_to(options.frames.expanduser())) for name in folder.filenames]
    limits = limits_of(options.min_accuracy, options.min_recall)
    labels = folder.target_names[folder.target]
    report = acceptance_report(results, frames, record.format, labels, names, limits, predict, see)
    for line in report.section("Verdict").splitlines():
        say(line)
    if options.output:
        write({Path(options.output): report.to_html().encode()}, options.overwrite)
    return 0 if report.verdict == PASSED else 1


def _check_drift(frames: np.ndarray, record: ServedRecord, options: Namespace) -> int:
    if (options.min_accuracy, options.min_recall, options.output) != (None, None, None):
        raise ValueError(
            f"{options.frames} has no class folders, so it can show only whether the camera has "
            "drifted. Sort the frames into class folders, or drop the limits and -o."
        )
    check_count(len(frames), "frames")
    format = record.reduction.result if record.reduction else record.format
    has_drifted = record.reference.differs_from(format.images(reduced(frames, record.reduction)))
    say(DRIFTED if has_drifted else NO_DRIFT)
    return 1 if has_drifted else 0


def _print_warnings() -> None:
    def show(message: Any, *details: Any, **more: Any) -> None:
        if isinstance(message, SkndrWarning):
            warn(message)

    warnings.simplefilter("default")
    warnings.showwarning = show


def _in_classes(folder: Path, max_bytes: int | None = None) -> Bunch:
    found = load_folder(folder, max_bytes=max_bytes)
    if found.target is None:
        raise ValueError(f"{folder} has no class folders. Put each class in a folder of its name.")
    found.labels = found.target_names[found.target]
    return found


def _alike(folder: Bunch) -> np.ndarray:
    return stacked(folder.filenames, folder.images)


def _as_served(frames: np.ndarray, format: Format, folder: Path) -> np.ndarray:
    """Files hold their channels last, and the model may have been fitted on another layout."""
    planes, layout = np.moveaxis(frames.reshape(*frames.shape[:3], -1), 3, 1), format.layout
    if planes.shape[1:] != layout.planes_shape or frames.dtype.name != format.dtype.name:
        raise ValueError(
            f"{folder} holds frames of {frames.shape[1:]} and {frames.dtype}, but the model takes "
            f"{layout.shape} and {format.dtype}. Give frames as that camera delivers them."
        )
    return layout.batch_of(planes)
