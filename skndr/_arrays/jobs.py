"""Running a job over a batch: chunks, joblib and progress."""

import contextlib
import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .._numerics.threads import spare_threads
from .images import Images
from .pieces import Piece, PlaneMap, Tile

#: Values in a chunk that stays in the cache, and in a task that is worth sending to a worker.
CHUNK_VALUES, TASK_VALUES = 2**16, 2**21
Result = TypeVar("Result")


@dataclass(frozen=True)
class Plan:
    """How a batch is cut up, and the precision in which its parts are worked on."""

    #: The tiles of an image. Those in one group share a function.
    groups: list[list[Piece]]
    dtype: np.dtype
    chunk_values: int = CHUNK_VALUES


@dataclass(eq=False)
class Job:
    """A function of (n, channels, rows, cols) planes, and the plan by which it is applied."""

    #: Builds the function for one tile.
    make: Callable[[np.dtype, Tile], PlaneMap]
    plan: Plan

    def __post_init__(self) -> None:
        # A whole image's function is kept. Those of all the tiles of a large one would not fit.
        [first, *others] = (piece for group in self.plan.groups for piece in group)
        self.prepared = None if others else self.make(self.plan.dtype, first.tile)

    def __sizeof__(self) -> int:
        """Dask sends an argument once, rather than with every task, only if it looks large."""
        return 2**20


def run(job: Job, images: Images, out: Images, n_jobs: int | None, verbose: int) -> None:
    """Fill ``out``, which starts at zero."""
    # Chunks never depend on n_jobs, so neither does the rounding of the result.
    groups, chunk = job.plan.groups, max(1, job.plan.chunk_values // images.image_size)
    # Resolved here, since Parallel ignores parallel_config's n_jobs once threads are preferred.
    workers = effective_n_jobs(n_jobs)
    most_chunks = TASK_VALUES // (chunk * images.image_size)
    size = chunk * max(1, min(most_chunks, math.ceil(len(images) / chunk / workers / 4)))
    parts = [slice(start, start + size) for start in range(0, len(images), size)]
    tasks = list(itertools.product(parts, range(len(groups))))

    def call(part: slice, group: int) -> Any:
        tiles = (images[part, :, x.source[0], x.source[1]].unmapped() for x in groups[group])
        return delayed(_task)(job, group, chunk, _Share(out[part], workers // len(tasks)), *tiles)

    calls = itertools.starmap(call, tasks)
    total, unit = len(images) * sum(map(len, groups)), "image" if job.prepared else "tile"
    with (
        one_blas_thread() if workers > 1 else contextlib.nullcontext(),
        tqdm(total=total, unit=unit, leave=False) if verbose else contextlib.nullcontext() as bar,
    ):
        for results, (part, k) in zip(_results(calls, workers), tasks, strict=True):
            for piece, result in zip(groups[k], results, strict=True):
                target = out.values[part, :, piece.target[0], piece.target[1]]
                if piece.fade is not None:
                    target += result * np.outer(*piece.fade)
                elif result is not None:
                    target[...] = result
                if bar is not None:
                    bar.update(len(target))


def run_each(
    work: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    verbose: int,
    unit: str = "image",
) -> Iterator[Result]:
    """Yield ``work(images, *others, workers)`` for each task, which holds one image or batch.

    The last argument is the number of workers that the task may use for itself.
    """
    workers = effective_n_jobs(n_jobs)
    share = max(1, workers // len(tasks))
    calls = (delayed(work)(images.unmapped(), *others, share) for images, *others in tasks)
    with one_blas_thread():
        results = _results(calls, min(workers, len(tasks)))
        yield from tqdm(results, total=len(tasks), unit=unit, disable=not verbose, leave=False)


@dataclass(frozen=True, eq=False)
class _Share:
    """What a task gets if it runs in this process: its part of the result, and idle threads."""

    out: Images | None = None
    threads: int = 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Share, ()


def _results(calls: Iterable[Any], workers: int) -> Iterator[Any]:
    if workers == 1:  # joblib would take longer than a small image, and Dask would send it away
        yield from (function(*arguments, **keywords) for function, arguments, keywords in calls)
        return
    # The heavy loops release the GIL, and threads share the job instead of copying it.
    try:
        parallel = Parallel(workers, prefer="threads", batch_size=1, return_as="generator")
    except ValueError:  # a backend that cannot stream results
        parallel = Parallel(workers, prefer="threads", batch_size=1)
    for result in parallel(calls):
        if isinstance(result, BaseException):  # how joblib hands over a task that Dask lost
            raise RuntimeError(f"A worker died, taking images with it ({result!r}). Run again.")
        yield result


def _task(
    job: Job, group: int, chunk: int, share: _Share, *tiles: Images
) -> list[np.ndarray | None]:
    """Return each tile's result, or None if it is in place already."""
    pieces, dtype = job.plan.groups[group], job.plan.dtype
    function = job.prepared or job.make(dtype, pieces[0].tile)
    results = []
    for piece, tile in zip(pieces, tiles, strict=True):
        target = None
        if share.out is not None and piece.fade is None:
            target = share.out[:, :, piece.target[0], piece.target[1]]
        in_place = target is not None
        with spare_threads(share.threads):
            for i in range(0, len(tile), chunk):
                planes = function(tile[i : i + chunk].read(dtype))
                if target is None:
                    target = Images(np.empty((len(tile), *planes.shape[1:]), dtype), tile.scale)
                target[i : i + chunk].write(planes)
        results.append(None if in_place or target is None else target.values)
    return results


_lock = threading.Lock()
_controller = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, unless another caller does so already.

    The limit is process-wide, and threadpoolctl lets only the thread that set it lift it. A second
    caller would take the limit for the user's own, and put it back for good.
    """
    if not _lock.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _lock.release()
