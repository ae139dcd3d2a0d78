"""Each image restored by its own blur, behind a camera that shares no code with skndr."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from sklearn.compose import make_column_transformer
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import scenes
from scenes import psnr
from skndr import DefocusRemover, TiltedDefocus, remove_defocus

SHARP = scenes.crops(6, 192, seed=3)
#: The largest radius, the angle, and how far across the frame the focus lies.
PLANES = [(8, 0, 0.1), (6, 35, -0.4), (9, 90, 0.0), (7, 200, 0.2), (5, 0, None), (8, 310, -0.1)]


def radii_of(largest, angle, focus):
    if focus is None:
        return np.full((192, 192), float(largest))
    rows, cols = np.indices((192, 192))
    along = rows * np.cos(np.radians(angle)) + cols * np.sin(np.radians(angle))
    distance = np.abs((along - along.min()) / np.ptp(along) - focus)
    return largest * distance / distance.max()


@pytest.fixture(scope="module")
def shots():
    pairs = zip(SHARP, PLANES, strict=True)
    return np.concatenate([scenes.lens_shots(x[None], radii_of(*plane)) for x, plane in pairs])


@pytest.fixture(scope="module")
def remover():
    return DefocusRemover(per_image=True).fit(SHARP)


@pytest.fixture(scope="module")
def restored(remover, shots):
    return remover.transform(shots)


@pytest.fixture(scope="module")
def assorted(shots):
    return [shots[0], shots[2][:150], SHARP[1][:100, :120, 1]]


def test_every_image_gains_though_the_fit_saw_sharp_ones(shots, restored):
    for shot, result, sharp in zip(shots / 255, restored / 255, SHARP / 255, strict=True):
        assert psnr(result, sharp) > psnr(shot, sharp) + 1


def test_the_estimate_gives_each_images_radii(remover, shots):
    table = pd.DataFrame(remover.estimate([*shots, SHARP[0]]))
    assert list(table) == ["d", "n0", "angle", "radius", "blurred"]
    assert list(table.blurred) == [True] * 6 + [False]
    assert (table.d[6], table.radius[6]) == (0, 0)
    rows, cols = np.indices((192, 192))
    for found, plane in zip(table[:6].itertuples(), PLANES, strict=True):
        along = rows * np.cos(np.radians(found.angle)) + cols * np.sin(np.radians(found.angle))
        radii = 2.2053 * found.d * np.abs(along - along.min() + 1 - found.n0)
        assert np.sqrt(np.mean((radii - radii_of(*plane)) ** 2)) < 0.35
        assert found.radius == pytest.approx(radii.max(), abs=0.1)


def test_a_small_thing_on_a_plain_ground_tells_the_radius_where_it_is(remover):
    """Most patches that hold the thing have their middle far from it."""
    radii, (top, left) = radii_of(10, 0, 0.0), (120, 70)
    sharp = np.full_like(SHARP[0], 128)
    sharp[top : top + 28, left : left + 56] = scenes.eight_bit(scenes.photograph("gravel"))[
        :28, :56
    ]
    sharp[30:58, 70:126] = sharp[top : top + 28, left : left + 56]
    [found] = pd.DataFrame(remover.estimate(scenes.lens_shots(sharp[None], radii))).itertuples()
    assert found.radius == pytest.approx(10, rel=0.07)


def test_a_result_does_not_depend_on_the_batch(remover, shots, restored):
    assert_array_equal(remover.transform([shots[3], SHARP[0]])[0], restored[3])
    assert_array_equal(remove_defocus(shots[3], per_image=True), restored[3])
    assert_array_equal(pickle.loads(pickle.dumps(remover)).transform(shots[3:4])[0], restored[3])


def test_sharp_images_come_back_unchanged(remover):
    X = scenes.stored(scenes.crops(12, 192, seed=5) / 255, 0, 90)
    assert_array_equal(remover.transform(X), X)


def test_what_holds_no_evidence_passes_through(remover, shots, restored):
    shapes = [(1, 1, 3), (2, 5000, 3), (40, 40)]
    odd = [np.resize(SHARP, shape) for shape in shapes]
    odd += [np.full((128, 128, 3), level, np.uint8) for level in (0, 77, 255)]
    with pytest.warns(UserWarning, match="3 of 7 images are under 96 pixels.*per_image=False"):
        *others, last = remover.transform([*odd, shots[0]])
    for result, image in zip(others, odd, strict=True):
        assert_array_equal(result, image)
    assert_array_equal(last, restored[0])


@pytest.mark.parametrize("container", [list, pd.Series, lambda x: pd.Series(x).to_numpy()])
def test_the_same_sizes_come_out(container, assorted, restored):
    results = DefocusRemover(per_image=True).fit_transform(container(assorted))
    assert [x.shape for x in results] == [x.shape for x in assorted]
    assert_array_equal(results[0], restored[0])


def test_a_column_in_a_column_transformer(assorted, restored):
    table = pd.DataFrame({"image": assorted, "weight": [1.0, 2.0, 3.0]})
    step = (DefocusRemover(per_image=True), ["image"])
    columns = make_column_transformer(step, remainder="passthrough")
    assert_array_equal(columns.fit_transform(table)[0, 0], restored[0])
    result = columns.set_output(transform="pandas").fit_transform(table)
    assert list(result) == ["defocusremover__image", "remainder__weight"]
    assert [x.shape for x in result.iloc[:, 0]] == [x.shape for x in assorted]


def test_a_pipeline_fitted_on_sharp_images_works_on_blurred_ones(shots):
    def spectrum(X):
        return np.log(np.abs(np.diff(X.mean(axis=3), 2, axis=1)).mean(axis=(1, 2)))[:, None]

    steps = FunctionTransformer(spectrum), KNeighborsClassifier(1)
    plain = make_pipeline(*steps).fit(SHARP, range(6))[1].kneighbors(spectrum(shots))[0]
    model = make_pipeline(DefocusRemover(per_image=True), *steps).fit(SHARP, range(6))
    assert model[-1].kneighbors(model[:-1].transform(shots))[0].mean() < plain.mean() / 2


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.usefixtures("unshared")
def test_workers_change_nothing(backend, remover, shots, restored):
    with parallel_config(backend, n_jobs=2):
        assert_array_equal(remover.transform(shots[:2]), restored[:2])


@pytest.mark.slow
def test_no_memory_is_kept_for_a_geometry(remover):
    camera = TiltedDefocus((0.022, 0.03), (0, 20), angle=(0, 360), softness=0.02, random_state=0)
    X = camera.fit_transform(np.tile(SHARP[:1, :128, :128], (12, 1, 1, 1)))
    assert remover.estimate(X)["blurred"].sum() >= 9
    remover.transform(X[:6])
    tracemalloc.start()
    remover.transform(X[6:])
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 2e6


@pytest.mark.parametrize("params", [{"d": 0.1}, {"radius": 3}, {"depth_map": np.ones((9, 9))}])
def test_one_blur_for_all_is_refused(params):
    with pytest.raises(ValueError, match=f"Leave {next(iter(params))} at its default"):
        DefocusRemover(per_image=True, **params).fit(SHARP)


def test_different_sizes_name_the_way_out(assorted):
    with pytest.raises(ValueError, match="per_image=True"):
        DefocusRemover().fit(assorted)
    with pytest.raises(ValueError, match="flatten=True needs images of one shape"):
        DefocusRemover(per_image=True, flatten=True).fit_transform(assorted)


@pytest.mark.parametrize("some_sharp", [False, True])
def test_a_plain_fit_leaves_images_that_disagree(some_sharp, shots):
    X = np.concatenate([shots, shots[:, ::-1, ::-1]])
    if some_sharp:
        X = np.concatenate([scenes.lens_shots(SHARP, 6), SHARP[:2]])
    with pytest.warns(UserWarning, match="disagree about the blur.*per_image=True"):
        assert_array_equal(DefocusRemover().fit_transform(X), X)


def test_enlarged_and_shaken_images_mostly_pass_unchanged(remover):
    small = [Image.fromarray(x).resize((48, 48), Image.Resampling.LANCZOS) for x in SHARP]
    enlarged = [np.asarray(x.resize((192, 192), Image.Resampling.BICUBIC)) for x in small]
    shaken = scenes.stored(scenes.convolved(SHARP / 255, np.eye(9) / 9), 0.003, 90)
    assert remover.estimate([*enlarged, *shaken])["blurred"].sum() <= 2


def test_a_sharp_thing_before_a_blurred_background_keeps_its_edge(remover):
    background, thing = (scenes.eight_bit(scenes.photograph(x)) for x in ("gravel", "grass"))
    background, inside = background[:384, :384], np.hypot(*np.mgrid[-192:192, -192:192]) < 95
    sharp, shot = (
        np.where(inside[..., None], thing[:384, :384], x)
        for x in (background, scenes.lens_shots(background[None], 4, quality=None)[0])
    )
    [result] = remover.transform([shot])
    gains = [
        psnr(result[part] / 255, sharp[part] / 255) - psnr(shot[part] / 255, sharp[part] / 255)
        for part in (~inside, ndimage.binary_dilation(inside, iterations=12) & ~inside)
    ]
    assert gains[0] > 1.5 and gains[1] > -0.1
    assert psnr(result[inside] / 255, shot[inside] / 255) > 36


def test_soft_shading_around_a_sharp_thing_gets_no_map(remover):
    """The patch classifier takes it for a blur, but it has no rings."""
    thing = scenes.photograph("gravel")[:384, :384]
    shading = ndimage.gaussian_filter(scenes.photograph("brick")[:384, :384], (3, 3, 0))
    inside = np.hypot(*np.mgrid[-192:192, -192:192])[..., None] < 95
    shot = scenes.stored(np.where(inside, thing, shading)[None], 0.003, 90)
    assert not remover.estimate(shot)["blurred"][0]
