"""The boxes of which HEIC, AVIF, MP4 and MOV files are made (ISO/IEC 14496-12)."""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

Box = tuple[bytes, bytes]  # its kind and its content

NO_BOX = bytes(4)  # the kind of the bytes that follow the last box


def walk(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's kind, offset and length of content, with the file placed at that content.

    A box that claims to go on past the end is cut there.
    """
    start, end = 0, file.seek(0, io.SEEK_END)
    while start + 8 <= end:
        file.seek(start)
        size, kind = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size or end - start
        length = min(start + size, end) - file.tell()
        if length < 0 or kind == NO_BOX:
            yield NO_BOX, start, 0
            return
        yield kind, start, length
        start += size


def boxes(data: bytes) -> list[Box]:
    file = io.BytesIO(data)
    return [(kind, file.read(length)) for kind, _, length in walk(file) if kind != NO_BOX]


def inside(data: bytes, *path: bytes) -> bytes:
    """Return the content at the end of a path of kinds, which is empty if there is none."""
    for kind in path:
        data = dict(boxes(data)).get(kind, b"")
    return data


def box(kind: bytes, *content: bytes) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, content)), kind), *content])


def packed(children: Iterable[Box]) -> bytes:
    return b"".join(box(*child) for child in children)
