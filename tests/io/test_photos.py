import struct
import warnings
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from hazelearn import dehaze
from hazelearn.errors import InputError
from hazelearn.io.encode import write_photo
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo, converted
from tests.scenes import decibels, hazy_photo, load, save

HAZY = hazy_photo()
IMAGE = Image.fromarray(HAZY)
DEEP = HAZY.astype(np.uint16) * 256 + np.random.default_rng(0).integers(
    256, size=HAZY.shape, dtype="u2"
)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
BEST = {"quality": 100, "subsampling": 0}
LOSSY = ("progressive.jpg", "cmyk.JPG", "stereo.mpo", "palette.png", "a.avif", "a.HEIC")
WRITERS = {
    "progressive.jpg": lambda p: IMAGE.save(p, progressive=True, **BEST),
    "cmyk.JPG": lambda p: IMAGE.convert("CMYK").save(p, **BEST),
    "stereo.mpo": lambda p: IMAGE.save(p, save_all=True, append_images=[IMAGE.rotate(90)], **BEST),
    "palette.png": lambda p: IMAGE.quantize().save(p),
    "opaque.png": lambda p: IMAGE.convert("RGBA").save(p),
    "deep.png": lambda p: cv2.imwrite(str(p), HAZY[..., ::-1].astype("u2") * 257),
    "really-png.jpg": lambda p: IMAGE.save(p, "PNG"),
    "lzw.tif": lambda p: IMAGE.save(p, compression="tiff_lzw"),
    "cmyk.tif": lambda p: IMAGE.convert("CMYK").save(p),
    "big-endian.tiff": lambda p: tifffile.imwrite(
        p, HAZY.astype("u2") * 257, byteorder=">", bigtiff=True
    ),
    "planar.tif": lambda p: tifffile.imwrite(
        p, np.moveaxis(HAZY, 2, 0), photometric="rgb", planarconfig=2
    ),
    "float.tif": lambda p: tifffile.imwrite(p, (HAZY / 255).astype("f4"), photometric="rgb"),
    "float255.tif": lambda p: tifffile.imwrite(p, HAZY.astype("f4"), photometric="rgb"),
    "a.webp": lambda p: IMAGE.save(p, lossless=True),
    "a.bmp": lambda p: IMAGE.save(p),
    "a.avif": lambda p: IMAGE.save(p, quality=100, subsampling="4:4:4"),
    "a.HEIC": lambda p: pillow_heif.from_pillow(IMAGE).save(p, quality=-1, chroma=444),
}


def as_stored(file):
    """The picture that a file holds, with its codec's loss, by that codec's own reader."""
    if file.name not in LOSSY:
        return HAZY
    if file.suffix == ".HEIC":
        return np.array(pillow_heif.open_heif(file))
    with Image.open(file) as image:
        return np.array(image.convert("RGB"))


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_picture_gives_the_same_result(name, tmp_path, cli):
    WRITERS[name](tmp_path / name)
    cli("dehaze", tmp_path / name, "-o", tmp_path / "out")
    (kept,) = (tmp_path / "out").glob("[!.]*")
    cli("dehaze", tmp_path / name, "-o", tmp_path / "result.png")
    result = converted(read_photo(tmp_path / "result.png").pixels, np.uint8)[..., :3]
    assert decibels(result, dehaze(as_stored(tmp_path / name))) > 48
    assert decibels(converted(read_photo(kept).pixels, np.uint8)[..., :3], result) > 28


def camera_exif(orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker"})
    exif[0x8769] = {0x9003: "2020:01:02 03:04:05", 0xA002: 96, 0xA003: 64, 0xA005: {1: "R98"}}
    exif[0x8825] = {1: "N"}
    return exif.tobytes()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_honoured_once(orientation, tmp_path):
    file = save(tmp_path / "a.png", HAZY, exif=camera_exif(orientation))
    with Image.open(file) as image:
        upright = np.array(ImageOps.exif_transpose(image))
        assert np.array_equal(ImageOps.exif_transpose(dehaze(image, "none")), upright)
    assert np.array_equal(read_photo(file).pixels, upright)


@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp", "avif", "heic"])
@pytest.mark.parametrize("source", ["jpg", "tif", "avif", "heic"])
def test_metadata_carries_over_and_stays_true(source, target, tmp_path, cli):
    pillow_heif.register_heif_opener()
    if source == "heic":
        pillow_heif.encode(
            "RGB",
            IMAGE.size,
            IMAGE.tobytes(),
            tmp_path / "a.heic",
            exif=camera_exif(6),
            icc_profile=PROFILE,
            quality=95,
        )
    else:
        save(tmp_path / f"a.{source}", HAZY, exif=camera_exif(6), icc_profile=PROFILE)
    cli("dehaze", tmp_path / f"a.{source}", "-o", tmp_path / f"b.{target}", "--strength", "0.01")
    with Image.open(tmp_path / f"b.{target}") as image:
        exif = image.getexif()
        details = exif.get_ifd(0x8769)
        assert (exif.get(274, 1), exif[271], exif.get_ifd(0x8825)[1]) == (1, "Maker", "N")
        assert (details[0x9003], details[0xA002], details[0xA003]) == (
            "2020:01:02 03:04:05",
            64,
            96,
        )
        assert image.info["icc_profile"] == PROFILE
        assert decibels(image, np.rot90(HAZY, -1)) > 28


@pytest.mark.parametrize("target", ["png", "tif"])
@pytest.mark.parametrize("source", ["png", "tif"])
def test_16_bits_in_gives_16_real_bits_out(source, target, tmp_path, cli):
    pixels = np.dstack([DEEP, np.maximum(DEEP[..., 0], 1)])
    if source == "png":
        cv2.imwrite(str(tmp_path / "a.png"), pixels[..., [2, 1, 0, 3]])
    else:
        tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=[2])
    cli("dehaze", tmp_path / f"a.{source}", "-o", tmp_path / f"b.{target}")
    result = cv2.imread(str(tmp_path / f"b.{target}"), cv2.IMREAD_UNCHANGED)[..., [2, 1, 0, 3]]
    assert np.abs(result.astype(int) - dehaze(pixels)).max() <= 1
    assert len(np.unique(result[..., :3] % 257)) > 250


@pytest.mark.parametrize(
    ("mode", "suffix"), [("L", "jpg"), ("L", "tif"), ("LA", "png"), ("I;16", "png")]
)
def test_grey_stays_grey(mode, suffix, tmp_path, cli):
    image = Image.fromarray(DEEP[..., 0]) if mode == "I;16" else IMAGE.convert(mode)
    image.save(tmp_path / f"a.{suffix}")
    cli("dehaze", tmp_path / f"a.{suffix}", "-o", tmp_path / f"b.{suffix}")
    with Image.open(tmp_path / f"b.{suffix}") as result:
        assert result.mode == mode


def test_transparency_is_kept_or_the_format_refused(tmp_path, cli):
    IMAGE.quantize(16).save(tmp_path / "a.png", transparency=3)
    cli("dehaze", tmp_path / "a.png", "-o", tmp_path / "b.webp")
    assert np.array_equal(load(tmp_path / "b.webp")[..., 3] == 0, load(tmp_path / "a.png") == 3)
    assert "--format png" in cli("dehaze", tmp_path / "a.png", "-o", tmp_path / "b.jpg", code=1)


def test_a_cmyk_profile_does_not_label_rgb_pixels(tmp_path):
    IMAGE.convert("CMYK").save(
        tmp_path / "a.jpg", icc_profile=PROFILE[:16] + b"CMYK" + PROFILE[20:]
    )
    assert read_photo(tmp_path / "a.jpg").icc is None


@pytest.mark.parametrize("pixels", [HAZY[..., 0], DEEP[..., 0]])
def test_a_tiff_that_stores_white_as_zero(pixels, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", ~pixels, photometric="miniswhite")
    assert np.array_equal(read_photo(tmp_path / "a.tif").pixels, pixels)


def test_jpeg_quality(tmp_path, cli):
    source = save(tmp_path / "a.png", HAZY)
    cli("dehaze", source, "-o", tmp_path / "high.jpg")
    cli("dehaze", source, "-o", tmp_path / "low.jpg", "--quality", 30)
    high, low = (decibels(load(tmp_path / f"{n}.jpg"), dehaze(HAZY)) for n in ("high", "low"))
    assert high > 37 > 32 > low


@pytest.mark.parametrize(
    "name",
    [
        "progressive.jpg",
        "deep.png",
        "opaque.png",
        "float.tif",
        "a.webp",
        "a.bmp",
        "a.avif",
        "a.HEIC",
    ],
)
def test_a_truncated_file_is_named(name, tmp_path):
    file = tmp_path / name
    WRITERS[name](file)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=name):
        read_photo(file)


@pytest.mark.parametrize(("side", "message"), [(60_000, "past the limit"), (16_000, "truncated")])
def test_the_pixel_limit_is_read_from_the_header(side, message, tmp_path):
    data = bytearray(save(tmp_path / "a.png", HAZY[..., 0]).read_bytes()[:60])
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(InputError, match=f"{message}|cannot read" if side < 2e4 else message):
        read_photo(tmp_path / "a.png")


@pytest.mark.parametrize("name", ["a.bmp", "float.tif", "a.HEIC", "a.avif"])
def test_the_pixel_limit_is_adjustable(name, tmp_path, cli):
    WRITERS[name](tmp_path / name)
    printed = cli("dehaze", tmp_path / name, "-o", tmp_path / "b.png", "--max-pixels", 1000, code=1)
    assert "--max-pixels" in printed


def test_damaged_exif_does_not_cost_the_photo(tmp_path):
    photo = read_photo(save(tmp_path / "a.png", HAZY, exif=b"Exif\0\0garbage"))
    assert np.array_equal(photo.pixels, HAZY)
    assert photo.exif is None


@pytest.mark.parametrize("kind", ["heic", "avif"])
@pytest.mark.parametrize("channels", [1, 2, 4])
@pytest.mark.parametrize("pixels", [HAZY[:17, :33], DEEP[:17, :33], DEEP[:1, :1]])
def test_grey_and_alpha_in_heif_with_metadata(pixels, channels, kind, tmp_path):
    pixels = np.dstack([pixels, pixels[..., 0]])[..., :channels]
    photo = Photo(pixels[..., 0] if channels == 1 else pixels, camera_exif(1))
    with warnings.catch_warnings(action="ignore"):  # of the bits beyond ten
        write_photo(tmp_path / f"a.{kind}", photo, 100)
    result = read_photo(tmp_path / f"a.{kind}")
    assert (result.pixels.dtype, b"Maker" in result.exif) == (pixels.dtype, True)
    found = np.atleast_3d(result.pixels)[..., [0, -1]]
    assert decibels(*(converted(each, np.uint8) for each in (found, pixels[..., [0, -1]]))) > 40
