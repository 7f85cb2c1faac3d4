"""The list of hazy photos that `hazelearn synthesize` writes."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unicodedata import normalize

from hazelearn.datasets.matching import Pair
from hazelearn.errors import UsageError
from hazelearn.settings.discovery import STATE_FOLDER
from hazelearn.storage.tables import read_table

MANIFEST, MANIFEST_VERSION = "manifest.csv", 3
OWN_PREFIX = "hazelearn-"  # for our files, where a copied data set has one of the same name


class Copy(NamedTuple):
    """A whole hazy data set from `layout=same`. `density` is the median of its `measure`."""

    folder: Path
    measure: str  # "beta", or "visibility" in metres
    density: float


class _Row(NamedTuple):
    cells: dict[str, str]
    folder: Path
    where: str

    def number(self, column: str) -> float | None:
        if not (text := self.cells.get(column)):
            return None
        if not re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", text):
            raise UsageError(f"{self.where}: {column} is {text!r}. Give a number, such as 0.5.")
        return float(text.replace(",", "."))

    def file(self, column: str) -> Path:
        # Windows writes backslashes, and macOS decomposes accents.
        text = self.cells[column]
        plain = text.replace("\\", "/")
        for spelling in (text, normalize("NFC", plain), normalize("NFD", plain)):
            if (self.folder / spelling).is_file():
                return self.folder / spelling
        raise UsageError(f"{self.where}: {column} file {text!r} is missing. Restore it.")

    def pair(self) -> Pair:
        cells = self.cells
        light = [v for channel in "rgb" if (v := self.number(f"airlight_{channel}")) is not None]
        return Pair(
            name=normalize("NFC", cells["hazy"]).replace("\\", "/").removeprefix("hazy/"),
            hazy=self.file("hazy"),
            clear=self.file("clear") if cells["clear"] or not cells.get("copy") else None,
            transmission=self.file("transmission") if cells.get("transmission") else None,
            beta=self.number("beta"),
            airlight=round(sum(light) / len(light), 4) if light else None,
            weather=cells.get("weather") or None,
        )


def _rows(file: Path) -> Iterator[_Row]:
    for line, cells in read_table(file, ("hazy", "clear")):
        row = _Row(cells, file.parent, f"{file}, line {line}")
        if (row.number("version") or 1) > MANIFEST_VERSION:
            raise UsageError(f"{row.where} is in a newer format. Upgrade hazelearn.")
        yield row


def read_manifest(file: Path) -> list[Pair]:
    pairs = [row.pair() for row in _rows(file)]
    if not pairs or len({pair.name for pair in pairs}) < len(pairs):
        raise UsageError(f"{file} must list at least one hazy file, and each only once.")
    if len({pair.clear is None for pair in pairs}) > 1:
        raise UsageError(f"{file} names a clear file in some rows only. Fill in the others.")
    return pairs


def _is_begun_copy(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        return "layout" in json.loads((folder / STATE_FOLDER / "settings.json").read_bytes())
    return False


def _is_ours(file: Path) -> bool:
    """Tell the manifest of copies from any other file, which may be a data set's own."""
    with suppress(OSError), file.open("rb") as stream:
        words = re.findall(rb"\w+", stream.read(2**12).replace(b"\0", b"").lower())
        return {b"hazy", b"clear", b"copy"} <= set(words)
    return False


def read_copies(folder: Path) -> list[Copy]:
    """List the copies that `layout=same` wrote to a folder, if any, the thinnest haze first."""
    file = next(filter(_is_ours, (folder / (OWN_PREFIX + MANIFEST), folder / MANIFEST)), None)
    if file is None and _is_begun_copy(folder):
        raise UsageError(f"{folder} is unfinished. Run the same `hazelearn synthesize` again.")
    found: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in _rows(file) if file else ():
        measure = "visibility" if row.cells.get("visibility") else "beta"
        if (density := row.number(measure)) is None or not row.cells["copy"]:
            raise UsageError(f"{row.where} lacks its copy or its beta. Restore them.")
        found[row.cells["copy"], measure].append(density)
    copies = [Copy(folder / name, key, median(values)) for (name, key), values in found.items()]
    if lost := [copy.folder for copy in copies if not copy.folder.is_dir()]:
        raise UsageError(f"{lost[0]} is missing. Run the same `hazelearn synthesize` again.")
    return sorted(copies, key=lambda copy: copy.density * (1 if copy.measure == "beta" else -1))
