"""Choosing the photos to train on."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from sklearn.model_selection import train_test_split

from hazelearn.errors import InputError
from hazelearn.io.photo import read_photo
from hazelearn.jobs.attempts import attempt_each
from hazelearn.jobs.run import Run

T = TypeVar("T")


def split(items: Sequence[T], held_out: float, seed: int) -> tuple[list[T], list[T]]:
    """Hold out a share of whole photos, keeping at least one on each side where there are two."""
    if len(items) < 2 or held_out == 0:
        return list(items), []
    count = min(max(1, round(held_out * len(items))), len(items) - 1)
    kept, held = train_test_split(range(len(items)), test_size=count, random_state=seed)
    return [items[i] for i in sorted(kept)], [items[i] for i in sorted(held)]


def readable(run: Run, photos: Sequence[Path], max_pixels: int) -> list[Path]:
    """Name the photos that cannot be read now, not in the middle of a long run."""

    def check(photo: Path) -> None:
        read_photo(photo, max_pixels)

    unusable = attempt_each(run, "Checking photos", check, photos, threads=1)
    if len(unusable) == len(photos):
        raise InputError("none of the photos can be read, so there is nothing to train on.")
    return [photo for index, photo in enumerate(photos) if index not in unusable]
