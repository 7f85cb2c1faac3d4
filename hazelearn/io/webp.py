"""WebP's coding, which Pillow does not report, and writing it."""

import io
import re
from typing import Any

import numpy as np
from PIL import Image

from hazelearn.io.metadata.carried import Coding
from hazelearn.io.pixels import Photo
from hazelearn.io.sizing import quality_for
from hazelearn.settings.constants import JPEG_QUALITY

# A picture's chunk: its kind and length, then the signature of a lossless or a lossy stream.
_PICTURE = re.compile(rb"VP8(?:L(....)\x2f| (....)...\x9d\x01\x2a)", re.DOTALL)
_LOSSLESS = 100


def webp_coding(data: bytes, profile: bytes | None = None) -> Coding | None:
    """Only the profile and the alpha come before the first picture."""
    if not (found := _PICTURE.search(data)):
        return None
    end = min(found.start() + int.from_bytes(found[1] or found[2], "little"), len(data))
    return Coding(max(end - len(profile or b""), 1), lossless=bool(found[1]))


def _coded(pixels: np.ndarray, quality: int, **metadata: Any) -> bytes:
    file, lossless = io.BytesIO(), quality == _LOSSLESS
    Image.fromarray(pixels).save(
        file, "webp", quality=quality, exact=True, lossless=lossless, **metadata
    )
    return file.getvalue()


def encode_webp(photo: Photo, quality: int | None) -> bytes:
    if quality is None and (coding := photo.carried.coding):
        quality = _LOSSLESS
        if not coding.lossless:
            quality = quality_for(coding.size, "webp", photo.pixels, lambda *a: len(_coded(*a)))
    metadata = {"exif": photo.exif or b"", "xmp": photo.carried.xmp or b""}
    return _coded(photo.pixels, quality or JPEG_QUALITY, icc_profile=photo.icc, **metadata)
