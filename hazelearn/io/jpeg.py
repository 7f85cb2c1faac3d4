"""JPEG's segments. The pixels go straight between libjpeg and NumPy, sparing Pillow's copies."""

import hashlib
import re
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import Image

from hazelearn.io.metadata import carried as c
from hazelearn.io.metadata.carried import Carried, Part, Resolution
from hazelearn.io.metadata.exif import PREFIX
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pillow import decoded
from hazelearn.io.pixels import Photo, is_grey

LONGEST_SEGMENT = 65533
EXTENDED_XMP = "extended XMP"
_APP0, _APP1, _APP2, _APP13, _COMMENT, _END = 0xE0, 0xE1, 0xE2, 0xED, 0xFE, 0xD9
_JFIF, _ICC, _PHOTOSHOP = b"JFIF\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_MARKER = re.compile(rb"\xff([\xc0-\xcf\xd9-\xfe])")
# Segments that describe the old coding, a thumbnail, or what follows the picture.
_OBSOLETE = (b"JFXX\0", b"Adobe", b"MPF\0", b"AMPF", b"AROT", b"urn:iso:std:iso:ts:21496", _ICC)
_UNKEPT = {(0xEB, b"JP"): c.CREDENTIALS, (_APP2, b"FP"): "FlashPix preview"}
_GAIN_MAP = re.compile(rb"hdrgm|HDRGainMap|hdrgainmap|iso:ts:21496")
_XMP_STUB = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF '
    b'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="" '
    b'xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="%s"/>'
    b"</rdf:RDF></x:xmpmeta>"
)


def _segments(data: bytes) -> tuple[list[tuple[int, bytes]], bytes | None]:
    """Return the metadata segments, and what follows the picture; None if it never ends."""
    segments: list[tuple[int, bytes]] = []
    at = 2
    while found := _MARKER.search(data, at):
        marker, start = found[1][0], found.end()
        if marker == _END:
            return segments, data[start:]
        at = start + int.from_bytes(data[start : start + 2])
        if marker >= _APP0 and len(segments) <= c.MOST_PARTS:
            segments.append((marker, data[start + 2 : at]))
    return segments, None


def _trailer_names(trailer: bytes, xmp: bytes) -> list[str]:
    if not trailer.strip(b"\0\xff\r\n "):
        return []
    video = re.search(rb"ftyp(?:mp4|iso|qt  |avc1|3gp)", trailer)
    stills = trailer[: video.start()] if video else trailer
    images = len(re.findall(rb"\xff\xd8\xff[\xdb\xe0-\xee]", stills))
    gain_map = bool(images and (_GAIN_MAP.search(xmp) or _GAIN_MAP.search(stills)))
    names = [c.GAIN_MAP] * gain_map + [c.VIDEO] * bool(video)
    return names + ["further images (preview, depth or stereo)"] * (images > gain_map) or [
        c.TRAILER
    ]


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def _metadata(segments: list[tuple[int, bytes]]) -> tuple[bytes, Carried]:
    exif, resources, parts = bytearray(), bytearray(), []
    carried = Carried().losing(*[c.EXCESS] * (len(segments) > c.MOST_PARTS))
    for marker, body in segments[: c.MOST_PARTS]:
        if marker == _APP1 and body.startswith(PREFIX[:5]):
            if exif and body[6:10] in (b"II*\0", b"MM\0*"):
                carried = carried.losing("second EXIF block")
            else:
                exif += body[6:]
        elif marker == _APP1 and body.startswith(_XMP):
            second = carried.losing("second XMP packet")
            carried = second if carried.xmp else replace(carried, xmp=body.removeprefix(_XMP))
        elif marker == _APP13 and body.startswith(_PHOTOSHOP):
            resources += body.removeprefix(_PHOTOSHOP)
        elif marker == _APP0 and body.startswith(_JFIF):
            unit, x, y = struct.unpack_from(">BHH", body.ljust(12, b"\0"), 7)
            carried = replace(carried, resolution=Resolution(x, y, unit + 1 if unit < 3 else 1))
        elif marker == _COMMENT:
            carried = replace(carried, comments=(*carried.comments, body))
        elif (marker, body[:2]) in _UNKEPT:
            carried = carried.losing(_UNKEPT[marker, body[:2]])
        elif body.strip(b"\0") and not body.startswith(_OBSOLETE):
            name = EXTENDED_XMP if body.startswith(_MORE_XMP) else f"APP{marker - _APP0} segment"
            parts.append(Part(("jpeg",), name, _segment(marker, body)))
    carried = replace(carried, photoshop=bytes(resources), parts=tuple(parts))
    return PREFIX + exif if exif else b"", carried


def jpeg_metadata(data: bytes) -> tuple[bytes, Carried]:
    return _metadata(_segments(data)[0])


def read_jpeg(data: bytes, image: Image.Image) -> Photo:
    """Decode a file whose header Pillow has read."""
    import imagecodecs

    segments, trailer = _segments(data)
    exif, carried = _metadata(segments)
    carried = carried.losing(*_trailer_names(trailer or b"", carried.xmp or b""))
    pixels = None
    if trailer is not None and image.mode != "CMYK":  # libjpeg would fill a cut file with grey
        space = "GRAYSCALE" if image.mode == "L" else "RGB"
        with suppress(RuntimeError):  # Pillow forgives damage after the last row
            pixels = imagecodecs.jpeg8_decode(data, outcolorspace=space)
    if pixels is None:
        pixels, converted = decoded(image)
        carried = carried.losing(*converted)
    return settled(Photo(pixels, exif, image.info.get("icc_profile"), carried=carried))


def _pieces(data: bytes, header: int) -> list[tuple[int, bytes]]:
    size = LONGEST_SEGMENT - header
    return [(start, data[start : start + size]) for start in range(0, len(data), size)]


def _xmp_segments(xmp: bytes) -> list[bytes]:
    if len(_XMP + xmp) > LONGEST_SEGMENT:
        xmp = re.sub(rb"<\?xpacket[^<>]*>", b"", xmp).strip()  # with the padding
    if len(_XMP + xmp) <= LONGEST_SEGMENT:
        return [_XMP + xmp]
    name = hashlib.md5(xmp, usedforsecurity=False).hexdigest().upper().encode()
    head = _MORE_XMP + name + struct.pack(">I", len(xmp))
    rest = [head + struct.pack(">I", at) + piece for at, piece in _pieces(xmp, len(head) + 4)]
    return [_XMP + _XMP_STUB % name, *rest]


def _jfif(resolution: Resolution | None) -> bytes:
    x, y, unit = resolution or (1, 1, c.NO_UNIT)
    if resolution and (x % 1 or y % 1):  # JFIF has whole numbers, and inches round less
        x, y, unit = resolution.per(c.INCH)
    if unit == c.NO_UNIT and (x % 1 or y % 1):
        x, y = 10_000 * x / max(x, y), 10_000 * y / max(x, y)
    sides = (min(max(round(side), 1), 65535) for side in (x, y))
    return _JFIF + struct.pack(">BBBHHBB", 1, 1, unit - 1, *sides, 0, 0)


def coded(pixels: np.ndarray, quality: int) -> bytes:
    import imagecodecs

    sampling = "444" if quality >= 90 or is_grey(pixels) else "420"
    pixels = np.ascontiguousarray(pixels)
    return bytes(imagecodecs.jpeg8_encode(pixels, quality, subsampling=sampling))


def encode_jpeg(photo: Photo, quality: int) -> bytes:
    carried = photo.carried
    segments = [(_APP0, _jfif(carried.resolution))]
    segments += [(_APP1, photo.exif)] if photo.exif else []
    segments += [(_APP1, body) for body in (_xmp_segments(carried.xmp) if carried.xmp else ())]
    profile = _pieces(photo.icc or b"", len(_ICC) + 2)
    for number, (_, piece) in enumerate(profile, 1):
        segments.append((_APP2, _ICC + bytes([number, len(profile)]) + piece))
    for _, piece in _pieces(carried.photoshop or b"", len(_PHOTOSHOP)):
        segments.append((_APP13, _PHOTOSHOP + piece))
    segments += [(_COMMENT, piece) for text in carried.comments for _, piece in _pieces(text, 0)]
    data = memoryview(coded(photo.pixels, quality))
    after_jfif = 4 + int.from_bytes(data[4:6])
    head = [*(_segment(*segment) for segment in segments), *(part.data for part in carried.parts)]
    return b"".join([data[:2], *head, data[after_jfif:]])
