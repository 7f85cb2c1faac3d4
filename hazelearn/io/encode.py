"""Encoding a photo, keeping all that the format can hold."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from hazelearn.errors import InputError
from hazelearn.io.atomic import write_atomic
from hazelearn.io.metadata import fitting_profile
from hazelearn.io.pixels import Photo, converted, split_alpha
from hazelearn.io.tiff import write_tiff
from hazelearn.kernels.full_size import white_level
from hazelearn.settings.constants import JPEG_QUALITY

_ALIASES = {"jpg": "jpeg", "tif": "tiff", "heic": "heif"}
_LONGEST_SIDE = {"jpeg": 65500, "webp": 16383}
_PNG_HEADER = 33  # the signature and the IHDR chunk


def format_of(path: Path) -> str:
    extension = path.suffix.lower()[1:]
    return _ALIASES.get(extension, extension)


def _png(photo: Photo) -> bytes:
    import imagecodecs

    pixels = photo.pixels if photo.pixels.dtype == np.uint8 else converted(photo.pixels, np.uint16)
    data = memoryview(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3))
    bodies = []
    if photo.icc:
        bodies.append(b"iCCP" + b"ICC profile\0\0" + zlib.compress(photo.icc))
    if photo.exif:
        bodies.append(b"eXIf" + photo.exif.removeprefix(b"Exif\0\0"))
    chunks = [struct.pack(">I", len(b) - 4) + b + struct.pack(">I", zlib.crc32(b)) for b in bodies]
    return b"".join([data[:_PNG_HEADER], *chunks, data[_PNG_HEADER:]])


def _heif(file: io.BytesIO, photo: Photo, quality: int) -> None:
    import pillow_heif

    deep = photo.pixels.dtype != np.uint8
    pixels = converted(photo.pixels, np.uint16 if deep else np.uint8)
    mode = ("L", "LA", "RGB", "RGBA")[pixels[0, 0].size - 1] + ";16" * deep
    image = pillow_heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes())
    if photo.icc:
        image.info["icc_profile"] = photo.icc
    image.save(file, quality=quality, exif=photo.exif, chroma=444)


def _with_pillow(file: io.BytesIO, photo: Photo, path: Path, quality: int) -> None:
    kind, pixels = format_of(path), photo.pixels
    color, alpha = split_alpha(pixels)
    if alpha is not None and kind in ("jpeg", "bmp"):
        if alpha.min() < white_level(alpha):
            raise InputError(f"{path} cannot hold the photo's transparency. Use --format png.")
        pixels = color
    if max(pixels.shape) > _LONGEST_SIDE.get(kind, np.inf):
        raise InputError(f"{path} cannot be over {_LONGEST_SIDE[kind]} px long. Use --format png.")
    if pixels.dtype != np.uint8:
        warnings.warn(f"{kind.upper()} holds 8 bits; use PNG or TIFF to keep more.", stacklevel=2)
    pixels = converted(pixels, np.uint8)
    image = Image.fromarray(pixels.reshape(pixels.shape[:2]) if pixels[0, 0].size == 1 else pixels)
    options: dict[str, Any] = {"quality": quality, "exif": photo.exif or b""}
    options["icc_profile"] = fitting_profile(photo.icc, grey=image.mode == "L" and kind != "webp")
    if kind == "webp":
        options.update(exact=True, lossless=quality == 100)
    elif quality >= 90:
        options["subsampling"] = "4:4:4"
    image.save(file, kind, **options)


def encode_photo(photo: Photo, path: Path, quality: int = JPEG_QUALITY) -> bytes:
    """Encode in the format that the path's extension names."""
    kind, file = format_of(path), io.BytesIO()
    try:
        if kind == "png":
            return _png(photo)
        if kind == "tiff":
            write_tiff(file, photo)
        elif kind == "heif":
            _heif(file, photo, quality)
        else:
            _with_pillow(file, photo, path, quality)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, struct.error) as error:
        raise InputError(f"cannot encode {path}: {error}. Try --format png.") from error
    return file.getvalue()


def write_photo(path: Path, photo: Photo, quality: int = JPEG_QUALITY) -> None:
    write_atomic(path, encode_photo(photo, path, quality))
