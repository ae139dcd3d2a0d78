"""A blur that each image draws for itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skndr import TiltedDefocus, apply_defocus


def stars(count):
    """Return points of light, which differ a little so that each gets a draw of its own."""
    X = np.zeros((count, 41, 41))
    X[:, 20, 20] = np.linspace(0.9, 1, count)
    return X


def radii_of(spots):
    """A disc's mean squared distance from its middle is half its squared radius."""
    squares = np.hypot(*np.mgrid[-20:21, -20:21]) ** 2
    return np.sqrt(2 * (spots * squares).sum(axis=(1, 2)) / spots.sum(axis=(1, 2)))


@pytest.mark.parametrize(
    "ranges", [{"radius": (3, 9)}, {"d": (0.068, 0.204), "n0": 1}, {"d": 0.1, "n0": (34.6, 61.8)}]
)
def test_the_draws_fill_their_range(ranges):
    radii = radii_of(TiltedDefocus(**ranges, softness=0, random_state=0).fit_transform(stars(40)))
    assert_allclose(np.quantile(radii, [0, 0.5, 1]), [3, 6, 9], atol=0.9)


def test_angles_are_drawn():
    """A star near the top is least blurred at 0 degrees, and most at 180."""
    X = np.roll(stars(30), -14, axis=1)
    least, most, drawn = (
        TiltedDefocus(0.07, 1, angle=angle, softness=0, random_state=0).fit_transform(X)[:, 6, 20]
        for angle in (180, 0, (0, 180))
    )
    assert drawn.min() < 2 * least.max() and drawn.max() > most.min() / 4 > 4 * least.max()


def test_a_range_of_one_value_is_that_value():
    fixed = TiltedDefocus(0.1, 5, angle=30).fit_transform(stars(2))
    ranged = TiltedDefocus((0.1, 0.1), (5, 5), angle=(30, 30)).fit_transform(stars(2))
    assert_allclose(ranged, fixed, atol=1e-9)


def test_a_seed_repeats_whatever_the_order_and_the_workers():
    X, camera = stars(5), TiltedDefocus(radius=(2, 8), random_state=0)
    shots = camera.fit_transform(X)
    assert_array_equal(camera.set_params(n_jobs=2).fit_transform(X[::-1]), shots[::-1])


def test_each_call_of_the_function_draws_anew():
    assert len({apply_defocus(stars(1)[0], radius=(2, 8)).max() for _ in range(5)}) == 5


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"d": (0.2, 0.1)}, "pair"),
        ({"n0": (1, 2, 3)}, "pair"),
        ({"radius": (-1, 2)}, "Each end of radius"),
        ({"d": (0, 100)}, "too large"),
        ({"radius": 3, "angle": (0, 90)}, "no tilt to draw"),
    ],
)
def test_a_bad_range_is_refused_in_fit(params, message):
    with pytest.raises(ValueError, match=message):
        TiltedDefocus(**params).fit(stars(1))
