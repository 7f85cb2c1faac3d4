"""The list of pairs that `hazelearn synthesize` writes."""

import re
from pathlib import Path
from unicodedata import normalize

from hazelearn.datasets.matching import Pair
from hazelearn.errors import UsageError
from hazelearn.storage.tables import read_table

MANIFEST, MANIFEST_VERSION = "manifest.csv", 2


def _manifest_pair(row: dict[str, str], folder: Path, where: str) -> Pair:
    def number(column: str) -> float | None:
        if not row.get(column):
            return None
        if not re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", row[column]):
            raise UsageError(f"{where}: {column} is {row[column]!r}. Give a number, such as 0.5.")
        return float(row[column].replace(",", "."))

    def file(column: str) -> Path:
        # Windows writes backslashes, and macOS decomposes accents.
        plain = row[column].replace("\\", "/")
        for spelling in (row[column], normalize("NFC", plain), normalize("NFD", plain)):
            if (folder / spelling).is_file():
                return folder / spelling
        raise UsageError(f"{where}: {column} file {row[column]!r} is missing. Restore it.")

    if (number("version") or 1) > MANIFEST_VERSION:
        raise UsageError(f"{where} is in a newer format. Upgrade hazelearn.")
    light = [value for channel in "rgb" if (value := number(f"airlight_{channel}")) is not None]
    return Pair(
        name=normalize("NFC", row["hazy"]).replace("\\", "/").removeprefix("hazy/"),
        hazy=file("hazy"),
        clear=file("clear"),
        transmission=file("transmission") if row.get("transmission") else None,
        beta=number("beta"),
        airlight=round(sum(light) / len(light), 4) if light else None,
        weather=row.get("weather") or None,
    )


def read_manifest(file: Path) -> list[Pair]:
    rows = read_table(file, ("hazy", "clear"))
    pairs = [_manifest_pair(row, file.parent, f"{file}, line {line}") for line, row in rows]
    if not pairs or len({pair.name for pair in pairs}) < len(pairs):
        raise UsageError(f"{file} must list at least one hazy file, and each only once.")
    return pairs
