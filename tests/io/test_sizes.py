"""A result is coded as its input was, and is about its size, or something says why not."""

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

from hazelearn import dehaze
from hazelearn.io.photo import read_stored
from tests.io.samples import warnings_in
from tests.scenes import decibels, hazy_photo, load, save

HAZY = hazy_photo(160, 112)
IMAGE = Image.fromarray(HAZY)
PLACE = (33922, "d", 6, (0, 0, 0, 500000.25, 4e6, 0))


def heic(file, **options):
    pillow_heif.from_pillow(IMAGE).save(file, enc_params={"preset": "ultrafast"}, **options)


def tiff(pixels=HAZY, *tags, **options):
    options = {"photometric": "rgb", "tile": (64, 64), "extratags": [PLACE, *tags], **options}
    return lambda file: tifffile.imwrite(file, pixels, **options)


LOSSY = {
    "low.avif": lambda file: IMAGE.save(file, quality=45, speed=9),
    "low.webp": lambda file: IMAGE.save(file, quality=70),
    "high.webp": lambda file: IMAGE.save(file, quality=96),
    "camera.HIF": lambda file: heic(file, quality=60, chroma=422),
    "jpeg.tif": tiff(compression="jpeg", compressionargs={"level": 75}),
    "webp.tif": tiff(compression="webp", compressionargs={"level": 75, "lossless": False}),
}
LOSSLESS = {
    "a.webp": lambda file: IMAGE.save(file, lossless=True),
    "a.avif": lambda file: file.write_bytes(imagecodecs.avif_encode(HAZY, 100, speed=9)),
    "a.heic": lambda file: heic(file, quality=-1, chroma=444, matrix_coefficients=0),
    "webp.tif": tiff(compression="webp"),
    "lzw.tif": tiff(compression="lzw", predictor=True, tile=None, byteorder=">"),
    "zstd.tif": tiff(compression="zstd"),
    "tiles.tif": tiff(),
}


def layout(file):
    with tifffile.TiffFile(file) as opened:
        page = opened.pages.first
        names = "compression", "predictor", "tile", "photometric"
        return [getattr(page, name) for name in names], page.tags[PLACE[0]].value


@pytest.mark.parametrize("case", [*LOSSY.items(), *LOSSLESS.items()], ids=lambda case: case[0])
def test_a_result_is_coded_as_its_input_was(case, cli, tmp_path):
    (name, write), out = case, tmp_path / "out"
    write(source := tmp_path / name)
    assert not warnings_in(cli("dehaze", source, "-o", out, "--method", "levels"))
    assert 0.8 < (out / name).stat().st_size / source.stat().st_size < 1.6
    expected = dehaze(read_stored(source).pixels, "levels")
    found = decibels(read_stored(out / name).pixels, expected)
    assert found > (100 if case in LOSSLESS.items() else 29)
    if name.endswith("tif"):
        assert layout(out / name) == layout(source)


def test_no_data_is_not_left_to_a_lossy_compression(cli, tmp_path):
    pixels = HAZY.copy()
    pixels[:40, :70] = 0
    tiff(pixels, (42113, "s", 0, "0"), compression="jpeg")(source := tmp_path / "a.tif")
    printed = cli("dehaze", source, "-o", tmp_path / "b.tif", "--method", "levels")
    assert "now Deflate" in printed
    assert np.array_equal(load(tmp_path / "b.tif").any(2), load(source).any(2))


def test_growth_is_explained_once_for_a_batch(cli, tmp_path):
    for index in range(5):
        save(tmp_path / f"in/{index}.jpg", hazy_photo(256, 192), quality=40)

    def run(name, *flags):
        return cli("dehaze", tmp_path / "in", "-o", tmp_path / name, "--method", "levels", *flags)

    (warning,) = warnings_in(run("usual"))
    assert "and 2 more are up to" in warning and "A lower --quality" in warning
    assert "times" not in run("lower", "--quality", 40)
    asked = run("asked", "--format", "png")
    assert "PNG is lossless" in asked and not warnings_in(asked)
