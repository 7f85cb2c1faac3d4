"""Dehazing files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from hazelearn.jobs.file_worker import FileWorker, Outcome
from hazelearn.jobs.resuming import claim, has_former_names, ledger_of
from hazelearn.pipeline.planner import Pipeline
from hazelearn.runtime.attempts import failure
from hazelearn.runtime.overlap import one_thread_each, overlapped
from hazelearn.runtime.run import Run
from hazelearn.settings.constants import JPEG_QUALITY
from hazelearn.settings.targets import Target, refusing_overlaps


def _pipeline(method: str, strength: float, options: Mapping[str, Any]) -> Any:
    if method != "network":
        return Pipeline(method, strength=strength, **options)
    from hazelearn.pipeline.network import NetworkMethod

    return NetworkMethod(options, strength=strength, announce=True)


def _outcomes(
    work: FileWorker, photos: list[Target], threads: int
) -> Iterator[tuple[Target, Outcome]]:
    for target, future in overlapped(work, photos, threads + 1, work.run.device):
        yield target, future.result


def _steady_outcomes(work: FileWorker, photos: list[Target]) -> Iterator[tuple[Target, Outcome]]:
    from hazelearn.jobs.sequences import sequences

    for sequence in sequences(photos):
        yield from work.in_sequence(sequence)


def dehaze_files(
    run: Run,
    targets: Sequence[Target],
    *,
    folder: Path | None,
    method: str,
    strength: float,
    options: Mapping[str, Any],
    maps: bool,
    overwrite: bool,
    quality: int | None,
    max_pixels: int,
    steady: bool = False,
) -> None:
    """Dehaze each target. Work in a `folder` is recorded there, and resumes when run again.

    For the method "network", the options are what `network_settings` returns.
    """
    pipeline = _pipeline(method, strength, options).to(run.device)
    ledger, former = None, False
    if folder is not None:
        flags = {"method": method, "strength": strength, "quality": quality or JPEG_QUALITY}
        flags |= {"maps": maps, **({"steady": True} if steady else {})}
        ledger = ledger_of(folder, flags, pipeline.settings)
        if former := has_former_names(ledger, targets):
            renamed = [Target(each.source, each.former_output or each.output) for each in targets]
            targets = refusing_overlaps(renamed, maps=maps)
            run.observer.say(
                f"{folder} keeps the file names that an earlier release began it with."
            )
        claim(ledger, pipeline.settings, overwrite=overwrite)
    work = FileWorker(run, pipeline, ledger, maps, overwrite, quality, max_pixels, former)
    outcomes = []

    def collect(target: Target, outcome: Outcome) -> None:
        try:
            outcomes.append(outcome())
        except Exception as error:
            run.fail(failure(error, target.source))

    photos = [target for target in targets if not target.is_video]
    # A network takes one photo at a time, and so keeps all the cores.
    with one_thread_each() if isinstance(pipeline, Pipeline) else nullcontext(1) as threads:
        if photos:
            run.observer.begin("Dehazing", len(photos))
        todo = _steady_outcomes(work, photos) if steady else _outcomes(work, photos, threads)
        for target, outcome in todo:
            collect(target, outcome)
            run.observer.advance()
        for target in targets:
            if target.is_video:
                collect(target, partial(work, target))
    work.notices.tell(run.observer.say)
    earlier = f", {outcomes.count(False)} already done" if False in outcomes else ""
    failed = f", {len(targets) - len(outcomes)} failed" if run.failures else ""
    place = folder or targets[0].output
    run.observer.say(f"Dehazed {sum(outcomes)} of {len(targets)}{earlier}{failed}: {place}")
