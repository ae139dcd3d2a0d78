"""Whatever the libraries can write is read back as its known pixels, and keeps its metadata."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from skndr._io.folders import Source, read_each
from skndr._io.pictures import encode, quiet_decoders, read
from skndr.cli import main

GREY = (2 * np.indices((40, 64)).sum(axis=0)).astype(np.uint8)
RGB = np.dstack([GREY, GREY[::-1], 255 - GREY])
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a xmp:Rating="4" tiff:Orientation="6"/></x:xmpmeta>'
many = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
orientations = st.integers(1, 8)
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def copy(source, target):
    """Run a blur that changes no pixel."""
    return main(["blur", source, "-o", target, "--d", "0", "--psf-size", "1", "--overwrite"])


def upright(values, orientation):
    """Turn an array as Pillow turns a picture, by turning the indices of its pixels."""
    indices = Image.fromarray(
        np.arange(values[..., 0].size, dtype=np.int32).reshape(values.shape[:2])
    )
    indices.getexif()[274] = orientation
    return values.reshape(-1, values.shape[2])[np.asarray(ImageOps.exif_transpose(indices))]


def noise(shape, dtype, top=None):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.random(shape).astype(dtype)
    info = np.iinfo(dtype)
    return rng.integers(info.min, top or info.max, shape, dtype, endpoint=True)


def exif_of(orientation):
    exif = Image.Exif()
    exif[274], exif[271] = orientation, "Maker"
    return exif


@many
@given(
    dtype=st.sampled_from(["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]),
    model=st.sampled_from(["minisblack", "miniswhite", "rgb"]),
    extras=st.sampled_from([(), (2,), (0,), (0, 2), (2, 0, 0)]),
    planar=st.booleans(),
    tile=st.sampled_from([None, (16, 16), (32, 16)]),
    compression=st.sampled_from([None, "zlib", "lzw", "packbits", "zstd", "lzma"]),
    predictor=st.booleans(),
    byteorder=st.sampled_from("<>"),
    bigtiff=st.booleans(),
    orientation=orientations,
)
def test_any_tiff(
    dtype, model, extras, planar, tile, compression, predictor, byteorder, bigtiff, orientation
):
    colours = 3 if model == "rgb" else 1
    values = noise((19, 37, colours + len(extras)), dtype)
    several = values.shape[2] > 1
    tifffile.imwrite(
        "a.tif",
        (np.moveaxis(values, 2, 0) if planar else values).squeeze(),
        photometric=model,
        planarconfig=("separate" if planar else "contig") if several else None,
        extrasamples=extras or None,
        tile=tile,
        rowsperstrip=7,
        compression=compression,
        predictor=predictor and compression in ("zlib", "lzw") and dtype not in ("u8", "i8"),
        byteorder=byteorder,
        bigtiff=bigtiff,
        extratags=[(274, 3, 1, orientation, True)],
    )
    picture, values = read(Path("a.tif")), upright(values, orientation)
    pixels = values[..., :colours]
    if model == "miniswhite":
        info = None if dtype[0] == "f" else np.iinfo(dtype)
        pixels = (info.max + info.min if info else 1) - pixels
    assert_array_equal(picture.pixels, pixels, strict=True)
    for kind, part in ((2, picture.alpha), (0, picture.others)):
        chosen = [colours + k for k, extra in enumerate(extras) if extra == kind]
        assert_array_equal(part, values[..., chosen] if chosen else None)


@many
@given(
    st.sampled_from(["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "YCbCr", "LAB"]),
    st.sampled_from([None, "tiff_lzw", "packbits", "tiff_adobe_deflate", "jpeg", "group4"]),
    orientations,
)
def test_any_tiff_of_pillows(mode, compression, orientation):
    if compression == "group4":
        mode = "1"
    elif compression == "jpeg" and mode in ("1", "P", "LAB"):
        mode = "RGB"
    image = Image.fromarray(np.dstack([RGB, GREY]))
    image = image.convert(mode) if "A" in mode[-1] else image.convert("RGB").convert(mode)
    image.save("a.tif", compression=compression, tiffinfo={274: orientation})
    plain = {"1": "L", "L": "L", "LA": "LA", "RGBA": "RGBA"}.get(mode, "RGB")
    expected = upright(np.atleast_3d(image.convert(plain)), orientation)
    result = np.atleast_3d(read(Path("a.tif")).samples())
    assert_allclose(result, expected, atol=8 if compression == "jpeg" else int(mode == "LAB"))


@many
@given(
    st.sampled_from(["png", "webp", "jpg", "avif", "bmp"]),
    st.sampled_from(["1", "L", "LA", "P", "RGB", "RGBA"]),
    orientations,
)
def test_any_other_file_of_pillows(suffix, mode, orientation):
    if suffix in ("jpg", "bmp") and mode in ("LA", "P", "RGBA"):
        mode = "RGB"
    if suffix in ("jpg", "avif") and mode in ("1", "P"):
        mode = "L"
    image = Image.fromarray(np.dstack([RGB, GREY + 9]))
    image = image.convert(mode) if mode[-1] == "A" else image.convert("RGB").convert(mode)
    options = {"quality": 100, "lossless": True, "exact": True, "speed": 10}
    image.save(f"a.{suffix}", exif=exif_of(orientation), **options)
    expected = upright(np.asarray(image.convert("RGBA")), 1 if suffix == "bmp" else orientation)
    result = Image.fromarray(read(Path(f"a.{suffix}")).samples()).convert("RGBA")
    assert_allclose(result, expected, atol=8 if suffix in ("jpg", "avif") else 0)


@many
@given(
    st.sampled_from([1, 2, 4, 8, 16]), st.sampled_from([0, 2, 4, 6]), st.booleans(), st.booleans()
)
def test_any_png(depth, colour_type, interlaced, keyed):
    channels = {0: 1, 2: 3, 4: 2, 6: 4}[colour_type]
    depth = max(depth, 8) if colour_type else depth
    values = noise((11, 13, channels), "u2", 2**depth - 1)

    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    def packed(row):
        bits = np.unpackbits(row.astype(">u2").reshape(-1, 1).view(np.uint8), axis=1)
        return b"\0" + np.packbits(bits[:, -depth:]).tobytes()

    adam7 = [
        (0, 8, 0, 8),
        (0, 8, 4, 8),
        (4, 8, 0, 4),
        (0, 4, 2, 4),
        (2, 4, 0, 2),
        (0, 2, 1, 2),
        (1, 2, 0, 1),
    ]
    passes = [values[a::b, c::d] for a, b, c, d in adam7] if interlaced else [values]
    keyed &= channels % 2 == 1
    Path("a.png").write_bytes(
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", 13, 11, depth, colour_type, 0, 0, interlaced))
        + chunk(b"iCCP", b"broken\0\0nonsense")
        + (chunk(b"tRNS", values[0, 0].astype(">u2").tobytes()) if keyed else b"")
        + chunk(b"IDAT", zlib.compress(b"".join(packed(row) for part in passes for row in part)))
        + chunk(b"IEND", b"")
    )
    white = 65535 if depth == 16 else 255
    expected = values * (white // (2**depth - 1))
    if keyed:
        expected = np.dstack([expected, white * (values != values[0, 0]).any(axis=2)])
    assert_array_equal(np.atleast_3d(read(Path("a.png")).samples()), expected)


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
@pytest.mark.parametrize("deep", [False, True])
def test_heic_is_read_upright_and_goes_to_a_png(orientation, deep, capsys):
    values = RGB.astype(np.uint16) * 257 if deep else RGB
    Path("in").mkdir()
    file = pillow_heif.from_bytes("RGB;16" if deep else "RGB", (64, 40), values.tobytes())
    file.save("in/a.HEIC", quality=-1, chroma=444, exif=exif_of(orientation).tobytes())
    assert copy("in", "out") == 0
    assert "the result is a PNG: a.HEIC.png" in capsys.readouterr().err
    result = read(Path("out/a.HEIC.png")).pixels
    assert result.dtype == values.dtype
    assert_allclose(result, upright(values, orientation), atol=0.012 * values.max())
    with Image.open("out/a.HEIC.png") as image:
        assert dict(image.getexif()) == {271: "Maker"}


def test_deep_colour_in_jpeg_2000_and_several_pictures_in_one_pgm():
    values = noise((40, 64, 3), "u2")
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(values, reversible=True))
    assert_array_equal(read(Path("a.jp2")).pixels, values, strict=True)
    Path("a.pgm").write_bytes(2 * (b"P5 64 40 255\n" + GREY.tobytes()))
    with pytest.raises(ValueError, match="2 pages"):
        read(Path("a.pgm"))


def test_a_deep_avif_says_that_it_loses_bits(capsys):
    Path("a.avif").write_bytes(imagecodecs.avif_encode(RGB.astype("u2") * 4, 100, bitspersample=10))
    assert copy("a.avif", "b.png") == 0
    assert "read at 8" in capsys.readouterr().err
    assert_allclose(read(Path("b.png")).pixels, RGB, atol=3)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "u4", "i8", "f2", "f8"])
def test_a_tiffs_type_and_other_samples_come_back(dtype, capsys):
    values = np.dstack([RGB // 2, GREY // 4]).astype(dtype)
    tifffile.imwrite("a.tif", values, photometric="rgb", extrasamples=[0])
    assert (copy("a.tif", "b.tif"), copy("a.tif", "b.png")) == (0, 0)
    result = tifffile.imread("b.tif")
    assert result.dtype == dtype
    assert_allclose(result, values, atol=1e-5 if dtype == "f2" else 1e-9)
    assert read(Path("b.png")).alpha is None
    assert "b.png is written without the extra samples" in capsys.readouterr().err


def test_premultiplied_packed_and_palette_tiffs():
    alpha = np.full_like(GREY, 128)
    tifffile.imwrite("a.tif", np.dstack([RGB // 2, alpha]), photometric="rgb", extrasamples=[1])
    assert_allclose(read(Path("a.tif")).samples(), np.dstack([RGB, alpha]), atol=2)
    # Older versions of imagecodecs cannot pack bits.
    tifffile.imwrite("a.tif", (GREY[:, ::2] & 0xF0) | (GREY[:, 1::2] >> 4), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages[0].tags["ImageWidth"].overwrite(GREY.shape[1])
        file.pages[0].tags["BitsPerSample"].overwrite(4)
    assert_array_equal(read(Path("a.tif")).samples(), (GREY >> 4) * 17)
    colours = noise((3, 256), "u1")
    tifffile.imwrite("a.tif", GREY, photometric="palette", colormap=colours.astype("u2") * 257)
    assert_array_equal(read(Path("a.tif")).pixels, colours.T[GREY])


@pytest.mark.parametrize("name", ["a.dng", "a.tif"])
def test_a_raw_file_is_refused_and_a_preview_is_passed_over(name):
    def write(**options):
        with tifffile.TiffWriter(name) as file:
            file.write(RGB[::2, ::2], subfiletype=1, subifds=1, metadata=None)
            file.write(GREY, metadata=None, **options)

    write(photometric=32803)
    with pytest.raises(ValueError, match="Develop it first"):
        read(Path(name))
    write()
    assert_array_equal(read(Path(name).rename("b.tif")).samples(), GREY)


def test_a_stack_in_one_page_is_refused_and_one_plane_of_a_set_is_not():
    for options in ({"imagej": True}, {}):
        tifffile.imwrite("a.tif", np.stack([GREY, GREY]), truncate=True, **options)
        with pytest.raises(ValueError, match="2 pages"):
            read(Path("a.tif"))
    xml = '<OME><Image><Pixels SizeX="64" SizeY="40" SizeZ="2" SizeC="1" SizeT="1"/></Image></OME>'
    tifffile.imwrite("a.ome.tif", GREY, description=xml, metadata=None)
    assert_array_equal(read(Path("a.ome.tif")).samples(), GREY)


def test_jpegs_of_every_name_and_with_a_gain_map(capsys):
    Path("in").mkdir()
    image = Image.fromarray(RGB)
    for name in ("a.jfif", "b.jpe"):
        image.save(f"in/{name}", "JPEG")
    image.save("in/gain.jpg", "MPO", save_all=True, append_images=[Image.fromarray(GREY)])
    image.save("in/stereo.jpg", "MPO", save_all=True, append_images=[image])
    assert copy("in", "out") == 1
    gain, stereo = capsys.readouterr().err.splitlines()
    assert "without the gain map" in gain and "2 pages or frames" in stereo
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.jfif", "b.jpe", "gain.jpg"]


@settings(many, max_examples=80)
@given(st.sampled_from(["jpg", "png", "webp"]), st.data())
def test_broken_exif_never_costs_the_picture(suffix, data):
    exif = exif_of(1)
    exif[282], exif[296] = 72, 2
    exif.get_ifd(34665)[37500] = b"a note"
    content = bytearray(exif.tobytes())
    for _ in range(3):
        content[data.draw(st.integers(6, len(content) - 1))] = data.draw(st.integers(0, 12))
    content = bytes(content[: data.draw(st.integers(7, len(content)) | st.just(len(content)))])
    Image.fromarray(RGB[:8, :8]).save(f"a.{suffix}", exif=content)
    [(_, pixels)] = read_each([Source(Path(f"a.{suffix}"))], pytest.fail)
    with quiet_decoders():
        target = Path("b.png")
        target.write_bytes(encode(read(Path(f"a.{suffix}")), target, 255, pytest.fail))
    assert_array_equal(read(target).pixels, pixels)
    assert pixels.mean() == pytest.approx(RGB[:8, :8].mean(), abs=3)


@pytest.mark.parametrize("target", ["b.jpg", "b.png", "b.webp"])
def test_a_makers_note_stays_where_it_points_and_xmp_is_kept(target, capsys):
    note = struct.pack("<HHHIII", 1, 6, 2, 8, 218, 0) + b"A LENS!\0"
    first = struct.pack("<H HHII HHII I", 2, 274, 3, 1, 6, 34665, 4, 1, 38, 0)
    second = struct.pack("<H HHII I", 1, 37500, 7, len(note), 200, 0)
    exif = (b"II*\0\x08\0\0\0" + first + second).ljust(200, b"\0") + note
    Image.fromarray(RGB).save("a.jpg", exif=b"Exif\0\0" + exif, xmp=XMP, comment="Hello")
    assert copy("a.jpg", target) == 0
    with Image.open(target) as image:
        assert (image.size, image.getexif().get(274, 1)) == ((40, 64), 1)
        assert image.getexif().get_ifd(34665)[37500] == note
        assert image.info["exif"].removeprefix(b"Exif\0\0")[218:226] == b"A LENS!\0"
        assert image.info["xmp"] == XMP.replace(b'"6"', b'"1"')
        assert (image.info.get("comment") == b"Hello") == (target == "b.jpg")
    assert ("without the comment" in capsys.readouterr().err) == (target != "b.jpg")


def test_a_pngs_gamma_and_text_are_kept_or_named(capsys):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    chunks.add_text("Title", "A ramp", zip=True)
    Image.fromarray(RGB).save("a.png", pnginfo=chunks)
    assert (copy("a.png", "b.png"), capsys.readouterr().err) == (0, "")
    with Image.open("b.png") as image:
        assert (image.info["gamma"], image.text) == (1, {"Title": "A ramp"})
    assert read(Path("b.png")).linear
    assert copy("a.png", "b.jpg") == 0
    assert "without the gamma, the text fields" in capsys.readouterr().err


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"imagej": True, "resolution": (3.08, 3.08), "metadata": {"unit": "um"}}, "ImageJ scale"),
        ({"ome": True, "metadata": {"PhysicalSizeX": 0.325, "PhysicalSizeXUnit": "µm"}}, "OME"),
        (
            {
                "extratags": [
                    (33550, 12, 3, (0.5, 0.25, 0), True),
                    (34735, 3, 4, (1, 1, 0, 0), True),
                ]
            },
            "GeoTIFF",
        ),
    ],
)
def test_a_tiffs_scale_is_kept_or_named(options, name, byteorder, capsys):
    def scale(path):
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            tags = [page.tags.valueof(code) for code in (33550, 34735)]
            return (
                tiff.imagej_metadata,
                tiff.ome_metadata,
                page.resolution,
                page.resolutionunit,
                tags,
            )

    tifffile.imwrite("a.tif", GREY.astype("u2") * 257, byteorder=byteorder, **options)
    assert (copy("a.tif", "b.tif"), capsys.readouterr().err) == (0, "")
    assert scale("b.tif") == scale("a.tif")
    assert copy("a.tif", "b.png") == 0
    assert f"without the {name}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "kind", ["PNG", "JPEG", "TIFF", "WEBP", "BMP", "AVIF", "PPM", "GIF", "JPEG2000"]
)
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_never_a_picture(kind, share):
    file = io.BytesIO()
    Image.fromarray(noise((40, 64, 3), "u1")).save(file, kind)
    Path("cut").write_bytes(file.getvalue()[: int(share * len(file.getvalue()))])
    with pytest.raises(ValueError, match=r"cut short|not an image"):
        read(Path("cut"))
