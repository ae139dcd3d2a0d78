"""Where the shots that need not be repeated get their randomness."""

import functools
import math
import os

import numpy as np
from scipy import special


class QuickNoise:
    """Looks Gaussian noise up by 16 random bits, which takes a fifth of NumPy's time."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.poisson = rng, rng.poisson

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        bits = self.rng.bit_generator.random_raw((size := math.prod(shape)) // 4 + 1)
        return _quantiles().take(bits.view(np.uint16)[:size]).reshape(shape)


@functools.cache
def _quantiles() -> np.ndarray:
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


class _Seeds:
    """Seeds from NumPy's global generator, which a forked process inherits from its parent."""

    def __init__(self) -> None:
        self.inherited: np.ndarray | None = None
        self.salt = 0

    def note_fork(self) -> None:
        self.inherited = self._state()

    def generator(self) -> np.random.Generator:
        if self.inherited is not None:
            # A worker that has been seeded, as by a DataLoader, must stay repeatable.
            is_seeded = not np.array_equal(self.inherited, self._state())
            self.salt = 0 if is_seeded else int.from_bytes(os.urandom(8), "big")
            self.inherited = None
        return np.random.default_rng([np.random.randint(2**31 - 1), self.salt])  # noqa: NPY002

    @staticmethod
    def _state() -> np.ndarray:
        return np.random.get_state(legacy=False)["state"].get("key")  # noqa: NPY002


seeds = _Seeds()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=seeds.note_fork)
