"""What surrounds every method: hidden pixels, linear light, the data range and the refiner."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays.hidden import filled, hidden_pixels
from .._arrays.jobs import Job, Plan, one_blas_thread
from .._arrays.pieces import Tile
from .._camera.operators import tiles
from .._camera.optics import tone_curve
from .box import clip_to_range
from .method import Settings
from .prior import is_thumbnail
from .solver import Solver, Unchanged


def restoration_job(settings: Settings, dtype: np.dtype) -> Job:
    plan = Plan(tiles.whole(settings.optics, settings.boundary), dtype)
    if settings.blurred:
        plan = settings.method.plan(settings, dtype)
    # NumPy's and SciPy's BLAS take turns here, and each one's threads would spin meanwhile.
    with one_blas_thread():
        return Job(functools.partial(Restoration, settings), plan)


class Restoration:
    """Restores (n, channels, rows, cols) planes of one tile, in stored values."""

    def __init__(self, settings: Settings, dtype: np.dtype, tile: Tile) -> None:
        self.settings, self.dtype, self.tile = settings, dtype, tile
        self.solver: Solver = Unchanged(settings.optics.shape, tile)
        if settings.blurred:
            self.solver = settings.method.solver(settings, dtype, tile)

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """Restore the planes. Any pixels that are NaN count as hidden."""
        finite = np.isfinite(planes.max())  # first, since the planes may be overwritten
        result = self._restored(planes)
        if finite and not np.isfinite([result.min(), result.max()]).all():
            raise FloatingPointError(
                f"method={self.settings.method.name!r} diverged on these images. Leave step at "
                '"auto", raise noise_std, or try another method.'
            )
        return result

    def _restored(self, planes: np.ndarray) -> np.ndarray:
        settings, hidden = self.settings, self._hidden(planes)
        shots = planes if hidden is None else filled(planes, hidden)
        bright = np.zeros(len(planes), bool)
        if settings.clipped and settings.blurred:
            bright = shots.max(axis=(1, 2, 3)) > settings.brightest_white
        if hidden is None and not bright.any():
            return self._finished(self.solver(self._light(shots)), shots, 1.0)
        if len(planes) > 1:
            return np.concatenate([self._restored(plane[None]) for plane in planes])
        solver, ceiling = (self._unbounded, math.inf) if bright[0] else (self.solver, 1.0)
        if hidden is None:
            return self._finished(solver(self._light(shots)), shots, ceiling)
        result = self._finished(solver.around(self._light(shots), hidden), shots, ceiling)
        return np.where(solver.result_part(hidden), solver.result_part(planes), result)

    def stages(self, planes: np.ndarray) -> Iterator[np.ndarray]:
        for estimate in self.solver.iterates(self._light(planes)):
            yield self._finished(self.solver.finish(estimate), planes, 1.0)

    @functools.cached_property
    def _unbounded(self) -> Solver:
        """The solver for images whose highlights show that nothing cut them off at white."""
        method = self.settings.method
        if not method.stops_at_white:
            return self.solver
        return method.solver(replace(self.settings, clipped=False), self.dtype, self.tile)

    def _hidden(self, planes: np.ndarray) -> np.ndarray | None:
        if self.settings.boundary == "full":
            return None
        # Black rows in a thumbnail are more often its background than a letterbox.
        return hidden_pixels(planes, with_bars=not is_thumbnail(self.settings.optics.shape))

    def _light(self, planes: np.ndarray) -> np.ndarray:
        """Return what the solver is given. This may overwrite ``planes``."""
        if self.settings.threshold is not None:
            planes[planes < self.settings.threshold] = 0
        return tone_curve.decode(planes) if self._decodes else planes

    def _finished(self, light: np.ndarray, shots: np.ndarray, ceiling: float) -> np.ndarray:
        settings = self.settings
        if settings.clipped and settings.blurred and self.solver.ripples:
            light = clip_to_range(light, ceiling, everywhere=settings.lowers_everywhere)
        elif settings.clipped and settings.blurred:
            light = light.clip(0, ceiling)
        stored = tone_curve.encode(light) if self._decodes else light
        if (refiner := settings.refiner) and not refiner.is_tuned:
            refined = refiner.refine(stored, shots, settings.optics, settings.allowed_noise)
            return refined.clip(0, ceiling)
        return stored

    @property
    def _decodes(self) -> bool:
        return self.settings.prior.srgb and self.solver.takes_light
