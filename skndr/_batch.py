"""Running a job over a batch: chunks, joblib and progress."""

import contextlib
import functools
import math
import mmap
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ._operators import PlaneMap, Tile
from ._scale import Scale
from ._threads import spare_threads
from ._tiles import Piece

#: Values in a chunk that stays in the cache, and in a task that is worth sending to a worker.
CHUNK_VALUES, TASK_VALUES = 2**16, 2**21


@dataclass(eq=False)
class Job:
    """A function of (n, channels, rows, cols) planes, made once per group of tiles."""

    make: Callable[[np.dtype, Tile], PlaneMap]
    groups: list[list[Piece]]
    scale: Scale
    dtype: np.dtype
    chunk_values: int = CHUNK_VALUES

    def __post_init__(self) -> None:
        # A whole image's function is kept. Those of all the tiles of a large one would not fit.
        whole = len(self.groups) == 1 and len(self.groups[0]) == 1
        self.prepared = self.make(self.dtype, self.groups[0][0].tile) if whole else None

    def __sizeof__(self) -> int:
        """Dask sends an argument once, rather than with every task, only if it looks large."""
        return 2**20


def run(job: Job, images: np.ndarray, out: np.ndarray, n_jobs: int | None, verbose: int) -> None:
    """Fill ``out``, which starts at zero. Both arrays are (n, channels, rows, cols) views."""
    # Chunks never depend on n_jobs, so neither does the rounding of the result.
    chunk = max(1, job.chunk_values // images[0].size)
    # Resolved here, since Parallel ignores parallel_config's n_jobs once threads are preferred.
    workers = effective_n_jobs(n_jobs)
    size = chunk * max(
        1,
        min(TASK_VALUES // (chunk * images[0].size), math.ceil(len(images) / chunk / workers / 4)),
    )
    tasks = [
        (slice(i, i + size), k) for i in range(0, len(images), size) for k in range(len(job.groups))
    ]
    # joblib sends a memmap as its file and offset, which gets views and unsaved edits wrong.
    take = np.array if _is_mapped(images) else np.asarray
    calls = (
        delayed(_task)(
            job,
            k,
            chunk,
            _Share(out[part], workers // len(tasks)),
            *(take(images[part, :, piece.source[0], piece.source[1]]) for piece in job.groups[k]),
        )
        for part, k in tasks
    )
    parallel = _parallel(workers)
    total, unit = len(images) * sum(map(len, job.groups)), "image" if job.prepared else "tile"
    with (
        one_blas_thread() if workers > 1 else contextlib.nullcontext(),
        tqdm(total=total, unit=unit, disable=not verbose, leave=False) as progress,
    ):
        for results, (part, k) in zip(parallel(calls), tasks, strict=True):
            if isinstance(results, BaseException):  # how joblib hands over a task that Dask lost
                raise RuntimeError(
                    f"A worker died, taking images with it ({results!r}). Run again."
                )
            for piece, result in zip(job.groups[k], results, strict=True):
                target = out[part, :, piece.target[0], piece.target[1]]
                if piece.fade is not None:
                    target += result * np.outer(*piece.fade)
                elif result is not None:
                    target[...] = result
                progress.update(len(target))


@dataclass(frozen=True, eq=False)
class _Share:
    """What a task gets if it runs in this process: its part of the result, and idle threads."""

    out: np.ndarray | None = None
    threads: int = 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Share, ()


def _is_mapped(array: object) -> bool:
    while array is not None and not isinstance(array, np.memmap | mmap.mmap):
        array = getattr(array, "base", None)
    return array is not None


def _parallel(n_jobs: int) -> Parallel:
    # The heavy loops release the GIL, and threads share the job instead of copying it.
    try:
        return Parallel(n_jobs, prefer="threads", batch_size=1, return_as="generator")
    except ValueError:  # a backend that cannot stream results
        return Parallel(n_jobs, prefer="threads", batch_size=1)


def _task(
    job: Job, group: int, chunk: int, share: _Share, *tiles: np.ndarray
) -> list[np.ndarray | None]:
    """Return each tile's result, or None if it is in place already."""
    function = job.prepared or job.make(job.dtype, job.groups[group][0].tile)
    results = []
    for piece, tile in zip(job.groups[group], tiles, strict=True):
        target = None
        if share.out is not None and piece.fade is None:
            target = share.out[:, :, piece.target[0], piece.target[1]]
        in_place = target is not None
        with spare_threads(share.threads):
            for i in range(0, len(tile), chunk):
                planes = function(job.scale.planes(tile[i : i + chunk], job.dtype))
                if target is None:
                    target = np.empty((len(tile), *planes.shape[1:]), job.dtype)
                job.scale.store(planes, target[i : i + chunk])
        results.append(None if in_place else target)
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
