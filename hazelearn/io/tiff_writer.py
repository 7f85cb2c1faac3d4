"""Writing TIFF as one uncompressed strip behind the EXIF block, which tifffile cannot write.

The block itself begins the file, so every offset in its maker notes still holds.
"""

import numpy as np

from hazelearn.io.metadata import exif, photoshop
from hazelearn.io.metadata.tags import BYTE, LONG, SHORT, UNDEFINED, Fields, Tags, raw_field
from hazelearn.io.metadata.tiff_tags import ICC, IPTC, PHOTOSHOP, XMP
from hazelearn.io.pixels import Photo, split_alpha

_STRIP_OFFSET = 273
_GREY, _RGB, _MASK = 1, 2, 4
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_MOST_BYTES = 2**32 - 2**26  # offsets have 32 bits; the rest is for metadata and a mask


def _samples(photo: Photo) -> tuple[np.ndarray, list[int]]:
    """Return all the (H, W, N) samples, and what each is beyond those of the colour model."""
    pixels, bands = photo.pixels, photo.carried.bands
    if photo.float_white != 1:
        pixels = (pixels * photo.float_white).astype(np.float32)
    color, alpha = split_alpha(pixels)
    kinds = [0] * (color.shape[2] - 1 if photo.carried.unnamed_colors else 0)
    others = [] if bands is None else list(np.moveaxis(bands.values, 2, 0))
    planes, extras = [color, *others], [0] * len(others)
    if alpha is not None:
        place = bands.alpha_at if bands else 0
        planes.insert(1 + place, alpha)
        extras.insert(place, 2)
    return np.dstack(planes) if others else np.atleast_3d(pixels), kinds + extras


def _layout(tags: Tags, size: tuple[int, ...], bits: list[int], model: int, length: int) -> Fields:
    return {
        **{256: tags.field(LONG, size[1]), 257: tags.field(LONG, size[0])},
        **{258: tags.field(SHORT, *bits), 277: tags.field(SHORT, len(bits))},
        **{259: tags.field(SHORT, 1), 262: tags.field(SHORT, model)},
        **{278: tags.field(LONG, size[0]), 279: tags.field(LONG, length)},
        _STRIP_OFFSET: tags.field(LONG, 0),
    }


def _metadata(photo: Photo) -> Fields:
    carried = photo.carried
    iptc = photoshop.contents(carried.photoshop).get(photoshop.IPTC, b"")
    values = {
        ICC: (UNDEFINED, photo.icc),
        XMP: (BYTE, carried.xmp),
        IPTC: (UNDEFINED, iptc),
        PHOTOSHOP: (BYTE, photoshop.without(carried.photoshop, [photoshop.IPTC])),
    }
    return {tag: raw_field(kind, value) for tag, (kind, value) in values.items() if value}


def too_large(photo: Photo) -> bool:
    bands = photo.carried.bands
    return photo.pixels.nbytes + (bands.values.nbytes if bands else 0) > _MOST_BYTES


def encode_tiff(photo: Photo) -> bytes:
    tags, main = exif.opened(photo.exif) if photo.exif else (Tags.empty(), {})
    samples, extras = _samples(photo)
    mask = None if photo.carried.mask is None else np.packbits(photo.carried.mask, axis=1)
    count = samples.shape[2]
    model = _RGB if count - len(extras) == 3 else _GREY
    fields = {tag: field for tag, field in main.items() if tag not in exif.LAYOUT_TAGS}
    fields |= _metadata(photo)
    fields |= _layout(tags, samples.shape, [8 * samples.itemsize] * count, model, samples.nbytes)
    fields[339] = tags.field(SHORT, *[_SAMPLE_FORMATS[samples.dtype.kind]] * count)
    fields |= {338: tags.field(SHORT, *extras)} if extras else {}
    strips = [np.ascontiguousarray(samples, tags.order + samples.dtype.char)]
    tags.start_with(fields)
    directories = [tags.first]
    if mask is not None:
        layout = _layout(tags, samples.shape, [1], _MASK, mask.nbytes)
        directories.append(tags.append({254: tags.field(LONG, _MASK), **layout}))
        tags.point(tags.link_of(tags.first), directories[1])
        strips.append(mask)
    tags.place(bytes(-len(tags.data) % 8))
    start = len(tags.data)
    for offset, strip in zip(directories, strips, strict=True):
        tags.overwrite(tags.directory(offset)[_STRIP_OFFSET], tags.field(LONG, start))
        start += strip.nbytes
    return b"".join([tags.buffer, *(strip.data for strip in strips)])
