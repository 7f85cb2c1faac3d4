"""Photoshop's image resources, the wrapper in which JPEG and PNG keep IPTC."""

import struct
from collections.abc import Collection, Iterator

IPTC = 0x0404
# Previews, and copies of the profile, EXIF and XMP, which would contradict the real ones.
STALE = (0x0409, 0x040C, 0x040F, 0x0422, 0x0423, 0x0424)
# Guides and paths, which are placed on the photo as it was stored.
PLACED = (0x0408, *range(0x07D0, 0x0BB8))
BOOKKEEPING = (0x03ED, 0x0425)  # the resolution again, and IPTC's checksum


def _resources(block: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each resource's number, its content, and all of its bytes."""
    start = 0
    while block[start : start + 4] == b"8BIM" and start + 12 <= len(block):
        number, name_length = struct.unpack_from(">HB", block, start + 4)
        body = start + 6 + (name_length + 2) // 2 * 2 + 4
        size = int.from_bytes(block[body - 4 : body])
        yield number, block[body : body + size], block[start : body + size] + bytes(size % 2)
        start = body + size + size % 2


def contents(block: bytes | None) -> dict[int, bytes]:
    return {number: content for number, content, _ in _resources(block or b"")}


def without(block: bytes | None, numbers: Collection[int]) -> bytes:
    return b"".join(whole for number, _, whole in _resources(block or b"") if number not in numbers)


def with_iptc(block: bytes | None, iptc: bytes) -> bytes:
    resource = b"8BIM" + struct.pack(">HHI", IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
    return resource + without(block, [IPTC])
