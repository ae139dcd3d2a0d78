import functools
import json
import os
import re
import runpy
import signal
import struct
import sys
import threading
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps

import scenes
from scenes import psnr
from skndr import CalibrationWarning, __version__, apply_defocus, remove_defocus
from skndr._calibration.geometry import Unknowns
from skndr._calibration.remover.report import sought
from skndr._io.pictures import read
from skndr.cli import _runner, main

FLAGS = ["--d", "0.05", "--n0", "10", "--angle", "0", "--psf-size", "15", "--noise-std", "0.004"]
SHARP = scenes.photograph("astronaut")[70:106, 170:250]
SHOT = scenes.eight_bit(apply_defocus(SHARP, 0.05, 10, psf_size=15, srgb=True))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def restore(*arguments):
    return main(["restore", *arguments, *FLAGS])


def blur(*arguments):
    """It reads and writes files as restore does, and is quicker."""
    return main(["blur", *arguments, "--d", "0.05", "--n0", "10", "--psf-size", "15"])


def blurred(pixels):
    return apply_defocus(pixels, 0.05, 10, psf_size=15, srgb=True)


def expected(pixels):
    params = {"psf_size": 15, "noise_std": 0.004, "weights": "faithful"}
    return remove_defocus(pixels, 0.05, 10, srgb=pixels.dtype.kind != "f", **params)


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("a.png", "RGB"),
        ("a.png", "L"),
        ("a.png", "P"),
        ("é a.JPG", "RGB"),
        ("a.jpeg", "CMYK"),
        ("a.tif", "CMYK"),
        ("a.tiff", "L"),
        ("a.bmp", "RGB"),
        ("a.webp", "RGB"),
    ],
)
def test_formats_and_modes(name, mode):
    image = Image.fromarray(SHOT)
    image = image.quantize(256) if mode == "P" else image.convert(mode)
    image.save(name, **({} if ".tif" in name else {"quality": 100, "lossless": True}))
    assert restore(name, "-o", f"out dir/{name}") == 0
    with Image.open(name) as source, Image.open(f"out dir/{name}") as result:
        assert result.format == source.format
        wanted = expected(np.asarray(source.convert("L" if mode == "L" else "RGB")))
        assert_allclose(result, wanted, atol=20 if result.format == "JPEG" else 0.501)
        sharp = np.asarray(Image.fromarray(scenes.eight_bit(SHARP)).convert(result.mode)) / 255
        before = psnr(np.asarray(source.convert(result.mode)) / 255, sharp)
        assert psnr(np.asarray(result) / 255, sharp) > before + 1


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("suffix", "dtype"), [("png", "u1"), ("png", "u2"), ("tif", "u1"), ("tif", "u2"), ("tif", "f4")]
)
def test_full_depth_and_untouched_alpha(channels, suffix, dtype):
    white, rng = {"u1": 255, "u2": 65535, "f4": 1}[dtype], np.random.default_rng(0)
    colours = 1 if channels < 3 else 3
    values = np.dstack(
        [SHOT[..., :colours] + rng.random((36, 80, 1)), rng.uniform(2, 256, (36, 80))]
    )
    values = (values[..., :channels] / 256 * white).astype(dtype)
    if suffix == "png":
        Path("a.png").write_bytes(imagecodecs.png_encode(values.squeeze()))
    else:
        extra = ["unassalpha"] if channels > colours else []
        photometric = "rgb" if colours == 3 else "minisblack"
        tifffile.imwrite(
            "a.tif",
            values.squeeze(),
            photometric=photometric,
            extrasamples=extra,
            compression="lzw",
        )
    assert restore(f"a.{suffix}", "-o", f"b.{suffix}") == 0
    result = np.atleast_3d(imagecodecs.imread(f"b.{suffix}"))
    assert result.dtype == dtype
    assert_allclose(
        result[..., :colours], expected(values[..., :colours]), atol=0.51 if white > 1 else 1e-6
    )
    assert_array_equal(result[..., colours:], values[..., colours:])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "Maker"
    for name in ("a.png", "a.tif"):
        Image.fromarray(SHOT).save(name, exif=exif)
    tifffile.imwrite("deep.tif", SHOT.astype(np.uint16), extratags=[(274, 3, 1, orientation, True)])
    with Image.open("a.png") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    for name in ("a.png", "a.tif", "deep.tif"):
        assert_array_equal(read(Path(name)).pixels, upright)
    assert blur("a.png", "-o", "b.png") == 0
    with Image.open("b.png") as result:
        assert dict(result.getexif()) == {271: "Maker"}
        assert_allclose(result, blurred(upright), atol=0.501)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_the_profile_is_kept_and_lost_depth_is_announced(suffix, dtype, capsys):
    tifffile.imwrite(
        "a.tif",
        SHOT.astype(dtype) * (257 if dtype == "u2" else 1),
        extratags=[(34675, 7, len(PROFILE), PROFILE, True)],
    )
    assert blur("a.tif", "-o", f"b.{suffix}") == 0
    with Image.open(f"b.{suffix}") as result:
        assert result.info["icc_profile"] == PROFILE
        assert abs(np.mean(result) - SHOT.mean()) < 3
    assert ("only 8 bits" in capsys.readouterr().err) == (
        dtype == "u2" and suffix in ("jpg", "webp")
    )


def test_bad_files_get_one_line_each_and_the_rest_are_done(capsys):
    folder, image = Path("in"), Image.fromarray(SHOT)
    folder.mkdir()
    image.save("in/good.png")
    image.resize((70, 50)).save("in/other size.jpg")
    image.save("in/phone.jpg", "MPO", save_all=True, append_images=[image.resize((30, 24))])
    (folder / "notes.txt").write_text("stray")
    (folder / "._good.png").write_text("stray")
    tifffile.imwrite("deep.tif", SHOT.astype(np.uint16))
    Path("deep.png").write_bytes(imagecodecs.png_encode(SHOT.astype(np.uint16)))
    bad = {
        "empty.png": "empty",
        "text.jpg": "not an image",
        "stack.tif": "2 pages",
        "complex.tif": "not supported",
    }
    for whole in map(Path, ["in/good.png", "in/other size.jpg", "deep.tif", "deep.png"]):
        (folder / f"cut {whole.name}").write_bytes(
            whole.read_bytes()[: whole.stat().st_size * 3 // 4]
        )
        bad[f"cut {whole.name}"] = "cut short"
    for name in ("pages.tif", "frames.png", "frames.webp"):
        image.save(folder / name, save_all=True, append_images=[image.rotate(90)])
        bad[name] = "2 pages or frames"
    for side in (13_000, 60_000):
        header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
        png = Path("in/good.png").read_bytes()
        (folder / f"{side}.png").write_bytes(
            png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
        )
        bad[f"{side}.png"] = "limit is 150 megapixels"
    (folder / "empty.png").touch()
    (folder / "text.jpg").write_text("hello")
    tifffile.imwrite("in/stack.tif", np.zeros((2, 20, 20), np.uint16))
    tifffile.imwrite("in/complex.tif", np.zeros((20, 20), np.complex64))
    assert blur("in", "missing.png", "-o", "out") == 1
    lines = capsys.readouterr().err.splitlines()
    for name, reason in (bad | {"missing.png": "No such file"}).items():
        assert [reason in line for line in lines if f"{name}: " in line] == [True], name
    assert len(lines) == len(bad) + 2
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "good.png",
        "other size.jpg",
        "phone.jpg",
    ]


def test_nothing_is_overwritten_unasked(capsys):
    for name, pixels in {"x/a.png": SHOT, "y/a.png": SHOT[::-1]}.items():
        Path(name).parent.mkdir()
        Image.fromarray(pixels).save(name)
    original = Path("x/a.png").read_bytes()
    for arguments, message in [
        (["x/a.png", "-o", "x/a.png"], "is the input"),
        (["x", "-o", "x"], "is the input"),
        (["y/a.png", "-o", "x/a.png"], "exists"),
        (["x", "y", "-o", "z"], "another input"),
        (["x", "y", "-o", "z.png"], "need a folder"),
        (["x/a.png", "-o", "z.gif"], "cannot tell the format"),
    ]:
        assert blur(*arguments) == 1
        assert message in capsys.readouterr().err
    assert (Path("x/a.png").read_bytes(), len(list(Path().rglob("*")))) == (original, 4)
    assert blur("y", "x", "-o", "x", "--overwrite") == 0
    assert_allclose(read(Path("x/a.png")).pixels, blurred(SHOT), atol=0.501)
    assert_allclose(read(Path("x/a-2.png")).pixels, blurred(SHOT[::-1]), atol=0.501)


def test_a_failed_write_keeps_the_old_file(monkeypatch, capsys):
    def disk_full(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Image.fromarray(SHOT).save("a.png")
    monkeypatch.setattr(Path, "write_bytes", disk_full)
    assert blur("a.png", "-o", "a.png", "--overwrite") == 1
    assert "No space left" in capsys.readouterr().err
    assert list(Path().iterdir()) == [Path("a.png")]
    assert_array_equal(read(Path("a.png")).pixels, SHOT)


@pytest.mark.parametrize("suffix", ["jpg", "bmp"])
def test_alpha_is_dropped_only_if_it_is_opaque(suffix, capsys):
    image = Image.fromarray(SHOT).convert("RGBA")
    image.save("opaque.png")
    image.putpixel((0, 0), (9, 9, 9, 254))
    image.save("a.png")
    assert blur("opaque.png", "-o", f"c.{suffix}") == 0
    assert capsys.readouterr().err == ""
    assert blur("a.png", "-o", f"b.{suffix}") == 1
    assert "alpha" in capsys.readouterr().err


def test_blur_estimate_and_restore_with_the_printed_flags(capsys):
    sharp = scenes.photograph("camera")[80:300, 160:380]
    Image.fromarray(scenes.eight_bit(sharp[..., 0])).save("sharp.png")
    words = "blur sharp.png -o a.png --d 0.02 --n0 60 --angle 90 --noise-std 0.003 --seed 0"
    assert main(words.split()) == 0
    capsys.readouterr()
    assert main(["restore", "a.png", "-o", "blind.png", "--compare"]) == 0
    out, err = capsys.readouterr()
    flags = out.removeprefix("a.png -> blind.png: ").split()
    assert main(["estimate", "a.png", "--json", *flags]) == 0
    [found] = json.loads(capsys.readouterr().out)
    assert (found["file"], found["angle"], found["srgb"], err) == ("a.png", 90, True, "")
    assert (found["d"], found["n0"]) == pytest.approx((0.02, 60), rel=0.08)
    assert main(["restore", "a.png", "-o", "again.png", *found["flags"].split()]) == 0
    shot, blind, again = (read(Path(f"{n}.png")).pixels / 255 for n in ("a", "blind", "again"))
    assert psnr(blind, sharp) > psnr(shot, sharp) + 4
    assert psnr(again, blind) > 45
    assert read(Path("blind.compare.png")).pixels.shape[1] > 2 * 220


def test_same_camera_calibrates_once(capsys):
    for name in ("gravel", "grass", "camera"):
        shot = scenes.shoot(scenes.photograph(name)[:140, :140], 0.03, 50, 31)
        Image.fromarray(shot[..., 0]).save(f"{name}.png")
    assert main(["estimate", ".", "--same-camera", "--no-srgb", "--angle", "0"]) == 0
    flags = [line.split(": ")[1] for line in capsys.readouterr().out.splitlines()]
    assert flags == flags[:1] * 3
    assert float(flags[0].split()[1]) == pytest.approx(0.03, rel=0.05)


@pytest.mark.parametrize("method", ["tv", "auto"])
def test_a_uniform_blur_given_its_radius(method):
    sharp = 0.1 + 0.7 * scenes.page((160, 220), 24)
    Image.fromarray(scenes.eight_bit(sharp[..., 0])).save("sharp.png")
    assert main(["blur", "sharp.png", "-o", "a.png", "--radius", "7"]) == 0
    assert main(["restore", "a.png", "-o", "b.png", "--radius", "7", "--method", method]) == 0
    before, after = (psnr(read(Path(name)).pixels / 255, sharp) for name in ("a.png", "b.png"))
    assert after > before + 6


def test_an_everyday_camera_is_simulated_and_either_weights_restore_it():
    sharp = scenes.crops(4, 128)[3]
    Image.fromarray(sharp).save("sharp.png")
    lens = ["--radius", "4", "--softness", "0.05"]
    assert main(["blur", "sharp.png", "-o", "a.png", *lens, "--jpeg-quality", "80"]) == 0
    shot, optics = read(Path("a.png")).pixels, {"radius": 4, "softness": 0.05, "srgb": True}
    assert_allclose(shot, apply_defocus(sharp, **optics, jpeg_quality=80), atol=0.01)
    for weights, flags in {"faithful": [], "classifier": ["--weights", "classifier"]}.items():
        assert main(["restore", "a.png", "-o", f"{weights}.png", *lens, *flags]) == 0
        wanted = remove_defocus(shot, **optics, weights=weights)
        assert_allclose(read(Path(f"{weights}.png")).pixels, wanted, atol=0.501)


def test_a_uniform_blur_is_reported_as_a_radius_with_no_warning(capsys):
    sharp = 0.15 + 0.7 * scenes.page((200, 260), 30)
    Image.fromarray(scenes.through_disc(sharp, 7)[..., 0]).save("a.png")
    assert main(["restore", "a.png", "-o", "blind.png"]) == 0
    out, err = capsys.readouterr()
    flags = out.split(": ")[1].split()
    assert (flags[0], float(flags[1]), err) == ("--radius", pytest.approx(7, rel=0.03), "")
    assert main(["restore", "a.png", "-o", "again.png", *flags]) == 0
    shot, blind, again = (read(Path(f"{n}.png")).pixels / 255 for n in ("a", "blind", "again"))
    assert psnr(blind, sharp) > psnr(shot, sharp) + 4
    assert psnr(again + 1e-6, blind) > 45


@pytest.mark.parametrize(
    "arguments",
    [["--version"], ["--help"], ["restore", "--help"], ["blur", "--help"], ["estimate", "--help"]],
)
def test_help_and_version(arguments, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    wanted = __version__ if "--version" in arguments else "examples:\n  skndr"
    assert wanted in capsys.readouterr().out


def test_a_sharp_jpeg_is_copied():
    Image.fromarray(scenes.crops(1, 128)[0]).save("a.jpg", quality=80)
    assert main(["restore", "a.jpg", "-o", "b.jpg"]) == 0
    assert Path("a.jpg").read_bytes() == Path("b.jpg").read_bytes()


@pytest.mark.slow
def test_demo(capsys):
    Path("skndr-demo.png").write_text("mine")
    assert main(["demo"]) == 0
    as_shot, adapted = map(float, re.findall(r"([\d.]+)% right", capsys.readouterr().out))
    assert as_shot < 40 and adapted > 85
    assert Path("skndr-demo.png").read_text() == "mine"
    assert read(Path("skndr-demo-2.png")).pixels.shape[1] > 1000


def test_ctrl_c_is_clean_and_waits_for_no_worker(monkeypatch, capsys):
    def encode(picture, path, *arguments):
        if path.name == "b.png":
            waits.append(released.wait(60))
        return b"whole"

    def say(line):
        signal.raise_signal(signal.SIGINT)

    def leave(status):
        assert not waits
        released.set()
        sys.exit(status)

    released, waits = threading.Event(), []
    for name in ("a.png", "b.png"):
        Image.fromarray(SHOT).save(name)
    monkeypatch.setattr("skndr.cli._commands.encode", encode)
    monkeypatch.setattr("skndr.cli._commands.say", say)
    monkeypatch.setattr(os, "_exit", leave)
    monkeypatch.setattr(
        sys, "argv", ["skndr", "blur", "a.png", "b.png", "-o", "out", "-j2", "--d", "0"]
    )
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(SystemExit, match="130"):
        runpy.run_module("skndr", run_name="__main__")
    signal.signal(signal.SIGINT, handler)
    assert "interrupted" in capsys.readouterr().err
    assert [path.name for path in Path("out").iterdir()] == ["a.png"]


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("suffix", ["png", "tif", "jpg"])
def test_resolution_is_kept(dtype, suffix):
    tifffile.imwrite("a.tif", SHOT.astype(dtype), resolution=(300, 150))
    assert blur("a.tif", "-o", f"b.{suffix}") == 0
    assert read(Path(f"b.{suffix}")).metadata.dpi == pytest.approx((300, 150), abs=0.1)


def test_the_flags_of_a_sharp_image_leave_it_unchanged(capsys):
    sharp = scenes.eight_bit(scenes.photograph("camera")[100:300, 150:350])
    Image.fromarray(sharp[..., 0]).save("a.png")
    Path("empty").mkdir()
    assert main(["estimate", "empty", "a.png"]) == 1
    out, err = capsys.readouterr()
    assert "empty: this folder holds no image" in err
    assert main(["restore", "a.png", "-o", "b.png", *out.split()[1:]]) == 0
    assert np.mean(read(Path("b.png")).pixels == sharp) > 0.999


@pytest.mark.parametrize("flags", [["--jobs", "0"], ["--radius", "3", "--n0", "4"]])
def test_bad_usage_exits_with_2(flags):
    with pytest.raises(SystemExit, match="2"):
        main(["restore", "a.png", "-o", "b.png", *flags])


@functools.cache
def with_nothing_hidden(method):
    """Return a sharp scene, its shot, and the restoration of the whole shot."""
    scene = scenes.photograph("china")[120:250, 100:230]
    shot = scenes.eight_bit(apply_defocus(scene, 0.03, 50, srgb=True))[20:-20, 20:-20]
    params = {"noise_std": 0.003, "srgb": True, "method": method, "weights": "faithful"}
    return scene[20:-20, 20:-20], shot, remove_defocus(shot, 0.03, 30, **params)


@pytest.mark.parametrize("method", ["network", "tv"])
@pytest.mark.parametrize("kind", ["cut-out", "letterbox", "nan"])
def test_what_is_hidden_counts_as_unknown(kind, method, capsys):
    (sharp, shot, whole), (rows, cols) = with_nothing_hidden(method), np.indices((90, 90))
    seen = (
        (rows >= 12) & (rows < 76) if kind == "letterbox" else np.hypot(rows - 45, cols - 45) < 38
    )
    values = {
        "cut-out": np.dstack([shot, np.full((90, 90), 255, np.uint8)]) * seen[..., None],
        "letterbox": shot * seen[..., None],
        "nan": np.where(seen[..., None], shot / np.float32(255), np.nan),
    }[kind]
    tifffile.imwrite("a.tif", values, photometric="rgb")
    flags = f"--d 0.03 --n0 30 --angle 0 --noise-std 0.003 --srgb --method {method}".split()
    assert main(["restore", "a.tif", "-o", "b.tif", *flags]) == 0
    result, white = tifffile.imread("b.tif"), 1 if kind == "nan" else 255
    assert_array_equal(result[~seen], values[~seen])
    before, after, best = (
        psnr(x[seen][:, :3], sharp[seen]) for x in (shot / 255, result / white, whole / 255)
    )
    assert after - before > 0.5 * (best - before) > 1
    assert capsys.readouterr().err == ""


def test_a_sensors_bits_get_the_flags_that_restore_them(capsys):
    sharp = 4095 * SHARP[..., 1]
    shot = apply_defocus(sharp, 0.05, 10, psf_size=15, data_range=4095).round().astype(np.uint16)
    tifffile.imwrite("a.tif", shot)
    assert restore("a.tif", "-o", "b.tif") == 0
    flags = re.search(r"pass (--no-srgb --data-range 4095)", capsys.readouterr().err)[1]
    assert restore("a.tif", "-o", "c.tif", *flags.split()) == 0
    assert capsys.readouterr().err == ""
    assert psnr(tifffile.imread("c.tif"), sharp) > psnr(shot, sharp) + 3


def test_advice_names_the_flags_that_are_missing():
    for unknowns, flags in [
        (Unknowns(angle=True), "--angle"),
        (Unknowns(True, True), "--d and --n0"),
    ]:
        advice = CalibrationWarning(f"d = 0. Check the result, or give {sought(unknowns)}.")
        assert _runner.reason(advice) == f"d = 0. Check the result, or give {flags}."


@pytest.mark.skipif(sys.platform == "win32", reason="such names are not allowed there")
def test_names_are_printed_as_text(capsys):
    Image.fromarray(SHOT).save("a\x1b[2J\n.png")
    assert blur("a\x1b[2J\n.png", "b\r\u202e.png", "-o", "out") == 1
    out, err = capsys.readouterr()
    assert out.startswith(r"a\x1b[2J\n.png -> ") and r"b\r\u202e.png" in err
    assert out[:-1].isprintable() and err[:-1].isprintable()


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("moment", ["during the work", "at the last"])
def test_an_output_that_appears_is_not_overwritten(moment, links, monkeypatch, capsys):
    def link(source, target):
        if moment == "at the last":
            Path("b.png").write_text("theirs")
        if not links:
            raise PermissionError
        real_link(source, target)

    def encode(*arguments):
        if moment == "during the work":
            Path("b.png").write_text("theirs")
        return b"ours"

    real_link = os.link
    monkeypatch.setattr(os, "link", link)
    monkeypatch.setattr("skndr.cli._commands.encode", encode)
    Image.fromarray(SHOT).save("a.png")
    assert blur("a.png", "-o", "b.png") == 1
    assert "appeared during the run" in capsys.readouterr().err
    assert (Path("b.png").read_text(), len(list(Path().iterdir()))) == ("theirs", 2)


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges there")
@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_links_are_written_through_and_impossible_outputs_fail_alone(flags, monkeypatch, capsys):
    long = "n" * 246 + ".png"
    for folder in ("in", "out", "out/folder.png"):
        Path(folder).mkdir()
    for name in ("linked.png", "loop.png", "folder.png", long):
        Image.fromarray(SHOT).save(f"in/{name}")
    Path("out/linked.png").symlink_to("../real.png")
    Path("out/loop.png").symlink_to("loop.png")
    assert blur("in", "-o", "out", "--compare", *flags) == 1
    lines = capsys.readouterr().err.splitlines()
    for line, reason in zip(lines, ["plain file", "symbolic links", "too long"], strict=True):
        assert reason in line
    assert Path("out/linked.png").is_symlink()
    assert_allclose(read(Path("real.png")).pixels, blurred(SHOT), atol=0.501)
    assert blur(f"in/{long}", "-o", "out", *flags) == 0


@pytest.mark.parametrize(("suffix", "width"), [("webp", 16_384), ("jpg", 65_501)])
def test_a_size_that_the_format_cannot_hold_fails_before_the_work(
    suffix, width, monkeypatch, capsys
):
    monkeypatch.delattr("skndr._calibration.remover.core.BatchRemover.of")
    Image.new("L", (width, 2)).save("a.png")
    assert restore("a.png", "-o", f"b.{suffix}") == 1
    assert f"limit of b.{suffix} is {width - 1}" in capsys.readouterr().err


def two_depths():
    sharp = scenes.eight_bit(scenes.photograph("gravel")[:400, :400])
    inside = np.hypot(*np.mgrid[-200:200, -200:200])[..., None] < 100
    return sharp, np.where(inside, sharp, scenes.lens_shots(sharp[None], 4, quality=None)[0])


def test_a_scene_that_is_not_flat_gets_a_map_unless_a_flag_pins_the_blur(capsys):
    sharp, shot = two_depths()
    Image.fromarray(shot[..., 0]).save("a.png")
    assert main(["restore", "a.png", "-o", "b.png"]) == 0
    assert re.search(r"b.png: a map of radii up to 4\.\d pixels", capsys.readouterr().out)
    assert psnr(read(Path("b.png")).pixels / 255, sharp / 255) > psnr(shot / 255, sharp / 255) + 1.5
    for flags, expected in (([], pytest.approx(4.3, abs=0.6)), (["--angle", "0"], None)):
        assert main(["estimate", "a.png", "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)[0]["map_radius"] == expected
