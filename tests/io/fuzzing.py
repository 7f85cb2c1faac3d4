"""What must hold for any bytes in place of a file or its metadata, and sound ones to start from.

test_damage.py tries seeded changes. For a longer search, guided by coverage:

    pip install atheris
    python -m tests.io.fuzzing -max_total_time=300
"""

import io
import struct
import sys
import warnings
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pillow_heif
import tifffile
from PIL import Image, ImageCms

from hazelearn.errors import InputError
from hazelearn.io import heif
from hazelearn.io.encode import encode_photo
from hazelearn.io.metadata import movie
from hazelearn.io.metadata.heif_items import Container
from hazelearn.io.photo import reading
from hazelearn.io.pillow import from_pillow, to_pillow
from hazelearn.jobs.photos import OpenPhoto
from tests.io.samples import HAZY, canon_exif, jpeg, packet, png

PIXELS = np.ascontiguousarray(HAZY[::4, ::6])
XMP_KEY = b"XML:com.adobe.xmp" + bytes(5)


def box(kind, *content):
    return struct.pack(">I", 8 + sum(map(len, content))) + kind + b"".join(content)


def _written(save, **options):
    save(file := io.BytesIO(), **options)
    return file.getvalue()


@cache
def seeds():
    exif, image = canon_exif(6, thumbnail=b"\xff\xd8 small"), Image.fromarray(PIXELS)
    xmp = packet(
        'tiff:Orientation="6" tiff:XResolution="1/2" tiff:YResolution="3" hdrgm:Version="1" '
        'GPano:ProjectionType="cylindrical" GPano:FullPanoWidthPixels="16"',
        "<mwg-rs:Regions><a/></mwg-rs:Regions><Container:Directory/>"
        "<GPano:CroppedAreaImageWidthPixels>16</GPano:CroppedAreaImageWidthPixels>",
    )
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    icc = icc[:24] + bytes(12) + icc[36:]  # without today's date
    iptc = b"8BIM\x04\x04\0\0\0\0\0\x05\x1c\x02\x78\0\0\0"
    hexed = zlib.compress(b"\n8bim\n18\n" + iptc.hex().encode())
    colour = {
        "gAMA": struct.pack(">I", 10**5),
        "cHRM": struct.pack(">8I", *range(9, 80_000, 9_999)[:8]),
    }
    hdr = {"cICP": b"\x09\x10\0\1", "cLLI": bytes(range(8)), "mDCV": bytes(range(24))}
    texts = {"iTXt": XMP_KEY + xmp, "zTXt": b"Raw profile type 8bim\0\0" + hexed}
    tags = [(700, "B", len(xmp), xmp), (33922, "d", 6, (0,) * 6), (42113, "s", 0, "0")]
    tiles = {"photometric": "rgb", "tile": (16, 16), "compression": "zlib", "extratags": tags}
    both = {"exif": exif, "xmp": xmp}
    heic = _written(pillow_heif.from_pillow(image).save, enc_params={"preset": "ultrafast"}, **both)
    avif = _written(image.save, format="avif", **both)
    entry = box(b"stsd", bytes(8), box(b"avc1", bytes(78), box(b"sv3d", b"x"), box(b"lhvC")))
    media = box(b"mdia", box(b"hdlr", bytes(8), b"vide"), box(b"minf", box(b"stbl", entry)))
    index = box(b"moov", box(b"trak", media, box(b"uuid", b"x")), box(b"udta", box(b"XMP_", b"x")))
    return {
        "exif": [exif[6:], canon_exif(3, ">")[6:]],
        "xmp": [xmp],
        "file": [
            jpeg(PIXELS, (0xED, b"Photoshop 3.0\0" + iptc), (0xFE, b"hi"), **both) + b"trailer",
            jpeg(PIXELS, icc_profile=icc, dpi=(3, 4)),
            png(PIXELS, eXIf=exif[6:], pHYs=bytes(range(9)), **colour, **texts),
            png(PIXELS.astype("u2") * 257, **hdr),
            _written(lambda file: tifffile.imwrite(file, PIXELS, **tiles)),
            _written(image.save, format="webp", **both),
            heic,
            avif,
        ],
        "items": [heic, avif],
        "movie": [box(b"ftyp", b"isom") + box(b"mdat", b"x") + index],
    }


def _with_true_checksums(data):
    """Or a PNG's damage would stop at Pillow's door."""
    data, at = bytearray(data), 8
    while data.startswith(b"\x89PNG") and (
        end := at + 8 + int.from_bytes(data[at : at + 4])
    ) + 4 <= len(data):
        data[end : end + 4], at = struct.pack(">I", zlib.crc32(data[at + 4 : end])), end + 4
    return data


def _round_trip(data, file):
    file.write_bytes(data)
    opened = OpenPhoto(file, max_pixels=10**4)
    photo = opened.finished(opened.pixels.copy())
    return [encode_photo(photo, Path(name)) for name in ("a.png", "a.tif", "a.jpg")]


def check(kind, data, folder):
    """Damage to EXIF or XMP must not cost the photo. Other damage may, with an `InputError`."""
    file = folder / "damaged"
    with warnings.catch_warnings(action="ignore"):
        if kind in ("exif", "xmp"):
            data = png(PIXELS, eXIf=data) if kind == "exif" else png(PIXELS, iTXt=XMP_KEY + data)
            for result in _round_trip(data, file):
                assert sorted(Image.open(io.BytesIO(result)).size) == sorted(PIXELS.shape[:2])
            to_pillow(from_pillow(Image.open(file)))
        elif kind == "file":
            with suppress(InputError):
                _round_trip(_with_true_checksums(data), file)
        elif kind == "items":  # straight to our parser, as the codecs refuse most damage first
            with suppress(InputError), reading(file, "photo"):
                heif._metadata(items := Container(data), 8)
                heif._coding(items, 420, heif._bypasses_transform(data))
        else:
            file.write_bytes(data)
            (target := folder / "target").write_bytes(seeds()["movie"][0])
            movie.hidden_contents(file)
            movie.copy_boxes(file, target)
            movie.hidden_contents(target)


def main():
    import atheris

    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("hazelearn.io") else ():
            for function in vars(value).values() if isinstance(value, type) else [value]:
                if (
                    hasattr(function, "__code__")
                    and function.__code__.co_filename == module.__file__
                ):
                    atheris.instrument_func(function)
    kinds = list(seeds())
    with TemporaryDirectory() as folder, TemporaryDirectory() as corpus:
        for number, kind in enumerate(kinds):
            for index, data in enumerate(seeds()[kind]):
                Path(corpus, f"{kind}{index}").write_bytes(bytes([number]) + data)
        atheris.Setup(
            [*sys.argv, "-timeout=10", "-rss_limit_mb=2000", corpus],
            lambda data: data and check(kinds[data[0] % len(kinds)], data[1:], Path(folder)),
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
