"""The summary as tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hazelearn.datasets.survey import counted
from hazelearn.evaluation.scores import FEW_BOXES, SCORECARD, SCORES, SIZES, Score
from hazelearn.evaluation.sizes import SIDE

Scores = Mapping[str, Score]
Rows = Mapping[str, Mapping[str, Any]]

_RANK: dict[str, Callable[[float], float]] = {
    "highest": lambda x: -x,
    "lowest": lambda x: x,
    "nearest 0": abs,
}


class Figure(NamedTuple):
    """A number as it is shown, and whether it is the best of its column."""

    text: str
    best: bool = False
    interval: str = ""


class Table(NamedTuple):
    """Each method, or each class, has a row of cells, and a cell has one figure or several."""

    title: str
    header: list[str]
    rows: dict[str, list[list[Figure]]]


def _figures(
    values: Sequence[float | None],
    score: Score,
    intervals: Sequence[Sequence[float] | None] = (),
    sign: str = "",
) -> list[Figure]:
    """Format a column. Values that look equal share the mark, and a tie of all has none."""
    style = f"{sign}z.{score.decimals}f"
    texts = ["-" if value is None else format(value / score.unit, style) for value in values]
    rank = _RANK.get(score.best, lambda x: 0)
    ranks = {text: rank(float(text)) for text in texts if text != "-"}
    best = min(ranks.values()) if len(set(ranks.values())) > 1 else None
    spans = [f"[{span[0]:{style}}, {span[1]:{style}}]" if span else "" for span in intervals]
    return [
        Figure(text, best is not None and ranks.get(text) == best, span)
        for text, span in zip(texts, spans or [""] * len(texts), strict=True)
    ]


def _column(rows: Rows, key: str, score: Score) -> list[Figure]:
    return _figures([row.get(key) for row in rows.values()], score)


def _table(title: str, rows: Rows, columns: Sequence[tuple[str, list[list[Figure]]]]) -> Table:
    cells = {
        name: [[part[index] for part in parts] for _, parts in columns]
        for index, name in enumerate(rows)
    }
    header = ["Method", *(label for label, _ in columns)]
    title += f"; MACs at {SIDE}x{SIDE}" * (SIZES["multiply_adds"].label in header)
    return Table(title, header, cells)


def _plain(rows: Rows, scores: Scores) -> list[tuple[str, list[list[Figure]]]]:
    """Make a column of each score that some method has."""
    known = [key for key in scores if any(key in row for row in rows.values())]
    return [(scores[key].label, [_column(rows, key, scores[key])]) for key in known]


def has_truth(found: Mapping[str, Any]) -> bool:
    return any("psnr" in row for row in found["methods"].values())


def parts(summary: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Give each set's own summary, under a name that a caption can use."""
    whole = summary["data"]["name"]
    if len(summary["data"]["sets"]) > 1:
        return dict(summary["sets"])
    return {"/".join([whole, *summary["sets"]]): summary}


def _headline(found: Mapping[str, Any]) -> tuple[str, ...]:
    if "boxes" in found:
        return "map", "map50"
    return ("psnr", "ssim") if has_truth(found) else ("detail", "flawed")


def _size(found: Mapping[str, Any]) -> str:
    if "boxes" in found:
        return f"{counted(found['images'], 'photo')} with {counted(found['boxes'], 'box')}"
    if not has_truth(found):
        return f"{counted(found['images'], 'photo')} with no truth"
    return f"{counted(found['images'], 'image')} of {counted(found['scenes'], 'scene')}"


def _cautions(summary: Mapping[str, Any], name: str) -> str:
    """Say what is missing from the figures of a set, or of all, and which come from tiles."""
    planned = summary["data"]["sets"]
    if len(planned) > 1 and name in summary["sets"]:
        found, total = summary["sets"][name], planned[name]["images"]
    else:
        found, total = summary, summary["images"] + len(summary["failed"])
    said = f"INCOMPLETE: only {found['images']} of {total} images. " * (found["images"] < total)
    tiled = [f"{m} ({row['tile']:g} px)" for m, row in found["methods"].items() if "tile" in row]
    return said + f"In tiles, not on whole images: {', '.join(tiled)}. " * bool(tiled)


def _title(summary: Mapping[str, Any], name: str) -> str:
    return f"{_cautions(summary, name)}{name}: {_size(parts(summary)[name])}"


def set_tables(summary: Mapping[str, Any], name: str, scores: Scores) -> list[Table]:
    """Show every score of one set. The scorecard has a table of its own."""
    title, rows = _title(summary, name), parts(summary)[name]["methods"]
    usual = _plain(rows, {key: score for key, score in scores.items() if key not in SCORECARD})
    card = _plain(rows, SCORECARD)
    cards = [_table(f"{title}; all but detail and cast are shares", rows, card)] if card else []
    return [_table(title, rows, usual), *cards]


def overview(summary: Mapping[str, Any], scores: Scores, chosen: Sequence[str] = ()) -> Table:
    """Show several sets side by side: the chosen scores, or else each one's headline."""
    alone = sum(not has_truth(found) for found in summary["sets"].values())
    pooled = ["fog_left"] * (alone < 2) + ["clipped", "clear_kept", "seconds", *SIZES]
    if chosen:
        pooled = [key for key in chosen if key in ("seconds", *SIZES)]
    columns, kinds = [], dict[str, list[str]]()
    for name, found in summary["sets"].items():
        rows, own = found["methods"], [key for key in chosen if key not in pooled]
        keys = [key for key in own if any(key in row for row in rows.values())]
        if keys := keys if chosen else list(_headline(found)):
            columns.append((name, [_column(rows, key, scores[key]) for key in keys]))
            kinds.setdefault(" / ".join(scores[key].label for key in keys), []).append(name)
    columns += _plain(summary["methods"], {key: scores[key] for key in pooled})
    shown = [kind + f" for {', '.join(names)}" * (len(kinds) > 1) for kind, names in kinds.items()]
    size = f"{summary['data']['name']}: {counted(summary['images'], 'image')}"
    return _table(_cautions(summary, "") + "; ".join([size, *shown]), summary["methods"], columns)


def _with_intervals(rows: Sequence[Mapping[str, Any]], key: str, score: Score) -> list[Figure]:
    return _figures([row[key] for row in rows], score, [row["ci95"][key] for row in rows])


def _differences(rows: Sequence[Mapping[str, Any]], key: str, score: Score) -> list[Figure]:
    means, spans = ([row["difference"][key][part] for row in rows] for part in ("mean", "ci95"))
    return _figures(means, score._replace(best="unknown"), spans, "+")


def difference_tables(
    summary: Mapping[str, Any], name: str, scores: Scores, keys: Sequence[str], each: int = 2
) -> Iterator[Table]:
    """Show a set's intervals, and its paired differences from the baseline, `each` to a table."""
    found, baseline = parts(summary)[name], summary["protocol"]["baseline"]
    rows = list(found["methods"].values())
    keys = [key for key in keys if key in found["methods"][baseline].get("difference", {})]
    for start in range(0, len(keys), each):
        columns = []
        for key in keys[start : start + each]:
            score = scores[key]
            columns.append((score.label, [_with_intervals(rows, key, score)]))
            if len(rows) > 1:
                columns.append(
                    (f"{score.label} minus {baseline}", [_differences(rows, key, score)])
                )
        about = " and ".join(scores[key].label for key in keys[start : start + each])
        about += ", with 95 % intervals" * (found["scenes"] > 1)
        yield _table(f"{_title(summary, name)}; {about}", found["methods"], columns)


def class_tables(summary: Mapping[str, Any], name: str) -> list[Table]:
    """Show a detector's precision in each class, and how it differs from the baseline's."""
    found, baseline = parts(summary)[name], summary["protocol"]["baseline"]
    methods = [baseline, *(method for method in found["methods"] if method != baseline)]
    precisions, differences = {}, {}
    for kind, about in found.get("classes", {}).items():
        rows = [found["methods"][method]["classes"][kind] for method in methods]
        score = SCORES["map"]._replace(best="unknown" if about["few"] else "highest")
        label = kind + " (few)" * about["few"]
        both = (_figures([row[key] for row in rows], score) for key in ("ap", "ap50"))
        precisions[label] = [[Figure(str(about["boxes"]))], *map(list, zip(*both, strict=True))]
        gaps = _with_intervals(rows[:1], "ap50", score) + _differences(rows[1:], "ap50", score)
        differences[label] = [[figure] for figure in gaps]
    title, few = _title(summary, name), f". Few: under {FEW_BOXES} boxes, too few to judge"
    few *= any(about["few"] for about in found.get("classes", {}).values())
    intervals = ", with 95 % intervals" * (found["scenes"] > 1)
    gaps_header = ["Class", baseline, *(f"{method} minus {baseline}" for method in methods[1:])]
    return [
        Table(f"{title}; AP / AP50 by class{few}", ["Class", "Boxes", *methods], precisions),
        Table(f"{title}; AP50 by class{intervals}{few}", gaps_header, differences),
    ] * bool(precisions)


def breakdown_tables(summary: Mapping[str, Any], name: str) -> Iterator[Table]:
    found = parts(summary)[name]
    for field in ("beta", "airlight", "weather"):
        columns = []
        for group in found[f"by_{field}"]:
            ends = dict.fromkeys(f"{group[end]:.3g}" for end in ("from", "to") if end in group)
            label = group.get("name") or "-".join(ends)
            columns.append((label, [_column(group["methods"], "psnr", SCORES["psnr"])]))
        if len(columns) > 1:
            title = f"{_cautions(summary, name)}{name}: PSNR by {field}"
            yield _table(title, found["methods"], columns)


def _added(scores: Scores) -> list[str]:
    return [key for key in scores if key not in SCORES]


def headline_tables(summary: Mapping[str, Any], scores: Scores) -> list[Table]:
    """List what the terminal shows, and table.md holds."""
    several = len(summary["data"]["sets"]) > 1
    tables = [overview(summary, scores)] if several else []
    for name, found in parts(summary).items():
        usual, *card = set_tables(summary, name, scores)
        tables += [] if several and has_truth(found) else [usual]
        tables += difference_tables(summary, name, scores, [*_headline(found), *_added(scores)])
        tables += class_tables(summary, name) + card
    return tables


def paper_tables(summary: Mapping[str, Any], scores: Scores, chosen: Sequence[str]) -> list[Table]:
    """List what table.tex holds: the chosen scores, or else the headline, added ones and sizes."""
    tables = []
    if len(summary["data"]["sets"]) > 1:
        usual = dict.fromkeys(key for found in summary["sets"].values() for key in _headline(found))
        tables.append(overview(summary, scores, chosen or [*usual, *SIZES]))
    for name, found in parts(summary).items():
        keys, rows = chosen or [*_headline(found), *_added(scores), *SIZES], found["methods"]
        columns = _plain(rows, {key: scores[key] for key in keys})
        tables.append(_table(_title(summary, name), rows, columns))
        tables += difference_tables(summary, name, scores, keys, each=1)
        tables += class_tables(summary, name) if {"map", "map50"} & set(keys) else []
    return [table for table in tables if len(table.header) > 1]
