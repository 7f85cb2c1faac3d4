"""The scores of one image under every method."""

import math
import re
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hazelearn import metrics
from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_mask, read_partner
from hazelearn.errors import InputError, UsageError
from hazelearn.evaluation.added_metrics import Metric
from hazelearn.evaluation.contestants import Attempt, BuiltIn, Contestant, Folder
from hazelearn.evaluation.detectors import DetectionStore
from hazelearn.evaluation.resuming import ScoreLedger, stamp
from hazelearn.evaluation.scores import KEPT_CAP
from hazelearn.io.encode import write_photo
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo, to_tensor
from hazelearn.metrics.fidelity import masked_ssim
from hazelearn.metrics.real_photos import Examiner
from hazelearn.ops.dark import dark_channel
from hazelearn.runtime.ledger import fingerprint
from hazelearn.settings.discovery import distinct

IMAGES = "images"
_FADE = threading.Lock()  # its own thread pool cannot be entered twice


class Item(NamedTuple):
    """An image to score. `try_clear` also passes its truth through each method."""

    dataset: str
    pair: Pair
    try_clear: bool


class Wanted(NamedTuple):
    """What to score. Images with no truth always get the scorecard."""

    ssim: str
    fade_pairs: bool
    fade_others: bool
    scorecard_pairs: bool
    added: Mapping[str, Metric]
    detections: DetectionStore | None


def _fog(image: Tensor) -> float:
    with _FADE:
        return float(metrics.fog_density(image))


class _Case:
    """One image's files, and all that is worked out from them once for every method."""

    def __init__(self, pair: Pair, wanted: Wanted, max_pixels: int) -> None:
        photo = read_photo(pair.hazy, max_pixels)
        self.wanted, self.hazy, self.orientation = wanted, photo.pixels, photo.carried.orientation
        like_hazy = pair.hazy, self.hazy.shape, max_pixels
        self.clear, self.true_t = (
            None if file is None else read_partner(file, *like_hazy)
            for file in (pair.clear, pair.transmission)
        )
        self.mask = torch.from_numpy(read_mask(pair.mask, *like_hazy)) if pair.mask else None
        self.source = to_tensor(self.hazy)
        self.truth = None if self.clear is None else to_tensor(self.clear)
        alone = self.clear is None
        self.fog = _fog(self.source) if (wanted.fade_others if alone else wanted.fade_pairs) else 0
        self.examiner = Examiner(self.source) if alone or wanted.scorecard_pairs else None

    def _against_truth(self, result: Tensor, truth: Tensor) -> dict[str, Any]:
        if self.mask is None:
            ssim = metrics.ssim(result, truth, variant=self.wanted.ssim)
        else:
            ssim = masked_ssim(result, truth, self.mask[None, None], variant=self.wanted.ssim)
            result, truth = (image[:, :, self.mask, None] for image in (result, truth))
        pixelwise = ("psnr", "ciede2000", "hue_error", "saturation_error")
        return {"ssim": ssim, **{key: getattr(metrics, key)(result, truth) for key in pixelwise}}

    def _added(self, metric: Metric, result: Tensor) -> float | None:
        if self.mask is None or self.truth is None or 2 not in metric.images:
            return metric(result, self.truth)
        return metric(torch.where(self.mask, result, self.truth), self.truth)

    def scores(self, method: Contestant, attempt: Attempt) -> dict[str, Any]:
        result = to_tensor(attempt.pixels)
        row = {} if self.truth is None else self._against_truth(result, self.truth)
        row.update(clipped=metrics.newly_clipped(result, self.source), seconds=attempt.seconds)
        row["tile"] = attempt.tile
        if self.fog:
            row["fog_density"] = _fog(result)
            row["fog_left"] = row["fog_density"] / self.fog
        if self.examiner:
            row.update(self.examiner(result))
        if self.true_t is not None and isinstance(method, BuiltIn) and attempt.planned:
            found = attempt.planned.estimate().transmission.cpu()
            row["transmission_error"] = (found - to_tensor(self.true_t)[:, :1]).abs().mean()
        return row | {key: self._added(metric, result) for key, metric in self.wanted.added.items()}


def image_names(items: Sequence[Item], methods: Sequence[str]) -> tuple[dict[str, str], ...]:
    """Name a folder for each method's saved results, and a file for each image's, less its type."""
    names = [item.pair.name for item in items]
    # A manifest's names may be absolute or lead upwards, and these must stay inside the folder.
    safe = [Path(*(part for part in re.split(r"[/:]", name) if part != "..")) for name in names]
    stems = distinct([str(name.with_suffix("")) for name in safe], list(map(str, safe)))
    folders = distinct([re.sub(r"[^\w.+-]|^\.", "_", method) for method in methods])
    return dict(zip(methods, folders, strict=True)), dict(zip(names, stems, strict=True))


@dataclass
class Scorer:
    """`names` comes from `image_names`. `reused` and `scored` get a method for each image."""

    contestants: Mapping[str, Contestant]
    ledger: ScoreLedger
    wanted: Wanted
    names: tuple[dict[str, str], ...]
    save_images: bool
    max_pixels: int
    reused: list[str] = field(default_factory=list)
    scored: list[str] = field(default_factory=list)

    def _stamp(self, name: str, item: Item) -> str:
        method = self.contestants[name]
        result = [method.files[item.pair.name]] if isinstance(method, Folder) else []
        return stamp(self.ledger.identities[name], fingerprint(result), item.try_clear)

    def _saved(self, record: Mapping[str, Any], name: str) -> dict[str, str]:
        folder = f"{IMAGES}/{self.names[0][name]}/"
        return {file: h for file, h in record.get("files", {}).items() if file.startswith(folder)}

    def _intact(self, saved: Mapping[str, str]) -> bool:
        files = [self.ledger.out / file for file in saved]
        return all(map(Path.is_file, files)) and fingerprint(files) == list(saved.values())

    def _save(self, name: str, pair: Pair, pixels: np.ndarray) -> dict[str, str]:
        kind = "tif" if pixels.dtype.kind == "f" else "png"
        file = f"{IMAGES}/{self.names[0][name]}/{self.names[1][pair.name]}.{kind}"
        write_photo(self.ledger.out / file, Photo(pixels))
        return {file: fingerprint([self.ledger.out / file])[0]}

    def _score(self, item: Item, names: Sequence[str], record: dict[str, Any]) -> None:
        pair, case = item.pair, _Case(item.pair, self.wanted, self.max_pixels)
        record["haziness"] = round(float(dark_channel(case.source).mean()), 4)
        for name in names:
            method = self.contestants[name]
            attempt = method(pair, case.hazy)
            row = case.scores(method, attempt)
            if item.try_clear and not isinstance(method, Folder):
                assert case.clear is not None and case.truth is not None
                kept = metrics.psnr(to_tensor(method(pair, case.clear).pixels), case.truth)
                row["clear_kept"] = kept.clamp(max=KEPT_CAP)
            known = {key: float(value) for key, value in row.items() if value is not None}
            record["scores"][name] = {k: round(v, 6) for k, v in known.items() if math.isfinite(v)}
            if store := self.wanted.detections:
                record.setdefault("detections", {})[name] = store.detect(attempt.pixels)
                record.update(size=case.hazy.shape[1::-1], orientation=case.orientation)
            for outdated in self._saved(record, name):
                if ".." not in Path(outdated).parts:
                    (self.ledger.out / outdated).unlink(missing_ok=True)
                del record["files"][outdated]
            if self.save_images:
                record["files"] |= self._save(name, pair, attempt.pixels)

    def __call__(self, item: Item) -> None:
        """Score an image into the ledger, under those methods for which anything has changed."""
        pair = item.pair
        sources = fingerprint([pair.hazy, pair.clear, pair.transmission, pair.mask])
        record = {"scores": {}, "files": {}, **(self.ledger.get(pair.name) or {})}
        earlier = record.get("stamps", {}) if record.get("sources") == sources else {}
        stamps = {name: self._stamp(name, item) for name in self.contestants}

        def holds(name: str) -> bool:
            saved = self._saved(record, name)
            lost = self.save_images and not (saved and self._intact(saved))
            if store := self.wanted.detections:
                lost |= store.get(record.get("detections", {}).get(name)) is None
            return earlier.get(name) == stamps[name] and not lost

        due = [name for name in stamps if not holds(name)]
        if due:
            try:
                self._score(item, due, record)
            except (InputError, UsageError):
                raise
            except ValueError as error:
                raise InputError(f"cannot score {pair.hazy}: {error}") from error
            self.ledger.put(pair.name, {**record, "sources": sources, "stamps": stamps})
        self.scored.extend(due)
        self.reused.extend(name for name in stamps if name not in due)
