"""Reading a photo by its content, whatever its name says."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError
from torch import Tensor

from hazelearn.errors import InputError
from hazelearn.io.color.levels import with_white
from hazelearn.io.jpeg import read_jpeg
from hazelearn.io.metadata.carried import FRAMES, PAGES
from hazelearn.io.metadata.tiff_tags import SIGNATURES
from hazelearn.io.pillow import photo_of, without_pillows_limit
from hazelearn.io.pixels import Photo, check_pixel_count, to_tensor
from hazelearn.io.png import read_png
from hazelearn.io.raw import is_raw, read_raw
from hazelearn.io.webp import webp_coding
from hazelearn.settings.constants import MAX_PIXELS

_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "AVIF", "GIF", "PPM")
_ONLY_THE_FIRST = {
    FRAMES: "is animated; only its first frame is used",
    PAGES: "has several pages; only the first is used",
}


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError(
            f"{path} is empty, damaged or not a {what} in a supported format. Copy it again, "
            "or convert it to PNG or TIFF."
        ) from error
    except Exception as error:
        reason = getattr(error, "strerror", None) or " ".join(str(error).split()) or repr(error)
        if isinstance(error, struct.error | LookupError | TypeError | ArithmeticError):
            reason = f"its structure is damaged ({reason})"  # a parser's own words say little
        raise InputError(
            f"cannot read {path} as a {what}: {reason}. Check or replace it."
        ) from error


def open_header(path: Path, max_pixels: int) -> Image.Image:
    """Open an image without decoding it, under our pixel limit in place of Pillow's lower one."""
    with without_pillows_limit():
        image = Image.open(path, formats=_FORMATS)
    try:
        check_pixel_count(image.width * image.height, path, max_pixels)
    except InputError:
        image.close()
        raise
    return image


def _decode(path: Path, max_pixels: int) -> tuple[str, Photo]:
    with path.open("rb") as file:
        head = file.read(64)
    if is_raw(path, head):
        return "raw", read_raw(path, max_pixels)
    if head[:4] in SIGNATURES:
        from hazelearn.io.tiff import read_tiff

        return "tiff", read_tiff(path, max_pixels)
    if head[4:8] == b"ftyp" and b"avif" not in head and b"avis" not in head:
        from hazelearn.io.heif import read_heic

        return "heif", read_heic(path.read_bytes(), path, max_pixels)
    with open_header(path, max_pixels) as image:
        kind = str(image.format).lower()
        if kind in ("jpeg", "mpo"):
            return "jpeg", read_jpeg(path.read_bytes(), image)
        frames = [FRAMES] * getattr(image, "is_animated", False)
        if kind == "avif":
            from hazelearn.io.heif import read_avif

            photo = read_avif(path.read_bytes(), image)
        else:
            photo = read_png(path, image) if kind == "png" else photo_of(image)
        if kind == "webp":
            coding = webp_coding(path.read_bytes(), photo.icc)
            photo = photo._replace(carried=replace(photo.carried, coding=coding))
        return kind, photo._replace(carried=photo.carried.losing(*frames))


def read_stored(path: Path, max_pixels: int = MAX_PIXELS) -> Photo:
    """Read a photo with its samples as the file has them: any scale, perhaps signed or NaN."""
    with reading(path, "photo"), without_pillows_limit():
        kind, photo = _decode(path, max_pixels)
        dtype = photo.pixels.dtype
        if dtype.kind != "f" and (dtype.kind not in "iu" or dtype.itemsize > 4):
            raise ValueError(
                f"its samples are {dtype}, not whole numbers of 8 to 32 bits or floats"
            )
    return photo._replace(carried=replace(photo.carried, source=str(path), format=kind))


def _unit_floats(photo: Photo) -> Photo:
    pixels = photo.pixels
    if not np.isfinite(pixels).all():
        raise ValueError("it holds NaN or infinity")
    white = with_white(photo).carried.white or 1
    white = 65535 if white > 255 else white  # so that the two photos of a pair agree
    if white != 1:
        pixels = pixels.astype(np.float64) / white
    if pixels.min() < -0.25 or pixels.max() > 1.25:
        raise ValueError("its floats are outside 0-1")
    return photo._replace(pixels=pixels, float_white=float(white))


def read_photo(path: Path, max_pixels: int = MAX_PIXELS) -> Photo:
    """Read a photo of uint8, uint16, or floats in [0, 1]."""
    photo = read_stored(path, max_pixels)
    for name in _ONLY_THE_FIRST.keys() & photo.carried.lost:
        warnings.warn(f"{path} {_ONLY_THE_FIRST[name]}.", stacklevel=2)
    lost = tuple(name for name in photo.carried.lost if name not in _ONLY_THE_FIRST)
    photo = photo._replace(carried=replace(photo.carried, lost=lost))
    with reading(path, "photo"):
        if photo.pixels.dtype.kind == "f":
            return _unit_floats(photo)
        if photo.pixels.dtype not in (np.uint8, np.uint16):
            raise ValueError(f"its samples are {photo.pixels.dtype}, not 8-bit, 16-bit or float")
    return photo


def read_rgb(path: Path, max_pixels: int = MAX_PIXELS) -> Tensor:
    """Read a photo as a (1, 3, H, W) tensor in [0, 1]."""
    return to_tensor(read_photo(path, max_pixels).pixels)
