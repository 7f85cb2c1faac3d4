"""Treating a folder's photos as the frames of a timelapse."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch

from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.constants import MEMORY_FRAMES
from hazelearn.settings.targets import Target
from hazelearn.steadying.averaging import Steadier
from hazelearn.steadying.blending import sample_of
from hazelearn.steadying.density import DensityHolder
from hazelearn.steadying.pacing import Moment, Pace


def _natural(path: Path) -> tuple[list[int | str], str]:
    """Sort 2 before 10, whatever the letter case."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def sequences(photos: Sequence[Target]) -> list[list[Target]]:
    """Group photos by folder, in natural name order.

    A camera that saves each shot twice, as raw and JPEG, has made two sequences.
    """
    folders: dict[Path, list[Target]] = {}
    for target in sorted(photos, key=lambda target: _natural(target.source)):
        folders.setdefault(target.source.absolute().parent, []).append(target)
    found: dict[tuple[Path, str], list[Target]] = {}
    for folder, targets in folders.items():
        twice = len({target.source.stem for target in targets}) < len(targets)
        for target in targets:
            kind = target.source.suffix.lower() if twice else ""
            found.setdefault((folder, kind), []).append(target)
    return list(found.values())


def steady_planner(pipeline: Pipeline, device: torch.device) -> Callable[[np.ndarray], Dehazing]:
    """Return a function that plans one sequence's photos, and must be given them in order."""
    pace = Pace(MEMORY_FRAMES)
    steadier: Steadier
    held: DensityHolder

    def steadied(photo: torch.Tensor) -> Plan:
        nonlocal steadier, held
        sample = sample_of(photo.cpu())
        if pace.see(sample) is Moment.CUT:
            steadier = Steadier(pipeline, MEMORY_FRAMES)
            held = DensityHolder(pipeline, MEMORY_FRAMES)
        found = steadier.plan(photo)
        # Objects come and go at once here, and the rest of a still scene must not make up for them.
        return held(sample, found, firmness=steadier.unrest)

    def planned(pixels: np.ndarray) -> Dehazing:
        dehazing = Dehazing(pipeline, ArrayPicture(pixels), steadied, device=device)
        dehazing.plan()
        return dehazing

    return planned
