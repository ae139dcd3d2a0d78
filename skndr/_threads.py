"""Threads within one task, for the workers that a small batch would leave idle."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from scipy import fft

#: A job on fewer values than this is over before another thread has woken.
LEAST_VALUES = 2**16
_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextlib.contextmanager
def spare_threads(count: int) -> Iterator[None]:
    """Let this thread's transforms and banded products use so many threads."""
    if count < 2:
        yield
        return
    # joblib takes milliseconds to hand out work, and so does a whole product.
    with ThreadPoolExecutor(count - 1) as pool, fft.set_workers(count):
        token = _helpers.set((pool, count))
        try:
            yield
        finally:
            _helpers.reset(token)


def in_parts(work: Callable[[int, int], None], length: int, values: int) -> None:
    """Call ``work(start, stop)`` on parts that make up ``range(length)``, side by side."""
    helpers = _helpers.get()
    if helpers is None or values < LEAST_VALUES:
        work(0, length)
        return
    pool, count = helpers
    own, *others = itertools.pairwise(length * k // count for k in range(count + 1))
    futures = [pool.submit(work, *part) for part in others]
    work(*own)
    for future in futures:
        future.result()
