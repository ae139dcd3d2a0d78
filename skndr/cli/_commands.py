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
from .._arrays.sampling import sample_size
from .._calibration.remover.core import BatchRemover
from .._camera.twin import Twin
from .._io.annotations import holds_places
from .._io.folders import gather, some_of
from .._io.pictures import FORMATS, check_fits, encode, read
from .._io.shot import Result, Shot
from .._restoration.network.restorer import FAITHFUL
from ._comparison import as_png, side_by_side
from ._paths import Task, is_done, plan
from ._resume import check_settings
from ._runner import Outcome, each, say, tell_of
from ._stored import StoredCamera

#: The fewest images that --same-camera pools, and how many files it tries for each that it wants.
FEWEST_POOLED, TRIES = 6, 4


def blur(options: Namespace) -> int:
    run = _Run(options)
    if options.camera:
        camera = StoredCamera(options)
        if camera.has_view and not options.rectify:
            run.check_nothing_stays_behind("Pass --rectify to keep the old view")
        return run.rewrite(camera.blurred, "Blurred")

    def blurred(shot: Shot, outcome: Outcome, call: Call) -> Result:
        own = {"photons": options.photons, "jpeg_quality": options.jpeg_quality}
        params = run.parameters(shot) | own | {"random_state": options.seed}
        twin = Twin.fit(params, shot.pixels[None], call.warn)
        [values] = twin.transform(shot.pixels[None], call)
        return shot.result(values, twin.result, False, outcome.warn)

    return run.rewrite(blurred, "Blurred")


def restore(options: Namespace) -> int:
    run = _Run(options)
    if options.camera:
        camera = StoredCamera(options)
        camera.check_frames(run.sources)
        if camera.has_view and options.rectify:
            run.check_nothing_stays_behind("Drop --rectify to keep the frames' view")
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
    return 1 if any(outcome.error for outcome in outcomes) else 0


class _Run:
    """One command's files and settings."""

    def __init__(self, options: Namespace) -> None:
        self.options, output = options, getattr(options, "output", None)
        self.listing = listing = gather(options.inputs, options.recursive, output)
        #: All the images, with those that an earlier run has done.
        self.sources = [image.path for image in listing.images]
        if output is None:
            tell_of(listing, listing.others + listing.labels + listing.masks)
            self.tasks = [Task(path) for path in self.sources]
        elif options.recursive:
            tell_of(listing, listing.others)
            self.tasks = plan(listing.images, listing.masks + listing.labels, options)
        else:
            tell_of(listing, listing.others + listing.labels)
            self.tasks = plan(listing.images, listing.masks, options)
        self.done = [task for task in self.tasks if is_done(task)]
        if output is not None and options.resume:
            say(f"skndr: {len(self.done)} of {len(self.tasks)} files are done already.", aside=True)
            self.tasks = [task for task in self.tasks if not is_done(task)]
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
        given = {name: vars(options)[name] for name in names}
        return {"srgb": shot.is_srgb} | {name: x for name, x in given.items() if x is not None}

    def check_nothing_stays_behind(self, way_out: str) -> None:
        """For a run that moves what the images show: copied masks and boxes would no longer fit."""
        labels = [file.path for file in self.listing.labels] if self.options.recursive else []
        stems = {name for path in self.sources for name in (path.stem, path.name)}
        placed = [mask.path for mask in self.listing.masks]
        placed += [path for path in labels if holds_places(path, stems)]
        if placed:
            raise ValueError(
                "this camera has another view, so these masks or boxes would no longer fit their "
                f"images: {some_of(placed)}. {way_out}, or give the images alone."
            )
        if labels:
            say(
                f"skndr: warning: this camera has another view, so any boxes in {some_of(labels)} "
                f"no longer fit. {way_out}.",
                aside=True,
            )

    def rewrite(self, change: Callable[[Shot, Outcome, Call], Result], label: str) -> int:
        keeps_results = bool(self.done) and not self.options.overwrite
        check_settings(self.options, keeps_results)
        # A class that gets no result must keep its folder, or the later ones change their numbers.
        for branch in self.listing.folders:
            Path(self.options.output, branch).mkdir(parents=True, exist_ok=True)

        def work(outcome: Outcome) -> None:
            task = outcome.task
            assert task.target is not None
            if task.is_copy:
                outcome.files[task.target] = task.source.read_bytes()
                return
            shot = self.load(outcome)
            check_fits(shot.picture, task.target)
            verbose = 1 if self.bars and self.workers == 1 else 0
            call = Call(outcome.warn_for_library, self.cores_each, verbose, hidden=shot.hidden)
            result = change(shot, outcome, call)
            if task.comparison:
                panels = {"Input": shot.picture.pixels, label: result.picture.pixels}
                outcome.files[task.comparison] = as_png(side_by_side(panels, result.white))
            old, new = (FORMATS.get(path.suffix.lower()) for path in (task.source, task.target))
            if old == new and result.is_unchanged:
                content = task.source.read_bytes()  # JPEG would change again
            else:
                content = encode(result.picture, task.target, result.white, outcome.warn)
            outcome.files[task.target] = content

        failed = False
        for outcome in each(work, self.tasks, self.workers, self.bars):
            line = f"{outcome.task.source} -> {outcome.task.target}"
            if outcome.error:
                failed = True
            elif outcome.task.is_copy:
                say(f"{line}: a mask or labels, copied")
            elif outcome.report:
                say(f"{line}: {_map_in(outcome) or outcome.report['flags']}")
            else:
                say(line)
        return 1 if failed else 0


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
        angle = round(fitted["angle_"], 2) or 0  # never "-0"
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
