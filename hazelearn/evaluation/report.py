"""The report: one HTML file with everything inside it."""

import base64
import io
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from PIL import Image

from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_mask, read_partner
from hazelearn.evaluation.contestants import Attempt, BuiltIn, Contestant
from hazelearn.evaluation.detection import DetectionResults
from hazelearn.evaluation.plots import density_plots, plots
from hazelearn.evaluation.precision import CONFIDENT
from hazelearn.evaluation.summary import Results
from hazelearn.evaluation.tables import (
    breakdown_tables,
    class_tables,
    difference_tables,
    overview,
    parts,
    set_tables,
)
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha, to_pixels
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.metrics.real_photos import LIMITS
from hazelearn.ops.resize import bounded_size
from hazelearn.runtime.overlap import overlapped
from hazelearn.runtime.run import Run

_PAGE_BYTES = 18_000_000  # for pictures and plots, so that the page stays under 20 MB
_SIDE, _MAP_SIDE = 900, 280
_WORST, _SAMPLES = 3, 6  # shared out among the sets, of which each gets at least one
_CHANGED = 4  # images in which a method gained or lost most boxes


def _uri(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _thumbnail(pixels: np.ndarray, most_bytes: float) -> str:
    color, side = split_alpha(pixels)[0], _SIDE
    while True:
        planes = shrink_pixels(color, bounded_size(color.shape[:2], side))
        image = Image.fromarray((planes.transpose(1, 2, 0).clip(0, 1) * 255 + 0.5).astype(np.uint8))
        buffer = io.BytesIO()
        image.save(buffer, "JPEG", quality=88, subsampling=0)
        if buffer.tell() <= most_bytes or side < 16:
            return _uri(buffer.getvalue(), "jpeg")
        side = int(side * min(0.9, math.sqrt(most_bytes / buffer.tell())))


def _maps(method: Contestant, hazy: np.ndarray, attempt: Attempt, share: float) -> dict[str, str]:
    """Draw those maps that show something. An all-white one says only that nothing was done."""
    if not (isinstance(method, BuiltIn) and attempt.planned):
        return {}
    found = attempt.planned.estimate(_MAP_SIDE)
    maps = {"transmission": found.transmission, "selection": found.maps.get("selection")}
    drawn = {name: to_pixels(image) for name, image in maps.items() if image is not None}
    return {name: _thumbnail(pixels, share) for name, pixels in drawn.items() if pixels.min() < 255}


def _case(
    pair: Pair, contestants: Mapping[str, Contestant], share: float, max_pixels: int
) -> dict[str, Any]:
    hazy = read_photo(pair.hazy, max_pixels).pixels
    case: dict[str, Any] = {"name": pair.name, "hazy": _thumbnail(hazy, share), "methods": []}
    if pair.clear:
        clear = read_partner(pair.clear, pair.hazy, hazy.shape, max_pixels)
        case["truth"] = _thumbnail(clear, 0.9 * share)
    if pair.mask:
        inside = read_mask(pair.mask, pair.hazy, hazy.shape, max_pixels)
        case["mask"] = _thumbnail(inside.astype(np.uint8) * 255, 0.1 * share)
    for method in contestants.values():
        attempt = method(pair, hazy)
        maps = _maps(method, hazy, attempt, 0.1 * share)
        case["methods"].append({"result": _thumbnail(attempt.pixels, 0.8 * share), **maps})
    return case


def _badness(results: Results) -> np.ndarray:
    """Rank results by PSNR, or with no truth by the flaw that is largest for its limit."""
    flaws = np.max([results.column(key) / limit for key, limit in LIMITS.items()], axis=0)
    return np.where(np.isnan(results.column("psnr")), flaws, -results.column("psnr"))


def _chosen(results: Results) -> tuple[list[int], list[list[int]]]:
    """Return the images to show, and among them each method's worst."""
    sets = np.array([item.dataset for item in results.items])
    names, badness = list(dict.fromkeys(sets)), _badness(results)
    samples, worst = set(), [list[int]() for _ in results.methods]
    for members in (np.flatnonzero(sets == name) for name in names):
        places = np.linspace(0, len(members) - 1, max(1, _SAMPLES // len(names)))
        samples.update(members[places.astype(int)].tolist())
        order = np.argsort(-badness[members], axis=0, kind="stable")
        for listed, ranked in zip(worst, order[: max(1, _WORST // len(names))].T, strict=True):
            listed += members[ranked].tolist()
    return sorted(samples.union(*worst)), worst


def _caption(results: Results, image: int, method: int) -> str:
    row = dict(zip(results.scores, results.values[image, method], strict=True))
    keys = ["psnr", "ssim"] if results.items[image].pair.clear else ["detail", *LIMITS]
    scores = results.scores
    return ", ".join(f"{scores[key].label} {row[key]:z.{scores[key].decimals}f}" for key in keys)


def _sections(summary: Mapping[str, Any], results: Results) -> list[dict[str, Any]]:
    sections = []
    for (name, found), part in zip(parts(summary).items(), results.by_set().values(), strict=True):
        differences = difference_tables(summary, name, results.scores, list(results.scores))
        usual, *card = set_tables(summary, name, results.scores)
        tables = [usual, *card], [*differences, *breakdown_tables(summary, name)]
        if "boxes" in found:  # the detector's tables come first
            tables = [usual, *tables[1], *class_tables(summary, name)], card
        sections.append(
            {
                "name": name,
                "layout": summary["data"]["sets"][part.items[0].dataset]["layout"],
                "scores": tables[0],
                "plots": {about: _uri(image, "png") for about, image in plots(found, part).items()},
                "details": tables[1],
            }
        )
    return sections


def render_report(
    run: Run,
    summary: Mapping[str, Any],
    results: Results,
    detected: DetectionResults | None,
    contestants: Mapping[str, Contestant],
    max_pixels: int,
    threads: int,
) -> str:
    """Run the methods again on the few images that are shown, and fill in the page."""
    shown, worst = _chosen(results)
    changes = {name: detected.changes(name, _CHANGED) for name in results.methods if detected}
    shown = sorted({*shown, *(image for images in changes.values() for image in images)})
    curves = {about: _uri(png, "png") for about, png in density_plots(summary, results).items()}
    run.observer.begin("Drawing the report", len(shown))
    sections = _sections(summary, results)
    drawn = [*curves.values(), *(plot for part in sections for plot in part["plots"].values())]
    room = _PAGE_BYTES - sum(map(len, drawn))
    share = max(room, 1) * 3 / 4 / (len(shown) * (len(contestants) + 2))  # base64 adds a third

    def draw(index: int) -> dict[str, Any]:
        case = _case(results.items[index].pair, contestants, share, max_pixels)
        for method, result in enumerate(case["methods"]):
            result["scores"] = _caption(results, index, method)
        return case

    cases = []
    for _, future in overlapped(draw, shown, threads, run.device):
        cases.append(future.result())
        run.observer.advance()
    pages = Environment(loader=PackageLoader("hazelearn.evaluation", "page"), autoescape=True)
    return pages.get_template("report.html").render(
        summary=summary,
        overview=overview(summary, results.scores) if len(summary["data"]["sets"]) > 1 else None,
        sections=sections,
        curves=curves,
        confident=CONFIDENT,
        protocol=json.dumps(summary["protocol"], indent=2, ensure_ascii=False, default=str),
        data={
            "methods": list(results.methods),
            "cases": cases,
            "worst": [list(map(shown.index, images)) for images in worst],
            "baseline": list(results.methods).index(summary["protocol"]["baseline"]),
            "changes": [
                [{"case": shown.index(image), "boxes": boxes} for image, boxes in images.items()]
                for images in changes.values()
            ],
        },
    )
