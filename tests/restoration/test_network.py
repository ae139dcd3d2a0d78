from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

import oracle
import scenes
from scenes import psnr
from skndr import DefocusRemover, apply_defocus, defocus_psf, learn_prior, remove_defocus
from skndr._camera.optics.zones import Optics
from skndr._restoration.network.row_solves import RowSolves
from skndr._restoration.network.solver import share_of
from skndr._restoration.network.wiener_bank import FREQUENCIES, PENALTIES, SUPPORT, WienerBank

PAGE = 0.15 + 0.7 * scenes.page((200, 260), 26)
CORE = np.s_[..., SUPPORT:-SUPPORT, SUPPORT:-SUPPORT]


def restored(shot, radius, weights="faithful", **params):
    return remove_defocus(shot, radius=radius, srgb=True, weights=weights, **params) / 255


def test_the_wiener_solves_undo_a_disc_ever_further():
    disc = np.clip(5.5 - np.hypot(*np.mgrid[-6:7, -6:7]), 0, 1)
    sharp = PAGE[..., 0].astype(np.float32)
    blurred = signal.fftconvolve(sharp, disc / disc.sum(), "same").astype(np.float32)
    gains = WienerBank(5.0).gains(blurred[None], np.full(sharp[CORE].shape, 5.0))
    scores = [psnr(blurred[CORE] + gain, sharp[CORE]) for gain in (0, *gains)]
    assert (np.diff(scores) > 1).all()


@pytest.mark.parametrize("reduction", [1, 2])
def test_the_banks_diffraction_is_that_of_the_models_psf(reduction):
    bank = WienerBank(6.0, diffraction=True, psf_size=41, reduction=reduction)
    psf = defocus_psf(6 * reduction * np.pi / 4 / np.sqrt(3), 41)
    spectrum = np.abs(np.fft.fft2(psf, (256 * reduction,) * 2))
    assert_allclose(np.abs(bank.transfer(6.0)), spectrum[: len(FREQUENCIES), :129], atol=1e-9)


@settings(max_examples=8)
@given(st.integers(1, 190), st.integers(1, 190), st.floats(0, 13), st.floats(0, 13))
def test_a_part_gets_the_gains_of_the_whole(height, width, first, last):
    planes = np.random.default_rng(0).random((3, 200 + 2 * SUPPORT, 200 + 2 * SUPPORT), np.float32)
    radii, bank = np.linspace(first, last, 200 * 200).reshape(200, 200), WienerBank(last)
    part = bank.gains(
        planes[:, -height - 2 * SUPPORT :, : width + 2 * SUPPORT], radii[-height:, :width]
    )
    assert_allclose(part, bank.gains(planes, radii)[:, -height:, :width], atol=1e-4)
    assert_allclose(bank.gains(np.ones_like(planes), radii), 0, atol=1e-4)


@pytest.mark.parametrize("frame", [(224, 224), (16, 97), (300, 128)])
def test_skipping_mirrored_margins_changes_nothing(frame):
    rng = np.random.default_rng(0)
    margins = [(0, 0), (SUPPORT, SUPPORT), (SUPPORT, SUPPORT)]
    planes = np.pad(rng.random((3, *frame), np.float32), margins, "symmetric")
    radii = np.indices(frame).sum(axis=0) / 50
    uneven = planes.copy()
    uneven[:, 0, 0] += 1  # beyond the filters' reach, which is round
    assert_allclose(*(WienerBank(0.0).gains(x, radii) for x in (planes, uneven)), atol=1e-4)


@pytest.mark.parametrize("angle", [0, 90])
def test_the_exact_solves_are_the_least_squares_solutions(angle):
    """The sides are mirrored, and the scene goes on freely beyond the first and the last zone."""
    camera = Optics((14, 14), 0.1, 3.0, psf_size=7, angle=angle)
    image = np.random.default_rng(0).random((14, 14), np.float32)
    impulses = np.pad(np.eye(20 * 14).reshape(-1, 20, 14), [(0, 0), (0, 0), (3, 3)], "symmetric")
    blur = oracle.blur(impulses, 0.1, 3, 7, boundary="unknown").reshape(280, -1).T
    down, across = (np.diff(np.eye(side), axis=0) for side in (20, 14))
    roughness = np.kron(down.T @ down, np.eye(14)) + np.kron(np.eye(20), across.T @ across)
    gains = RowSolves(camera).gains((image.T if angle else image)[None, None], None)[0]
    for gain, penalty in zip(gains, PENALTIES, strict=True):
        scene = np.linalg.solve(blur.T @ blur + penalty * roughness, blur.T @ image.ravel())
        assert_allclose(gain.T if angle else gain, scene.reshape(20, 14)[3:-3] - image, atol=5e-3)


@given(st.floats(0.5, 700))
def test_the_copies_shares_sum_to_one(radius):
    shares = [share_of(np.array(radius), 2**level) for level in range(8)]
    assert (sum(shares), min(shares)) == (pytest.approx(1), 0)


@pytest.mark.parametrize(("radius", "font"), [(2, 16), (6, 26), (12, 40), (24, 72)])
def test_print_gets_sharper_at_any_scale(radius, font):
    sharp = 0.15 + 0.7 * scenes.page((6 * font + 1, 9 * font), font)
    shot = scenes.through_disc(sharp, radius)
    assert psnr(restored(shot, radius), sharp) > psnr(shot / 255, sharp) + 3.5


@pytest.mark.parametrize(
    "geometry",
    [
        {"angle": 0},
        {"angle": 90},
        {"angle": 215},
        {"depth_map": np.hypot(*np.mgrid[:200, :260])},
        {"srgb": False},
    ],
    ids=["rows", "columns", "oblique", "depth map", "linear"],
)
def test_every_geometry_is_restored(geometry):
    sharp = scenes.photograph("astronaut")[40:240, 120:380]
    params = {"d": 0.03, "n0": 60, "srgb": True} | geometry
    shot = scenes.eight_bit(apply_defocus(sharp, **params, noise_std=0.002, random_state=0))
    result = remove_defocus(shot, **params, method="network") / 255
    assert psnr(result, sharp) > psnr(shot / 255, sharp) + 3


@pytest.fixture(scope="module")
def colour_edge(request):
    """The errors across an edge between two colours, before and after."""
    sharp = np.where(np.arange(200)[:, None] < 100, [0.8, 0.3, 0.3], [0.2, 0.55, 0.6])
    sharp = np.tile(sharp, (120, 1, 1))
    shot = scenes.through_disc(sharp, 7)
    return [
        np.abs((x - sharp).mean(axis=0)) for x in (shot / 255, restored(shot, 7, request.param))
    ]


@pytest.mark.parametrize("colour_edge", ["faithful"], indirect=True)
def test_a_colour_edge_is_sharpened(colour_edge):
    before, after = colour_edge
    assert after.mean() < 0.75 * before.mean()


@pytest.mark.parametrize("colour_edge", ["faithful", "classifier"], indirect=True)
def test_a_colour_edge_does_not_ring(colour_edge):
    assert np.delete(colour_edge[1], np.s_[93:107], axis=0).max() < 0.025


@pytest.mark.parametrize("radius", [6, 20])
def test_a_sharp_thing_off_the_plane_does_not_ring(radius):
    shot = scenes.through_disc(PAGE, radius)
    shot[40:160, 130:] = 170
    shot[80:120, 170:210] = 40
    thing = np.s_[55:145, 145:]
    assert psnr(restored(shot, radius)[thing], shot[thing] / 255) > 32
    assert psnr(restored(shot, radius, method="tv")[thing], shot[thing] / 255) < 30


@pytest.mark.parametrize("paper", [1.0, 1.04])
def test_print_on_white_or_overexposed_paper_is_no_glare(paper):
    sharp = 0.1 + (paper - 0.1) * scenes.page((200, 260), 30)
    shot, sharp = scenes.through_disc(sharp, 6), sharp.clip(0, 1)
    assert psnr(restored(shot, 6), sharp) > psnr(shot / 255, sharp) + 3


def test_what_is_in_focus_stays_as_it_was_shot():
    shot = scenes.eight_bit(
        apply_defocus(PAGE, 0.02, 101, srgb=True, noise_std=0.01, random_state=0)
    )
    result = remove_defocus(shot, 0.02, 101, srgb=True)
    assert_allclose(result[100], shot[100], atol=1e-3)
    assert psnr(result[:40] / 255, PAGE[:40]) > psnr(shot[:40] / 255, PAGE[:40]) + 2


def test_alpha_trades_detail_against_grain():
    sharp = np.concatenate([PAGE[:100, :120], np.full((100, 120, 1), 0.6)])
    shot = scenes.through_disc(sharp, 5, noise=0.01)
    results = [restored(shot, 5, alpha=alpha) for alpha in (0.25, 1, 4, 16)]
    fine = [x - ndimage.gaussian_filter(x, (2, 2, 0)) for x in results]
    assert (np.diff([x[:100].std() for x in fine]) < 0).all()
    assert fine[0][130:].std() > fine[1][130:].std()


def test_print_beyond_recovery_turns_soft_and_not_into_other_letters():
    sharp = 0.15 + 0.7 * scenes.page((200, 260), 14)
    strengths = []
    for radius in (2, 6, 11):
        shot = scenes.jpeg(scenes.through_disc(sharp, radius, noise=0.01), 85)
        strength, slope = scenes.detail_against_truth(restored(shot, radius), sharp)
        strengths.append(strength)
        # The energy of the detail that is not borne out, as a share of the true page's.
        assert strength**2 * (1 - min(slope, 1)) < 0.03
    assert strengths[0] > 0.5 > strengths[1] > 0.25 > strengths[2]


def test_tiles_leave_no_seam_and_workers_change_nothing():
    sharp = np.tile(0.1 + 0.8 * scenes.photograph("gravel")[:48], (1, 2, 1))
    params = {"d": 0.007, "n0": 100, "angle": 90, "srgb": True}
    X = scenes.eight_bit(apply_defocus(sharp, **params))[None]
    remover = DefocusRemover(**params).fit(X)
    tiled, [whole] = remover.transform(X), remover.staged_transform(X)
    assert 0 < np.abs(tiled - whole).max() < 12
    assert psnr(tiled / 255, whole / 255) > 50
    for backend in ("threading", "loky"):
        with parallel_config(backend, n_jobs=2):
            assert_allclose(remover.transform(X), tiled, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The images contradict")
def test_standardised_data_has_no_seams_either():
    X = (
        np.tile(scenes.photograph("gravel")[:40], (1, 2, 1))[None]
        + np.linspace(0, 1, 1024)[:, None]
    )
    remover = DefocusRemover(0.1, 5, method="network")
    with pytest.warns(UserWarning, match="standardised"):
        remover.fit(X := (X - X.mean()) / X.std())
    assert (remover.transform(X) - next(remover.staged_transform(X))).std() < 0.01


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 70, 2), (19, 17, 4)])
def test_any_size_works_and_other_channels_are_each_taken_as_grey(shape):
    X = np.random.default_rng(0).uniform(0.2, 0.8, (2, *shape))
    remover = DefocusRemover(0.3, -20, method="network")
    alone = DefocusRemover(0.3, -20, method="network").fit_transform(X[1:, ..., -1:])
    assert_allclose(remover.fit_transform(X)[1:, ..., -1:], alone, atol=1e-6)
    # A single pixel is a constant image, which stays as it is.
    assert np.allclose(alone, X[1:, ..., -1:], atol=1e-6) == (shape == (1, 1, 1))


@pytest.mark.parametrize(
    ("params", "method"),
    [
        ({}, "network"),
        ({"angle": 30}, "network"),
        ({"psf_size": 15}, "network"),
        ({"psf_size": 5}, "tv"),
        ({"srgb": False}, "tv"),
        ({"n_iter": 5}, "tv"),
        ({"boundary": "zero"}, "tv"),
        ({"aberrations": {5: 0.2}}, "tv"),
        ({"prior": learn_prior(PAGE[None, :50, :50], srgb=True)}, "tv"),
    ],
)
@pytest.mark.filterwarnings("ignore:The images contradict")
def test_auto_takes_the_network_for_photographs(params, method):
    remover = DefocusRemover(0.05, 5, srgb=True).set_params(**params)
    assert remover.fit(PAGE[None, :50, :50]).method_ == method


@pytest.mark.parametrize("params", [{"boundary": "zero"}, {"aberrations": {5: 0.2}}])
def test_what_the_network_never_saw_is_refused(params):
    with pytest.raises(ValueError, match=f"not trained for {next(iter(params))}.*method='tv'"):
        DefocusRemover(0.05, 5, method="network", **params).fit(PAGE[None])


def test_the_input_is_not_written_to():
    X = (scenes.through_disc(PAGE[:60, :60], 3) / np.float32(255))[None]
    copy = X.copy()
    DefocusRemover(0.05, 5, srgb=True).fit_transform(X)
    assert_array_equal(X, copy)


def test_the_weights_are_small():
    files = [
        f
        for f in resources.files("skndr._restoration.network").iterdir()
        if f.name.endswith(".onnx")
    ]
    assert len(files) == 3
    assert sum(len(file.read_bytes()) for file in files) < 5e6
