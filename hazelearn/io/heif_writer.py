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
from hazelearn.settings.constants import JPEG_QUALITY

_BT601 = 6
_USUAL_MATRICES = (BT709, 5, _BT601, BT2020)
_GROWTH = 1.2  # what a HEIC's size may grow by: a clear picture has more detail to code
_LOWEST_QUALITY, _FIRST_GUESS = 30, 50
_STEPS_TO_DOUBLE = 13  # of quality, for x265's size on photos
_BAND_ROWS, _TRIAL_SHARE, _TRIAL_PIXELS = 64, 12, 2**18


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


def _quality_for(size: float, pixels: np.ndarray, code: Callable[[np.ndarray, int], bytes]) -> int:
    """Find the quality that codes a picture in about `size` bytes, by trying bands of it."""
    rows = max(len(pixels) / _TRIAL_SHARE, _TRIAL_PIXELS / pixels.shape[1])
    count, trial = math.ceil(rows / _BAND_ROWS), pixels
    if 2 * count * _BAND_ROWS < len(pixels):
        tops = ((np.arange(count) + 0.5) * len(pixels) / count - _BAND_ROWS / 2).astype(int)
        trial = np.concatenate([pixels[top : top + _BAND_ROWS] for top in tops])
    quality = _FIRST_GUESS
    for _ in range(3):
        file = Container(code(trial, quality))
        coded = sum(len(file.content(item)) for item in file.items) * len(pixels) / len(trial)
        wanted = quality + round(_STEPS_TO_DOUBLE * math.log2(size / coded))
        quality, tried = min(max(wanted, _LOWEST_QUALITY), JPEG_QUALITY), quality
        if abs(quality - tried) <= _STEPS_TO_DOUBLE // 3:
            break
    return quality


def encode_heic(photo: Photo, quality: int | None) -> bytes:
    """Without a quality, a photo that came from a HEIC gets about that file's size."""
    import pillow_heif

    bits, coding, points = coded_bits(photo), photo.carried.coding, _code_points(photo)
    pixels = with_bits(photo.pixels, 16, bits) if bits > 8 else photo.pixels
    mode = ("L", "LA", "RGB", "RGBA")[pixels[0, 0].size - 1] + (f";{bits}" if bits > 8 else "")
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

    if quality is None:
        quality = _quality_for(_GROWTH * coding.size, pixels, code) if coding else JPEG_QUALITY
    return _with_metadata(code(pixels, quality), photo)


def encode_avif(photo: Photo, quality: int) -> bytes:
    bits, points, sampling = coded_bits(photo), _code_points(photo), 444 if quality >= 90 else 420
    if bits == 8 and points[:2] == (BT709, SRGB):
        file = io.BytesIO()
        options = {"subsampling": "4:4:4"} if sampling == 444 else {}
        Image.fromarray(photo.pixels).save(file, "avif", quality=quality, **options)
        return _with_metadata(file.getvalue(), photo)
    import imagecodecs

    data = imagecodecs.avif_encode(
        with_bits(photo.pixels, 16, bits) if bits > 8 else np.ascontiguousarray(photo.pixels),
        min(quality, 99),  # 100 would switch the matrix off
        speed=6,
        bitspersample=bits,
        pixelformat=f"yuv{sampling}",
        primaries=points.primaries,
        transfer=points.transfer,
        matrix=points.matrix,
    )
    return _with_metadata(bytes(data), photo)
