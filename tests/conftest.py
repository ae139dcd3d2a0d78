import os

# SciPy reads this on import. Without it, scikit-learn skips one of its estimator checks.
os.environ["SCIPY_ARRAY_API"] = "1"
# The tests already run in two processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import joblib
import numpy as np
import pytest
from hypothesis import settings

import scenes
from skndr._calibration.remover import batch
from skndr.datasets import fetch_cifar10

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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


@pytest.fixture(scope="module")
def shared_estimates():
    """Let a module's removers measure the same images once, whatever method then restores them."""
    estimate, known = batch.estimate, {}

    def recalled(planes, problem):
        key = joblib.hash((planes, problem))
        if key not in known:
            known[key] = estimate(planes, problem)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "estimate", recalled)
        yield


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
