"""Chunks, workers and tiles."""

import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

import scenes
from scenes import psnr
from skndr import DefocusRemover, TiltedDefocus, apply_defocus, remove_defocus
from skndr._camera.operators import BOUNDARIES, tiles
from skndr._numerics.threads import in_parts, spare_threads


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    "estimator",
    [
        TiltedDefocus(photons=99),
        DefocusRemover(0.2, 8),
        DefocusRemover(0.2, 8, method="tv", n_iter=3),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:The images contradict")
def test_workers_give_the_same_numbers(thumbnails, estimator):
    X = np.concatenate([thumbnails, thumbnails[:100]])
    expected = estimator.fit_transform(X)
    for backend in ("threading", "loky"):
        with parallel_config(backend, n_jobs=2):
            assert_array_equal(estimator.transform(X), expected)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_backend_that_cannot_stream(thumbnails):
    blur = TiltedDefocus().fit(thumbnails)
    with parallel_config("multiprocessing", n_jobs=2):
        result = blur.transform(thumbnails)
    assert_array_equal(result, blur.transform(thumbnails))


def test_nested_in_a_parallel_search(thumbnails):
    X, scores = scenes.shoot(thumbnails[:20] / 255, 0.2, 8, 9), []
    for n_jobs in (1, 2):
        search = GridSearchCV(
            DefocusRemover(n0=8, psf_size=9, method="fista", n_jobs=n_jobs),
            {"d": [0.1, 0.2]},
            scoring=lambda remover, X: remover.transform(X).std(),
            cv=2,
            n_jobs=n_jobs,
        )
        scores.append(search.fit(X).cv_results_["mean_test_score"])
    assert_array_equal(*scores)


def test_blas_gets_one_thread_beside_workers_and_then_all_again(thumbnails):
    blur, seen = TiltedDefocus(n_jobs=2).fit(thumbnails), set()
    blur._core.shooting.jobs[0][0].prepared = lambda planes: seen.update(blas_threads()) or planes
    with threadpool_limits(2, "blas"):
        blur.transform(thumbnails)
        assert (seen, set(blas_threads())) == ({1}, {2})


def test_progress_bar_only_when_verbose(thumbnails, capsys):
    TiltedDefocus().fit_transform(thumbnails)
    assert capsys.readouterr() == ("", "")
    TiltedDefocus(verbose=1).fit_transform(thumbnails)
    assert "/600" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:The images contradict")
@pytest.mark.slow
def test_a_memmap_is_read_chunk_by_chunk(tmp_path):
    X = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", np.float32, (60_000, 24, 24))
    X[:, ::2] = 0.5
    peaks = []
    for part in (X[:15_000], X):
        tracemalloc.start()
        out = DefocusRemover(0.1, 3, method="pg", n_iter=1, psf_size=5).fit_transform(part)
        peaks.append(tracemalloc.get_traced_memory()[1] - out.nbytes)
        tracemalloc.stop()
    assert peaks[1] < min(peaks[0] + 2**20, X.nbytes / 3)


@pytest.fixture
def small_tiles(monkeypatch):
    def enable():
        monkeypatch.setattr(tiles, "WHOLE_PIXELS", 5000)
        monkeypatch.setattr(tiles, "TILE_SIDE", 90)

    return enable


@pytest.mark.parametrize("boundary", BOUNDARIES[:4])
@pytest.mark.parametrize("angle", [0, 270, 40])
def test_tiles_blur_exactly(small_tiles, boundary, angle):
    image = scenes.photograph("coffee")[:190, :110]
    whole = apply_defocus(image, 0.02, 30, angle=angle, boundary=boundary)
    small_tiles()
    tiled = apply_defocus(image, 0.02, 30, angle=angle, boundary=boundary, n_jobs=2)
    assert_allclose(tiled, whole, atol=1e-12 if angle % 90 == 0 else 5e-4)


@pytest.mark.parametrize(
    ("angle", "boundary", "method"),
    [
        (0, "unknown", "tv"),
        (90, "edge", "wiener"),
        (40, "unknown", "tv"),
        pytest.param(0, "zero", "tv", marks=pytest.mark.slow),
        pytest.param(90, "full", "tv", marks=pytest.mark.slow),
    ],
)
def test_tiles_leave_no_seams(small_tiles, angle, boundary, method):
    sharp = scenes.photograph("camera")[60:260, 60:320]
    optics = {"d": 0.011, "n0": 40, "psf_size": 21, "angle": angle}
    shot = scenes.eight_bit(
        apply_defocus(sharp, **optics, boundary=boundary.replace("unknown", "edge"))
    )
    whole = remove_defocus(shot, **optics, boundary=boundary, method=method) / 255
    small_tiles()
    tiled = remove_defocus(shot, **optics, boundary=boundary, method=method, n_jobs=2) / 255
    assert not np.array_equal(tiled, whole)
    assert psnr(tiled, sharp) > psnr(whole, sharp) - 0.2
    for axis in (0, 1):
        errors = [np.sqrt(np.mean((x - sharp)[8:-8, 8:-8] ** 2, axis)) for x in (tiled, whole)]
        # Over one period of the ringing, whose phase differs with the tiles.
        errors = [ndimage.uniform_filter1d(error, 7, axis=0) for error in errors]
        assert (errors[0] < 1.15 * errors[1] + 0.001).all()


def test_a_large_sharp_image_passes_its_tiles_unchanged(small_tiles):
    small_tiles()
    sharp = scenes.photograph("camera")[:300, :400]
    assert_allclose(remove_defocus(sharp), sharp, atol=1e-6)


def test_parallel_config_alone_starts_workers(thumbnails):
    blur, threads = TiltedDefocus().fit(thumbnails), set()
    blur._core.shooting.jobs[0][0].prepared = lambda planes: (
        threads.add(threading.current_thread()) or planes
    )
    with parallel_config(n_jobs=2):
        blur.transform(thumbnails)
    assert threading.main_thread() not in threads


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "backend", ["threading", "loky", pytest.param("multiprocessing", marks=pytest.mark.slow)]
)
@settings(max_examples=12)
@given(
    steps=st.tuples(*[st.sampled_from([1, -1, 2, -2])] * 4),
    start=st.integers(0, 3),
    mode=st.sampled_from("rc"),
    turned=st.booleans(),
    order=st.sampled_from("CF"),
)
def test_any_view_of_a_memmap_is_its_plain_array(
    tmp_path_factory, backend, steps, start, mode, turned, order
):
    path = tmp_path_factory.mktemp("maps") / "X.npy"
    np.save(path, np.random.default_rng(0).random((12, 16, 12, 3)).copy(order))
    X = np.load(path, mode)
    if mode == "c":
        X[:, :5] = 0.5
    X = X[start:][tuple(slice(None, None, step) for step in steps)]
    X = X.swapaxes(1, 2) if turned else X
    blur = TiltedDefocus(0.2, 3).fit(X)
    expected = blur.transform(np.array(X))
    with parallel_config(backend, n_jobs=2):
        assert_array_equal(blur.transform(X), expected)


def test_blas_is_limited_from_any_thread_and_freed_in_any_order():
    code = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from skndr._arrays.jobs import one_blas_thread

def threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

before, pools = threads(), [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
with one_blas_thread():
    assert threads() == 1
for order in ([0, 1], [1, 0]):
    limits = [one_blas_thread(), one_blas_thread()]
    for pool, limit in zip(pools, limits):
        pool.submit(limit.__enter__).result()
        assert threads() == 1
    for k in order:
        pools[k].submit(limits[k].__exit__, None, None, None).result()
    assert threads() == before
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_spare_threads_share_a_job_hand_back_its_errors_and_end():
    before, seen, together = threading.active_count(), {}, threading.Barrier(3, timeout=60)

    def note(start, stop):
        together.wait()
        seen[start, stop] = threading.get_ident()

    def fail(start, stop):
        if start:
            raise MemoryError

    with spare_threads(3):
        with pytest.raises(MemoryError):
            in_parts(fail, 10, 2**30)
        in_parts(note, 10, 2**30)
    assert sorted(seen) == [(0, 3), (3, 6), (6, 10)]
    assert (len(set(seen.values())), threading.active_count() <= before) == (3, True)


# Last, since any later test would have to start loky's workers again.
@pytest.mark.parametrize(
    ("backend", "fault", "error"),
    [
        ("loky", lambda planes: os.kill(os.getpid(), signal.SIGTERM), "terminated"),
        ("threading", None, None),
    ],
    ids=["killed worker", "ctrl-c"],
)
def test_a_fault_is_an_error_not_a_partial_result(thumbnails, backend, fault, error):
    def interrupt(planes):
        raise KeyboardInterrupt

    blur = TiltedDefocus().fit(thumbnails)
    blur._core.shooting.jobs[0][0].prepared = fault or interrupt
    with (
        parallel_config(backend, n_jobs=2),
        pytest.raises(RuntimeError if fault else KeyboardInterrupt, match=error),
    ):
        blur.transform(thumbnails)
