"""Each stated limit is refused before any large allocation."""

import struct
import tracemalloc

import numpy as np
import pytest
import tifffile

from skndr import DefocusRemover, TiltedDefocus, apply_defocus, learn_prior, remove_defocus
from skndr._io.pictures import read


def refused(call, message, megabytes):
    with pytest.raises(ValueError, match=message):
        call()  # the first call may import modules
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            call()
        return tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("make", [TiltedDefocus, DefocusRemover])
@pytest.mark.parametrize(
    ("shape", "params", "message"),
    [
        ((3000, 4000), {"d": 50}, "limit.*301"),
        ((3000, 4000), {"d": 50, "psf_size": 9}, "limit.*301"),
        ((3000, 4000), {"d": 0.001, "psf_size": 100001}, "limit.*301"),
        ((5, 200_000), {"d": 12, "n0": 0}, "too thin.*limit is 16"),
        ((200_000, 5), {"d": 0.0003, "n0": None}, "too thin.*limit is 16"),
    ],
)
def test_huge_blurs(make, shape, params, message):
    X = np.zeros((1, *shape), np.uint8)
    assert refused(lambda: make(**params).fit(X), message, 1)


@pytest.mark.parametrize("function", [apply_defocus, remove_defocus])
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"d": 2, "n0": 1, "angle": 30, "psf_size": 301}, "changes too much.*limit is"),
        ({"d": 0.1, "n0": 1, "aberrations": {4: 1e5}, "psf_size": 9}, "aberrations.*limit is 300"),
    ],
)
def test_huge_expansions(function, params, message):
    assert refused(lambda: function(np.zeros((64, 64)), **params), message, 20)


def test_many_channels_and_a_huge_alpha():
    X = np.zeros((1, 16, 16, 2000), np.uint8)
    assert refused(lambda: DefocusRemover().fit(X), "2000 channels.*limit is 256", 1)
    assert refused(lambda: learn_prior(X), "2000 channels.*limit is 256", 1)
    assert refused(lambda: remove_defocus(np.eye(50), 0.1, 1, alpha=1e300), "limit is 1e.12", 1)


@pytest.mark.parametrize("method", ["wiener", "tv", "network"])
@pytest.mark.parametrize("side", [20, 50])
@pytest.mark.parametrize("alpha", [1e-300, 1e12])
def test_any_alpha_within_the_limit_gives_numbers(method, side, alpha):
    image = np.random.default_rng(0).random((side, side), np.float32)
    assert np.isfinite(remove_defocus(image, 0.1, 1, alpha=alpha, method=method)).all()


def test_a_thin_image_within_the_limit_is_tiled():
    image = np.zeros((4, 60_000), np.float32)
    image[1, 30_000] = 1
    tracemalloc.start()
    blurred = apply_defocus(image, 2, 0, boundary="zero")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    part = apply_defocus(image[:, 29_900:30_100], 2, 0, boundary="zero")
    np.testing.assert_allclose(blurred[:, 29_900:30_100], part, atol=1e-6)
    assert peak < 50 * 2**20


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({322: 32768, 323: 32768}, "tiles.*limit is 4096"),
        ({256: 20_000, 257: 20_000}, "limit is 150 megapixels"),
        ({256: 4000, 257: 4000, 277: 2000}, "2000 samples.*limit"),
    ],
)
def test_what_a_tiff_claims(claims, message, tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.zeros((16, 16), np.uint8), tile=(16, 16), compression="zlib")
    content = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        for code, value in claims.items():
            struct.pack_into("<H", content, tiff.pages.first.tags[code].valueoffset, value)
    path.write_bytes(content)
    assert refused(lambda: read(path), message, 1)


@pytest.mark.parametrize("make", [TiltedDefocus, DefocusRemover])
def test_the_last_tile_of_a_depth_map_is_checked_in_fit(make):
    depths = np.ones((2100, 2100), np.float32)
    depths[-30:, -30:] = 130
    estimator = make(1, 0, psf_size=301, depth_map=depths, noise_std=0.01)
    with pytest.raises(ValueError, match="changes too much"):
        estimator.fit(np.zeros((1, 2100, 2100), np.uint8))
