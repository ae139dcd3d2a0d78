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
    """Threshold, linear light, a solver, and back into the data range."""

    recipe: Recipe
    threshold: float | None

    def __call__(self, dtype: np.dtype, tile: Tile) -> "_Restoring":
        return _Restoring(self, self.recipe.solver(dtype, tile))

    def light(self, planes: np.ndarray) -> np.ndarray:
        """Return what the solver is given. This may overwrite ``planes``."""
        if self.threshold is not None:
            planes[planes < self.threshold] = 0
        return _srgb.decode(planes) if self.recipe.decodes else planes


@dataclass(frozen=True)
class _Restoring:
    settings: Restoration
    solver: Solver

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        return self._stored(self.solver(self.settings.light(planes)))

    def stages(self, planes: np.ndarray) -> Iterator[np.ndarray]:
        for estimate in self.solver.iterates(self.settings.light(planes)):
            yield self._stored(self.solver.finish(estimate))

    def _stored(self, light: np.ndarray) -> np.ndarray:
        recipe = self.settings.recipe
        if recipe.boxed and recipe.blurred:
            light = light.clip(0, 1) if recipe.method == "network" else _boxed(light)
        return _srgb.encode(light) if recipe.decodes else light


def _boxed(images: np.ndarray) -> np.ndarray:
    """Clip to 0..1 without adding more than 1% of light.

    On a black ground, clipping would keep the crests of faint ripples and drop their troughs. So
    such images are first lowered by a constant, found by Newton's method.
    """
    boxed, axes = images.clip(0, 1), (1, 2, 3)
    allowed = 1.01 * images.sum(axis=axes)
    for k in np.flatnonzero((boxed.sum(axis=axes) > allowed) & (allowed > 0)):
        lowered = np.maximum(images[k], 0)
        for _ in range(8):
            lowered -= (lowered.sum() - allowed[k]) / np.count_nonzero(lowered)
            np.maximum(lowered, 0, out=lowered)
        boxed[k] = np.minimum(lowered, 1)
    return boxed
