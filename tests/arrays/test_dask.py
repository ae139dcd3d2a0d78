import os
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

import scenes
from skndr import DefocusRemover, TiltedDefocus

# Dask leaves sockets to the garbage collector when its workers die.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        client.amm.stop()  # it drops spare copies every two seconds, which are then sent again
        yield client


def test_transform_and_search_equal_local_results(client, thumbnails):
    X = np.tile(scenes.shoot(thumbnails[:100] / 255, 0.2, 8, 9), (13, 1, 1, 1))
    remover = DefocusRemover(0.2, 8, psf_size=9).fit(X)
    search = GridSearchCV(DefocusRemover(n0=8, psf_size=9), {"d": [0.1, 0.2]}, cv=2)
    images, scores = remover.transform(X), search.fit(X[:30]).cv_results_["mean_test_score"]
    with parallel_config("dask"):
        assert_array_equal(remover.transform(X), images)
        assert_allclose(search.fit(X[:30]).cv_results_["mean_test_score"], scores, rtol=1e-9)


def test_images_of_different_sizes_each_with_its_own_blur(client):
    X = [scenes.lens_shots(scenes.crops(1, side), 5)[0] for side in (112, 128)]
    remover = DefocusRemover(per_image=True).fit(X)
    with parallel_config("dask"):
        results = remover.transform(X)
    for result, local, image in zip(results, remover.transform(X), X, strict=True):
        assert_array_equal(result, local)
        assert np.abs(result - image).max() > 10


def test_the_fitted_state_reaches_each_worker_once(client, thumbnails, tmp_path):
    def arrive(folder):
        with (Path(folder) / str(os.getpid())).open("a") as log:
            log.write(".")
        return Witness()

    class Witness:
        def __call__(self, planes):
            return planes

        def __reduce__(self):
            return arrive, (str(tmp_path),)

    blur = TiltedDefocus().fit(thumbnails)
    blur._core.shooting.jobs[0][0].prepared = Witness()
    with parallel_config("dask"):
        assert_allclose(blur.transform(thumbnails), thumbnails, atol=1e-4)
    arrivals = [log.read_text() for log in tmp_path.iterdir() if log.name != str(os.getpid())]
    assert arrivals in (["."], [".", "."])


@pytest.mark.slow
def test_a_killed_worker_is_an_error(client, thumbnails):
    blur = TiltedDefocus().fit(thumbnails)
    blur._core.shooting.jobs[0][0].prepared = lambda planes: os._exit(1)
    with parallel_config("dask"), pytest.raises(Exception) as caught:
        blur.transform(thumbnails)
    assert isinstance(caught.value, KilledWorker) or "cancel" in repr(caught.value).lower()
