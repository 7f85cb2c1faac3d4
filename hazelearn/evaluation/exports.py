"""Tables as Markdown, LaTeX and plain text, with the notes that must travel with them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from hazelearn.evaluation.tables import Figure, Table

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
# In points. The narrowest column in use is that of LaTeX's own two-column article.
_COLUMN, _GAP = 229, 6
# Computer Modern's characters at 8 points, rounded up. Any other is as wide as a digit.
_WIDTHS = {r"[ .,:;()\[\]il]": 2.4, r"[-fjrstI]": 3.4, r"[mMW%]": 8, r"[A-Z+w<>&#]": 6.5, ".": 4.4}
_BOLD = 1.16

_REIMPLEMENTED = (
    *("dcp", "dcp-sky", "gray-world", "cap", "haze-lines", "fattal", "gmm", "hybrid"),
    *("aod-net", "gunet"),
)
_OWN_PRIORS = "has a corrected likelihood, and hazelearn's own priors and thresholds."
_DEPARTURES = {
    "fattal": "is a simplified form: one albedo per window, and no noise model.",
    "gmm": _OWN_PRIORS,
    "hybrid": _OWN_PRIORS,
}


def notes(entries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Say which rows must not be cited as their authors' own results."""
    kinds = {name: entry.get("method") or entry.get("callable") for name, entry in entries.items()}
    ours = [name for name, kind in kinds.items() if kind in _REIMPLEMENTED]
    said = [f"Reimplementations in hazelearn, not the authors' code: {', '.join(ours)}."]
    departures = [f"{n} {_DEPARTURES[kind]}" for n, kind in kinds.items() if kind in _DEPARTURES]
    return said * bool(ours) + departures


def _rows(
    table: Table, mark: Callable[[str], str], escape: Callable[[str], str]
) -> list[list[str]]:
    def shown(figure: Figure) -> str:
        return f"{mark(figure.text) if figure.best else figure.text} {figure.interval}".rstrip()

    return [
        [escape(name), *(" / ".join(map(shown, cell)) for cell in cells)]
        for name, cells in table.rows.items()
    ]


def plain(table: Table) -> tuple[str, list[str], list[list[str]]]:
    """Mark the best with a star in front, which keeps right-aligned digits in line."""
    return table.title, table.header, _rows(table, "*{}".format, str)


def markdown(tables: Sequence[Table], remarks: Sequence[str]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([|\\<*_`\[])|^(#)", lambda found: f"\\{found[0]}", text)

    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |"

    blocks = []
    for table in tables:
        rule = "|---" + "|--:" * (len(table.header) - 1) + "|"
        rows = map(line, _rows(table, "**{}**".format, escaped))
        blocks.append("\n".join([line(list(map(escaped, table.header))), rule, *rows]))
        blocks.append(f"{escaped(table.title)}.")
    return "\n\n".join([*blocks, *map(escaped, remarks)]) + "\n"


def _points(text: str, *, bold: bool = False) -> float:
    widths = (next(w for kind, w in _WIDTHS.items() if re.match(kind, c, re.S)) for c in text)
    return sum(widths) * (_BOLD if bold else 1)


def _widths(table: Table) -> list[float]:
    """Estimate each column's width in LaTeX, with the gap before it."""
    rows = [table.header, *_rows(table, "\0{}\0".format, str)]

    def points(cell: str) -> float:
        return sum(_points(part, bold=i % 2 == 1) for i, part in enumerate(cell.split("\0")))

    return [
        max(map(points, cells)) + _GAP * bool(i) for i, cells in enumerate(zip(*rows, strict=True))
    ]


def _narrowed(table: Table) -> Iterator[Table]:
    """Deal a table's columns out to as many tables as it takes for each to fit."""
    names, *widths = _widths(table)
    start = 0
    for stop in range(1, len(widths) + 1):
        if stop == len(widths) or names + sum(widths[start : stop + 1]) > _COLUMN:
            header = [table.header[0], *table.header[1:][start:stop]]
            rows = {name: cells[start:stop] for name, cells in table.rows.items()}
            yield Table(table.title + " (continued)" * bool(start), header, rows)
            start = stop


def latex(tables: Sequence[Table], remarks: Sequence[str], *, split: bool) -> str:
    """A table too wide for one column of a paper is `split`, or else set across both.

    Each may be pasted on its own, so each caption carries the remarks.
    """

    def escaped(text: str) -> str:
        return re.sub(r"[&%$#_{}\\~^<>|]", lambda m: _LATEX.get(m[0], f"\\{m[0]}"), text)

    def breakable(path: re.Match[str]) -> str:
        return re.sub(r"(/|\\_)", r"\1\\allowbreak{}", path[0])

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    lines = []
    for table in [part for each in tables for part in _narrowed(each)] if split else tables:
        kind = "table" + "*" * (sum(_widths(table)) > _COLUMN)
        caption = re.sub(r"\S{24,}", breakable, escaped(" ".join([f"{table.title}.", *remarks])))
        lines += [
            rf"\begin{{{kind}}}",
            rf"\caption{{{caption}}}",
            r"\smallskip\centering\footnotesize",
        ]
        lines += [
            rf"\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}",
            r"\renewcommand{\arraystretch}{1.2}",
        ]
        lines += [rf"\begin{{tabular}}{{@{{}}l{'r' * (len(table.header) - 1)}@{{}}}}", r"\hline"]
        lines += [line(list(map(escaped, table.header))), r"\hline"]
        lines += map(line, _rows(table, r"\textbf{{{}}}".format, escaped))
        lines += [r"\hline", r"\end{tabular}", rf"\end{{{kind}}}", ""]
    return "\n".join(lines)
