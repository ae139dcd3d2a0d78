"""Data sets as people save them. Any warning that a test does not expect is an error."""

import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from skndr import InputWarning
from skndr.datasets import load_folder
from trees import MASK, PHOTO, make, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")
needs_posix = pytest.mark.skipif(sys.platform != "linux", reason="needs names of any bytes")


def classes(data):
    return list(data.target_names[data.target])


def loaded(data):
    return {Path(name).relative_to("set").as_posix() for name in data.filenames}


@pytest.mark.parametrize(
    "suffix", ["pgm", "ppm", "gif", "tga", "pcx", "jp2", "sgi", "dds", "bmp", "tiff"]
)
def test_any_format_of_pillows_is_loaded_whatever_its_suffix(suffix):
    write(f"set/a/0.{suffix}", PHOTO)
    for name in ("1", "2.jpg", "3.dat", "4.txt", "5.2024-01-01"):
        Path("set/a", name).write_bytes(Path(f"set/a/0.{suffix}").read_bytes())
    images = load_folder("set").images
    assert_array_equal(images.reshape(6, *PHOTO.shape, -1)[..., 0], [PHOTO] * 6)


@pytest.mark.parametrize(
    ("images", "masks"),
    [
        pytest.param(
            "test/cut/000.png test/good/000.png", "ground_truth/cut/000_mask.png", id="MVTec"
        ),
        pytest.param(
            "JPEGImages/2007_32.jpg",
            "SegmentationClass/2007_32.png SegmentationObject/2007_32.png",
            id="VOC",
        ),
        pytest.param(
            "leftImg8bit/ulm/ulm_0_19_leftImg8bit.png",
            "gtFine/ulm/ulm_0_19_gtFine_labelIds.png gtFine/ulm/ulm_0_19_gtFine_color.png",
            id="Cityscapes",
        ),
        pytest.param("train/a_6690.png", "train_labels/a_6690_L.png", id="CamVid"),
        pytest.param("train/0cdf_01.jpg", "train_masks/0cdf_01_mask.gif", id="Carvana"),
        pytest.param("images/cju0.jpg", "masks/cju0.jpg", id="Kvasir"),
        pytest.param("images/Bengal_1.jpg", "annotations/trimaps/Bengal_1.png", id="pets"),
        pytest.param("ab/images/ab.png", "ab/masks/07a.png ab/masks/0e5.png", id="nuclei"),
        pytest.param("kos1/Part0.jpg kos2/Part0.jpg", "kos1/Part0_label.bmp", id="Kolektor"),
        pytest.param("benign/b(1).png", "benign/b(1)_mask.png benign/b(1)_mask_1.png", id="BUSI"),
        pytest.param("image_1.png", "mask_1.png", id="prefixes"),
        pytest.param("torn_label/划痕.png good/0.png", "torn_label/划痕_mask.png", id="in a class"),
    ],
)
def test_masks_are_left_out_and_listed(images, masks):
    make(images, masks)
    data = load_folder("set")
    assert loaded(data) == set(images.split())
    assert data.skipped == {str(Path("set", name)): "a mask" for name in masks.split()}
    assert {name.split("/")[0] for name in masks.split()} & set(data.target_names) <= {
        name.split("/")[0] for name in images.split()
    }


@pytest.mark.parametrize("kind", ["blank", "many objects", "smoothed"])
def test_masks_of_every_look(kind):
    ids = np.arange(64, dtype=np.uint8).reshape(8, 8).repeat(6, axis=0).repeat(6, axis=1)
    smoothed = np.asarray(Image.fromarray(MASK).resize((47, 53), Image.Resampling.LANCZOS))
    make("0.png")
    write("set/0_mask.png", {"blank": 0 * MASK, "many objects": ids, "smoothed": smoothed}[kind])
    assert loaded(load_folder("set")) == {"0.png"}


@pytest.mark.parametrize(
    "name", ["torn_label", "label", "labels", "masks", "good_label", "no_mask"]
)
def test_photographs_are_no_masks_though_they_lie_on_white_and_share_their_names(name):
    for folder in ("good", name):
        write(f"set/{folder}/0.png", np.pad(PHOTO, 80, constant_values=255))
    assert classes(load_folder("set")) == ["good", name]


@pytest.mark.parametrize(
    ("good", "name"), [(MASK, "label"), (MASK, "good_label"), (PHOTO, "torn_label")]
)
def test_a_class_in_black_and_white_is_no_folder_of_masks(good, name):
    write("set/good/0.png", good)
    write(f"set/{name}/0.png", MASK)
    assert classes(load_folder("set")) == ["good", name]


@pytest.mark.parametrize(
    ("image", "mask"),
    [("xray/0.png", "masks/0.png"), ("0.jpg", "0.png"), ("test/cut/0.png", "gt/cut/0/1.png")],
)
def test_masks_that_their_names_do_not_prove_are_announced(image, mask):
    make(image, mask)
    with pytest.warns(InputWarning, match="taken for masks"):
        assert loaded(load_folder("set")) == {image}


def test_a_mask_without_its_image_is_an_image():
    make("a/0.png", "a/0_mask.png a/1_mask.png")
    with pytest.warns(InputWarning, match="no image has their name: a.1_mask.png"):
        assert loaded(load_folder("set")) == {"a/0.png", "a/1_mask.png"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("10/0.png 2/0.png", ["10", "2"]),
        ("a-b/0.png a/0.png B/0.png", ["B", "a", "a-b"]),
        ("bus/0.png test_tube/0.png train/0.png", ["bus", "test_tube", "train"]),
        ("invalid/0.png valid/0.png", ["invalid", "valid"]),
        ("good/0.png", ["good"]),
        ("a/day1/0.png a/day2/0.png b/0.png b/day1/0.png b/day2/x/0.png", list("aabbb")),
        ("n01/images/0.png n01/n01_boxes.txt n02/images/0.png", ["n01", "n02"]),
        ("x/x/a/0.png x/x/b/0.png __MACOSX/x/a/0.png docs/notes.txt README.txt", ["a", "b"]),
        ("images/a/0.png images/b/0.png parts/parts.txt", ["a", "b"]),
        ("a/0.png b/0.png labels/0.txt _classes.csv", ["a", "b"]),
        ("a/0.png a/Thumbs.db a/@eaDir/0.png/S.png @eaDir/S.png .cache/0.png b/0.png", ["a", "b"]),
    ],
)
def test_the_classes_are_found(files, expected):
    make(files)
    data = load_folder("set")
    assert classes(data) == expected
    assert list(data.target_names) == sorted(set(classes(data)))


@pytest.mark.parametrize(
    "files",
    [
        "0.png logs/a.txt",
        "images/0.png labels/0.txt",
        "JPEGImages/0.jpg Annotations/0.xml ImageSets/a.txt",
    ],
)
def test_frames_and_images_with_boxes_have_no_classes(files):
    make(files)
    data = load_folder("set")
    assert (data.images.shape, data.target, len(data.target_names)) == ((1, *PHOTO.shape), None, 0)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("train/a/0.png train/b/0.png val/a/0.png", r"splits train, val.*such as set.train"),
        ("zip/Testing/a/0.png zip/Training/a/0.png", r"such as set.zip.Training"),
        ("images/train2017/0.png images/val2017/1.png labels/train2017/0.txt", "splits"),
        ("train/images/0.png valid/images/1.png data.yaml", "splits"),
        ("pets_train/a/0.png pets_test/a/0.png unseen/0.png", "splits"),
        ("fold1/0/0.png fold2/0/0.png", "splits"),
        ("a/0.png b/0.png all/a/0.png all/b/0.png", "a second data set"),
        ("images/0.png masks/1.png", "no masks of those in images"),
        ("a/0.png preview.png", "preview.png lies beside"),
        ("zip/a/0.png zip/b/0.png zip/preview.png", "preview.png lies beside"),
        ("a/0.dcm", "no images that can be read, but a.0.dcm"),
    ],
)
def test_what_is_ambiguous_is_refused(files, cause):
    make(files)
    with pytest.raises(ValueError, match=cause):
        load_folder("set")


def test_folders_that_may_be_the_classes_are_named():
    make("east/bad/0.png east/good/0.png west/bad/0.png west/good/0.png")
    with pytest.warns(InputWarning, match="east, west, though.*bad, good"):
        assert classes(load_folder("set")) == ["east", "east", "west", "west"]


def test_a_class_without_images_keeps_its_number():
    make("a/0.png b/.gitkeep c/0.png d/0.dcm e/notes.txt f/0.png")
    Path("set/c/0.png").write_text("damaged")
    with pytest.warns(InputWarning) as caught:
        data = load_folder("set")
    assert (list(data.target), list(data.target_names)) == ([0, 5], list("abcdef"))
    for warning, text in zip(caught, ["0.png: not an image", "b, c, d, e.", "0.dcm"], strict=True):
        assert text in str(warning.message)
    assert len(data.skipped) == 3
    with pytest.raises(ValueError, match=r"0\.png: not an image"):
        load_folder("set/c")


@needs_posix
def test_links_and_names_in_latin_1():
    name = os.fsdecode(b"d\xe9faut")
    make(f"a/0.png {name}/{name}.tif")
    write("elsewhere/0.png", PHOTO)
    for link, target in {
        "b": "../elsewhere",
        "c": "../gone",
        "a/up": "..",
        "a/1.png": "0.png",
    }.items():
        Path("set", link).symlink_to(target)
    with pytest.warns(InputWarning, match="numbers: c|left out: a/up, c"):
        data = load_folder("set")
    assert (list(data.target), classes(data)) == ([0, 0, 1, 3], ["a", "a", "b", name])


@pytest.mark.parametrize("place", [0, 2, 6])
@pytest.mark.parametrize(
    "odd", [np.dstack([PHOTO, MASK, PHOTO]), PHOTO[:9], PHOTO.astype("u2") * 16]
)
def test_one_image_of_another_kind(odd, place):
    images = [odd if k == place else PHOTO // (k + 1) for k in range(7)]
    for k, image in enumerate(images):
        write(f"set/{k}.png", image)
    found = load_folder("set").images
    assert isinstance(found, np.ndarray if odd.ndim == 3 else list)
    for result, image in zip(found, images, strict=True):
        wanted = np.dstack([image] * 3) if image.ndim < odd.ndim else image
        assert_array_equal(result, wanted, strict=True)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_sensors_12_bits_in_netpbm_keep_their_depth(channels):
    values = np.random.default_rng(0).integers(4096, size=(5, 7, channels))
    header = f"P{5 if channels == 1 else 6}\n# a camera\n7 5\n4095\n"
    Path("0.pnm").write_bytes(header.encode() + values.astype(">u2").tobytes())
    [image] = load_folder(".").images
    assert image.dtype == np.uint16
    assert_allclose(image / 65535, values.squeeze() / 4095, atol=1e-5)


def test_the_images_are_held_once_and_progress_is_shown(capsys):
    write("set/0.bmp", np.zeros((240, 320, 3), np.uint8))
    for k in range(1, 60):
        os.link("set/0.bmp", f"set/{k}.bmp")
    load_folder("set")  # loads the readers
    assert capsys.readouterr().err == ""
    tracemalloc.start()
    images = load_folder("set", verbose=True).images
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * images.nbytes
    assert "/60" in capsys.readouterr().err
