"""PNG's chunks."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from hazelearn.io.color.spaces import CodePoints, ColorTags
from hazelearn.io.color.transfer import BT709, SRGB, UNSPECIFIED
from hazelearn.io.metadata import carried as c
from hazelearn.io.metadata import photoshop
from hazelearn.io.metadata.carried import Carried, Part, Resolution
from hazelearn.io.metadata.exif import PREFIX
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pillow import decoded
from hazelearn.io.pixels import Photo

_HEADER = 33  # the signature and the IHDR chunk
_MOST_TEXT = 2**25  # bytes in all that compressed text may unpack to
_XMP, _COMMENT, _PROFILE = b"XML:com.adobe.xmp", b"Comment", b"Raw profile type "
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_OLDER_COLOR = (b"sRGB", b"gAMA", b"cHRM")
_READ = (b"cICP", b"mDCV", b"mDCv", b"cLLI", b"cLLi", b"eXIf", b"pHYs", *_OLDER_COLOR)
# Chunks about the old coding, palette, frames or time of writing.
_OBSOLETE = b"iCCP tRNS bKGD hIST sBIT sPLT tIME iDOT acTL fcTL fdAT".split()
_UNKEPT = {b"caBX": c.CREDENTIALS, b"gmAP": c.GAIN_MAP, b"gdAT": c.GAIN_MAP}


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the optional chunks, then whatever follows the picture under an empty name."""
    at, name = 8, b""
    while name != b"IEND" and at + 12 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        if name[:1].islower() and name not in _OBSOLETE:
            yield name, data[at + 8 : at + 8 + size]
        at += size + 12
    if data[at:].strip(b"\0\r\n "):
        yield b"", data[at:]


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def _text(name: bytes, body: bytes, room: int) -> tuple[bytes, bytes]:
    """Return a text chunk's keyword and content; ImageMagick's hex profiles are decoded."""
    key, _, text = body.partition(b"\0")
    packed = name == b"zTXt" or (name == b"iTXt" and text[:1] == b"\1")
    text = text[2:].split(b"\0", 2)[-1] if name == b"iTXt" else text[packed:]
    text = zlib.decompressobj().decompress(text, room + 1) if packed else text
    if packed and len(text) > room:
        raise OverflowError
    if key.startswith(_PROFILE):
        digits = b"".join(text.split(maxsplit=2)[2:]).translate(None, b" \t\r\n")
        return key.lower(), bytes.fromhex(digits.decode())
    return key, text.decode("latin-1").encode() if key == _COMMENT and name != b"iTXt" else text


def _color_tags(chunks: dict[bytes, bytes]) -> ColorTags:
    def numbers(name: bytes, codes: str) -> tuple[int, ...]:
        body = chunks.get(name) or chunks.get(name[:3] + name[3:].lower(), b"")  # drafts' spelling
        return struct.unpack(codes, body) if len(body) == struct.calcsize(codes) else ()

    tags = ColorTags()
    if points := numbers(b"cICP", "4B"):
        tags = ColorTags(CodePoints(*points), narrow=not points[3])
    elif b"sRGB" not in chunks:
        gamma = next((1e5 / value for value in numbers(b"gAMA", ">I") if 1e4 <= value <= 1e6), None)
        places = tuple(value / 1e5 for value in numbers(b"cHRM", ">8I"))
        tags = ColorTags(gamma=gamma, chromaticities=places or None)
    if display := numbers(b"mDCV", ">8H2I"):  # red comes first here, and last in `mdcv`
        tags = tags._replace(
            mastering=struct.pack(">8H2I", *display[2:6], *display[:2], *display[6:])
        )
    if level := numbers(b"cLLI", ">2I"):
        tags = tags._replace(light_level=(level[0] / 1e4, level[1] / 1e4))
    return tags


def _metadata(data: bytes) -> tuple[bytes | None, Carried]:
    carried, parts, room = Carried(), [], _MOST_TEXT
    known: dict[bytes, bytes] = {}
    for count, (name, body) in enumerate(_chunks(data)):
        if count == c.MOST_PARTS:
            carried = carried.losing(c.EXCESS)
            break
        try:
            key, text = _text(name, body, room) if name in _TEXTS else (b"", b"")
        except (zlib.error, ValueError, OverflowError) as error:
            # Halved, so that many such chunks together cannot unpack much either.
            name_of_loss = c.EXCESS if isinstance(error, OverflowError) else "damaged text"
            carried, room = carried.losing(name_of_loss), room // 2
            continue
        room = max(room - len(text), 0)
        profile = key.removeprefix(_PROFILE.lower()) if key.startswith(_PROFILE.lower()) else b""
        if key == _XMP or profile == b"xmp":
            carried = replace(carried, xmp=text)
        elif profile == b"exif" or (profile == b"app1" and text.startswith(PREFIX)):
            known.setdefault(b"eXIf", text)
        elif profile in (b"iptc", b"8bim"):
            iptc = photoshop.with_iptc(carried.photoshop, text)
            carried = replace(carried, photoshop=text if text.startswith(b"8BIM") else iptc)
        elif key == _COMMENT:
            carried = replace(carried, comments=(*carried.comments, text))
        elif name in _READ:
            known[name] = body
        elif not name or name in _UNKEPT:
            carried = carried.losing(_UNKEPT.get(name, c.TRAILER))
        elif name[3:].islower() or name in (b"pCAL", b"sCAL", b"sTER"):  # marked safe to copy
            label = "text" if name in _TEXTS else f"{name.decode('latin-1')} chunk"
            parts.append(Part(("png",), label, _chunk(name, body), name in (b"oFFs", b"sCAL")))
        else:
            carried = carried.losing(f"{name.decode('latin-1')} chunk")
    # These have no name, since `color` says the same to every other format.
    parts += [
        Part(("png",), "", _chunk(name, known[name])) for name in known if name in _OLDER_COLOR
    ]
    if len(known.get(b"pHYs", b"")) == 9:
        x, y, metric = struct.unpack(">IIB", known[b"pHYs"])
        stated = (
            Resolution(x / 100, y / 100, c.CENTIMETRE) if metric else Resolution(x, y, c.NO_UNIT)
        )
        carried = replace(carried, resolution=stated)
    return known.get(b"eXIf"), replace(carried, color=_color_tags(known), parts=tuple(parts))


def read_png(path: Path, image: Image.Image) -> Photo:
    """Decode a file whose header Pillow has read, and close it."""
    data = path.read_bytes()
    exif, carried = _metadata(data)
    if data[24] == 16:
        import imagecodecs

        pixels = imagecodecs.png_decode(data)
    else:
        del data  # Pillow reads for itself, and a large photo needs the memory
        pixels, _ = decoded(image)
    image.close()
    return settled(Photo(pixels, exif, image.info.get("icc_profile"), carried=carried))


def _color_chunks(photo: Photo) -> Iterator[tuple[bytes, bytes]]:
    tags = photo.carried.color
    if (points := tags.code_points) and (photo.carried.format == "png" or not tags.is_srgb):
        primaries = BT709 if points.primaries == UNSPECIFIED else points.primaries
        transfer = SRGB if points.transfer == UNSPECIFIED else points.transfer
        yield b"cICP", bytes([primaries, transfer, 0, not tags.narrow])
    if display := tags.mastering:
        yield b"mDCV", display[8:12] + display[:8] + display[12:]
    if tags.light_level:
        yield b"cLLI", struct.pack(">2I", *(round(nits * 1e4) for nits in tags.light_level))
    if photo.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(photo.icc)


def _other_chunks(photo: Photo) -> Iterator[tuple[bytes, bytes]]:
    carried = photo.carried
    if carried.resolution:
        x, y, unit = carried.resolution.per(c.CENTIMETRE)
        factor = 100 if unit == c.CENTIMETRE or x % 1 or y % 1 else 1
        yield b"pHYs", struct.pack(">IIB", round(x * factor), round(y * factor), unit != c.NO_UNIT)
    if photo.exif:
        yield b"eXIf", photo.exif.removeprefix(PREFIX)
    if carried.xmp:
        yield b"iTXt", _XMP + bytes(5) + carried.xmp
    if block := carried.photoshop:
        only_iptc = photoshop.contents(block).keys() == {photoshop.IPTC}
        kind = b"iptc" if only_iptc else b"8bim"
        text = b"\n%s\n%8d\n%s\n" % (kind, len(block), block.hex("\n", -36).encode())
        yield b"zTXt", _PROFILE + kind + bytes(2) + zlib.compress(text)
    for comment in carried.comments:
        comment = comment.rstrip(b"\0").replace(b"\0", b" ")
        is_utf8 = not comment.isascii() and comment.decode(errors="ignore").encode() == comment
        yield (
            (b"iTXt", _COMMENT + bytes(5) + comment)
            if is_utf8
            else (
                b"tEXt",
                _COMMENT + bytes(1) + comment,
            )
        )


def encode_png(photo: Photo) -> bytes:
    import imagecodecs

    data = memoryview(imagecodecs.png_encode(np.ascontiguousarray(photo.pixels), level=3))
    chunks = [_chunk(*chunk) for chunk in (*_color_chunks(photo), *_other_chunks(photo))]
    parts = [part.data for part in photo.carried.parts]
    return b"".join([data[:_HEADER], *chunks, *parts, data[_HEADER:]])
