"""What holds for every effect, by its declarations alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scenes
import skndr
from skndr import TiltedDefocus, load_camera, save_camera
from skndr._camera.effects import Exposure, Tone
from skndr._camera.model import PARAMETERS

X = scenes.thumbnails(2, 24)
NUMBERS = {name: rules for name, rules in PARAMETERS.items() if rules.is_number}


@pytest.mark.parametrize("name", NUMBERS)
def test_a_parameter_is_checked_printed_and_saved(name, tmp_path):
    rules = NUMBERS[name]
    value = min(7, rules.most) if rules.default is None else rules.default + 0.125
    given = (value, value + 0.125) if rules.is_drawn else value
    twin = TiltedDefocus(radius=2, **{name: given}).fit(X)
    save_camera(tmp_path / "camera.json", twin)
    loaded = load_camera(tmp_path / "camera.json").twin
    assert getattr(loaded, name) == given and str(loaded) == str(twin)
    assert str(twin) != str(TiltedDefocus(radius=2).fit(X))
    for wrong in ("much", np.nan, max(rules.least, rules.above) - 1, rules.most + 1):
        with pytest.raises((ValueError, TypeError), match=name):
            TiltedDefocus(**{name: wrong}).fit(X)


@pytest.mark.parametrize(
    "effect", [Exposure((9, 9), exposure=0.4), Tone((9, 9), gamma=1.7, black_level=0.1)], ids=repr
)
def test_undoing_is_the_inverse(effect):
    planes = np.random.default_rng(0).random((2, 3, 9, 9))
    assert_allclose(effect.undo(effect.apply(planes.copy(), ())), planes, atol=1e-9)


def test_warnings_can_be_told_apart_by_class():
    with pytest.warns(skndr.InputWarning, match="^photons=10 counts light"):
        TiltedDefocus(photons=10).fit(X / 64 - 2)
    with pytest.warns(skndr.CalibrationWarning, match="blank"):
        skndr.DefocusRemover().fit(0 * X)
    assert issubclass(skndr.AdaptationWarning, skndr.SkndrWarning)
    assert issubclass(skndr.SkndrWarning, UserWarning)
