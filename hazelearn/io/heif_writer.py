"""Writing HEIC and AVIF."""

import io
import math
import struct
from collections.abc import Callable

import numpy as np
from PIL import Image

from hazelearn.io.color.spaces import CodePoints
from hazelearn.io.color.transfer import BT709, BT2020, SRGB, UNSPECIFIED
from hazelearn.io.metadata.exif import PREFIX
from hazelearn.io.metadata.heif_items import XMP_TYPE, Container
from hazelearn.io.pixels import Photo, with_bits
from hazelearn.io.sizing import quality_for
from hazelearn.settings.constants import JPEG_QUALITY

_BT601 = 6
_USUAL_MATRICES = (BT709, 5, _BT601, BT2020)
_LOSSLESS_HEIC, _LOSSLESS_AVIF = -1, 100  # as qualities


def coded_bits(photo: Photo) -> int:
    if photo.pixels.dtype == np.uint8:
        return 8
    return 12 if photo.carried.bits == 12 else 10


def _code_points(photo: Photo) -> CodePoints:
    points = photo.carried.color.code_points
    if points is None:
        said = (UNSPECIFIED, UNSPECIFIED) if photo.icc else (BT709, SRGB)
        return CodePoints(*said, _BT601, 1)
    if points.matrix in _USUAL_MATRICES:
        return points
    return points._replace(matrix=BT2020 if points.primaries == BT2020 else _BT601, full_range=1)


def _with_metadata(data: bytes, photo: Photo) -> bytes:
    file, carried, tags = Container(data), photo.carried, photo.carried.color
    properties = [(part.data[:4], part.data[4:]) for part in carried.parts]
    properties += [(b"colr", b"prof" + photo.icc)] if photo.icc else []
    properties += [(b"mdcv", tags.mastering)] if tags.mastering else []
    if tags.light_level:
        nits = (min(math.ceil(level), 65535) for level in tags.light_level)
        properties.append((b"clli", struct.pack(">2H", *nits)))
    if not (properties or photo.exif or carried.xmp):
        return data
    file.add_properties(properties)
    if photo.exif:
        file.describe(b"Exif", struct.pack(">I", len(PREFIX)) + photo.exif)
    if carried.xmp:
        file.describe(b"mime", carried.xmp, XMP_TYPE)
    return file.to_bytes()


def _encoded(
    photo: Photo, kind: str, quality: int | None, code: Callable[[np.ndarray, int], bytes]
) -> bytes:
    def size_of(part: np.ndarray, quality: int) -> int:
        file = Container(code(part, quality))
        return sum(map(file.size, file.items))

    bits, coding = coded_bits(photo), photo.carried.coding
    pixels = with_bits(photo.pixels, 16, bits) if bits > 8 else photo.pixels
    if quality is None:
        quality = quality_for(coding.size, kind, pixels, size_of) if coding else JPEG_QUALITY
    return _with_metadata(code(pixels, quality), photo)


def encode_heic(photo: Photo, quality: int | None) -> bytes:
    import pillow_heif

    bits, coding, points = coded_bits(photo), photo.carried.coding, _code_points(photo)
    if quality is None and coding and coding.lossless:
        quality, points = _LOSSLESS_HEIC, photo.carried.color.code_points or points
    mode = ("L", "LA", "RGB", "RGBA")[photo.pixels[0, 0].size - 1] + (
        f";{bits}" if bits > 8 else ""
    )
    names = (
        "color_primaries",
        "transfer_characteristics",
        "matrix_coefficients",
        "full_range_flag",
    )

    def code(part: np.ndarray, quality: int) -> bytes:
        file = io.BytesIO()
        pillow_heif.from_bytes(mode, part.shape[1::-1], part.tobytes()).save(
            file,
            quality=quality,
            chroma=coding.chroma if coding else 444,
            enc_params={"preset": "ultrafast"},  # the next takes 3.4 times as long, for no gain
            **dict(zip(names, points, strict=True)),
        )
        return file.getvalue()

    return _encoded(photo, "heif", quality, code)


def encode_avif(photo: Photo, quality: int | None) -> bytes:
    bits, points = coded_bits(photo), _code_points(photo)
    coding = None if quality else photo.carried.coding
    chroma = coding.chroma if coding else 444 if (quality or JPEG_QUALITY) >= 90 else 420
    lossless = bool(coding and coding.lossless)

    def code(part: np.ndarray, quality: int) -> bytes:
        if bits == 8 and points[:2] == (BT709, SRGB) and not lossless:
            file = io.BytesIO()
            options = {} if chroma == 420 else {"subsampling": ":".join(str(chroma))}
            Image.fromarray(part).save(file, "avif", quality=quality, **options)
            return file.getvalue()
        import imagecodecs

        data = imagecodecs.avif_encode(
            np.ascontiguousarray(part),
            quality if lossless else min(quality, _LOSSLESS_AVIF - 1),
            speed=6,
            bitspersample=bits,
            pixelformat=f"yuv{chroma}",
            primaries=points.primaries,
            transfer=points.transfer,
            matrix=0 if lossless else points.matrix,
        )
        return bytes(data)

    return _encoded(photo, "avif", _LOSSLESS_AVIF if lossless else quality, code)
