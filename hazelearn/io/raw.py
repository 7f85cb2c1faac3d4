"""Cameras' raw files, developed by LibRaw. Their previews are never taken for the photo."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hazelearn.errors import InputError, UsageError
from hazelearn.io.jpeg import jpeg_metadata
from hazelearn.io.metadata import exif
from hazelearn.io.metadata.carried import Carried
from hazelearn.io.metadata.tags import ERRORS, Tags
from hazelearn.io.metadata.tiff_tags import IPTC, SIGNATURES, XMP, tags_of, tiff_metadata
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pixels import Photo, check_pixel_count
from hazelearn.settings.discovery import RAW_FORMATS, extension
from hazelearn.settings.imports import optional_module

_MARKS = (b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"FUJIFILM", b"FOVb", b"\0MRM", b"II\x1a\0\0\0HEAP")
_DNG_VERSION, _BASELINE_EXPOSURE, _CHILDREN, _MODEL = 50706, 50730, 330, 262
_SENSOR_MODELS = (32803, 34892)  # a colour filter array, and linear raw
# Of the first directory, only these say nothing of the sensor's data or of the preview.
_DESCRIPTIVE = (270, 271, 272, exif.ORIENTATION, 305, 306, 315, 33432, XMP, IPTC)
_SRGB_CURVE = (2.4, 12.92)
_MOST_STOPS = 6


def is_raw(path: Path, head: bytes) -> bool:
    if head.startswith(_MARKS) or head[4:12] == b"ftypcrx ":
        return True
    if head[:4] not in SIGNATURES:
        # Some old cameras' files have no header at all; a JPEG or PNG is only misnamed.
        is_misnamed = head.startswith((b"\xff\xd8", b"\x89PNG"))
        return extension(path) in RAW_FORMATS and not is_misnamed
    if head[8:11] == b"CR\2" or extension(path) in RAW_FORMATS:
        return True
    with suppress(*ERRORS), tags_of(path) as tags:
        main = tags.directory(tags.first)
        children = [tags.directory(int(at)) for at in tags.numbers(main.get(_CHILDREN))[:8]]
        models = {tags.whole(fields.get(_MODEL)) for fields in (main, *children)}
        return _DNG_VERSION in main or bool(models.intersection(_SENSOR_MODELS))
    return False


def _metadata(data: bytes, raw: Any) -> tuple[bytes | None, Carried, float]:
    """Return the EXIF, the rest, and the stops by which a DNG asks to be brightened."""
    with suppress(*ERRORS):
        tags = Tags(data)
        main = tags.directory(tags.first)
        stops = next((s for s in tags.numbers(main.get(_BASELINE_EXPOSURE)) if s > 0), 0.0)
        kept = main.keys() & {*_DESCRIPTIVE, exif.DETAILS, exif.GPS}
        return *tiff_metadata(tags, {tag: main[tag] for tag in kept}), min(stops, _MOST_STOPS)
    with suppress(Exception):  # formats that are not TIFF inside may keep EXIF in their preview
        block, carried = jpeg_metadata(bytes(raw.extract_thumb().data))
        if block:
            return block, Carried(xmp=carried.xmp), 0.0
    return None, Carried().losing("EXIF"), 0.0


def read_raw(path: Path, max_pixels: int) -> Photo:
    """Develop to 16-bit sRGB with the camera's white balance, and at its exposure."""
    try:
        rawpy = optional_module("rawpy", purpose=f"{path} is a raw file, and", extra="raw")
    except UsageError as error:  # the other files can still be done
        raise InputError(str(error)) from error
    data = path.read_bytes()
    try:
        with rawpy.imread(io.BytesIO(data)) as raw:
            check_pixel_count(raw.sizes.raw_width * raw.sizes.raw_height, path, max_pixels)
            block, carried, stops = _metadata(data, raw)
            pixels = raw.postprocess(
                output_bps=16,
                gamma=_SRGB_CURVE,
                # Else daylight: LibRaw would balance on the picture, haze and all.
                use_camera_wb=min(raw.camera_whitebalance[:3]) > 0,
                no_auto_bright=True,  # which would clip the sky, and make a timelapse flicker
                adjust_maximum_thr=0.0,
                bright=2**stops,
            )
    except rawpy.LibRawError as error:
        reason = error.args[0].decode() if isinstance(error.args[0], bytes) else error
        raise InputError(
            f"cannot develop the raw file {path}: {reason}. Copy it again, or export it as a "
            "16-bit TIFF with a raw converter."
        ) from error
    return settled(Photo(pixels, block, carried=replace(carried, white=65535)), turn=False)
