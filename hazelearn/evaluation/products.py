"""The files that an evaluation leaves, other than the report."""

import json
from collections.abc import Iterator, Mapping, Sequence
from os.path import abspath
from pathlib import Path
from typing import Any

import numpy as np

from hazelearn.datasets.catalog import COMMON, fits
from hazelearn.datasets.splits import split_named
from hazelearn.datasets.survey import Survey
from hazelearn.evaluation.exports import latex, markdown, notes
from hazelearn.evaluation.scores import STANDARD
from hazelearn.evaluation.summary import Results, summarize
from hazelearn.evaluation.tables import headline_tables, paper_tables
from hazelearn.storage.atomic import write_atomic
from hazelearn.storage.tables import write_table

VERSION = 2  # a summary with a detector's scores is 3
PRODUCTS = ("scores.csv", "summary.json", "table.md", "table.tex", "report.html")


def _data_name(root: Path) -> str:
    """Name the data by its folder, and by those above it while they say only `test` or `hazy`."""
    parts = list(Path(abspath(root)).parts[1:])
    names = parts[-1:]
    while len(names) < len(parts) and (split_named(names[0]) or fits(COMMON.hazy, names[0])):
        names = parts[-len(names) - 1 :]
    return "/".join(names)


def _described(found: Survey) -> dict[str, Any]:
    return {
        "name": _data_name(found.root),
        "split": found.split,
        "sets": {
            each.name: {"layout": each.layout, "images": len(each.pairs)} for each in found.sets
        },
        "ignored_files": len(found.ignored),
    }


def _tiles(results: Results) -> dict[str, Any]:
    """List the methods that did not see every image whole."""
    return {
        name: {"sides": np.unique(tiled).astype(int).tolist(), "images": len(tiled)}
        for name, sides in zip(results.methods, results.column("tile").T, strict=True)
        if len(tiled := sides[~np.isnan(sides)])
    }


def whole_summary(
    found: Survey,
    results: Results,
    errors: Mapping[str, str],
    terms: Mapping[str, Any],
    sizes: Mapping[str, Mapping[str, int]],
    seed: int,
) -> dict[str, Any]:
    def summarized(part: Results) -> dict[str, Any]:
        figures = summarize(part, terms["baseline"], seed)
        for name, row in figures["methods"].items():
            row.update(sizes[name])
        return figures

    return {
        "version": VERSION + ("detection" in terms),
        "data": _described(found),
        **summarized(results),
        "failed": [{"image": name, "error": error} for name, error in errors.items()],
        "sets": {name: summarized(part) for name, part in results.by_set().items() if name},
        "notes": notes(terms["settings"]) + [f"Warning: {doubt}" for doubt in found.doubts],
        "protocol": {**terms, "tiles": _tiles(results)},
    }


def _write_scores(file: Path, results: Results) -> None:
    """Version 2 has further scores after version 1's columns, so a file with none stays 1."""
    further = [k for k in results.scores if k not in STANDARD and results.has(k)]

    def rows() -> Iterator[dict[str, Any]]:
        for (dataset, pair, _), table in zip(results.items, results.values, strict=True):
            about = {"image": pair.name, "set": dataset, "version": VERSION if further else 1}
            about |= {"beta": pair.beta, "airlight": pair.airlight}
            for method, row in zip(results.methods, table.tolist(), strict=True):
                scores = {k: v for k, v in zip(results.scores, row, strict=True) if not np.isnan(v)}
                yield {**about, "method": method, **scores}

    columns = ["image", "method", *STANDARD, "set", "beta", "airlight", "version", *further]
    write_table(file, columns, rows())


def write_products(
    out: Path, results: Results, summary: Mapping[str, Any], columns: Sequence[str]
) -> None:
    _write_scores(out / "scores.csv", results)
    write_atomic(out / "summary.json", json.dumps(summary, indent=1, allow_nan=False, default=str))
    remarks = summary["notes"]
    write_atomic(out / "table.md", markdown(headline_tables(summary, results.scores), remarks))
    tables = paper_tables(summary, results.scores, columns)
    write_atomic(out / "table.tex", latex(tables, remarks, split=not columns))
