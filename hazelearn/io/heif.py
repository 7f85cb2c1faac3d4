"""Reading HEIC and AVIF."""

import re
import struct
from dataclasses import replace
from itertools import islice, takewhile
from operator import not_

import numpy as np
from PIL import Image

from hazelearn.io.color.spaces import CodePoints, ColorTags
from hazelearn.io.metadata import carried as c
from hazelearn.io.metadata.carried import Carried, Coding, Part
from hazelearn.io.metadata.exif import orientation_of
from hazelearn.io.metadata.heif_items import XMP_TYPE, Container
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pillow import decoded
from hazelearn.io.pixels import Photo, check_pixel_count, with_bits

_PICTURES = (b"hvc1", b"av01", b"grid", b"iden", b"iovl", b"jpeg")
_COPIED = {
    **dict.fromkeys((b"amve", b"ndwt", b"cclv"), "viewing conditions"),
    **dict.fromkeys((b"udes", b"altt", b"crtt"), "description"),
    **dict.fromkeys((b"cmin", b"cmex"), "camera matrices"),
    b"pasp": "pixel shape",
}
_DEPENDS_ON_ORIENTATION = (b"cmin", b"cmex", b"pasp")
_AUXILIARY = {
    b"gainmap": c.GAIN_MAP,
    b"depth": "depth map",
    b"auxid:2": "depth map",
    b"matte": "mattes",
    b"auxid:1": "",  # alpha, which is in the pixels
    b"auxiliary:alpha": "",
}
_BESIDE = {b"moov": c.FRAMES, b"mpvd": c.VIDEO, b"sefd": c.TRAILER, b"uuid": "private data"}
# In `hvcC`: an array of type 34, its count, a length, and the header of a unit of that type.
_PICTURE_PARAMETERS = re.compile(rb"[\x22\x62\xa2\xe2]\0...\x44\x01(.{1,32})", re.DOTALL)
_BITS = range(7, -1, -1)


def _name_of(file: Container, item: int) -> str:
    """Name an item that the output will lack, or return nothing if it is not missed."""
    kind = file.items[item].kind
    if kind == b"tmap":
        return c.GAIN_MAP
    if role := dict(file.properties_of(item)).get(b"auxC"):
        return next((name for key, name in _AUXILIARY.items() if key in role), "auxiliary images")
    if kind in _PICTURES:
        is_spare = item == file.primary or item in file.tiles or file.targets(item, b"thmb")
        return "" if is_spare else "further images"
    is_read = kind == b"Exif" or XMP_TYPE in file.items[item].description
    return "" if is_read else "further metadata"


def _color_tags(properties: list[tuple[bytes, bytes]]) -> ColorTags:
    tags = ColorTags()
    for name, body in properties:
        if name == b"colr" and body.startswith(b"nclx") and len(body) >= 11:
            *points, flags = struct.unpack_from(">3HB", body, 4)
            if max(points) < 256:
                tags = tags._replace(code_points=CodePoints._make([*points, flags >> 7]))
        elif name == b"mdcv" and len(body) == 24:
            tags = tags._replace(mastering=body)
        elif name == b"clli" and len(body) == 4:
            tags = tags._replace(light_level=struct.unpack(">2H", body))
    return tags


def _properties(file: Container) -> list[tuple[bytes, bytes]]:
    """List what is said of the primary image, after what is said of its first tile."""
    items = (*file.targets(file.primary, b"dimg")[:1], file.primary)
    return [each for item in items for each in file.properties_of(item)]


def _metadata(file: Container, bits: int) -> tuple[bytes | None, Carried]:
    exif = xmp = None
    for number, item in file.items.items():
        if file.primary in (file.targets(number, b"cdsc") or [file.primary]):
            if item.kind == b"Exif" and not exif:
                content = file.content(number)
                exif = content[4 + int.from_bytes(content[:4]) :] or content
            elif XMP_TYPE in item.description and not xmp:
                xmp = file.content(number)
    properties = _properties(file)
    parts = (
        Part(("heif", "avif"), _COPIED[name], name + body, name in _DEPENDS_ON_ORIENTATION)
        for name, body in dict(properties).items()
        if name in _COPIED and not (name == b"pasp" and body[:4] == body[4:])
    )
    names = [*(_name_of(file, item) for item in file.items), *map(_BESIDE.get, file.top)]
    carried = Carried(color=_color_tags(properties), xmp=xmp, parts=tuple(parts))
    if bits > 8:
        carried = replace(carried, bits=bits, white=65535)
    return exif, carried.losing(*filter(None, names))


def _coding(file: Container, chroma: int, lossless: bool) -> Coding | None:
    """Count the bytes of the picture and its alpha, or of their tiles."""
    kept = [n for n in file.items if not (_name_of(file, n) or file.targets(n, b"thmb"))]
    size = sum(file.size(n) for n in kept if file.items[n].kind in _PICTURES)
    return Coding(size, chroma, lossless) if size else None


def _bypasses_transform(configuration: bytes) -> bool:
    """Read the flag of HEVC's lossless mode from the picture parameter set (H.265, 7.3.2.3.1)."""
    found = _PICTURE_PARAMETERS.search(configuration)
    bits = (bool(byte >> shift & 1) for byte in (found[1] if found else b"") for shift in _BITS)

    def skip(fields: str) -> bool:
        """Pass over flags (f) and Exp-Golomb numbers (n), and return the bit that follows."""
        for kind in fields:
            zeros = sum(1 for _ in takewhile(not_, bits)) if kind == "n" else 1
            list(islice(bits, zeros))
        return next(bits, False)

    has_depth = skip("nnfffffffnnnff")
    return skip("n" * has_depth + "nnfff")


def read_heic(data: bytes, name: object, max_pixels: int) -> Photo:
    import pillow_heif

    image = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_pixel_count(image.size[0] * image.size[1], name, max_pixels)
    pixels, file = np.array(image), Container(data)
    bits = image.info["bit_depth"] if pixels.dtype == np.uint16 else 8
    exif, carried = _metadata(file, bits)
    lossless = _bypasses_transform(dict(_properties(file)).get(b"hvcC", b""))
    carried = replace(carried, coding=_coding(file, image.info.get("chroma") or 420, lossless))
    pixels = with_bits(pixels, bits, 16) if bits > 8 else pixels
    # The decoder has already applied the rotation; EXIF only repeats it.
    is_turned = any(n == b"imir" or (n == b"irot" and any(b)) for n, b in _properties(file))
    orientation = max(orientation_of(exif), 1) if is_turned else 1
    photo = Photo(pixels, exif, image.info.get("icc_profile"), carried=carried)
    return settled(photo, orientation, turn=False)


def read_avif(data: bytes, image: Image.Image) -> Photo:
    """Decode a file whose header Pillow has read. Pillow itself stops at 8 bits."""
    file = Container(data)
    flags = dict(_properties(file)).get(b"av1C", bytes(3))[2]
    bits = (12 if flags & 0x20 else 10) if flags & 0x40 else 8
    exif, carried = _metadata(file, bits)
    chroma = 420 if flags & 4 else 422 if flags & 8 else 444
    points = carried.color.code_points  # only lossless files leave their colours as RGB
    carried = replace(carried, coding=_coding(file, chroma, bool(points and points.matrix == 0)))
    if bits > 8:
        import imagecodecs

        pixels = with_bits(imagecodecs.avif_decode(data, index=0), bits, 16)
    else:
        pixels, _ = decoded(image)
    orientation = orientation_of(image.info.get("exif")) or 1  # Pillow's reading of the boxes
    return settled(Photo(pixels, exif, image.info.get("icc_profile"), carried=carried), orientation)
