"""The commands that work on files."""

import contextlib
import json
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._blur import TiltedDefocus
from .._optics import RADIUS_PER_RADIAN
from .._remover import DefocusRemover
from ._comparison import side_by_side
from ._paths import Task, gather, plan
from ._picture import Picture, as_type
from ._read import read
from ._runner import Outcome, each, say
from ._write import check_fits, encode

#: How many images --same-camera pools.
POOLED = 6


def blur(options: Namespace) -> int:
    run = _Run(options)

    def fit(picture: Picture, outcome: Outcome) -> TiltedDefocus:
        camera = TiltedDefocus(
            photons=options.photons, random_state=options.seed, **run.parameters(picture)
        )
        return camera.fit(picture.pixels[None])

    return run.rewrite(fit, "Blurred")


def restore(options: Namespace) -> int:
    run = _Run(options)
    calibrator = _Calibrator(run, method=options.method, alpha=options.alpha, n_iter=options.n_iter)
    return run.rewrite(calibrator.fit, "Restored")


def estimate(options: Namespace) -> int:
    run, outcomes = _Run(options), []
    calibrator = _Calibrator(run)

    def work(outcome: Outcome) -> None:
        calibrator.fit(read(outcome.task.source), outcome)

    for outcome in each(work, run.tasks, run.workers, run.bars):
        outcomes.append(outcome)
        if not (outcome.error or options.json):
            say(f"{outcome.task.source}: {outcome.report['flags']}")
    if options.json:
        entries = [
            {"file": str(o.task.source), **o.report, "warnings": o.warnings, "error": o.error}
            for o in outcomes
        ]
        say(json.dumps(entries, indent=2))
    return any(outcome.error for outcome in outcomes)


class _Run:
    """One command's files and settings."""

    def __init__(self, options: Namespace) -> None:
        if options.radius and (options.n0, options.angle, options.dof) != (None, None, 1):
            raise ValueError(
                "--radius blurs the whole image alike, so it takes no --n0, --angle or --dof."
            )
        if options.jobs == 0:
            raise ValueError("--jobs must be 1 or more, or -1 for all cores.")
        files = gather(options.inputs, lambda line: say(f"skndr: {line}", aside=True))
        self.options, self.tasks = options, [Task(file) for file in files]
        if "output" in options:
            single = len(options.inputs) == 1 and not options.inputs[0].is_dir()
            self.tasks = plan(files, options.output, single, options.overwrite, options.compare)
        # Cores go to files first, and to the tiles of each file where files are fewer.
        cores = effective_n_jobs(options.jobs)
        self.workers = min(cores, len(files))
        self.cores_each = cores // self.workers
        self.bars = not options.quiet and sys.stderr.isatty()

    def parameters(self, picture: Picture) -> dict[str, Any]:
        """Return the estimator's parameters that the flags and the file settle."""
        options, pixels = self.options, picture.pixels
        names = ("d", "n0", "angle", "dof", "psf_size", "noise_std", "srgb")
        given = {
            name: getattr(options, name) for name in names if getattr(options, name) is not None
        }
        if options.radius:
            given |= {
                "d": options.radius / RADIUS_PER_RADIAN,
                "n0": 1,
                "depth_map": np.zeros(pixels.shape[:2], np.uint8),
            }
        return {
            "srgb": pixels.dtype.kind != "f",
            "n_jobs": self.cores_each,
            "verbose": int(self.bars and self.workers == 1),
        } | given

    def rewrite(
        self, fit: Callable[[Picture, Outcome], TiltedDefocus | DefocusRemover], label: str
    ) -> int:
        def work(outcome: Outcome) -> None:
            task, before = outcome.task, read(outcome.task.source)
            assert task.target is not None
            check_fits(before, task.target)
            estimator = fit(before, outcome)
            pixels = as_type(estimator.transform(before.pixels[None])[0], before.pixels.dtype)
            if task.comparison:
                panels = {"Input": before.pixels, label: pixels}
                outcome.files[task.comparison] = side_by_side(panels, estimator.data_range_)
            outcome.files[task.target] = encode(
                replace(before, pixels=pixels), task.target, estimator.data_range_
            )

        failed = False
        for outcome in each(work, self.tasks, self.workers, self.bars):
            failed |= bool(outcome.error)
            if not outcome.error:
                flags = f": {outcome.report['flags']}" if outcome.report else ""
                say(f"{outcome.task.source} -> {outcome.task.target}{flags}")
        return failed


class _Calibrator:
    """Fits a remover to each picture, or with --same-camera to each kind of picture, once."""

    def __init__(self, run: _Run, **parameters: Any) -> None:
        self.run, self.parameters = run, parameters
        self.lock = threading.Lock()
        self.shared: dict[object, tuple[DefocusRemover, list[str]]] = {}

    def fit(self, picture: Picture, outcome: Outcome) -> DefocusRemover:
        options, kind = self.run.options, _kind(picture)
        remover = DefocusRemover(angle="auto", **self.parameters)
        remover.set_params(**self.run.parameters(picture))
        if options.same_camera:
            with self.lock:
                if kind in self.shared:
                    outcome.warnings += self.shared[kind][1]
                else:
                    self.shared[kind] = (
                        remover.fit(self._pool(picture, outcome.task)),
                        outcome.warnings.copy(),
                    )
            remover = self.shared[kind][0]
        else:
            remover.fit(picture.pixels[None])
        if remover.d_ == 0 and options.d is None and not outcome.warnings:
            warnings.warn("found no blur, so restore leaves it unchanged.", stacklevel=2)
        outcome.report = _report(remover, options)
        return remover

    def _pool(self, picture: Picture, own: Task) -> np.ndarray:
        images, tasks = [picture.pixels], self.run.tasks
        for task in [task for task in tasks if task is not own][:: 1 + len(tasks) // POOLED][
            : POOLED - 1
        ]:
            with contextlib.suppress(OSError, ValueError):  # reported when its own turn comes
                if _kind(other := read(task.source)) == _kind(picture):
                    images.append(other.pixels)
        return np.stack(images)


def _kind(picture: Picture) -> object:
    return picture.pixels.shape, picture.pixels.dtype


def _report(remover: DefocusRemover, options: Namespace) -> dict[str, Any]:
    """Return the parameters in use, and the flags that repeat them."""
    # In a sharp image noise cannot be told from detail, and the flags should not smooth it away.
    noise = remover.noise_std_ if remover.d_ else 0.0
    radius = remover.radius_ if options.d is None else None
    if radius:
        flags = [f"--radius {radius:.5g}"]
    else:
        angle = round(remover.angle_, 2) + 0
        flags = [f"--d {remover.d_:.5g} --n0 {remover.n0_:.2f} --angle {angle:g}"]
    flags.append(f"--noise-std {noise:.3g}")
    if options.dof != 1 and not radius:
        flags.append(f"--dof {options.dof}")
    # Even in focus the model's PSF blurs a little, unless it is a single pixel.
    size = options.psf_size if remover.d_ or options.d is not None else 1
    if size:
        flags.append(f"--psf-size {size}")
    if options.srgb is not None:
        flags.append("--srgb" if options.srgb else "--no-srgb")
    names = ("d", "n0", "angle", "radius", "softness", "psf_size", "method")
    fitted = {name: getattr(remover, f"{name}_") for name in names}
    return fitted | {
        "noise_std": noise,
        "dof": options.dof,
        "srgb": remover.srgb,
        "flags": " ".join(flags),
    }
