"""One way to call every kind of method: ours, a folder of results, or anyone's code."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import torch

from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_partner
from hazelearn.errors import InputError, UsageError, some_of
from hazelearn.evaluation.sizes import network_size
from hazelearn.io.pixels import to_pixels, to_tensor
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.network import NetworkMethod
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.tensors import TensorPicture
from hazelearn.settings.discovery import find_photos, relative_name


class Attempt(NamedTuple):
    pixels: np.ndarray
    seconds: float | None = None
    planned: Dehazing | None = None
    tile: int | None = None  # the side of its tiles, if a network did not see the whole image


class BuiltIn:
    def __init__(self, settings: Mapping[str, Any], device: torch.device) -> None:
        self.pipeline, self.device = Pipeline(**settings).to(device), device
        # A thread's own clock is not inflated by the images that are scored beside it.
        self.clock = time.thread_time if device.type == "cpu" else time.perf_counter
        self.warm: set[tuple[Any, ...]] = set()

    def __call__(self, pair: Pair, hazy: np.ndarray) -> Attempt:
        for _ in range(1 if (hazy.dtype, hazy.shape[2:]) in self.warm else 2):
            start = self.clock()
            planned = Dehazing(self.pipeline, ArrayPicture(hazy), device=self.device)
            result = planned.result()
        self.warm.add((hazy.dtype, hazy.shape[2:]))
        return Attempt(result, self.clock() - start, planned)

    def size(self, name: str) -> dict[str, int]:
        def run(image: torch.Tensor) -> object:
            return Dehazing(self.pipeline, TensorPicture(image, (slice(None),) * 2)).result()

        return network_size(name, self.pipeline, run)


def _stem_parts(name: str | Path) -> tuple[str, ...]:
    return Path(normalize("NFC", str(name))).with_suffix("").parts


class Folder:
    """Results made elsewhere in any photo format, named like the hazy files plus one `suffix`."""

    def __init__(self, folder: Path, pairs: Sequence[Pair], max_pixels: int) -> None:
        self.max_pixels, self.index = max_pixels, defaultdict(list)
        for file in find_photos(folder):
            self.index[_stem_parts(relative_name(file, folder))].append(file)
        names = {pair.name: _stem_parts(pair.name) for pair in pairs}
        self.suffix = self._common_suffix(folder, list(names.values()))
        found = {name: self._find(parts, self.suffix) for name, parts in names.items()}
        for pair in pairs:
            if len(found[pair.name]) > 1:
                several = some_of(found[pair.name])
                raise UsageError(f"{pair.hazy} matches several results: {several}. Keep one.")
        if missing := [name for name, files in found.items() if not files]:
            raise UsageError(f"{folder} has no result for {some_of(missing)}. Add them.")
        self.files = {name: files[0] for name, files in found.items()}
        if len(set(self.files.values())) < len(self.files):
            raise UsageError(
                f"files in {folder} match several images. Mirror the data's subfolders."
            )

    def _find(self, parts: tuple[str, ...], suffix: str) -> list[Path]:
        keys = ((*parts[start:-1], parts[-1] + suffix) for start in range(len(parts)))
        return next((self.index[key] for key in keys if key in self.index), [])

    def _common_suffix(self, folder: Path, names: Sequence[tuple[str, ...]]) -> str:
        """Choose the suffix that finds most results. Digits alone would name another image."""
        stems = {names[0][-1], names[-1][-1]}
        rests = {k[-1][len(stem) :] for k in self.index for stem in stems if k[-1].startswith(stem)}
        labels = [r for r in rests if any(map(str.isalpha, r)) and not r[0].isalnum()]
        finds = {s: sum(bool(self._find(parts, s)) for parts in names) for s in ["", *labels]}
        complete = sorted(suffix for suffix, count in finds.items() if count == len(names))
        if len(complete) > 1 and complete[0]:
            raise UsageError(
                f"{folder} has results that end in {some_of(complete)}. Give each its own folder."
            )
        return max(finds, key=finds.__getitem__)

    def __call__(self, pair: Pair, hazy: np.ndarray) -> Attempt:
        return Attempt(read_partner(self.files[pair.name], pair.hazy, hazy.shape, self.max_pixels))

    def size(self, name: str) -> dict[str, int]:
        return {}


class Imported:
    """Anyone's network or function."""

    def __init__(self, settings: Mapping[str, Any], device: torch.device) -> None:
        options = {key: value for key, value in settings.items() if key != "callable"}
        self.method = NetworkMethod({"network": settings["callable"], **options}, whole=True)
        self.method.to(device)
        self.device = device

    def __call__(self, pair: Pair, hazy: np.ndarray) -> Attempt:
        try:
            with torch.no_grad(), self.method.evaluating():  # waits its turn, off the clock
                given = to_tensor(hazy).to(self.device)
                start = time.perf_counter()
                result = self.method(given).cpu()
                seconds, tile = time.perf_counter() - start, self.method.last_tile
        except InputError as error:
            raise InputError(f"{pair.hazy}: {error}") from error
        return Attempt(to_pixels(result, hazy.dtype), seconds, tile=tile)

    def size(self, name: str) -> dict[str, int]:
        with self.method.evaluating():
            return network_size(name, self.method, self.method.adapted)


Contestant = BuiltIn | Folder | Imported


def contestant(
    entry: Mapping[str, Any], pairs: Sequence[Pair], device: torch.device, max_pixels: int
) -> Contestant:
    if "folder" in entry:
        return Folder(entry["folder"], pairs, max_pixels)
    return Imported(entry, device) if "callable" in entry else BuiltIn(entry, device)
