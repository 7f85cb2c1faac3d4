"""Carrying over the boxes of an MP4 or MOV file that FFmpeg drops or rewrites.

They hold the place, the camera, XMP and 360° mapping, and apps look for them only where the
camera put them.
"""

from collections.abc import Callable
from pathlib import Path

from hazelearn.io.metadata.boxes import Box, boxes, inside, packed, walk

_TAGS = (b"udta", b"meta", b"uuid")
# Within the picture's sample entry: projection, stereo layout, HDR display, light levels, ambience.
_VIEWING = (b"sv3d", b"st3d", b"mdcv", b"clli", b"amve")
_TO_SAMPLE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd")
_ENTRY_LIST_HEAD, _PICTURE_ENTRY_HEAD = 8, 78  # bytes of fields before the boxes within
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_LARGEST = 2**28  # bytes of a box worth holding in memory

# Any other box, outermost or in the index, is a maker's own and may point into the old file.
_COMMON = {b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide", b"pnot", b"PICT", b"pdin"}
_COMMON |= {b"styp", b"sidx", b"ssix", b"moof", b"mfra", b"prft"}
_COMMON_IN_INDEX = {b"mvhd", b"trak", b"mvex", b"iods", b"free", b"skip", *_TAGS}


def _boxes_of(path: Path) -> list[Box]:
    """List the outermost boxes. Only the index and `uuid` are read."""
    with path.open("rb") as file:
        return [
            (kind, file.read(length) if kind in (b"moov", b"uuid") and length <= _LARGEST else b"")
            for kind, _, length in walk(file)
        ]


def _is_xmp(box: Box) -> bool:
    return box[0] == b"uuid" and box[1].startswith(_XMP)


def _edited(data: bytes, path: tuple[bytes, ...], edit: Callable[[bytes], bytes]) -> bytes:
    if not path:
        return edit(data)
    return packed([(k, _edited(d, path[1:], edit) if k == path[0] else d) for k, d in boxes(data)])


def _merged(own: list[Box], original: list[Box], kinds: tuple[bytes, ...]) -> bytes:
    taken = [box for box in original if box[0] in kinds]
    return packed([box for box in own if box[0] not in dict(taken)] + taken)


def _is_picture(box: Box) -> bool:
    return box[0] == b"trak" and inside(box[1], b"mdia", b"hdlr")[8:12] == b"vide"


def _picture_track(movie: bytes) -> bytes:
    return next((box[1] for box in boxes(movie) if _is_picture(box)), b"")


def _entry(entries: bytes) -> Box:
    return next(iter(boxes(entries[_ENTRY_LIST_HEAD:])), (b"", b""))


def _viewing_boxes(entries: bytes) -> list[Box]:
    return boxes(_entry(entries)[1][_PICTURE_ENTRY_HEAD:])


def _merged_track(track: bytes, original: bytes) -> bytes:
    def with_viewing(entries: bytes) -> bytes:
        kind, entry = _entry(entries)
        wanted = _viewing_boxes(inside(original, *_TO_SAMPLE_ENTRY))
        entry = entry[:_PICTURE_ENTRY_HEAD] + _merged(_viewing_boxes(entries), wanted, _VIEWING)
        return entries[:_ENTRY_LIST_HEAD] + packed([(kind, entry)])

    track = _edited(track, _TO_SAMPLE_ENTRY, with_viewing)
    return _merged(boxes(track), boxes(original), _TAGS)


def copy_boxes(source: Path, target: Path) -> None:
    """Give a file that FFmpeg has just written the boxes of an MP4 or MOV source."""
    outer = _boxes_of(source)
    original = dict(outer).get(b"moov", b"")
    picture = _picture_track(original)
    with target.open("rb+") as file:
        start, movie = next((at, file.read(n)) for kind, at, n in walk(file) if kind == b"moov")
        children = [
            (b"trak", _merged_track(box[1], picture)) if _is_picture(box) else box
            for box in boxes(movie)
        ]
        movie = _merged(children, boxes(original), _TAGS)
        # FFmpeg writes the index last, so it can grow without moving what it points to.
        file.seek(start)
        file.write(packed([(b"moov", movie), *filter(_is_xmp, outer)]))
        file.truncate()


def hidden_contents(path: Path) -> set[str]:
    """Name what an MP4 or MOV file's boxes hold that FFmpeg does not report."""
    outer = _boxes_of(path)
    movie = dict(outer).get(b"moov", b"")
    user_data = dict(boxes(inside(movie, b"udta")))
    entry = dict(_viewing_boxes(inside(_picture_track(movie), *_TO_SAMPLE_ENTRY)))
    foreign = {box[0] for box in outer if not _is_xmp(box)} - _COMMON
    found = {
        "XMP": any(map(_is_xmp, outer)) or b"XMP_" in user_data,
        "the camera's settings": b"GPMF" in user_data,
        "the second eye's view": b"lhvC" in entry,
        "the maker's private data": foreign or dict(boxes(movie)).keys() - _COMMON_IN_INDEX,
    }
    return {name for name, present in found.items() if present}
