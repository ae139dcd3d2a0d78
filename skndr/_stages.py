"""What happens to a chunk of planes: the camera, forwards and backwards."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import _srgb
from ._camera import Camera
from ._operators import Operator, Tile, make_operator
from ._solvers import Recipe, Solver


@dataclass(frozen=True)
class Exposure:
    """Blur and photon noise in linear light, then Gaussian noise on the stored values."""

    camera: Camera
    boundary: str
    srgb: bool
    photons: float | None
    noise_std: float
    seed: int

    def __call__(self, dtype: np.dtype, tile: Tile) -> "_Exposing":
        # One flipped Poisson draw shifts all later ones, so rounding must stay far below a photon.
        operator = make_operator(self.camera, self.boundary, float if self.photons else dtype, tile)
        return _Exposing(self, operator)


@dataclass(frozen=True)
class _Exposing:
    settings: Exposure
    operator: Operator

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        settings = self.settings
        sharp = planes.astype(self.operator.dtype, copy=False)
        images = self.operator.forward(_srgb.decode(sharp) if settings.srgb else sharp)
        streams = (
            [self._stream(image) for image in planes]
            if settings.photons or settings.noise_std
            else []
        )
        if settings.photons:
            for image, stream in zip(images, streams, strict=True):
                image[...] = (
                    stream.poisson(np.round(image.clip(0) * settings.photons, 6)) / settings.photons
                )
        if settings.srgb:
            images = _srgb.encode(images)
        if settings.noise_std:
            for image, stream in zip(images, streams, strict=True):
                image += stream.normal(0, settings.noise_std, image.shape)
        return images

    def _stream(self, image: np.ndarray) -> np.random.Generator:
        """Seed by content, so that an image's noise does not depend on its batch."""
        digest = hashlib.blake2b(
            np.rint(image * 65535).astype("<i8").tobytes(), digest_size=8
        ).digest()
        corner = (
            span.seen.start + span.margin for span in (self.operator.rows, self.operator.cols)
        )
        return np.random.default_rng(
            [self.settings.seed, int.from_bytes(digest, "little"), *corner]
        )


@dataclass(frozen=True)
class Restoration:
    """Threshold, linear light, a solver, back into the data range, and perhaps a refiner."""

    recipe: Recipe
    threshold: float | None
    refined: bool = False

    def __call__(self, dtype: np.dtype, tile: Tile) -> "_Restoring":
        return _Restoring(self, self.recipe.solver(dtype, tile))


@dataclass(frozen=True)
class _Restoring:
    settings: Restoration
    solver: Solver

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        return self._finished(self.solver(self._light(planes)), planes)

    def stages(self, planes: np.ndarray) -> Iterator[np.ndarray]:
        for estimate in self.solver.iterates(self._light(planes)):
            yield self._finished(self.solver.finish(estimate), planes)

    def _light(self, planes: np.ndarray) -> np.ndarray:
        """Return what the solver is given. This may overwrite ``planes``."""
        if self.settings.threshold is not None:
            planes[planes < self.settings.threshold] = 0
        return _srgb.decode(planes) if self._decodes else planes

    def _finished(self, light: np.ndarray, shots: np.ndarray) -> np.ndarray:
        recipe = self.settings.recipe
        if recipe.boxed:
            light = self.solver.boxed(light)
        stored = _srgb.encode(light) if self._decodes else light
        if self.settings.refined and recipe.prior.refiner:
            return recipe.prior.refiner.refine(stored, shots, recipe.camera, recipe.allowed_noise)
        return stored

    @property
    def _decodes(self) -> bool:
        return self.settings.recipe.prior.srgb and self.solver.takes_light
