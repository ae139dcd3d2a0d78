"""Threads within one task, for the workers that a small batch would leave idle."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any

import numpy as np
from numba import types
from scipy import fft

from ._jit import instruction, kernel

#: A job on fewer values than this is over before another thread has woken.
LEAST_VALUES = 2**16
#: How often a waiting thread looks for its message before it sleeps: for about a millisecond.
LOOKS = 2_000_000
_helpers: ContextVar[tuple["_Helper", ...]] = ContextVar("helpers", default=())


@contextlib.contextmanager
def spare_threads(count: int) -> Iterator[None]:
    """Let this thread's transforms and banded products use so many threads."""
    # joblib takes milliseconds to hand out work, and so does a whole product.
    helpers = tuple(_Helper() for _ in range(count - 1))
    token = _helpers.set(helpers)
    try:
        with fft.set_workers(count) if helpers else contextlib.nullcontext():
            yield
    finally:
        _helpers.reset(token)
        for helper in helpers:
            helper.stop()


def in_parts(work: Callable[[int, int], None], length: int, values: int) -> None:
    """Call ``work(start, stop)`` on parts that make up ``range(length)``, side by side."""
    helpers = _helpers.get()[: min(values // LEAST_VALUES, length - 1)]
    count = len(helpers) + 1
    own, *others = itertools.pairwise(length * k // count for k in range(count + 1))
    for helper, part in zip(helpers, others, strict=True):
        helper.order(functools.partial(work, *part))
    try:
        work(*own)
    finally:
        reports = [helper.reports.get() for helper in helpers]
    for error in filter(None, reports):
        raise error


class _Helper(threading.Thread):
    """Starts with its first order, and reports on each: None, or what went wrong."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._orders, self.reports = _Mailbox(), _Mailbox()

    def order(self, job: Callable[[], None]) -> None:
        self._orders.put(job)
        if not self.is_alive():
            self.start()

    def stop(self) -> None:
        self._orders.put(None)
        if self.is_alive():
            self.join()

    def run(self) -> None:
        while job := self._orders.get():
            try:
                job()
            except Exception as error:
                self.reports.put(error)
            else:
                self.reports.put(None)


class _Mailbox:
    """A queue from one thread to another, whose reader stays awake for a moment.

    Waking a thread can take a virtual machine longer than the job that it is woken for.
    """

    def __init__(self) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._sent, self._read = np.zeros(1, np.int64), 0

    def put(self, message: Any) -> None:
        self._queue.put(message)
        self._sent[0] += 1

    def get(self) -> Any:
        _watch(self._sent, self._read)
        self._read += 1
        return self._queue.get()


@kernel
def _watch(counter: np.ndarray, known: int) -> None:
    for _ in range(LOOKS):
        if _latest(counter) > known:
            break


@instruction
def _latest(typing: Any, counter: Any) -> Any:
    """Read ``counter[0]`` anew, which the compiler would otherwise do only once."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(counter)(context, builder, values[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return types.int64(counter), generate
