"""TIFF at any bit depth, which Pillow alone cannot do in colour."""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin, TiffTags

from hazelearn.errors import InputError
from hazelearn.io.metadata import apply_exif, parse_exif
from hazelearn.io.pixels import Photo, check_pixel_count, split_alpha
from hazelearn.kernels.full_size import white_level

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def first_page(file: tifffile.TiffFile, path: Path, max_pixels: int) -> Any:
    page = file.pages.first
    check_pixel_count(max(page.imagewidth * page.imagelength, page.size / 4), path, max_pixels)
    ends = (
        start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)
    )
    if max(ends) > file.filehandle.size:
        raise ValueError("the file is truncated")
    return page


def _unit_range(pixels: np.ndarray, path: Path) -> tuple[np.ndarray, float]:
    top = float(pixels.max())
    if top <= 1.25 or not np.isfinite(top):
        return pixels, 1.0
    if top > 65535 or ((top < 16 or top > 256) and (pixels != np.round(pixels)).any()):
        raise InputError(
            f"{path} holds floats up to {top:g}, so it is unclear what white is. "
            "Scale it to 0-1 or 0-255."
        )
    white = 255.0 if top <= 256 else 65535.0
    return pixels.astype(np.float64) / white, white


def read_tiff(path: Path, max_pixels: int) -> Photo | None:
    """Read the first page, or return None for the colour models that Pillow handles better."""
    with tifffile.TiffFile(path) as file:
        page = first_page(file, path, max_pixels)
        if len(file.pages) > 1 and not file.pages[1].is_reduced:  # type: ignore[union-attr]
            warnings.warn(f"{path} has several pages; only the first is used.", stacklevel=2)
        if page.photometric not in (0, 1, 2) or page.bitspersample < 8:
            return None
        pixels = page.asarray()
        pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
        inverted = page.photometric == 0
        icc, bits, extra = page.iccprofile, page.bitspersample, page.extrasamples
        exif = Image.Exif()
        with path.open("rb") as stream:
            if file.is_bigtiff and file.byteorder == ">":  # Pillow cannot parse these tags
                exif[274] = int(page.tags.valueof(274, 1))
            else:
                exif.bigtiff, exif.endian = file.is_bigtiff, file.byteorder
                exif.load_from_fp(stream, page.offset)
            if str(exif.get(270, "")).startswith('{"shape"'):  # tifffile's note of the layout
                del exif[270]
            pixels, kept = apply_exif(pixels, exif)
    white = 1.0
    if pixels.dtype.kind == "f":
        pixels, white = _unit_range(pixels, path)
    elif pixels.dtype == np.uint16 and bits < 16:
        pixels = np.rint(pixels * np.float32(65535 / (2**bits - 1))).astype(np.uint16)
    color, alpha = split_alpha(pixels)
    if inverted:
        color[...] = color.dtype.type(white_level(color)) - color
    if alpha is not None and 1 in extra:  # premultiplied
        full = white_level(pixels)
        color[...] = np.minimum(color * (full / np.maximum(alpha, 1e-6))[..., None], full)
    return Photo(pixels, kept, icc, white)


def write_tiff(file: BinaryIO, photo: Photo) -> None:
    """Write one uncompressed strip through Pillow's tag writer, as tifffile cannot write EXIF."""
    pixels = photo.pixels
    if photo.float_white != 1:
        pixels = (pixels * photo.float_white).astype(np.float32)
    color, alpha = split_alpha(pixels)
    if pixels.nbytes > 2**32 - 2**24:
        raise InputError("the result is too large for a TIFF file. Use --format png.")
    samples = color.shape[2] + (alpha is not None)
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    exif = parse_exif(photo.exif)
    for tag, value in exif.items():
        tags[tag] = exif.get_ifd(tag) if tag in TiffTags.TAGS_V2_GROUPS else value
    details = tags.get(34665, {})
    if 40965 in details:
        details[40965] = exif.get_ifd(40965)
    tags[256], tags[257], tags[278] = pixels.shape[1], len(pixels), len(pixels)
    tags[258], tags[277] = (8 * pixels.itemsize,) * samples, samples
    tags[259], tags[262] = 1, 2 if color.shape[2] == 3 else 1
    tags[273], tags[279] = 0, pixels.nbytes  # Pillow moves the strip's offset past the tags
    tags[339] = (3 if pixels.dtype.kind == "f" else 1,) * samples
    if alpha is not None:
        tags[338] = 2
    if photo.icc:
        tags[34675] = photo.icc
    tags.save(file)
    file.write(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
