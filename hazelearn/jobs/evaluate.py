"""Scoring methods on a data set, or on several."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hazelearn.datasets.labelled import LabelledSurvey, survey_labelled
from hazelearn.datasets.survey import Survey, counted, survey
from hazelearn.errors import InputError, UsageError, unknown
from hazelearn.evaluation.added_metrics import added_metrics
from hazelearn.evaluation.contestants import Contestant, Folder, contestant
from hazelearn.evaluation.detection import DetectionResults, match_classes
from hazelearn.evaluation.detectors import DetectionStore, load_detector
from hazelearn.evaluation.exports import plain
from hazelearn.evaluation.precision import coco_module
from hazelearn.evaluation.products import PRODUCTS, whole_summary, write_products
from hazelearn.evaluation.protocol import identities, protocol
from hazelearn.evaluation.provenance import forget_changed_code
from hazelearn.evaluation.report import render_report
from hazelearn.evaluation.resuming import DETECTIONS, ScoreLedger
from hazelearn.evaluation.scores import SCORECARD, SCORES
from hazelearn.evaluation.scoring import IMAGES, Item, Scorer, Wanted, image_names
from hazelearn.evaluation.summary import Results
from hazelearn.evaluation.tables import headline_tables
from hazelearn.runtime.attempts import attempt_each
from hazelearn.runtime.ledger import Ledger
from hazelearn.runtime.overlap import one_thread_each
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import STATE_FOLDER
from hazelearn.settings.entries import resolve_entries
from hazelearn.settings.rules.evaluation import check_sources
from hazelearn.storage.atomic import write_atomic


def _items(found: Survey, kept_photos: int, kept_sets: Sequence[str]) -> list[Item]:
    names, items = [each.name for each in found.sets], []
    for name in set(kept_sets) - set(names):
        raise unknown("data set", name, names)
    for each in found.sets:
        quota, tried = kept_photos if each.name in (kept_sets or names) else 0, set[Path]()
        for pair in each.pairs:
            fresh = pair.clear is not None and pair.scene not in tried and len(tried) < quota
            if fresh and pair.scene:
                tried.add(pair.scene)
            items.append(Item(each.name, pair._replace(name=found.name_of(each, pair)), fresh))
    return items


def _wanted(
    run: Run,
    found: Survey,
    metrics: Sequence[str],
    ssim: str,
    fade: bool | str,
    store: DetectionStore | None,
) -> Wanted:
    truths = {pair.clear is not None for pair in found.pairs}
    fade = bool({"fog_density", "fog_left"} & set(metrics)) or fade
    installed = find_spec("pyfade") is not None
    if fade is True and not installed:
        raise UsageError("fog density needs FADE. Install it with: pip install fade-python")
    if fade == "auto" and not installed and False in truths:
        warnings.warn("for fog density, install FADE: pip install fade-python", stacklevel=2)
    scorecard = bool({"scorecard", *SCORECARD} & set(metrics))
    added = added_metrics(metrics, run.device, paired=True in truths)
    return Wanted(ssim, fade is True, bool(fade) and installed, scorecard, added, store)


def _contestants(
    run: Run, entries: Mapping[str, Any], items: Sequence[Item], max_pixels: int
) -> dict[str, Contestant]:
    pairs = [item.pair for item in items]
    found = {n: contestant(entry, pairs, run.device, max_pixels) for n, entry in entries.items()}
    for name, method in found.items():
        if isinstance(method, Folder) and method.suffix:
            run.observer.say(f"{name}: results are named NAME{method.suffix}")
    return found


def _protect(inputs: Iterable[Path], out: Path, save_images: bool) -> None:
    for path in inputs:
        inside = path.resolve().is_relative_to((out / IMAGES).resolve())
        if inside and (save_images or Ledger(out, "evaluate", {}).written_files()):
            raise UsageError(f"{path} is where saved images are replaced. Change out=.")


def _begin(run: Run, ledger: ScoreLedger, *, overwrite: bool, save_images: bool) -> None:
    def clear_earlier_scores() -> None:
        for name in PRODUCTS:
            (ledger.out / name).unlink(missing_ok=True)

    ledger.begin(run, overwrite=overwrite, products=[*PRODUCTS, *[IMAGES] * save_images])
    run.cluster.once(clear_earlier_scores)


def _say_reuse(run: Run, scorer: Scorer) -> None:
    reused = sum(run.cluster.gather([len(scorer.reused)]))
    scored = sum(run.cluster.gather([Counter(scorer.scored)]), Counter[str]())
    anew = ", ".join(f"{scored[name]} for {name}" for name in scorer.contestants if scored[name])
    said = f"Reused {reused} of {reused + scored.total()} scores"
    run.observer.say(f"{said}; computed {anew}." if reused and anew else f"{said}.")
    if store := scorer.wanted.detections:
        calls = sum(run.cluster.gather([len(store.calls)]))
        run.observer.say(f"The detector ran on {counted(calls, 'picture')}.")


def _show(run: Run, summary: Mapping[str, Any], results: Results, columns: Sequence[str]) -> None:
    for table in headline_tables(summary, results.scores):
        run.observer.table(*plain(table))
    for note in ["* marks the best of a column."] * (len(results.methods) > 1) + summary["notes"]:
        run.observer.say(note)
    if empty := [key for key in columns if not any(key in r for r in summary["methods"].values())]:
        warnings.warn(f"table.tex lacks {', '.join(empty)}: no method has it here.", stacklevel=2)


def evaluate(
    run: Run,
    *,
    data: Path | None,
    hazy: Path | None,
    clear: Path | None,
    split: str | None,
    out: Path,
    methods: Sequence[str],
    options: Mapping[str, Any],
    custom: Mapping[str, Any],
    baseline: str | None,
    metrics: Sequence[str],
    columns: Sequence[str],
    detector: str | None,
    classes: Mapping[str, str],
    ssim: str,
    fade: bool | str,
    kept_photos: int,
    kept_sets: Sequence[str],
    save_images: bool,
    report: bool,
    seed: int,
    max_pixels: int,
    overwrite: bool,
) -> None:
    """Write scores.csv, summary.json, the tables and the report. See conf/evaluate.yaml."""
    root = check_sources({"data": data, "hazy": hazy, "clear": clear})
    forget_changed_code()
    entries = resolve_entries(methods, options, custom)
    baseline = baseline or next(iter(entries))
    if baseline not in entries:
        raise unknown("baseline", baseline, entries)
    folders = [entry["folder"] for entry in entries.values() if "folder" in entry]
    _protect(filter(None, [root, clear, *folders]), out, save_images)
    skip, store = [out, *folders], None
    found: Survey = (
        survey_labelled(root, split=split, skip=skip)
        if detector
        else survey(
            root, clear=clear, as_given=not data, split=split, skip=skip, max_pixels=max_pixels
        )
    )
    run.observer.say("\n".join(found.lines()))
    if detector and isinstance(found, LabelledSurvey):
        coco_module("cocoeval")  # so that its absence is told before the work, not after
        store = DetectionStore(
            out / STATE_FOLDER / DETECTIONS, load_detector(detector, run.device), run.device
        )
        matching = match_classes(found, store.detector, classes)
        for doubt in matching.doubts:
            run.observer.say(f"warning: {doubt}")

    items = _items(found, kept_photos, kept_sets)
    contestants = _contestants(run, entries, items, max_pixels)
    wanted = _wanted(run, found, metrics, ssim, fade, store)
    terms = protocol(entries, wanted, out, baseline=baseline, seed=seed, device=run.device.type)
    binding = {key: terms[key] for key in ("settings", "weights_sha256", "ssim")}
    binding |= {"fade": [wanted.fade_pairs, wanted.fade_others], "data": root.resolve()}
    binding |= {"clear": clear and clear.resolve(), "split": found.split}
    plain_scores = not (wanted.added or wanted.scorecard_pairs or store)
    ledger = ScoreLedger(out, binding, identities(terms, wanted), plain=plain_scores)
    _begin(run, ledger, overwrite=overwrite, save_images=save_images)

    names = image_names(items, list(entries))
    scorer = Scorer(contestants, ledger, wanted, names, save_images, max_pixels)
    with one_thread_each() as threads:
        failed = attempt_each(run, "Scoring", scorer, items, threads)
        errors = dict(sorted((items[index].pair.name, why) for index, why in failed.items()))
        if len(errors) == len(items):
            raise InputError(f"none of the {len(items)} images could be scored.")
        _say_reuse(run, scorer)
        if not run.cluster.leads:
            return

        scores = {**SCORES, **{name: metric.score for name, metric in wanted.added.items()}}
        done = [item for item in items if item.pair.name not in errors]
        results = Results.collected(ledger, done, list(entries), scores)
        sizes = {name: method.size(name) for name, method in contestants.items()}
        summary, detected = whole_summary(found, results, errors, terms, sizes, seed), None
        if store and isinstance(found, LabelledSurvey):
            detected = DetectionResults(
                results, found, matching, ledger, store, baseline=baseline, seed=seed
            )
            detected.add_to(summary)
        write_products(out, results, summary, columns)
        _show(run, summary, results, columns)
        if report:
            page = render_report(run, summary, results, detected, contestants, max_pixels, threads)
            write_atomic(out / "report.html", page)
    run.observer.say(f"Results: {out / ('report.html' if report else 'summary.json')}")
