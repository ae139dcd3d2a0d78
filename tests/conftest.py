import os

# SciPy reads this on import. Without it, scikit-learn skips one of its estimator checks.
os.environ["SCIPY_ARRAY_API"] = "1"
# The tests already run in two processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import functools
import gc

import joblib
import numpy as np
import pytest
from hypothesis import settings

import scenes
from skndr._calibration import measurer
from skndr._calibration.patch_classifier import network
from skndr._calibration.remover import batch, per_image
from skndr._calibration.twin import calibration
from skndr.datasets import fetch_cifar10

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

#: These files load PyTorch's exporter or start loky's processes. In one worker that is paid once.
SLOW_TO_START = {
    *("test_adapter", "test_networks", "test_onnx_files", "test_refiner"),
    *("test_batches", "test_network", "test_per_image"),
}
#: Meanwhile the other worker compiles the solvers' loops, which both then find in numba's cache.
COMPILING = {"test_images"}
#: Slow functions of their arguments alone. test_repeating.py shows that without this sharing.
MEASUREMENTS = [
    *((batch, "estimate"), (per_image, "estimate"), (measurer, "measure")),
    *((network, "log_likelihoods"), (calibration, "explanation")),
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file in one worker, so that its fixtures are fitted once."""
    for item in items:
        is_slow_to_start = item.path.stem in SLOW_TO_START
        item.add_marker(pytest.mark.xdist_group("first" if is_slow_to_start else item.path.stem))
    items.sort(key=lambda item: item.path.stem not in SLOW_TO_START | COMPILING)
    # The libraries' millions of objects stay to the end, and would slow every collection.
    gc.freeze()


@pytest.fixture(autouse=True)
def seeded(request):
    """Rewind a module's generator, so that no test depends on those that ran before it."""
    if generator := getattr(request.module, "RNG", None):
        generator.bit_generator.state = np.random.default_rng(0).bit_generator.state


@pytest.fixture(autouse=True)
def _own_notes(tmp_path_factory, monkeypatch):
    """Keep the command's notes for --resume out of the user's cache."""
    monkeypatch.setattr("skndr.cli._resume.get_data_home", tmp_path_factory.getbasetemp)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def shared_measurements():
    """Measure the same images once, however many tests then restore them or adapt to them."""
    with pytest.MonkeyPatch.context() as patch:
        for owner, name in MEASUREMENTS:
            patch.setattr(owner, name, recalling(getattr(owner, name)))
        yield


@pytest.fixture
def unshared(monkeypatch):
    for owner, name in MEASUREMENTS:
        monkeypatch.setattr(owner, name, getattr(owner, name).__wrapped__)


def recalling(function, most=24):
    known = {}

    @functools.wraps(function)
    def recalled(*arguments, **keywords):
        key = joblib.hash((arguments, keywords))
        result = known.pop(key) if key in known else function(*arguments, **keywords)
        known[key] = result
        for oldest in list(known)[:-most]:
            known.pop(oldest, None)
        return result

    return recalled


@pytest.fixture(scope="session")
def cifar():
    try:
        return fetch_cifar10(subset="test", download_if_missing=False)
    except OSError as error:
        pytest.skip(f"needs CIFAR-10: {error}")


@pytest.fixture(scope="session")
def thumbnails():
    """600 colour crops of 24 x 24 pixels, uint8 and read-only."""
    crops = scenes.thumbnails(600, 24)
    crops.setflags(write=False)
    return crops
