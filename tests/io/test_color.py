import io
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from hazelearn import dehaze
from hazelearn.io.color.transfer import BT709, BT2020, HLG, PQ, Encoding, gamut_matrix
from tests.io.samples import HAZY, png, png_chunks, srgb_light, warnings_in
from tests.scenes import decibels, load

# From ITU-R BT.2087.
TO_2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])


def pq(light):
    power = (light @ TO_2020.T * 203 / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(light):
    """Follow BT.2100 to the letter: the display's gamma is on luminance."""
    shown = light @ TO_2020.T * 0.203
    scene = shown * (shown @ (0.2627, 0.678, 0.0593))[..., None] ** (-0.2 / 1.2)
    bright = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)


def narrow(light):
    return (16 + 219 * light) * 256 / 65535


def deep(signal):
    return np.rint(signal * 65535).astype(np.uint16)


def nclx(file):
    data = file.read_bytes()
    return struct.unpack_from(">3H", data, data.index(b"colrnclx") + 8)


COPIES = {
    "pq": (pq, {"cICP": bytes([9, 16, 0, 1])}),
    "hlg": (hlg, {"cICP": bytes([9, 18, 0, 1])}),
    "linear": (lambda light: light, {"gAMA": struct.pack(">I", 100_000)}),
    "narrow": (narrow, {"cICP": bytes([1, 8, 0, 0])}),
}


def copy(name, folder, light=None, **more):
    curve, chunks = COPIES[name]
    light = srgb_light(HAZY) if light is None else light
    (folder / "in.png").write_bytes(png(deep(curve(light)), **chunks, **more))
    return folder / "in.png"


def test_the_standards_known_values():
    assert Encoding(transfer=PQ).to_signal(np.array([100, 1000]) / 203) == pytest.approx(
        [0.5081, 0.7518], abs=1e-4
    )
    assert Encoding(transfer=HLG).to_signal(np.ones(1)) == pytest.approx(0.75, abs=1e-3)
    assert gamut_matrix(BT709, BT2020) == pytest.approx(TO_2020, abs=1e-4)


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_is_dehazed_like_its_srgb_original(name, cli, tmp_path):
    curve, chunks = COPIES[name]
    assert not warnings_in(cli("dehaze", copy(name, tmp_path), "-o", tmp_path / "out.png"))
    result = imagecodecs.png_decode((tmp_path / "out.png").read_bytes()) / 257
    expected = curve(srgb_light(dehaze(HAZY))) * 255
    assert decibels(result, expected) > max(
        42, decibels(curve(srgb_light(HAZY)) * 255, expected) + 12
    )
    assert chunks.items() <= png_chunks(tmp_path / "out.png").items()


def test_a_linear_profile_is_understood(cli, tmp_path):
    primaries = (0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1)
    icc = imagecodecs.cms_profile(
        "rgb", whitepoint=(0.3127, 0.329, 1), primaries=primaries, gamma=1.0
    )
    tifffile.imwrite(tmp_path / "a.tif", deep(srgb_light(HAZY)), photometric="rgb", iccprofile=icc)
    cli("dehaze", tmp_path / "a.tif", "-o", tmp_path / "b.tif")
    assert decibels(tifffile.imread(tmp_path / "b.tif") / 257, 255 * srgb_light(dehaze(HAZY))) > 45


def test_highlights_stay_and_the_light_level_stays_true(cli, tmp_path):
    light = srgb_light(HAZY)
    light[5:7, 5:8] = 2000 / 203
    mastering = struct.pack(">8H2I", 35400, 14600, 8500, 39850, 6550, 2300, 15635, 16450, 10**7, 1)
    source = copy("pq", tmp_path, light, mDCV=mastering, cLLI=struct.pack(">2I", 10**7, 4 * 10**6))
    cli("dehaze", source, "-o", tmp_path / "a.heic", "--method", "dcp")
    info = pillow_heif.open_heif(tmp_path / "a.heic").info
    assert info["mastering_display_colour_volume"]["display_primaries_x"][0] == 8500  # green first
    peak, mean = info["content_light_level"].values()
    assert (peak, mean) == (pytest.approx(2000, rel=0.1), 400)
    cli("dehaze", tmp_path / "a.heic", "-o", tmp_path / "b.png", "--strength", 0)
    assert png_chunks(tmp_path / "b.png")["mDCV"] == mastering


@pytest.mark.parametrize("kind", ["heic", "avif"])
def test_code_points_and_ten_bits_pass_through(kind, cli, tmp_path):
    first, second = tmp_path / f"a.{kind}", tmp_path / f"b.{kind}"
    assert "beyond 10 bits" in cli("dehaze", copy("pq", tmp_path), "-o", first, "--strength", 0)
    assert not warnings_in(cli("dehaze", first, "-o", second, "--quality", 95))
    assert nclx(first) == nclx(second) == (9, 16, 9)
    assert not warnings_in(cli("dehaze", second, "-o", tmp_path / "c.png", "--strength", 0))
    result = imagecodecs.png_decode((tmp_path / "c.png").read_bytes())
    assert png_chunks(tmp_path / "c.png")["cICP"] == bytes([9, 16, 0, 1])
    assert len(np.unique(result)) > 256
    assert decibels(result / 257, 255 * pq(srgb_light(dehaze(HAZY)))) > 38


@pytest.mark.parametrize(("name", "kind"), [("pq", "jpg"), ("hlg", "tif"), ("linear", "webp")])
def test_a_format_without_the_tags_gets_srgb_and_one_warning(name, kind, cli, tmp_path):
    out = tmp_path / f"a.{kind}"
    (warning,) = warnings_in(cli("dehaze", copy(name, tmp_path), "-o", out, "--strength", 0))
    assert "converted to sRGB" in warning
    assert "Write PNG" in warning
    assert decibels(load(out), HAZY) > 34


@pytest.mark.parametrize("kind", ["jpg", "tif", "webp"])
def test_display_p3_becomes_a_profile(kind, cli, tmp_path):
    source, out = tmp_path / "a.heic", tmp_path / f"b.{kind}"
    tags = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6}
    image = Image.new("RGB", (16, 16), (200, 100, 50))
    pillow_heif.from_pillow(image).save(source, quality=-1, chroma=444, full_range_flag=1, **tags)
    assert not warnings_in(cli("dehaze", source, "-o", out, "--strength", 0))
    with Image.open(out) as result:
        profile = io.BytesIO(result.info["icc_profile"])
        shown = ImageCms.profileToProfile(result, profile, ImageCms.createProfile("sRGB"))
    # Linear P3 to sRGB has the rows (1.2249, -0.2249, 0), (-0.0421, 1.0421, 0), (-0.0196, ...).
    assert shown.getpixel((8, 8)) == pytest.approx((215, 93, 31), abs=3)


@pytest.mark.parametrize("grey", [False, True])
def test_png_gamma_becomes_a_tiffs_profile(grey, cli, tmp_path):
    light = srgb_light(HAZY[..., 1] if grey else HAZY)
    source = copy("linear", tmp_path, light)
    assert not warnings_in(cli("dehaze", source, "-o", tmp_path / "a.tif", "--strength", 0))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        icc = io.BytesIO(file.pages.first.iccprofile)
        assert np.array_equal(file.asarray(), deep(light))
    half = Image.new("L" if grey else "RGB", (1, 1), "#808080")
    shown = ImageCms.profileToProfile(half, icc, ImageCms.createProfile("sRGB"), outputMode="RGB")
    assert shown.getpixel((0, 0)) == pytest.approx((188,) * 3, abs=1)
