import numpy as np
import pytest
from numpy.testing import assert_allclose

import scenes
from skndr import DefocusRemover, TiltedDefocus


@pytest.mark.parametrize("white", [1, 255])
def test_noise_has_the_stated_size(white):
    X = np.full((1, 200, 200), 0.25 * white)
    poisson = TiltedDefocus(0, photons=100).fit_transform(X) / white
    assert_allclose(poisson * 100, np.rint(poisson * 100), atol=1e-9)
    assert (poisson.mean(), poisson.std()) == pytest.approx((0.25, 0.05), rel=0.02)
    assert (TiltedDefocus(0, noise_std=0.03).fit_transform(X) / white).std() == pytest.approx(
        0.03, rel=0.02
    )


def test_noise_depends_on_the_image_and_seed_but_not_the_batch(thumbnails):
    X = thumbnails[:60]
    blur = TiltedDefocus(photons=50, noise_std=0.01, random_state=0).fit(X)
    noisy = blur.transform(X)
    assert_allclose(blur.transform(X[::-1])[::-1], noisy, atol=1e-3)
    assert_allclose(blur.transform(X[7:8]), noisy[7:8], atol=1e-3)
    noise = (noisy - TiltedDefocus().fit_transform(X)).reshape(60, -1)
    assert abs(np.corrcoef(noise)[np.triu_indices(60, 1)]).max() < 0.15
    assert abs(blur.set_params(random_state=1).fit_transform(X) - noisy).mean() > 5


@pytest.mark.parametrize("noise", [0, 0.003, 0.01, 0.03])
def test_the_noise_is_estimated(thumbnails, noise):
    total = np.hypot(noise, 1 / 255 / 12**0.5)
    batch = scenes.shoot(thumbnails[:100] / 255, 0.2, 8, 9, noise=noise)
    photo = scenes.shoot(scenes.photograph("camera")[None, :256, :256], 0.03, 60, 33, noise=noise)
    for X, blur in (
        (batch, {"d": 0.2, "n0": 8, "psf_size": 9}),
        (photo, {"d": 0.03, "n0": 60, "psf_size": 33}),
    ):
        estimate = DefocusRemover(**blur, method="pg").fit(X).noise_std_
        assert estimate == pytest.approx(total, rel=0.2, abs=4e-4)  # rounding error is not white
        assert estimate >= 0.999999 / 255 / 12**0.5
