"""Orientation, EXIF and ICC profiles."""

import struct
import warnings
from typing import Any

import numpy as np
from PIL import ExifTags, Image

_ORIENTATION = ExifTags.Base.Orientation
# Tags that describe how one file is laid out, or point into it.
_LAYOUT_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 317, 320, 322, 323, 324),
    *(325, 330, 338, 339, 340, 341, 347, 513, 514, 529, 530, 531, 532, 700, 34377, 34675, 37724),
}
EXIF_ERRORS = (OSError, SyntaxError, ValueError, TypeError, KeyError, struct.error)


def upright(pixels: np.ndarray, orientation: Any) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


def apply_exif(pixels: np.ndarray, exif: Image.Exif) -> tuple[np.ndarray, bytes | None]:
    """Turn the pixels upright, and return EXIF that says so. Its stale thumbnail is dropped."""
    pixels = upright(pixels, exif.get(_ORIENTATION))
    try:
        kept = Image.Exif()
        kept.update({tag: value for tag, value in exif.items() if tag not in _LAYOUT_TAGS})
        if _ORIENTATION in kept:
            kept[_ORIENTATION] = 1
        for pointer in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if pointer in kept:
                kept[pointer] = dict(exif.get_ifd(pointer))
        details = kept.get(ExifTags.IFD.Exif, {})
        if ExifTags.IFD.Interop in details:
            details[ExifTags.IFD.Interop] = dict(exif.get_ifd(ExifTags.IFD.Interop))
        sides = (ExifTags.Base.ExifImageHeight, ExifTags.Base.ExifImageWidth)
        details.update(
            {tag: n for tag, n in zip(sides, pixels.shape, strict=False) if tag in details}
        )
        return pixels, kept.tobytes() if len(kept) else None
    except (*EXIF_ERRORS, AttributeError):
        warnings.warn("a photo's EXIF is damaged and is not carried over.", stacklevel=2)
        return pixels, None


def parse_exif(data: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    if data:
        exif.load(data)
    return exif


def fitting_profile(icc: bytes | None, *, grey: bool) -> bytes | None:
    """Keep a profile only if it is for the colour space that is written."""
    other_spaces = (b"RGB " if grey else b"GRAY", b"CMYK", b"Lab ")
    return icc if icc and icc[16:20] not in other_spaces else None
