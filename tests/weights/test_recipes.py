"""The simulated camera, and the command that trains the networks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import scenes
from examples.weights import labelled_patches
from examples.weights.camera import Lens, Sensor
from examples.weights.restorer_examples import restorer_example
from examples.weights.scenes import Studio
from skndr._restoration.network import runtime

STUDIO = Studio([Image.fromarray(scenes.eight_bit(scenes.photograph("coffee")))])
seeds = st.integers(0, 2**32)


def patch_example(scenes, rng):
    shot = labelled_patches.shoot(
        labelled_patches.grey_scene(STUDIO, rng), labelled_patches.SMALL, rng
    )
    return labelled_patches.patches([shot], 32, rng)


@settings(max_examples=12)
@given(seeds, st.sampled_from([patch_example, restorer_example]))
def test_examples_are_finite_and_follow_their_seed(seed, example):
    def make(seed):
        rng = np.random.default_rng(seed)
        scene = STUDIO.scene(rng)
        assert 0 <= scene.min() <= scene.max() <= 1
        return example([scene], rng)

    first = make(seed)
    for one, same in zip(first, make(seed), strict=True):
        assert np.isfinite(one).all()
        assert_array_equal(one, same)
    assert not np.array_equal(first[0], make(seed + 1)[0])


@given(seeds, st.floats(4, 14))
def test_a_lens_keeps_a_points_light_within_about_its_radius(seed, radius):
    point = np.zeros((1, 64, 64), np.float32)
    point[0, 32, 32] = 1
    spot = Lens.random(np.random.default_rng(seed)).defocused(point, radius)[0]
    squares = np.sum(np.mgrid[-32:32, -32:32] ** 2, axis=0)
    assert spot.sum() == pytest.approx(1, abs=1e-4)
    # A disc's mean squared distance is half its squared radius.
    assert np.sqrt(2 * np.sum(spot * squares)) == pytest.approx(radius, rel=0.2)


@given(seeds)
def test_a_sensor_keeps_the_order_of_tones_and_clips_highlights(seed):
    sensor = Sensor.random(np.random.default_rng(seed))
    tones = [sensor.ideal(np.full((1, 16, 16), light))[0, 0, 0] for light in (0.05, 0.2, 0.7, 1, 9)]
    assert tones[0] < tones[1] < tones[2] < tones[3] == pytest.approx(1) == tones[4]


def test_a_trial_cannot_replace_the_shipped_weights(tmp_path, capsys):
    pytest.importorskip("torch", reason="needs the train extra")
    from examples.weights.__main__ import main

    with pytest.raises(SystemExit):
        main(["--steps", "1", "--checkpoints", str(tmp_path)])
    assert "needs a folder for --output" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["patch_classifier", "restorer"])
def test_training_resumes_and_its_file_computes_the_network(name, tmp_path, monkeypatch):
    torch = pytest.importorskip("torch", reason="needs the train extra")
    from examples.weights import __main__ as command
    from examples.weights.recipes import RECIPES

    def train(folder):
        folders = ["--checkpoints", str(tmp_path / folder), "--output", str(tmp_path / folder)]
        command.main(["--only", name, "--steps", "6", *folders])
        return (tmp_path / folder / f"{name}.onnx").read_bytes()

    def interrupted(studio, seed, count, index):
        if index:
            raise KeyboardInterrupt
        return recipe.batches(studio, seed, count, index)

    recipe = RECIPES[name]
    monkeypatch.setattr(command, "ROUND", 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setitem(RECIPES, name, replace(recipe, batches=interrupted))
        train("resumed")
    assert torch.load(tmp_path / "resumed" / f"{name}.pt")["step"] == len(
        list(recipe.batches(STUDIO, 0, 1, 0))
    )
    model = train("resumed")
    assert model == train("whole")

    network = RECIPES[name].network().eval()
    network.load_state_dict(torch.load(tmp_path / "whole" / f"{name}.pt")["network"])
    inputs = next(RECIPES[name].batches(STUDIO, 1, 1, 0))[0][:3, :, :56]
    expected = network(inputs).detach().numpy()
    result = runtime.run(model, inputs.numpy())
    assert np.ptp(expected) > 0
    assert_allclose(result, expected, atol=0.01 * np.ptp(expected))
