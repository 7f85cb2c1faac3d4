"""Reading a photo by its content, whatever its name says."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError
from torch import Tensor

from hazelearn.errors import InputError
from hazelearn.io.pillow import from_pillow, with_metadata
from hazelearn.io.pixels import Photo, check_pixel_count, to_tensor
from hazelearn.io.tiff import SIGNATURES, read_tiff
from hazelearn.settings.constants import MAX_PIXELS

_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "AVIF", "GIF", "PPM")
_PILLOW_LIMIT = threading.Lock()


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
        raise InputError(
            f"cannot read {path} as a {what}: {reason}. Check or replace it."
        ) from error


def open_header(path: Path, max_pixels: int) -> Image.Image:
    """Open an image without decoding it, under our pixel limit in place of Pillow's lower one."""
    with _PILLOW_LIMIT:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(path, formats=_FORMATS)
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    try:
        check_pixel_count(image.width * image.height, path, max_pixels)
    except InputError:
        image.close()
        raise
    return image


def _read_heif(path: Path, max_pixels: int) -> Photo:
    import pillow_heif

    file = pillow_heif.open_heif(path, convert_hdr_to_8bit=False)
    check_pixel_count(file.size[0] * file.size[1], path, max_pixels)
    # The decoder has already applied the rotation; EXIF only repeats it.
    pillow_heif.set_orientation(file.info)
    carrier = Image.new("L", (1, 1))
    carrier.info = {key: file.info[key] for key in ("exif", "icc_profile") if file.info.get(key)}
    return with_metadata(np.array(file), carrier)


def _decode(path: Path, max_pixels: int) -> Photo:
    with path.open("rb") as file:
        head = file.read(64)
    if head[:4] in SIGNATURES and (photo := read_tiff(path, max_pixels)):
        return photo
    if head[4:8] == b"ftyp" and b"avif" not in head and b"avis" not in head:
        return _read_heif(path, max_pixels)
    with open_header(path, max_pixels) as image:
        if image.format == "PNG" and head[24] == 16:
            import imagecodecs

            return with_metadata(imagecodecs.png_decode(path.read_bytes()), image)
        if image.format not in ("MPO", "TIFF") and getattr(image, "is_animated", False):
            warnings.warn(f"{path} is animated; only its first frame is used.", stacklevel=2)
        return from_pillow(image)


def read_photo(path: Path, max_pixels: int = MAX_PIXELS) -> Photo:
    with reading(path, "photo"):
        photo = _decode(path, max_pixels)
        pixels = photo.pixels
        if pixels.dtype.kind == "f":
            if not np.isfinite(pixels).all():
                raise ValueError("it holds NaN or infinity")
            if pixels.min() < -0.25 or pixels.max() > 1.25:
                raise ValueError("its floats are outside 0-1")
        elif pixels.dtype not in (np.uint8, np.uint16):
            raise ValueError(f"its samples are {pixels.dtype}, not 8-bit, 16-bit or float")
        if pixels.ndim > 3 or pixels[0, 0].size > 4:
            raise ValueError("it has more than four channels")
    return photo


def read_rgb(path: Path, max_pixels: int = MAX_PIXELS) -> Tensor:
    """Read a photo as a (1, 3, H, W) tensor in [0, 1]."""
    return to_tensor(read_photo(path, max_pixels).pixels)
