"""Reading TIFF at any bit depth and with any bands, which Pillow alone cannot do."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from hazelearn.io.color.levels import full_scale
from hazelearn.io.metadata import exif
from hazelearn.io.metadata.carried import PAGES, Bands, Carried, Coding
from hazelearn.io.metadata.tiff_tags import ICC, NO_DATA, SIGNATURES, tags_of, tiff_metadata
from hazelearn.io.metadata.upright import settled
from hazelearn.io.pillow import decoded
from hazelearn.io.pixels import Photo, check_pixel_count, split_alpha, with_bits
from hazelearn.io.tiff_writer import JPEG, WEBP
from hazelearn.io.webp import webp_coding

__all__ = ["SIGNATURES", "first_page", "read_tiff"]

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _YCBCR = 0, 1, 2, 6
_PREMULTIPLIED, _ALPHA = 1, 2
_PAGES_LOOKED_AT = 64


def first_page(file: tifffile.TiffFile, path: Path, max_pixels: int) -> Any:
    page = file.pages.first
    check_pixel_count(max(page.imagewidth * page.imagelength, page.size / 4), path, max_pixels)
    check_pixel_count(page.tilewidth * page.tilelength, f"a tile of {path}", max(max_pixels, 2**24))
    ends = (
        start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True)
    )
    if max(ends) > file.filehandle.size:
        raise ValueError("the file is truncated")
    return page


def _with_other_pages(carried: Carried, file: Any) -> Carried:
    """Take GDAL's mask of where there is data, and name the other pages."""
    first = file.pages.first
    for page in file.pages[1:_PAGES_LOOKED_AT]:
        if page.is_mask and page.shape == (first.imagelength, first.imagewidth):
            carried = replace(carried, mask=page.asarray() > 0)
        elif not page.is_reduced:
            carried = carried.losing(PAGES)
        else:
            carried = carried.losing("overviews")
    return carried.losing(*["overviews"] * bool(first.subifds))


def _coding(page: Any) -> Coding:
    lossless = page.compression not in (JPEG, WEBP)
    if page.compression == WEBP:
        length, start = max(zip(page.databytecounts, page.dataoffsets, strict=True))
        page.parent.filehandle.seek(start)
        largest = webp_coding(page.parent.filehandle.read(length))
        lossless = bool(largest and largest.lossless)
    across, down = page.subsampling or (2, 2)
    return Coding(
        size=max(sum(page.databytecounts), 1),
        chroma=444 if page.photometric != _YCBCR or across == 1 else 422 if down == 1 else 420,
        lossless=lossless,
        compression=int(page.compression),
        predictor=page.predictor != 1,
        tile=(page.tilelength, page.tilewidth) if page.is_tiled else None,
    )


def _split_bands(samples: np.ndarray, page: Any, carried: Carried) -> tuple[np.ndarray, Carried]:
    """Tell colours and alpha from the other bands. Alpha is only what the file calls alpha."""
    count = samples.shape[2]
    kinds = [0] * count + list(page.extrasamples)
    declared = [
        i for i, kind in enumerate(kinds[-count:]) if i and kind in (_PREMULTIPLIED, _ALPHA)
    ]
    # GDAL calls all bands grey unless they are 8-bit, so three or more are taken for colours.
    colors = 3 if min(declared, default=count) >= 3 else 1
    carried = replace(carried, unnamed_colors=colors == 3 and page.photometric == _BLACK_IS_ZERO)
    others = [i for i in range(colors, count) if i not in declared[:1]]
    if not others:
        return samples, carried
    bands = Bands(samples[..., others], declared[0] - colors if declared else 0)
    return samples[..., [*range(colors), *declared[:1]]], replace(carried, bands=bands)


def _samples(page: Any, carried: Carried) -> tuple[np.ndarray, Carried]:
    pixels, bits = page.asarray(), page.bitspersample
    if page.axes not in ("YX", "YXS", "SYX"):
        raise ValueError("it is a volume")
    pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
    if pixels.dtype == np.uint16 and bits < 16:
        if carried.georeferenced or carried.no_data is not None:  # measurements keep their values
            carried = replace(carried, white=2**bits - 1)
        else:
            pixels, carried = with_bits(pixels, bits, 16), replace(carried, bits=bits, white=65535)
    if pixels.ndim == 3:
        pixels, carried = _split_bands(pixels, page, carried)
        pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    color, alpha = split_alpha(pixels)
    if page.photometric == _WHITE_IS_ZERO:
        color[...] = color.dtype.type(full_scale(color)) - color
    if alpha is not None and _PREMULTIPLIED in page.extrasamples:
        full = full_scale(pixels)
        color[...] = np.minimum(color * (full / np.maximum(alpha, 1e-6))[..., None], full)
    return pixels, carried


def read_tiff(path: Path, max_pixels: int) -> Photo:
    """Read the first page. Palettes, inks and low bit depths are left to Pillow."""
    with tifffile.TiffFile(path) as file, tags_of(path) as tags:
        page = first_page(file, path, max_pixels)
        main = tags.directory(page.offset)
        is_plain = page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB)
        is_plain = is_plain and page.bitspersample >= 8
        keeps_values = (
            page.photometric in (_BLACK_IS_ZERO, _RGB, _YCBCR) and page.bitspersample >= 8
        )
        voided = [] if keeps_values or main.pop(NO_DATA, None) is None else ["no-data value"]
        block, carried = tiff_metadata(tags, main)
        carried = _with_other_pages(replace(carried, coding=_coding(page)).losing(*voided), file)
        icc = main[ICC].value if ICC in main else None
        if is_plain:
            pixels, carried = _samples(page, carried)
            return settled(Photo(pixels, block, icc, carried=carried))
        replaced = ["precision beyond 8 bits"] * (page.bitspersample > 8)
    # Given a path, Pillow maps an uncompressed file with the turned picture's shape.
    with path.open("rb") as stream, Image.open(stream, formats=["TIFF"]) as image:
        pixels, model = decoded(image)
    photo = Photo(pixels, block, icc, carried=carried.losing(*model, *replaced))
    return settled(photo, exif.orientation_of(block), turn=False)
