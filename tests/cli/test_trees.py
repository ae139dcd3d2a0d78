"""The commands on whole data sets: each image is done, and its mask and boxes stay true."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from skndr import TiltedDefocus, apply_defocus, save_camera
from skndr._io.classes import likely_classes
from skndr._io.folders import gather
from skndr.cli import main
from trees import PHOTO, make, tree, write

pytestmark = pytest.mark.usefixtures("in_empty_folder")
BLUR, RESTORE = "blur set -r -o new --radius 2", "restore set -r -o new --radius 2 --same-camera"


def skndr(words):
    return main(words.split())


@pytest.mark.parametrize("command", [BLUR, RESTORE])
def test_images_are_done_annotations_are_copied_and_every_class_stays(command, capsys):
    make("a/0.png a/0.txt b/0.pgm c/0.gif d/.gitkeep e/0.dcm f/0.png f/Thumbs.db", "a/0_mask.gif")
    write("set/torn_label/0.png", np.pad(PHOTO, 80, constant_values=255))
    Path("set/c/1").write_bytes(Path("set/a/0.png").read_bytes())
    Path("set/f/0.png").write_text("damaged")
    assert skndr(command) == 1
    before, after = tree("set"), tree("new")
    assert {name for name in after if after[name] == before.get(name)} == {
        "a/0.txt",
        "a/0_mask.gif",
    }
    changed = {name for name in after if after[name] != before.get(name)}
    assert changed == {"a/0.png", "b/0.pgm", "c/0.gif.png", "c/1.png", "torn_label/0.png"}
    assert all(Path("new", folder.name).is_dir() for folder in Path("set").iterdir())
    said = capsys.readouterr().err
    assert "0.dcm" in said and "0.png: not an image" in said and "Thumbs" not in said


@pytest.mark.parametrize("pixels", [PHOTO * np.uint16(257), np.dstack([PHOTO] * 3)])
def test_netpbm_stays_netpbm(pixels):
    write("set/0.pnm", pixels)
    assert skndr(f"{BLUR} --softness 0.1") == 0
    wanted = apply_defocus(pixels, radius=2, softness=0.1, srgb=True)
    assert_allclose(Image.open("new/0.pnm"), wanted, atol=0.51)


def test_links_that_loop_and_an_output_inside_the_input():
    make("a/0.png b/0.png")
    Path("set/a/up").symlink_to("..")
    Path("set/a/further").symlink_to("../..")
    Path("set/b/self").symlink_to("self")
    for _ in range(2):
        assert skndr("blur set -r --radius 2 -o set/new --overwrite") == 0
    assert tree("set/new").keys() == {"a/0.png", "b/0.png"} and not Path("set/new/new").exists()


def test_several_trees_keep_their_names_and_their_masks():
    make("images/0.png labels/0.txt", "masks/0.png")
    assert skndr("blur set/images set/labels set/masks -r --radius 2 -o new") == 0
    before, after = tree("set"), tree("new")
    assert [name for name in before if before[name] != after[name]] == ["images/0.png"]


def test_only_images_are_estimated(capsys):
    make("0.png", "0_mask.png")
    assert skndr("estimate set --same-camera --radius 2 --json") == 0
    out, err = capsys.readouterr()
    assert [Path(entry["file"]).name for entry in json.loads(out)] == ["0.png"]
    assert "0_mask.png" in err


@pytest.mark.skipif(sys.platform != "linux", reason="needs names of any bytes")
def test_names_in_latin_1(capsys):
    name = os.fsdecode(b"d\xe9faut")
    make(f"{name}/{name}.tif {name}/{name}.dcm", f"{name}/{name}_mask.png")
    assert skndr(f"{BLUR} --compare -o {name}") == skndr(f"{BLUR} --resume -o {name}") == 0
    assert len(tree(name)) == 3
    assert r"d\udce9faut.dcm" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("moves", "keeps"), [("blur", "blur --rectify"), ("restore --rectify", "restore")]
)
def test_a_view_leaves_no_masks_or_boxes_behind(moves, keeps, capsys):
    save_camera("camera.json", TiltedDefocus(radius=1, softness=0.1, zoom=1.3).fit(PHOTO[None]))
    flags = "set -r --camera camera.json -o new"
    make("images/0.png classes.csv labels/0.txt", "masks/0.png")
    Path("set/coco.json").write_text('{"annotations": [{"bbox": [1, 2, 3, 4]}]}')
    assert skndr(f"{moves} {flags}") == 1
    [line] = capsys.readouterr().err.splitlines()
    placed = [Path("set", name) for name in ("masks/0.png", "labels/0.txt", "coco.json")]
    assert all(str(path) in line for path in placed) and "--rectify" in line
    assert not Path("new").exists()
    assert skndr(f"{keeps} {flags}") == 0
    assert tree("new").keys() == tree("set").keys()
    for path in placed:
        path.unlink()
    assert skndr(f"{moves} {flags} --overwrite") == 0
    assert "any boxes in" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "classes"),
    [
        ("x/train/a/0.png x/train/b/0.png x/val/a/0.png", "aba"),
        ("a/day1/0.png a/day2/0.png b/images/0.png", "aab"),
    ],
)
def test_the_classes_by_which_calibrate_compares(files, classes):
    make(files)
    assert likely_classes(gather([Path("set")], recursive=True).images) == list(classes)
