"""Writing TIFF behind the EXIF block, which tifffile cannot write; it only compresses the pixels.

The block itself begins the file, so every offset in its maker notes still holds.
"""

import io
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from hazelearn.io.metadata import exif, photoshop
from hazelearn.io.metadata.carried import Coding
from hazelearn.io.metadata.tags import BYTE, LONG, SHORT, UNDEFINED, Fields, Tags, raw_field
from hazelearn.io.metadata.tiff_tags import ICC, IPTC, PHOTOSHOP, XMP
from hazelearn.io.pixels import Photo, split_alpha
from hazelearn.io.sizing import quality_for

JPEG, WEBP, _NONE, _DEFLATE, _LERC = 7, 50001, 1, 8, 34887
_PREDICTED = (5, _DEFLATE, 32946, 34925, 50000)  # LZW, Deflate under two numbers, LZMA, Zstandard
_FOR_ANY_SAMPLES = (_NONE, 32773, _LERC, *_PREDICTED)  # 32773 is PackBits
_STRIPS, _TILES = (273, 279), (324, 325)  # the tags of their offsets and lengths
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


def with_usable_compression(photo: Photo) -> Photo:
    """Turn to Deflate where the input's compression would alter what must stay as it is."""
    carried, coding, pixels = photo.carried, photo.carried.coding, photo.pixels
    if coding is None or coding.compression in _FOR_ANY_SAMPLES:
        return photo
    channels = {JPEG: (1, 3), WEBP: (3, 4)}.get(coding.compression, ())
    fits = pixels.dtype == np.uint8 and pixels[0, 0].size in channels and not carried.bands
    if fits and not carried.unnamed_colors and (coding.lossless or carried.no_data is None):
        return photo
    if not coding.lossless:
        carried = carried.losing("lossy compression (now Deflate, to keep other values exact)")
    coding = coding._replace(compression=_DEFLATE, predictor=True, lossless=True)
    return photo._replace(carried=replace(carried, coding=coding))


def _plain(tags: Tags, samples: np.ndarray, extras: list[int]) -> tuple[Fields, list[memoryview]]:
    """Lay out one uncompressed strip, without a copy of the samples."""
    height, width, count = samples.shape
    numbers = {
        **{258: [8 * samples.itemsize] * count, 259: [_NONE], 277: [count], 338: extras},
        262: [_RGB if count - len(extras) == 3 else _GREY],
        339: [_SAMPLE_FORMATS[samples.dtype.kind]] * count,
    }
    fields = {tag: tags.field(SHORT, *values) for tag, values in numbers.items() if values}
    fields |= {
        tag: tags.field(LONG, n) for tag, n in {256: width, 257: height, 278: height}.items()
    }
    return fields, [np.ascontiguousarray(samples, tags.order + samples.dtype.char).data]


def _coded(tags: Tags, samples: np.ndarray, **options: Any) -> tuple[Fields, list[memoryview]]:
    """Have tifffile write a page, and take the tags that lay it out, and its strips or tiles."""
    import tifffile

    file = io.BytesIO()
    options |= {"byteorder": tags.order, "bigtiff": False, "metadata": None}
    tifffile.imwrite(file, samples, **options)
    written = Tags(data := file.getvalue())
    main = written.directory(written.first)
    places = (written.numbers(main[tag]) for tag in (_TILES if _TILES[0] in main else _STRIPS))
    pieces = [memoryview(data)[int(at) : int(at + size)] for at, size in zip(*places, strict=True)]
    return {tag: main[tag]._replace(at=0) for tag in main.keys() & exif.LAYOUT_TAGS}, pieces


def _picture(tags: Tags, photo: Photo, quality: int | None) -> tuple[Fields, list[memoryview]]:
    (samples, extras), coding = _samples(photo), photo.carried.coding or Coding(0)
    if coding.compression == _NONE and not coding.tile:
        return _plain(tags, samples, extras)
    if coding.compression == _LERC and tags.order == ">":  # which tifffile cannot write
        coding = coding._replace(compression=_DEFLATE, predictor=True)
    count = samples.shape[2]
    options: dict[str, Any] = {
        "photometric": _RGB if count - len(extras) == 3 else _GREY,
        "extrasamples": extras,
        "planarconfig": None if count == 1 else "contig",
        "compression": coding.compression,
        "predictor": coding.predictor and coding.compression in _PREDICTED,
        # The format wants multiples of 16, though not every writer does.
        "tile": coding.tile and tuple(-(-side // 16) * 16 for side in coding.tile),
    }
    if coding.compression == JPEG and count == 3:
        options["subsampling"] = {444: (1, 1), 422: (2, 1), 420: (2, 2)}[coding.chroma]
    samples = samples[..., 0] if count == 1 else samples
    if coding.lossless:
        return _coded(tags, samples, **options)

    def code(part: np.ndarray, level: int) -> tuple[Fields, list[memoryview]]:
        lossy = {"level": level} | ({"lossless": False} if coding.compression == WEBP else {})
        strips = {} if len(part) == len(samples) else {"tile": None}  # a trial fills no tile
        return _coded(tags, part, **options | strips, compressionargs=lossy)

    def size_of(part: np.ndarray, level: int) -> int:
        return sum(map(len, code(part, level)[1]))

    codec = "jpeg" if coding.compression == JPEG else "webp"
    return code(samples, quality or quality_for(coding.size, codec, samples, size_of))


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


def encode_tiff(photo: Photo, quality: int | None = None) -> bytes:
    tags, main = exif.opened(photo.exif) if photo.exif else (Tags.empty(), {})
    layout, pieces = _picture(tags, photo, quality)
    kept = {tag: field for tag, field in main.items() if tag not in exif.LAYOUT_TAGS}
    pages = [(kept | _metadata(photo) | layout, pieces)]
    if (mask := photo.carried.mask) is not None:
        tile = (layout[323], layout[322]) if 322 in layout else ()
        options = {"subfiletype": _MASK, "tile": tuple(map(tags.whole, tile)) or None}
        pages.append(_coded(tags, mask, photometric=_MASK, compression=_DEFLATE, **options))
    link, lists = 4, []
    for fields, pieces in pages:
        starts, lengths = _TILES if _TILES[0] in fields else _STRIPS
        sizes = tags.field(LONG, *(piece.nbytes for piece in pieces))
        offset = tags.append(fields | {starts: sizes, lengths: sizes})  # the starts are yet unknown
        tags.point(link, offset)
        link = tags.link_of(offset)
        lists.append(tags.directory(offset)[starts])
    tags.place(bytes(-len(tags.data) % 8))
    end = len(tags.data)
    for field, (_, pieces) in zip(lists, pages, strict=True):
        *places, end = accumulate((piece.nbytes for piece in pieces), initial=end)
        tags.overwrite(field, tags.field(LONG, *places))
    return b"".join([tags.buffer, *(piece for _, pieces in pages for piece in pieces)])
