"""From per-image scores to means, confidence intervals, differences and breakdowns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hazelearn.evaluation.scores import Score
from hazelearn.evaluation.scoring import Item
from hazelearn.runtime.ledger import Ledger

RESAMPLES = 2000
_AT_ONCE = 200  # resamples in memory
_MOST_GROUPS = 12


@dataclass(frozen=True)
class Results:
    """`values` is (images, methods, scores), with NaN where a score does not apply."""

    items: Sequence[Item]
    methods: Sequence[str]
    scores: Mapping[str, Score]
    values: np.ndarray
    haziness: np.ndarray

    @classmethod
    def collected(
        cls,
        ledger: Ledger,
        items: Sequence[Item],
        methods: Sequence[str],
        scores: Mapping[str, Score],
    ) -> "Results":
        values, haziness = np.empty((len(items), len(methods), len(scores))), np.empty(len(items))
        for index, item in enumerate(items):
            record = ledger.get(item.pair.name) or {}
            values[index] = [[record["scores"][m].get(k, np.nan) for k in scores] for m in methods]
            haziness[index] = record["haziness"]
        return cls(items, methods, scores, values, haziness)

    def column(self, score: str) -> np.ndarray:
        return self.values[:, :, list(self.scores).index(score)]

    def has(self, score: str) -> bool:
        return not np.isnan(self.column(score)).all()

    @property
    def compared(self) -> list[str]:
        return [key for key, score in self.scores.items() if score.compared and self.has(key)]

    def where(self, chosen: Sequence[bool] | np.ndarray) -> "Results":
        items = [item for item, keep in zip(self.items, chosen, strict=True) if keep]
        mask = np.array(chosen, bool)
        return Results(items, self.methods, self.scores, self.values[mask], self.haziness[mask])

    def by_set(self) -> dict[str, "Results"]:
        names = dict.fromkeys(item.dataset for item in self.items)
        return {name: self.where([item.dataset == name for item in self.items]) for name in names}


def resamples(scenes: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Yield, in (R, N) blocks, how often each image is drawn. One scene alone gives none.

    Whole scenes are resampled, since hazy versions of one photo are not independent.
    """
    names, scene = np.unique(scenes, return_inverse=True)
    rng, count = np.random.default_rng(seed), len(names)
    for _ in range(RESAMPLES // _AT_ONCE if count > 1 else 0):
        draws = rng.integers(count, size=(_AT_ONCE, count)) + count * np.arange(_AT_ONCE)[:, None]
        copies = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape)
        yield copies[:, scene].astype(float)


def bootstrap(values: np.ndarray, scenes: np.ndarray, seed: int) -> np.ndarray | None:
    """Return 95 % intervals, (2, K), for the column means of (N, K) values."""
    means = [copies @ values / copies.sum(1, keepdims=True) for copies in resamples(scenes, seed)]
    return np.quantile(np.concatenate(means), [0.025, 0.975], axis=0) if means else None


def _centres(results: Results) -> dict[str, dict[str, Any]]:
    table: dict[str, dict[str, Any]] = {name: {} for name in results.methods}
    for key, score in results.scores.items():
        for name, values in zip(results.methods, results.column(key).T, strict=True):
            known = values[~np.isnan(values)]
            if len(known):
                table[name][key] = round(score.centre(known), 6)
    return table


def _add_intervals(table: dict[str, Any], paired: Results, baseline: str, seed: int) -> None:
    scores = np.stack([paired.column(key) for key in paired.compared], axis=2)
    both = np.stack([scores, scores - scores[:, [paired.methods.index(baseline)]]], axis=3)
    scenes = np.array([str(item.pair.scene) for item in paired.items])
    bounds = bootstrap(both.reshape(len(both), -1), scenes, seed)
    gaps = both[..., 1].mean(0)
    for m, name in enumerate(paired.methods):
        table[name].update(ci95={}, difference={})
        for k, key in enumerate(paired.compared):
            own = gap = None
            if bounds is not None:
                own, gap = bounds.T.reshape(*both.shape[1:], 2)[m, k].round(6).tolist()
            table[name]["ci95"][key] = own
            table[name]["difference"][key] = {"mean": round(float(gaps[m, k]), 6), "ci95": gap}


def _group(part: Results) -> dict[str, Any]:
    means = {name: {key: row[key] for key in part.compared} for name, row in _centres(part).items()}
    return {"images": len(part.items), "methods": means}


def _by_weather(paired: Results) -> list[dict[str, Any]]:
    kinds = [item.pair.weather for item in paired.items]
    return [
        {"name": name, **_group(paired.where([kind == name for kind in kinds]))}
        for name in sorted(filter(None, set(kinds)))
    ]


def _breakdown(paired: Results, field: str) -> list[dict[str, Any]]:
    """Group by a value of the haze, or by five ranges of it if there are many values."""
    levels = np.array([getattr(item.pair, field) for item in paired.items], float)
    known = levels[~np.isnan(levels)]
    edges = np.unique(known)
    if len(edges) > _MOST_GROUPS:
        edges = np.unique(np.quantile(known, [0.2, 0.4, 0.6, 0.8, 1], method="higher"))
    groups = []
    for index in range(len(edges)):
        inside = np.searchsorted(edges, levels) == index
        span = {"from": float(levels[inside].min()), "to": float(levels[inside].max())}
        groups.append({**span, **_group(paired.where(inside))})
    return groups


def summarize(results: Results, baseline: str, seed: int) -> dict[str, Any]:
    table = _centres(results)
    paired = results.where([item.pair.clear is not None for item in results.items])
    if paired.items:
        _add_intervals(table, paired, baseline, seed)
    return {
        "images": len(results.items),
        "scenes": len({item.pair.scene or item.pair.hazy for item in results.items}),
        "methods": table,
        "by_beta": _breakdown(paired, "beta"),
        "by_airlight": _breakdown(paired, "airlight"),
        "by_weather": _by_weather(paired),
    }
