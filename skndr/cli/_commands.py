"""The commands that work on files."""

import contextlib
import json
import math
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._arrays.fitted import Call
from .._arrays.messages import SkndrWarning
from .._arrays.scale import sample_size
from .._calibration.remover.core import BatchRemover
from .._camera.twin import Twin
from .._io.annotations import is_mask
from .._io.folders import gather, is_folder
from .._io.pictures import FORMATS, check_fits, encode, read
from .._io.shot import Result, Shot
from .._restoration.network.restorer import FAITHFUL
from ._comparison import as_png, side_by_side
from ._paths import Task, is_done, plan
from ._resume import check_settings
from ._runner import Outcome, each, say
from ._stored import StoredCamera

#: The fewest images that --same-camera pools, and how many files it tries for each that it wants.
FEWEST_POOLED, TRIES = 6, 4
MOVED = (
    "this camera has another view, so any masks and boxes no longer fit the shots. Pass --rectify "
    "to keep them valid."
)


def blur(options: Namespace) -> int:
    run = _Run(options, copies_annotations=options.recursive)
    if options.camera:
        camera = StoredCamera(options)
        if camera.moves and options.recursive:
            say(f"skndr: warning: {MOVED}", aside=True)
        return run.rewrite(camera.blurred, "Blurred")

    def blurred(shot: Shot, outcome: Outcome, call: Call) -> Result:
        own = {"photons": options.photons, "jpeg_quality": options.jpeg_quality}
        params = run.parameters(shot) | own | {"random_state": options.seed}
        twin = Twin.fit(params, shot.pixels[None], call.warn)
        return shot.result(
            twin.transform(shot.pixels[None], call)[0], twin.result, False, outcome.warn
        )

    return run.rewrite(blurred, "Blurred")


def restore(options: Namespace) -> int:
    run = _Run(options, copies_annotations=options.recursive)
    if options.camera:
        camera = StoredCamera(options)
        camera.check_frames(run.sources)
        return run.rewrite(camera.restored, "Restored")
    given = {name: getattr(options, name) for name in ("method", "alpha", "n_iter")}
    calibrator = _Calibrator(run, weights=options.weights or FAITHFUL.name, **given)

    def restored(shot: Shot, outcome: Outcome, call: Call) -> Result:
        remover = calibrator.fit(shot, outcome)
        [values] = remover.transform(shot.pixels[None], call)
        result = shot.result(values, remover.result, False, outcome.warn)
        return replace(result, is_unchanged=not remover.settings.blurred)

    return run.rewrite(restored, "Restored")


def estimate(options: Namespace) -> int:
    run, outcomes = _Run(options), []
    calibrator = _Calibrator(run)

    def work(outcome: Outcome) -> None:
        calibrator.fit(run.load(outcome), outcome)
        if used := _map_in(outcome):
            outcome.warn(f"the scene is not flat, so restore uses {used}, and not these flags.")

    for outcome in each(work, run.tasks, run.workers, run.bars):
        outcomes.append(outcome)
        if not (outcome.error or options.json):
            say(f"{outcome.task.source}: {outcome.report['flags']}")
    if options.json:
        entries = [
            {"file": str(o.task.source), **o.report, "warnings": o.warnings, "error": o.error}
            for o in outcomes
        ]
        print(json.dumps(entries, indent=2))
    return any(outcome.error for outcome in outcomes)


class _Run:
    """One command's files and settings."""

    def __init__(self, options: Namespace, copies_annotations: bool = False) -> None:
        output = getattr(options, "output", None)
        files = gather(
            options.inputs,
            lambda line: say(f"skndr: {line}", aside=True),
            options.recursive,
            output,
            with_labels=copies_annotations,
        )
        self.options, self.tasks = options, [Task(file.path) for file in files]
        #: All the files, with those that an earlier run has done.
        self.sources = [file.path for file in files if not file.is_label]
        self.copies_annotations = copies_annotations
        if output is not None:
            single = len(options.inputs) == 1 and not is_folder(options.inputs[0])
            self.tasks = plan(files, output, single, options.overwrite, options.compare)
        self.done = [task for task in self.tasks if is_done(task)]
        if output is not None and options.resume:
            self.tasks = [task for task in self.tasks if not is_done(task)]
            say(
                f"skndr: {len(files) - len(self.tasks)} of {len(files)} files are done already.",
                aside=True,
            )
        # Cores go to files first, and to the tiles of each file where files are fewer.
        cores = effective_n_jobs(options.jobs)
        self.workers = max(1, min(cores, len(self.tasks)))
        self.cores_each = cores // self.workers
        self.bars = not options.quiet and sys.stderr.isatty()

    def load(self, outcome: Outcome) -> Shot:
        shot = Shot.of(read(outcome.task.source))
        for note in (outcome.task.note, *shot.picture.notes):
            if note:
                outcome.warn(note)
        if self.options.srgb is None and (white := shot.sensor_white()):
            outcome.warn(
                f"its 16-bit values stay below {white + 1}, and are taken for sRGB of fewer bits. "
                f"If they are a sensor's linear data, pass --no-srgb --data-range {white}."
            )
        return shot

    def parameters(self, shot: Shot) -> dict[str, Any]:
        """Return the parameters that the flags and the file settle."""
        options = self.options
        optics = ("d", "n0", "radius", "softness", "angle", "dof", "psf_size")
        names = (*optics, "noise_std", "srgb", "data_range")
        given = {
            name: getattr(options, name) for name in names if getattr(options, name) is not None
        }
        return {"srgb": shot.is_srgb} | given

    def rewrite(self, change: Callable[[Shot, Outcome, Call], Result], label: str) -> int:
        keeps_results = bool(self.done) and not self.options.overwrite
        check_settings(self.options, keeps_results)

        def work(outcome: Outcome) -> None:
            task = outcome.task
            assert task.target is not None
            shot = None if task.is_label else self.load(outcome)
            name = (
                task.target.relative_to(self.options.output)
                if self.copies_annotations and task.target != Path(self.options.output)
                else None
            )
            if shot is None or (name and is_mask(name, shot.picture)):
                outcome.files[task.target], outcome.is_copy = task.source.read_bytes(), True
                return
            check_fits(shot.picture, task.target)
            bar = int(self.bars and self.workers == 1)
            result = change(
                shot,
                outcome,
                Call(outcome.warn_for_library, self.cores_each, bar, hidden=shot.hidden),
            )
            if task.comparison:
                panels = {"Input": shot.picture.pixels, label: result.picture.pixels}
                outcome.files[task.comparison] = as_png(side_by_side(panels, result.white))
            kinds = {FORMATS.get(path.suffix.lower()) for path in (task.source, task.target)}
            if len(kinds) == 1 and result.is_unchanged:
                outcome.files[task.target] = task.source.read_bytes()  # JPEG would change again
            else:
                outcome.files[task.target] = encode(
                    result.picture, task.target, result.white, outcome.warn
                )

        failed = False
        for outcome in each(work, self.tasks, self.workers, self.bars):
            failed |= bool(outcome.error)
            if not outcome.error:
                found = f": {_map_in(outcome) or outcome.report['flags']}" if outcome.report else ""
                found += ": a mask or labels, copied" * outcome.is_copy
                say(f"{outcome.task.source} -> {outcome.task.target}{found}")
        return failed


class _Calibrator:
    """Fits a remover to each picture, or with --same-camera to each kind of picture, once."""

    def __init__(self, run: _Run, **parameters: Any) -> None:
        self.run, self.parameters = run, parameters
        self.lock = threading.Lock()
        self.shared: dict[object, tuple[BatchRemover, list[SkndrWarning]]] = {}

    def fit(self, shot: Shot, outcome: Outcome) -> BatchRemover:
        options = self.run.options
        if options.same_camera:
            with self.lock:
                if _kind(shot) not in self.shared:
                    self.shared[_kind(shot)] = self._fitted(shot, self._pool(shot))
            remover, warnings = self.shared[_kind(shot)]
        else:
            remover, warnings = self._fitted(shot, shot.pixels[None])
        outcome.report = _report(remover, options)
        for warning in warnings:
            outcome.warn_for_library(warning)
        if remover.plane.d == 0 and options.d is None and not warnings:
            outcome.warn("found no blur, so restore leaves it unchanged.")
        return remover

    def _fitted(self, shot: Shot, images: np.ndarray) -> tuple[BatchRemover, list[SkndrWarning]]:
        warnings: list[SkndrWarning] = []
        params = {"angle": "auto"} | self.parameters | self.run.parameters(shot)
        maps = not self.run.options.same_camera and self.run.options.dof == 1
        return BatchRemover.of(params, images, warnings.append, maps), warnings

    def _pool(self, shot: Shot) -> np.ndarray:
        """Return the pictures of this kind that ``fit`` would read, were it given them all."""
        sources, images = self.run.sources, []
        wanted = max(sample_size(shot.pixels.size), FEWEST_POOLED)
        step = math.ceil(len(sources) / wanted)
        # Files of another kind leave gaps, which their neighbours fill.
        for start in range(min(step, TRIES)):
            for path in sources[start::step]:
                with contextlib.suppress(OSError, ValueError):  # reported when its own turn comes
                    if _kind(other := Shot.of(read(path))) == _kind(shot):
                        images.append(other.pixels)
            if 2 * len(images) >= wanted:
                break
        return np.stack(images[:wanted] or [shot.pixels])


def _map_in(outcome: Outcome) -> str:
    radius = outcome.report["map_radius"]
    return f"a map of radii up to {radius:.1f} pixels" if radius else ""


def _kind(shot: Shot) -> object:
    return shot.pixels.shape, shot.pixels.dtype, shot.is_srgb


def _report(remover: BatchRemover, options: Namespace) -> dict[str, Any]:
    """Return the parameters in use, and the flags that repeat them."""
    fitted = remover.attributes()
    # In a sharp image noise cannot be told from detail, and the flags should not smooth it away.
    noise = remover.noise_std if remover.plane.d else 0.0
    radius = fitted["radius_"] if options.d is None else None
    if radius:
        flags = [f"--radius {radius:.5g}"]
    else:
        angle = round(fitted["angle_"], 2) + 0
        flags = [f"--d {remover.plane.d:.5g} --n0 {remover.plane.focus:.2f} --angle {angle:g}"]
    flags.append(f"--noise-std {noise:.3g}")
    if options.dof != 1 and not radius:
        flags.append(f"--dof {options.dof}")
    # Even in focus the model's PSF blurs a little, unless it is a single pixel.
    size = options.psf_size if remover.plane.d or options.d is not None else 1
    if size:
        flags.append(f"--psf-size {size}")
    if (softness := fitted["softness_"]) is not None:
        flags.append(f"--softness {softness:g}")
    if options.srgb is not None:
        flags.append("--srgb" if options.srgb else "--no-srgb")
    if options.data_range:
        flags.append(f"--data-range {options.data_range:g}")
    names = ("d", "n0", "angle", "radius", "softness", "psf_size", "method")
    camera = remover.settings.optics
    return {name: fitted[f"{name}_"] for name in names} | {
        "noise_std": noise,
        "dof": options.dof,
        "srgb": fitted["srgb_"],
        "map_radius": None if camera.depth_map is None else camera.radius_range()[1],
        "flags": " ".join(flags),
    }
