"""The report's plots."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hazelearn.evaluation.summary import Results
from hazelearn.runtime.plots import new_axes, png

_SIZE = (5.2, 3.4)  # inches; small enough for the text to stay legible on a phone
_SHORTEST = 1e-4  # seconds; doing nothing must still have a place on a logarithmic axis


def _styles(results: Results) -> dict[str, dict[str, Any]]:
    from matplotlib import colormaps

    return {
        name: {"color": colormaps["tab20"]((2 * i + i // 10) % 20), "marker": "osD^v"[i % 5]}
        for i, name in enumerate(results.methods)
    }


def logarithmic_axis(axes: Any, values: list[float]) -> None:
    """Make the x axis logarithmic, with few enough plain labels that none can collide."""
    from matplotlib import ticker

    low, high = min(values) / 2, max(values) * 2
    axes.set(xscale="log", xlim=(low, high))
    steps = (1, 2, 5) if high / low < 50 else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _against_time(rows: Mapping[str, Any], results: Results, key: str) -> Any:
    axes = new_axes("seconds per image", results.scores[key].label, "Against time", _SIZE)
    timed = {name: max(row["seconds"], _SHORTEST) for name, row in rows.items() if "seconds" in row}
    for name, style in _styles(results).items():
        if name in timed:
            axes.plot(timed[name], rows[name].get(key, np.nan), ls="", label=name, **style)
    if timed:
        logarithmic_axis(axes, list(timed.values()))
    return axes


def _against_density(found: Mapping[str, Any], results: Results, key: str) -> Any:
    score = results.scores[key]
    if groups := found["by_beta"]:
        measure, levels = "beta", [(group["from"] + group["to"]) / 2 for group in groups]
        curves = [[group["methods"][name][key] for group in groups] for name in results.methods]
    else:  # the images themselves must say how hazy they are
        groups = [g for g in np.array_split(np.argsort(results.haziness), 5) if len(g)]
        measure, levels = "dark channel of the input", [results.haziness[g].mean() for g in groups]
        curves = [[score.centre(values[g]) for g in groups] for values in results.column(key).T]
    axes = new_axes(measure, score.label, "Against haze density", _SIZE)
    for curve, (name, style) in zip(curves, _styles(results).items(), strict=True):
        axes.plot(levels, curve, label=name, **style)
    axes.locator_params(axis="x", nbins=4)
    return axes


def _with_legends(figures: Iterable[Any]) -> dict[str, bytes]:
    """Return the PNGs by description."""
    drawn = {}
    for axes in figures:
        if axes.lines:
            names = [line.get_label().replace("$", r"\$") for line in axes.lines]
            axes.figure.legend(axes.lines, names, loc="outside right upper", frameon=False)
            drawn[f"{axes.get_ylabel()} {axes.get_title().lower()}"] = png(axes)
    return drawn


def plots(found: Mapping[str, Any], results: Results) -> dict[str, bytes]:
    """Draw one set's quality against time and against haze density."""
    if "boxes" in found:
        return _with_legends([_against_time(found["methods"], results, "map")])
    key = next(key for key in ("psnr", "fog_left", "detail") if results.has(key))
    return _with_legends(
        [_against_time(found["methods"], results, key), _against_density(found, results, key)]
    )


def _map_against_density(copies: Sequence[Mapping[str, Any]], results: Results, key: str) -> Any:
    measure, levels = copies[0]["measure"], [copy["density"] for copy in copies]
    label = "visibility in metres" if measure == "visibility" else measure
    axes = new_axes(label, results.scores[key].label, "Against haze density", _SIZE)
    for name, style in _styles(results).items():
        rows = [copy["methods"][name] for copy in copies]
        axes.plot(levels, [row[key] for row in rows], label=name, **style)
        low, high = zip(*(row["ci95"][key] or [row[key]] * 2 for row in rows), strict=True)
        axes.fill_between(levels, low, high, color=style["color"], alpha=0.12, lw=0)
    axes.set_ylim(bottom=0)
    if measure == "visibility":  # so that the haze thickens to the right, as with beta
        logarithmic_axis(axes, levels)
        axes.invert_xaxis()
    return axes


def density_plots(summary: Mapping[str, Any], results: Results) -> dict[str, bytes]:
    """Draw mAP over the copies of a labelled set, with each method's interval as a band."""
    copies = summary.get("by_density", [])
    keys = ("map", "map50") if len(copies) > 1 else ()
    return _with_legends(_map_against_density(copies, results, key) for key in keys)
