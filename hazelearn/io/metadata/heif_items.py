"""The items and properties of a HEIF file, which both HEIC and AVIF are (ISO/IEC 23008-12).

The codecs' bindings expose different halves of these, so metadata is read and added here.
"""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from hazelearn.io.metadata.boxes import Box, box, boxes, packed

XMP_TYPE = b"application/rdf+xml"
_ESSENTIAL = 0x8000


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, size: int) -> int:
        self.at += size
        if self.at > len(self.data):
            raise ValueError("its list of items is cut short")
        return int.from_bytes(self.data[self.at - size : self.at])


class Item(NamedTuple):
    kind: bytes
    description: bytes  # the name, and a MIME item's type
    entry: bytes  # all of its `infe` box


class Container:
    def __init__(self, data: bytes) -> None:
        self.data, self.top = data, dict(boxes(data))
        self.meta = meta = dict(boxes(self.top.get(b"meta", b"")[4:]))
        self.primary = int.from_bytes(meta.get(b"pitm", b"")[4:])
        self.items: dict[int, Item] = {}
        self.places: dict[int, tuple[int, list[tuple[int, int]]]] = {}
        self.references: dict[tuple[bytes, int], list[int]] = {}  # by their kind and source
        self.properties: list[Box] = []
        self.links: dict[int, list[int]] = {}  # counted from 1, and perhaps marked essential
        readers = {b"iinf": self._items, b"iloc": self._places, b"iref": self._references}
        for name in readers.keys() & meta.keys():
            readers[name](meta[name])
        for name, body in boxes(meta.get(b"iprp", b"")):
            if name == b"ipco":
                self.properties = boxes(body)
            elif name == b"ipma":
                self._links(body)

    def _items(self, body: bytes) -> None:
        for _, entry in boxes(body[8 if body[0] else 6 :]):
            end = 8 if entry[0] > 2 else 6
            item = Item(entry[end + 2 : end + 6], entry[end + 6 :], box(b"infe", entry))
            self.items[int.from_bytes(entry[4:end])] = item

    def _places(self, body: bytes) -> None:
        take = _Cursor(body).take
        version, _, sizes = take(1), take(3), take(2)
        offset, length, base, index = (sizes >> shift & 15 for shift in (12, 8, 4, 0))
        most_extents = 2**16 if offset or length else 1  # those of no bytes could be endless
        for _ in range(take(4 if version > 1 else 2)):
            item, method, _ = take(4 if version > 1 else 2), take(2 * bool(version)) & 15, take(2)
            start, extents = take(base), []
            for _ in range(min(take(2), most_extents)):
                take(index * bool(version))
                extents.append((start + take(offset), take(length)))
            self.places[item] = method, extents

    def _references(self, body: bytes) -> None:
        size = 4 if body[0] else 2
        for name, entry in boxes(body[4:]):
            take = _Cursor(entry).take
            ends = self.references.setdefault((name, take(size)), [])
            ends += [take(size) for _ in range(take(2))]

    def _links(self, body: bytes) -> None:
        take = _Cursor(body).take
        version, wide = take(1), take(3) & 1
        for _ in range(take(4)):
            item = take(4 if version else 2)
            links = [take(1 + wide) for _ in range(take(1))]
            self.links[item] = links if wide else [(n & 128) << 8 | n & 127 for n in links]

    def _pieces(self, item: int) -> list[memoryview]:
        method, extents = self.places.get(item, (0, []))
        data = memoryview(self.meta.get(b"idat", b"") if method else self.data)
        return [data[start : start + size if size else None] for start, size in extents]

    def size(self, item: int) -> int:
        return sum(map(len, self._pieces(item)))

    def content(self, item: int) -> bytes:
        if self.size(item) > len(self.data):
            raise ValueError("one of its items is larger than the file")
        return b"".join(self._pieces(item))

    def targets(self, item: int, kind: bytes) -> list[int]:
        return self.references.get((kind, item), [])

    @cached_property
    def tiles(self) -> set[int]:
        return {n for (kind, _), ends in self.references.items() if kind == b"dimg" for n in ends}

    def properties_of(self, item: int) -> list[Box]:
        numbers = (link & ~_ESSENTIAL for link in self.links.get(item, ()))
        return [self.properties[n - 1] for n in numbers if 0 < n <= len(self.properties)]

    def describe(self, kind: bytes, content: bytes, mime_type: bytes = b"") -> None:
        """Add an item of metadata about the primary image."""
        item = max(self.items) + 1
        description = b"\0" + (mime_type and mime_type + b"\0")
        entry = box(b"infe", struct.pack(">B3xHH4s", 2, item, 0, kind), description)
        self.items[item] = Item(kind, description, entry)
        self.places[item] = 0, [(len(self.data), len(content))]
        self.data += content
        self.references[b"cdsc", item] = [self.primary]

    def add_properties(self, properties: Sequence[Box]) -> None:
        """Describe the primary image further. Descriptions must precede crops and turns."""
        links = self.links[self.primary]
        names = [name for name, _ in self.properties_of(self.primary)]
        at = next((i for i, name in enumerate(names) if name in (b"clap", b"irot")), len(links))
        links[at:at] = range(len(self.properties) + 1, len(self.properties) + len(properties) + 1)
        self.properties += properties

    def _meta(self, contents: dict[int, bytes], start: int) -> bytes:
        places, links, references = [], [], []
        for item, content in contents.items():
            places.append(struct.pack(">HHHII", item, 0, 1, start, len(content)))
            start += len(content)
        wide = len(self.properties) > 127
        for item, numbers in sorted(self.links.items()):
            coded = (n.to_bytes(2) if wide else bytes([n >> 8 | n & 127]) for n in numbers)
            links.append(struct.pack(">HB", item, len(numbers)) + b"".join(coded))
        for (name, item), ends in self.references.items():
            references.append(box(name, struct.pack(f">{len(ends) + 2}H", item, len(ends), *ends)))
        entries = [item.entry for item in self.items.values()]
        children = {
            **self.meta,
            b"iloc": struct.pack(">4xBxH", 0x44, len(places)) + b"".join(places),
            b"iinf": struct.pack(">4xH", len(entries)) + b"".join(entries),
            b"iref": references and bytes(4) + b"".join(references),
            b"iprp": box(b"ipco", packed(self.properties))
            + box(b"ipma", struct.pack(">II", wide, len(links)), *links),
            b"idat": b"",
        }
        return box(b"meta", bytes(4), *(box(name, body) for name, body in children.items() if body))

    def to_bytes(self) -> bytes:
        """Write a still image again, with the items' contents one after another."""
        contents = {item: self.content(item) for item in self.places}
        head = box(b"ftyp", self.top[b"ftyp"])
        start = len(head) + len(self._meta(contents, 0)) + 8
        return head + self._meta(contents, start) + box(b"mdat", *contents.values())
