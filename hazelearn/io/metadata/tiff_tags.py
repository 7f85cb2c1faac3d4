"""A TIFF's metadata, which lies among the tags that lay out its pixels."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hazelearn.io.metadata import exif, photoshop
from hazelearn.io.metadata.carried import CREDENTIALS, Carried
from hazelearn.io.metadata.tags import TEXT, Fields, Tags, raw_field

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
XMP, IPTC, PHOTOSHOP, ICC, NO_DATA = 700, 33723, 34377, 34675, 42113
GEOREFERENCE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
GDAL_METADATA = 42112
_DESCRIPTION = 270
_UNKEPT = {37724: "layers", 52545: CREDENTIALS}
_STATISTICS = re.compile(rb"\s{0,16}<Item name=\"STATISTICS_[^<>]*>[^<]*</Item>")
_LAYOUT_NOTE = b'{"shape"'  # a description that is only tifffile's note of the layout


@contextmanager
def tags_of(path: Path) -> Iterator[Tags]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield Tags(data)


def tiff_metadata(tags: Tags, main: Fields) -> tuple[bytes | None, Carried]:
    """Split a directory into an EXIF block, which takes every tag not known here, and the rest."""
    values = {tag: field.value for tag, field in main.items()}
    carried = Carried(
        xmp=values.get(XMP),
        photoshop=values.get(PHOTOSHOP),
        georeferenced=bool(main.keys() & GEOREFERENCE),
    ).losing(*(name for tag, name in _UNKEPT.items() if tag in main))
    if IPTC in main:
        carried = replace(carried, photoshop=photoshop.with_iptc(carried.photoshop, values[IPTC]))
    with suppress(ValueError, KeyError):
        carried = replace(carried, no_data=float(values[NO_DATA].strip(b"\0").replace(b",", b".")))
    kept = {tag: field for tag, field in main.items() if tag not in exif.LAYOUT_TAGS}
    if values.get(_DESCRIPTION, b"").startswith(_LAYOUT_NOTE):
        del kept[_DESCRIPTION]
    if _STATISTICS.search(values.get(GDAL_METADATA, b"")):
        kept[GDAL_METADATA] = raw_field(TEXT, _STATISTICS.sub(b"", values[GDAL_METADATA]))
        carried = carried.losing("band statistics")
    if not kept:
        return None, carried
    block, note_is_lost = exif.extracted(tags, kept)
    return block, carried.losing(*["maker notes"] * note_is_lost)
