"""Dehazing one file after another: skipping what is done, and recording what is written."""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hazelearn.errors import InputError
from hazelearn.io.photo import open_header
from hazelearn.jobs.notices import Notices
from hazelearn.jobs.photos import Planner, dehaze_photo
from hazelearn.jobs.resuming import NAMES
from hazelearn.pipeline.photos import OpenPhoto
from hazelearn.runtime.ledger import Ledger, digest, fingerprint
from hazelearn.runtime.overlap import PixelBudget
from hazelearn.runtime.run import Run
from hazelearn.settings.targets import Target
from hazelearn.storage.atomic import atomic_path, write_atomic

Outcome = Callable[[], bool]  # says whether a file still needed doing, or raises


def _pixel_count(path: Path, max_pixels: int) -> int:
    """Read the size from the header; where Pillow cannot, or sees only a preview, be cautious."""
    size = path.stat().st_size if path.is_file() else 0
    with suppress(Exception), open_header(path, max_pixels) as image:
        return max(image.width * image.height, size)
    return 20 * size


@dataclass
class FileWorker:
    run: Run
    pipeline: Any  # a Pipeline or a NetworkMethod
    ledger: Ledger | None
    maps: bool
    overwrite: bool
    quality: int | None
    max_pixels: int
    former_names: bool = False
    budget: PixelBudget = field(default_factory=PixelBudget)
    notices: Notices = field(default_factory=Notices)

    def _name(self, file: Path) -> str:
        return file.relative_to(self.ledger.out).as_posix() if self.ledger else file.name

    def _record(self, target: Target, sources: list[str], hashes: Mapping[Path, str]) -> None:
        # Written before the files: one that exists can then always be recognised as ours.
        if self.ledger:
            files = {self._name(file): value for file, value in hashes.items()}
            version = {} if self.former_names else {"names": NAMES}
            record = {"sources": sources, "files": files, **version}
            self.ledger.put(self._name(target.output), record)

    def _is_done(self, target: Target, sources: list[str]) -> bool:
        return bool(self.ledger and self.ledger.holds(self._name(target.output), sources))

    def _refuse_existing(self, target: Target, sources: list[str]) -> None:
        record = (self.ledger and self.ledger.get(self._name(target.output))) or {}
        ours = record.get("files", {}) if record.get("sources", [])[:1] == sources[:1] else {}
        for file in target.files(maps=self.maps):
            if file.exists() and [ours.get(self._name(file))] != fingerprint([file]):
                raise InputError(f"{file} already exists. Add --overwrite to replace it.")

    def _photo(self, target: Target, sources: list[str], planner: Planner | None = None) -> bool:
        if not self.overwrite:
            self._refuse_existing(target, sources)
        with self.budget.holding(_pixel_count(target.source, self.max_pixels)):
            files = dehaze_photo(
                self.pipeline,
                target,
                self.notices,
                quality=self.quality,
                max_pixels=self.max_pixels,
                maps=self.maps,
                device=self.run.device,
                planner=planner,
            )
            if self.ledger:
                hashes = {file: hashlib.sha256(data).hexdigest() for file, data in files.items()}
                self._record(target, sources, hashes)
            for file, data in files.items():
                write_atomic(file, data)
        self.notices.note_size(target, self.quality)
        return True

    def _video(self, target: Target, sources: list[str]) -> bool:
        from hazelearn.jobs.videos import dehaze_video

        if not self.overwrite:
            self._refuse_existing(target, sources)
        if self.maps:
            warnings.warn("videos get no maps; --maps applies to photos.", stacklevel=2)
        with atomic_path(target.output) as unfinished:
            dehaze_video(
                self.run,
                self.pipeline,
                target,
                unfinished,
                self.quality,
                self.max_pixels,
                self.notices,
            )
            if self.ledger:
                self._record(target, sources, {target.output: fingerprint([unfinished])[0]})
        self.notices.note_size(target, self.quality)
        return True

    def __call__(self, target: Target) -> bool:
        """Do one file, and say whether it still needed doing."""
        sources = fingerprint([target.source]) if self.ledger else []
        if self._is_done(target, sources):
            return False
        return self._video(target, sources) if target.is_video else self._photo(target, sources)

    def _replay(self, target: Target, planner: Planner | None) -> bool:
        if planner and not self.pipeline.idle:
            planner(OpenPhoto(target.source, self.max_pixels).pixels)
        return False

    def in_sequence(self, targets: Sequence[Target]) -> Iterator[tuple[Target, Outcome]]:
        """Yield a timelapse's work, to be done in order.

        Each photo depends on all before it. So its sources include theirs, and resuming estimates
        again on finished photos, as far as others wait.
        """
        from hazelearn.jobs.sequences import steady_planner

        chain: list[list[str]] = [[]]
        for target in targets:
            own = [""]
            with suppress(InputError):  # reading the photo reports it
                own = fingerprint([target.source])
            chain.append([*own, digest(chain[-1])])
        done = [self._is_done(*pair) for pair in zip(targets, chain[1:], strict=True)]
        planner = steady_planner(self.pipeline, self.run.device)
        for index, (target, sources) in enumerate(zip(targets, chain[1:], strict=True)):
            if done[index]:
                yield target, partial(self._replay, target, None if all(done[index:]) else planner)
            else:
                yield target, partial(self._photo, target, sources, planner)
