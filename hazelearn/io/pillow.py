"""Between Pillow's many modes and plain arrays."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from PIL import Image

from hazelearn.io.metadata import exif
from hazelearn.io.metadata.carried import INCH, Carried, Resolution
from hazelearn.io.metadata.tags import ERRORS
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pixels import Photo

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "F", "I", "I;16", "I;16B", "I;16L")
_EXIF_ERRORS = (*ERRORS, OSError, SyntaxError, TypeError, KeyError, AttributeError)
_LIMIT_LOCK = threading.Lock()
_lifted_limits: list[int | None] = []  # one for each thread inside; the first is Pillow's own


@contextmanager
def without_pillows_limit() -> Iterator[None]:
    """Lift Pillow's limit on pixels, which is global, while any thread reads under ours."""
    with _LIMIT_LOCK:
        _lifted_limits.append(Image.MAX_IMAGE_PIXELS)
        Image.MAX_IMAGE_PIXELS = None
    try:
        yield
    finally:
        with _LIMIT_LOCK:
            Image.MAX_IMAGE_PIXELS = _lifted_limits.pop()


def _in_plain_mode(image: Image.Image) -> Image.Image:
    profile = image.info.get("icc_profile")
    if image.mode == "CMYK" and profile:
        from PIL import ImageCms

        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            managed = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
            return managed or image.convert("RGB")
    keyed = "transparency" in image.info and image.mode in ("L", "RGB")
    if image.mode in _PLAIN_MODES and not keyed:
        return image
    grey = image.mode in ("1", "L", "La")
    return image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data)


def _as_array(image: Image.Image) -> np.ndarray:
    # In strips, since converting all at once holds two further copies of a large photo.
    sample = np.asarray(image.crop((0, 0, 1, 1)))
    pixels = np.empty(
        (image.height, image.width, *sample.shape[2:]), sample.dtype.newbyteorder("=")
    )
    step = max(1, 2**20 // image.width)
    for top in range(0, image.height, step):
        box = (0, top, image.width, min(top + step, image.height))
        pixels[top : top + step] = np.asarray(image.crop(box))
    return np.clip(pixels, 0, 65535).astype(np.uint16) if image.mode == "I" else pixels


def decoded(image: Image.Image) -> tuple[np.ndarray, list[str]]:
    """Return grey or RGB pixels as they lie, and the name of a colour model that they replace."""
    image.load()
    replaced = [f"{image.mode} colours (now RGB)"] * (image.mode in ("CMYK", "LAB"))
    return _as_array(_in_plain_mode(image)), replaced


def _exif(image: Image.Image) -> tuple[bytes | None, Any]:
    """Return the original block if there is one, and the orientation as Pillow now has it."""
    block, orientation = image.info.get("exif"), None
    with suppress(*_EXIF_ERRORS):
        parsed = image.getexif()
        orientation = parsed.get(exif.ORIENTATION, 1)
        if parsed and not block:
            block, _ = exif.extracted(*exif.opened(parsed.tobytes()), without=exif.LAYOUT_TAGS)
    return block if isinstance(block, bytes) else None, orientation


def _as_bytes(value: object) -> bytes | None:
    return value.encode() if isinstance(value, str) else value if isinstance(value, bytes) else None


def photo_of(image: Image.Image) -> Photo:
    """Decode an image, with the metadata that Pillow knows of."""
    pixels, replaced = decoded(image)
    info, (block, orientation) = image.info, _exif(image)
    comment, resolution = _as_bytes(info.get("comment")), None
    with suppress(TypeError, ValueError, KeyError, ZeroDivisionError):
        x, y = info["dpi"]
        resolution = Resolution(float(x), float(y), INCH)
    carried = Carried(
        xmp=_as_bytes(info.get("xmp")),
        resolution=resolution,
        comments=(comment,) if comment else (),
    )
    photo = Photo(pixels, block, info.get("icc_profile"), carried=carried.losing(*replaced))
    return settled(photo, orientation)


def from_pillow(image: Image.Image) -> Photo:
    photo = photo_of(image)
    if "damaged EXIF" in photo.carried.lost:
        warnings.warn("a photo's EXIF is damaged and is not carried over.", stacklevel=2)
    return photo


def to_pillow(photo: Photo) -> Image.Image:
    image, resolution = Image.fromarray(photo.pixels), photo.carried.resolution
    metadata = {
        "exif": photo.exif and exif.with_thumbnail(photo.exif, None),
        "icc_profile": photo.icc,
        "xmp": photo.carried.xmp,
        "dpi": resolution and resolution.unit == INCH and resolution[:2],
    }
    image.info.update({key: value for key, value in metadata.items() if value})
    return image
