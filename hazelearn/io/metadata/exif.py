"""EXIF blocks, patched where they stand so that maker notes stay valid."""

from collections.abc import Callable, Collection
from contextlib import suppress
from fractions import Fraction
from itertools import islice

from hazelearn.io.metadata.carried import INCH, Resolution
from hazelearn.io.metadata.tags import DIRECTORY, ERRORS, LONG, RATIONAL, SHORT, Fields, Tags

PREFIX = b"Exif\0\0"
ORIENTATION, DETAILS, GPS, MAKER_NOTE = 274, 34665, 34853, 37500
# Tags that describe how one file is laid out, point into it, or are kept apart from EXIF.
LAYOUT_TAGS = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 280, 281, 284, 288, 289, 317),
    *(320, 322, 323, 324, 325, 330, 332, 333, 334, 338, 339, 340, 341, 347, *range(512, 522)),
    *(529, 530, 531, 532, 700, 33723, 34377, 34675, 37724, 50674, 52545),
}
_POINTERS = (DETAILS, GPS, 40965)
_WIDTHS, _HEIGHTS, _SUBJECT = (256, 40962), (257, 40963), (37396, 41492)
_X_RESOLUTION, _Y_RESOLUTION, _UNIT, _SENSOR_X, _SENSOR_Y = 282, 283, 296, 41486, 41487
_THUMBNAIL, _THUMBNAIL_STRIPS = (513, 514), (273, 279)
_FARTHEST_NOTE, _MOST_STRIPS = 2**16, 256
# Maker notes that begin like this count their offsets from themselves, and so may move.
_MOVABLE_NOTES = (b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM", b"Apple iOS", b"PENTAX \0")


def opened(exif: bytes) -> tuple[Tags, Fields]:
    block = exif.removeprefix(PREFIX)
    # Readers of EXIF overlook a wrong version number, but the block may come to head a TIFF.
    tags = Tags(bytearray(block[:2] + (b"*\0" if block[:2] == b"II" else b"\0*") + block[4:]))
    return tags, tags.directory(tags.first)


def orientation_of(exif: bytes | None) -> int:
    """Return the orientation, or 0 if none can be read."""
    with suppress(*ERRORS):
        tags, main = opened(exif or b"")
        return tags.whole(main.get(ORIENTATION))
    return 0


def _turned_area(area: list[float], orientation: int, size: tuple[int, ...]) -> list[int]:
    """Turn a centre, with perhaps a diameter or a width and height, onto the upright photo."""
    x, y, *extent = map(int, area)
    if orientation > 4:
        x, y, extent = y, x, extent[::-1]
    x = size[1] - 1 - x if orientation in (2, 3, 6, 7) else x
    y = size[0] - 1 - y if orientation in (3, 4, 7, 8) else y
    return [x, y, *extent]


def made_upright(exif: bytes, orientation: int, size: tuple[int, ...], stated: int = 1) -> bytes:
    """Make EXIF true of a photo that has been turned upright, and now has this (H, W) size."""
    tags, main = opened(exif)
    fields = {**tags.child(main, DETAILS), **main}
    changes = (
        {ORIENTATION: [stated]} | {t: [size[1]] for t in _WIDTHS} | {t: [size[0]] for t in _HEIGHTS}
    )
    for tag in fields.keys() & _SUBJECT if orientation > 1 else ():
        with suppress(*ERRORS):
            changes[tag] = _turned_area(tags.numbers(fields[tag]), orientation, size)
    for tag in fields.keys() & changes:
        with suppress(*ERRORS):
            tags.overwrite(fields[tag], tags.field(fields[tag].kind, *changes[tag]))
    for x, y in ((_X_RESOLUTION, _Y_RESOLUTION), (_SENSOR_X, _SENSOR_Y)):
        if orientation > 4 and x in fields and y in fields:
            tags.overwrite(fields[x], fields[y])
            tags.overwrite(fields[y], fields[x])
    return PREFIX + tags.buffer


def resolution_of(exif: bytes) -> Resolution | None:
    tags, main = opened(exif)
    x, y = tags.numbers(main.get(_X_RESOLUTION)), tags.numbers(main.get(_Y_RESOLUTION))
    return Resolution(x[0], y[0], tags.whole(main.get(_UNIT)) or INCH) if x and y else None


def with_resolution(exif: bytes | None, resolution: Resolution) -> bytes:
    """Add a resolution, unless the block states one."""
    if exif and (stated := resolution_of(exif)) and stated.says_something:
        return exif
    tags, main = opened(exif) if exif else (Tags.empty(), {})
    for tag, value in zip((_X_RESOLUTION, _Y_RESOLUTION), resolution, strict=False):
        main[tag] = tags.field(RATIONAL, *Fraction(value).limit_denominator(100).as_integer_ratio())
    main[_UNIT] = tags.field(SHORT, resolution.unit)
    tags.start_with(main, tags.after(tags.first) if exif else 0)
    return PREFIX + tags.buffer


def with_thumbnail(exif: bytes, draw: Callable[[], bytes] | None, room: int = 2**32) -> bytes:
    """Wipe the thumbnail, which is still hazy, and put a new one if there is one and it fits."""
    tags, _ = opened(exif)
    if not tags.after(tags.first):
        return exif
    data, old = tags.buffer, {}
    with suppress(*ERRORS):
        old = tags.directory(tags.after(tags.first))
    tags.point(tags.link_of(tags.first), 0)
    for starts, sizes in (_THUMBNAIL, _THUMBNAIL_STRIPS):
        places = zip(tags.numbers(old.get(starts)), tags.numbers(old.get(sizes)), strict=False)
        for start, size in islice(places, _MOST_STRIPS):
            if not (isinstance(start, int) and isinstance(size, int)):
                continue
            if not (8 < start < len(data) and size >= 0):
                continue
            if starts == _THUMBNAIL[0] and data[start : start + 2] != b"\xff\xd8":
                continue  # a stale offset: these bytes are something else's
            is_last = not data[start + size :].strip(b"\0\xff")
            data[start:] = b"" if is_last else bytes(size) + data[start + size :]
    bare = PREFIX + data
    if draw is None or not old.keys() & {_THUMBNAIL[0], _THUMBNAIL_STRIPS[0]}:
        return bare
    picture = draw()
    new = {
        tag: old[tag]._replace(at=0) for tag in old.keys() & {_X_RESOLUTION, _Y_RESOLUTION, _UNIT}
    }
    new |= {
        259: tags.field(SHORT, 6),
        513: tags.field(LONG, 0),
        514: tags.field(LONG, len(picture)),
    }
    offset = tags.append(new)
    tags.overwrite(tags.directory(offset)[513], tags.field(LONG, tags.place(picture)))
    tags.point(tags.link_of(tags.first), offset)
    return PREFIX + data if len(PREFIX + data) <= room else bare


def extracted(source: Tags, main: Fields, *, without: Collection[int] = ()) -> tuple[bytes, bool]:
    """Gather fields and their children in a block of their own. Also say if a maker note is lost.

    A maker note keeps its offset where it can, and is left out where moving might break it.
    """
    tags = Tags.empty(source.order)
    note = {**main, **source.child(main, DETAILS)}.get(MAKER_NOTE)
    kept = None
    if note and MAKER_NOTE not in without:
        if note.value.startswith(_MOVABLE_NOTES) or len(note.value) <= 4:
            kept = note._replace(at=0)
        elif 8 <= note.at < _FARTHEST_NOTE:
            tags.buffer.extend(bytes(note.at - 8) + note.value)
            kept = note

    def copied(fields: Fields, pointers: Collection[int]) -> Fields:
        result = {}
        for tag, field in fields.items():
            if tag in pointers and (child := source.child(fields, tag)):
                deeper = _POINTERS[2:] if tag == DETAILS else ()
                result[tag] = tags.field(LONG, tags.append(copied(child, deeper)))
            elif tag == MAKER_NOTE:
                result |= {tag: kept} if kept else {}
            elif tag not in (*_POINTERS, *without) and field.kind not in (DIRECTORY, 16, 17, 18):
                result[tag] = field._replace(at=0)
        return result

    tags.start_with(copied(main, _POINTERS[:2]))
    return PREFIX + tags.buffer, note is not None and kept is None
