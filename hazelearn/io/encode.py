"""Encoding a photo, keeping all that the format can hold."""

import io
import struct
import warnings
from pathlib import Path

from PIL import Image

from hazelearn.errors import InputError
from hazelearn.io.color.levels import full_scale
from hazelearn.io.jpeg import encode_jpeg
from hazelearn.io.keeping import fitted, loss_warning
from hazelearn.io.metadata.carried import INCH, NO_UNIT
from hazelearn.io.pixels import Photo, split_alpha
from hazelearn.io.png import encode_png
from hazelearn.io.tiff_writer import encode_tiff, too_large
from hazelearn.io.webp import encode_webp
from hazelearn.settings.constants import JPEG_QUALITY
from hazelearn.storage.atomic import write_atomic

_ALIASES = {"jpg": "jpeg", "tif": "tiff", "heic": "heif", "hif": "heif"}
_LONGEST_SIDE = {"jpeg": 65500, "webp": 16383}


def format_of(path: Path) -> str:
    extension = path.suffix.lower()[1:]
    return _ALIASES.get(extension, extension)


def _instead(kind: str) -> str:
    return f"Name the output .{kind}, or for a folder use --format {kind}."


def _opaque(photo: Photo, path: Path) -> Photo:
    color, alpha = split_alpha(photo.pixels)
    if alpha is None:
        return photo
    if alpha.min() < full_scale(alpha):
        raise InputError(f"{path} cannot hold the photo's transparency. {_instead('png')}")
    return photo._replace(pixels=color[..., 0] if color.shape[2] == 1 else color)


def _encode_bmp(photo: Photo) -> bytes:
    file, resolution = io.BytesIO(), photo.carried.resolution
    options = {"dpi": resolution.per(INCH)[:2]} if resolution and resolution.unit != NO_UNIT else {}
    Image.fromarray(photo.pixels).save(file, "bmp", **options)
    return file.getvalue()


def _encoded(photo: Photo, kind: str, quality: int | None) -> bytes:
    if kind in ("heif", "avif"):
        from hazelearn.io.heif_writer import encode_avif, encode_heic

        return (encode_heic if kind == "heif" else encode_avif)(photo, quality)
    if kind in ("tiff", "webp"):
        return (encode_tiff if kind == "tiff" else encode_webp)(photo, quality)
    if kind == "jpeg":
        return encode_jpeg(photo, quality or JPEG_QUALITY)
    return encode_png(photo) if kind == "png" else _encode_bmp(photo)


def encode_photo(photo: Photo, path: Path, quality: int | None = None) -> bytes:
    """Encode in the format that the path's extension names, and warn once of all that is lost.

    Without a quality, a photo that goes back into its own format is coded as it was. A JPEG is not:
    the blocks of a low quality show once the haze is gone.
    """
    kind = format_of(path)
    if kind in _LONGEST_SIDE and max(photo.pixels.shape) > _LONGEST_SIDE[kind]:
        raise InputError(f"{path} cannot be over {_LONGEST_SIDE[kind]} px long. {_instead('png')}")
    if kind == "tiff" and too_large(photo):
        raise InputError(f"{path} would be too large for a TIFF file. {_instead('png')}")
    try:
        result = fitted(photo, kind)
        data = _encoded(_opaque(result, path) if kind in ("jpeg", "bmp") else result, kind, quality)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, struct.error) as error:
        other = "tiff" if kind == "png" else "png"
        raise InputError(f"cannot encode {path}: {error}. {_instead(other)}") from error
    if warning := loss_warning(photo, result, path.name, kind):
        warnings.warn(warning, stacklevel=2)
    return data


def write_photo(path: Path, photo: Photo, quality: int | None = None) -> None:
    write_atomic(path, encode_photo(photo, path, quality))
