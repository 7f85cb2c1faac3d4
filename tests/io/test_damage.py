"""Damaged metadata gives a warning or a clear error: no traceback, hang or unbounded memory."""

import io
import struct
import time
import tracemalloc
import zlib

import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from hazelearn.errors import InputError
from hazelearn.io.photo import read_stored
from tests.io.fuzzing import PIXELS, XMP_KEY, box, check, seeds
from tests.io.samples import canon_exif, jpeg, packet, png

EXTREMES = [b"\0", b"\1", b"\xff", bytes(4), b"\xff" * 4, b"\x7f\xff\xff\xff", b"\0\0\0\1"]
# A place as a share of the length, how many bytes go, and what comes in their place.
EDITS = st.tuples(
    st.integers(0, 9999), st.none() | st.integers(0, 40), st.sampled_from(EXTREMES) | st.binary()
)


@pytest.mark.parametrize("kind", ["exif", "xmp", "file", "items", "movie"])
def test_any_change_to_a_sound_file(kind, tmp_path):
    @given(st.lists(EDITS, max_size=4))
    def survives(edits):
        for data in map(bytearray, seeds()[kind]):
            for share, gone, new in edits:
                at = share * len(data) // 10_000
                data[at : at + (len(new) if gone is None else gone)] = new
            check(kind, bytes(data), tmp_path)

    survives()


def with_chunks(name, body, count):
    chunk = struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
    data = png(PIXELS.astype("u2"))
    return data[:-12] + chunk * count + data[-12:]


def exif_with_strips(count, start, size, padding=0):
    main = struct.pack("<2sHIHHHIII", b"II", 42, 8, 1, 274, 3, 1, 1, 26)
    second = struct.pack("<HHHIIHHIII", 2, 273, 9, count, 56, 279, 9, count, 56 + 4 * count, 0)
    return (
        main
        + second
        + struct.pack("<i", start) * count
        + struct.pack("<i", size) * count
        + b"x" * padding
    )


def tiff_with_huge_empty_tiles():
    tifffile.imwrite(file := io.BytesIO(), PIXELS, photometric="rgb", tile=(16, 16), compression=8)
    file.seek(0)
    with tifffile.TiffFile(file, mode="r+") as opened:
        for tag, value in ((322, 16_000), (323, 16_000), (324, 0), (325, 0)):
            opened.pages.first.tags[tag].overwrite(value)
    return file.getvalue()


def items(*children):
    return box(b"meta", bytes(4), *children)


MANY = 20_000
GAIN_MAPS = "".join(f' xmlns:p{i}="http://ns.adobe.com/hdr-gain-map/1.0/"' for i in range(MANY))
TURNED = f'tiff:Orientation="6" tiff:XResolution="{"1" * MANY}"'
PICTURES = [box(b"infe", struct.pack(">B3xHH4s", 2, i, 0, b"hvc1")) for i in range(MANY)]
TILES = [box(b"dimg", struct.pack(">3H", i, 1, i)) for i in range(MANY)]
COSTLY = {
    "unclosed elements": ("xmp", lambda: packet("", "<hdrgm:a>" * MANY)),
    "many prefixes": ("xmp", lambda: packet(GAIN_MAPS)),
    "spaces": ("xmp", lambda: packet("", " " * 10 * MANY)),
    "unclosed wrappers": ("xmp", lambda: b"<?xpacket" * 2 * MANY),
    "long number": ("xmp", lambda: packet(f'tiff:Orientation="{"1" * MANY}"')),
    "long value, often": ("xmp", lambda: packet(TURNED + ' tiff:YResolution="1"' * MANY)),
    "many strips": ("exif", lambda: exif_with_strips(2 * MANY, 60, 1, 10**6)),
    "negative strips": ("exif", lambda: exif_with_strips(2, 60, -9, 99)),
    "a strip over the directory": ("exif", lambda: exif_with_strips(2, 12, 999)),
    "text bombs": (
        "file",
        lambda: with_chunks(b"zTXt", b"Comment\0\0" + zlib.compress(bytes(2**22)), 200),
    ),
    "many chunks": ("file", lambda: with_chunks(b"tEXt", b"Comment\0a", 3 * MANY)),
    "many segments": (
        "file",
        lambda: jpeg(PIXELS)[:-2] + b"\xff\xfe\0\3a" * 3 * MANY + b"\xff\xd9",
    ),
    "huge tiles": ("file", tiff_with_huge_empty_tiles),
    "many extents": (
        "items",
        lambda: items(box(b"iloc", bytes(6), b"\0\x99", b"\0\1\0\0\xff\xff" * 153)),
    ),
    "many items": (
        "items",
        lambda: items(box(b"iinf", bytes(6), *PICTURES), box(b"iref", bytes(4), *TILES)),
    ),
}
GREEDY = ("long value, often", "text bombs", "huge tiles", "many extents")


@pytest.mark.parametrize("name", COSTLY)
def test_a_small_file_cannot_ask_for_much(name, tmp_path):
    kind, make = COSTLY[name]
    data, start = make(), time.process_time()
    if name in GREEDY:  # tracing is slow
        tracemalloc.start()
    try:
        check(kind, data, tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 2**28
    finally:
        tracemalloc.stop()
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (png(PIXELS, eXIf=canon_exif()[6:30]), "damaged EXIF"),
        (with_chunks(b"iTXt", XMP_KEY[:-4] + b"\1\0\0\0not deflate", 1), "damaged text"),
        (with_chunks(b"prVt", b"", 5000), "excess metadata"),
    ],
    ids=["EXIF", "text", "excess"],
)
def test_what_damage_costs_is_named(data, name, tmp_path):
    (tmp_path / "a.png").write_bytes(data)
    assert read_stored(tmp_path / "a.png").carried.lost == (name,)


def test_a_broken_structure_is_called_that(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"II*\0\x08\0\0\0")
    with pytest.raises(InputError, match=r"a\.tif as a photo: its structure is damaged"):
        read_stored(tmp_path / "a.tif")
