"""The rule for photos: what the input carried is in the output and still true, or it is named.

Readers list in `lost` what no output can have. Here the rest is fitted to one format.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image

from hazelearn.io import jpeg
from hazelearn.io.color.levels import full_scale
from hazelearn.io.color.spaces import (
    CodePoints,
    ColorTags,
    as_profile,
    encoding_of,
    fitting_profile,
)
from hazelearn.io.color.transfer import BT709, LINEAR, PAPER_NITS
from hazelearn.io.color.view import View
from hazelearn.io.metadata import exif, photoshop, xmp
from hazelearn.io.metadata.tiff_tags import GDAL_METADATA, GEOREFERENCE, NO_DATA
from hazelearn.io.pixels import Photo, converted, is_grey, sampled, split_alpha
from hazelearn.io.tiff_writer import with_usable_compression

_THUMBNAIL_SIDE, _THUMBNAIL_QUALITY = 160, 75


class _Holds(NamedTuple):
    bits: int
    metadata: bool = True  # EXIF, XMP and an ICC profile
    code_points: bool = False
    iptc: bool = False
    comments: bool = False


HOLDS = {
    "tiff": _Holds(64, iptc=True),
    "png": _Holds(16, code_points=True, iptc=True, comments=True),
    "heif": _Holds(10, code_points=True),
    "avif": _Holds(10, code_points=True),
    "jpeg": _Holds(8, iptc=True, comments=True),
    "webp": _Holds(8),
    "bmp": _Holds(8, metadata=False),
}


def _with(photo: Photo, *lost: str, **changes: object) -> Photo:
    return photo._replace(carried=replace(photo.carried.losing(*lost), **changes))  # type: ignore[arg-type]


def _viewed(photo: Photo, *, curve: bool) -> Photo:
    """Put a photo on its type's full scale, with black where it has no data."""
    pixels = View(photo, curve=curve).pixels
    pixels = split_alpha(pixels)[0] if split_alpha(photo.pixels)[1] is None else pixels
    color = ColorTags() if curve else photo.carried.color._replace(narrow=False)
    bits = photo.carried.bits or 8 * photo.pixels.itemsize
    pixels = converted(pixels, np.uint8) if bits == 8 else pixels
    return _with(photo._replace(pixels=pixels), white=None, color=color, bits=bits)


def _fit_color(photo: Photo, kind: str) -> Photo:
    holds, tags, grey = HOLDS[kind], photo.carried.color, is_grey(photo.pixels) and kind != "webp"
    if tags.narrow and kind != "png":
        photo = _viewed(photo, curve=False)
    encoding = encoding_of(tags, photo.icc)
    if not (holds.metadata and fitting_profile(photo.icc, grey=grey)) and photo.icc:
        photo = photo if encoding.looks_like_srgb else _viewed(photo, curve=True)
        return _with(photo._replace(icc=None), "ICC profile")
    if not holds.code_points and (tags.mastering or tags.light_level):
        photo = _with(photo, "HDR mastering data")
    is_said = tags.is_srgb or (photo.icc and not encoding.is_hdr)
    if is_said or kind == "png" or (holds.code_points and tags.code_points):
        return photo
    if holds.code_points and tags._replace(gamma=None).is_srgb and tags.gamma == 1:
        return _with(photo, color=tags._replace(code_points=CodePoints(BT709, LINEAR, 0, 1)))
    # HDR cannot be said in a plain profile, and other curves would band in 8 bits.
    if encoding.is_hdr or (holds.bits == 8 and not encoding.looks_like_srgb):
        name = "HDR range and colour tags" if encoding.is_hdr else "colour tags"
        return _with(_viewed(photo, curve=True)._replace(icc=None), f"{name} (converted to sRGB)")
    profile = as_profile(tags, grey=grey) if holds.metadata else None
    return photo._replace(icc=profile) if profile else _with(photo, "colour tags")


def _with_true_light_level(photo: Photo) -> Photo:
    """Raise the stated brightest pixel and mean where the picture now exceeds them."""
    tags = photo.carried.color
    encoding = encoding_of(tags, photo.icc)
    if not (tags.light_level and encoding.is_hdr):
        return photo
    color = split_alpha(photo.pixels)[0]
    brightest, each = (
        PAPER_NITS * encoding.to_light(signal / full_scale(color))
        for signal in (color.max(keepdims=True), sampled(color).max(-1))
    )
    found = zip(tags.light_level, (float(brightest.max()), float(each.mean())), strict=True)
    peak, mean = (stated and max(stated, measured) for stated, measured in found)  # 0 is unknown
    return _with(photo, color=tags._replace(light_level=(peak, mean)))


def _fit_map(photo: Photo) -> Photo:
    """Take away what only a TIFF can say."""
    carried = photo.carried
    names = ["georeferencing"] * carried.georeferenced + ["extra bands"] * bool(carried.bands)
    names += ["no-data marks"] * (carried.no_data is not None or carried.mask is not None)
    if photo.exif and carried.format == "tiff":
        tags, main = exif.opened(photo.exif)
        names += ["GDAL metadata"] * (GDAL_METADATA in main)
        if unwanted := main.keys() & {*GEOREFERENCE, GDAL_METADATA, NO_DATA}:
            photo = photo._replace(exif=exif.extracted(tags, main, without=unwanted)[0])
    return _with(photo, *names)


def _fit_samples(photo: Photo, kind: str) -> Photo:
    stored, carried = photo.pixels, photo.carried
    own_scale = carried.white not in (None, full_scale(stored))
    if stored.dtype not in (np.uint8, np.uint16) or (own_scale and kind != "png"):
        names = [f"scale of 0 to {carried.white:g}"] if own_scale else []
        photo = _with(_viewed(photo, curve=False), *names)
    bits, most = carried.bits or 8 * stored.itemsize, HOLDS[kind].bits
    most = 12 if (most, carried.bits) == (10, 12) else most
    photo = _with(photo, *[f"precision beyond {most} bits"] * (bits > most))
    pixels = converted(photo.pixels, np.uint8 if min(bits, most) == 8 else np.uint16)
    return photo._replace(pixels=pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)


def _thumbnail(pixels: np.ndarray) -> bytes:
    color = split_alpha(sampled(pixels, (3 * _THUMBNAIL_SIDE) ** 2))[0]
    image = Image.fromarray(converted(color, np.uint8).repeat(3 // color.shape[2], 2))
    image.thumbnail((_THUMBNAIL_SIDE, _THUMBNAIL_SIDE))
    return jpeg.coded(np.asarray(image), _THUMBNAIL_QUALITY)


def _fit_exif(photo: Photo, kind: str) -> Photo:
    block, resolution = photo.exif, photo.carried.resolution
    if not HOLDS[kind].metadata:
        return _with(photo._replace(exif=None), *["EXIF"] * bool(block))
    if resolution and kind not in ("jpeg", "png"):
        block = exif.with_resolution(block, resolution)
    if not block:
        return photo
    room = jpeg.LONGEST_SEGMENT if kind == "jpeg" else 2**32
    draw = None if kind == "tiff" else lambda: _thumbnail(photo.pixels)
    block = exif.with_thumbnail(block, draw, room)
    if len(block) <= room:
        return photo._replace(exif=block)
    block, note_is_lost = exif.extracted(*exif.opened(block), without=[exif.MAKER_NOTE])
    if len(block) <= room:
        return _with(photo._replace(exif=block), *["maker notes"] * note_is_lost)
    return _with(photo._replace(exif=None), "EXIF")


def _fit_the_rest(photo: Photo, kind: str) -> Photo:
    holds, carried = HOLDS[kind], photo.carried
    names = [part.name for part in carried.parts if kind not in part.formats and part.name]
    packet = carried.xmp
    if packet and kind != "jpeg":
        packet = xmp.without_extension(packet)
    names += ["XMP"] * bool(packet and not holds.metadata)
    names += ["comment"] * bool(carried.comments and not holds.comments)
    if not holds.iptc:
        resources = photoshop.contents(carried.photoshop)
        names += ["IPTC"] * bool(resources.pop(photoshop.IPTC, None))
        names += ["Photoshop settings"] * bool(resources.keys() - photoshop.BOOKKEEPING)
    parts = tuple(part for part in carried.parts if kind in part.formats)
    return _with(photo, *names, xmp=packet, parts=parts)


def fitted(photo: Photo, kind: str) -> Photo:
    """Return a photo as a format can hold it, with all that it lacks named in `carried.lost`."""
    photo = _fit_color(_with_true_light_level(photo), kind)
    if kind != photo.carried.format:
        photo = _with(photo, coding=None)
    if kind == "tiff":
        photo = with_usable_compression(photo)
    else:
        photo = _fit_samples(_fit_map(photo), kind)
    return _fit_the_rest(_fit_exif(photo, kind), kind)


def loss_warning(photo: Photo, result: Photo, name: str, kind: str) -> str | None:
    """Word what `result`, which is `photo` fitted to `kind`, lacks of it."""
    if not result.carried.lost:
        return None
    text = f"{name} lacks these parts of {photo.carried.source or 'the photo'}: "
    text += ", ".join(result.carried.lost) + "."
    # A file's own format holds all that any can; a raw file's stand-in is TIFF.
    own = {"raw": "tiff", "gif": "png", "ppm": "png", "": "png"}.get(
        photo.carried.format, photo.carried.format
    )
    avoidable = [lost for lost in result.carried.lost if lost not in photo.carried.lost]
    if avoidable and own != kind:
        which = "them" if len(avoidable) == len(result.carried.lost) else ", ".join(avoidable)
        text += f" Write {own.upper().replace('HEIF', 'HEIC')} to keep {which}."
    return text
