"""CSV files that are safe to open in a spreadsheet, and readable after one has saved them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hazelearn.errors import UsageError
from hazelearn.settings.text import read_text
from hazelearn.storage.atomic import atomic_path

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA) else cell


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with (
        atomic_path(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([as_text(row.get(column)) for column in columns] for row in rows)


def read_table(path: Path, required: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the line number and cells of each row below the header that has these columns."""
    text = read_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            headers = (
                [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in row] for row in reader
            )
            header = next((names for names in headers if set(required) <= set(names)), None)
            if header is None:
                continue
            for row in reader:
                if any(cell.strip() for cell in row):
                    cells = [from_text(cell.strip()) for cell in row] + [""] * len(header)
                    yield reader.line_num, dict(zip(header, cells, strict=False))
        except csv.Error as error:
            raise UsageError(f"{path}, line {reader.line_num}: {error}. Repair it.") from error
        return
    raise UsageError(f"{path} needs a header row with the columns {', '.join(required)}.")
