"""A colour space that a file declares is obeyed and kept, or named in a warning."""

import io
import struct
import sys
from pathlib import Path

import pillow_heif
import pytest
from PIL import Image, ImageCms, PngImagePlugin

import scenes
from skndr._io.pictures import read
from skndr._io.shot import Shot
from skndr.cli import main

PICTURE = Image.fromarray(scenes.eight_bit(scenes.photograph("coffee")[:32, :48]))
BT_2020, P3, LINEAR, SRGB, PQ, HLG = 9, 12, 8, 13, 16, 18
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def copy(source, target):
    return main(["blur", source, "-o", target, "--d", "0", "--psf-size", "1"])


def declaring(suffix, primaries, curve):
    path = Path(f"a.{suffix}")
    if suffix == "png":
        chunks = PngImagePlugin.PngInfo()
        chunks.add(b"cICP", bytes([primaries, curve, 0, 1]))
        PICTURE.save(path, pnginfo=chunks)
    elif suffix == "heic":
        codes = {"color_primaries": primaries, "transfer_characteristics": curve}
        pillow_heif.from_pillow(PICTURE).save(path, **codes)
    else:
        PICTURE.save(file := io.BytesIO(), "AVIF")
        head, box, tail = file.getvalue().partition(b"colrnclx")
        path.write_bytes(head + box + struct.pack(">HH", primaries, curve) + tail[4:])
    return path.name


def profile_with_gamma(gamma):
    """Return sRGB's profile with a plain power for its curve, which all three colours share."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    head, tag, tail = profile.partition(b"para")
    return head + tag + struct.pack(">IHHi", 0, 0, 0, round(65536 * gamma)) + tail[12:]


@pytest.mark.parametrize("suffix", ["png", "heic", "avif"])
@pytest.mark.parametrize(
    ("primaries", "curve", "warning"),
    [(BT_2020, PQ, "PQ"), (BT_2020, HLG, "HLG"), (P3, SRGB, None), (1, LINEAR, None)],
)
def test_code_points_are_kept_in_a_png(suffix, primaries, curve, warning, capsys):
    source = declaring(suffix, primaries, curve)
    assert copy(source, "b.png") == 0
    assert b"cICP" + bytes([primaries, curve]) in Path("b.png").read_bytes()
    assert Shot.of(read(Path(source))).is_srgb == (curve != LINEAR)
    said = capsys.readouterr().err
    assert warning in said if warning else said == ""


@pytest.mark.parametrize("suffix", ["png", "heic", "avif"])
def test_code_points_that_are_lost_are_named(suffix, capsys):
    assert copy(declaring(suffix, P3, SRGB), "b.jpg") == 0
    assert "colour space" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("gamma", [1.0, 2.2, 3.5])
def test_a_profiles_curve_is_obeyed_or_named(suffix, gamma, capsys):
    PICTURE.save(f"a.{suffix}", icc_profile=profile_with_gamma(gamma))
    assert copy(f"a.{suffix}", f"b.{suffix}") == 0
    assert Shot.of(read(Path(f"b.{suffix}"))).is_srgb == (gamma != 1)
    assert ("tone curve" in capsys.readouterr().err) == (gamma == 3.5)


def test_without_pillow_heif_only_heic_is_refused(monkeypatch, capsys):
    heic, avif = (declaring(suffix, 1, SRGB) for suffix in ("heic", "avif"))
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    assert (copy(avif, "b.png"), copy(heic, "c.png")) == (0, 1)
    assert "HEIC needs pillow-heif" in capsys.readouterr().err
