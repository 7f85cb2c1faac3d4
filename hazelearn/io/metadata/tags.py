"""TIFF directories, which EXIF uses too, read and extended without moving a byte.

Libraries rebuild the whole block to change one tag. That breaks maker notes, which point to their
values by offsets that only their maker knows of.
"""

import struct
from mmap import mmap
from typing import NamedTuple

BYTE, TEXT, SHORT, LONG, RATIONAL, UNDEFINED, DIRECTORY = 1, 2, 3, 4, 5, 7, 13
ERRORS = (struct.error, ValueError, OverflowError)
_CODES = {
    **dict(enumerate(("B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"), 1)),
    **{16: "Q", 17: "q", 18: "Q", 129: "B"},
}


class Field(NamedTuple):
    """`at` is where the value lies, or 0 if it is yet to be placed."""

    kind: int
    length: int
    value: bytes
    at: int = 0


Fields = dict[int, Field]


def raw_field(kind: int, value: bytes) -> Field:
    return Field(kind, len(value) // struct.calcsize("<" + _CODES[kind]), value)


class Tags:
    """A classic or BigTIFF structure. Only a classic one in a bytearray can be changed."""

    def __init__(self, data: bytes | bytearray | mmap) -> None:
        if data[:2] not in (b"II", b"MM"):
            raise ValueError("no byte order")
        self.data, self.order = data, "<" if data[:2] == b"II" else ">"
        big = self._read("H", 2)[0] == 43
        self._count, self._offset, self._inline = ("Q", "Q", 8) if big else ("H", "I", 4)

    @classmethod
    def empty(cls, order: str = "<") -> "Tags":
        return cls(bytearray(b"II*\0" if order == "<" else b"MM\0*") + bytes(4))

    def _read(self, codes: str, at: int) -> tuple[int, ...]:
        return struct.unpack_from(self.order + codes, self.data, at)

    @property
    def buffer(self) -> bytearray:
        if not isinstance(self.data, bytearray):
            raise TypeError("these tags are read-only")
        return self.data

    @property
    def first(self) -> int:
        return self._read(self._offset, self._inline)[0]

    def _entries(self, offset: int) -> range:
        if offset < 8:
            raise ValueError("no directory")
        start, size = offset + struct.calcsize(self._count), 4 + 2 * self._inline
        return range(start, start + size * self._read(self._count, offset)[0], size)

    def directory(self, offset: int) -> Fields:
        """Read the fields at an offset, leaving out those that point outside the data."""
        fields, room = {}, 2 * len(self.data)
        for entry in self._entries(offset):
            tag, kind, length, at = self._read("HH" + 2 * self._offset, entry)
            size = length * struct.calcsize("<" + _CODES.get(kind, ""))
            at = at if size > self._inline else entry + 4 + self._inline
            if kind in _CODES and at + size <= len(self.data):
                if (room := room - size) < 0:
                    raise ValueError("its tags overlap")
                fields[tag] = Field(kind, length, bytes(self.data[at : at + size]), at)
        return fields

    def link_of(self, offset: int) -> int:
        """Return where a directory keeps the offset of the next."""
        return self._entries(offset).stop

    def after(self, offset: int) -> int:
        link = self.link_of(offset)
        return self._read(self._offset, link)[0] if link + self._inline <= len(self.data) else 0

    def point(self, link: int, offset: int) -> None:
        struct.pack_into(self.order + "I", self.buffer, link, offset)

    def numbers(self, field: Field | None) -> list[float]:
        if field is None:
            return []
        rows = struct.iter_unpack(self.order + _CODES[field.kind], field.value)
        return [row[0] if len(row) == 1 else row[0] / (row[1] or float("nan")) for row in rows]

    def whole(self, field: Field | None) -> int:
        """Return a field's first value if it is a whole number, and otherwise 0."""
        return next((n for n in self.numbers(field)[:1] if isinstance(n, int)), 0)

    def child(self, fields: Fields, tag: int) -> Fields:
        """Read the directory that a field points to; a missing or broken one is empty."""
        try:
            return self.directory(self.whole(fields.get(tag)))
        except ERRORS:
            return {}

    def field(self, kind: int, *numbers: int) -> Field:
        codes = self.order + _CODES[kind][0] * len(numbers)
        return raw_field(kind, struct.pack(codes, *numbers))

    def overwrite(self, old: Field, new: Field) -> None:
        if (old.kind, old.length) == (new.kind, new.length):
            self.buffer[old.at : old.at + len(new.value)] = new.value

    def place(self, value: bytes) -> int:
        """Append bytes at an even offset, and return it."""
        self.buffer.extend(bytes(len(self.data) % 2) + value)
        return len(self.data) - len(value)

    def append(self, fields: Fields, following: int = 0) -> int:
        """Append a directory, and return its offset. Values that have a place stay there."""
        entries = [struct.pack(self.order + "H", len(fields))]
        for tag, (kind, length, value, at) in sorted(fields.items()):
            if len(value) > 4:
                value = struct.pack(self.order + "I", at or self.place(value))
            entries.append(struct.pack(self.order + "HHI4s", tag, kind, length, value))
        return self.place(b"".join(entries) + struct.pack(self.order + "I", following))

    def start_with(self, fields: Fields, following: int = 0) -> None:
        """Append a directory, and make it the first."""
        self.point(4, self.append(fields, following))
