"""The photos or pairs to train on, and those held out for validation."""

import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from hazelearn.datasets.layouts import BY_HAND
from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_partner
from hazelearn.datasets.splits import split, split_named
from hazelearn.datasets.survey import counted, survey
from hazelearn.errors import InputError, UsageError, some_of
from hazelearn.io.photo import read_photo
from hazelearn.runtime.attempts import attempt_each
from hazelearn.runtime.ledger import digest
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import find_photos, relative_name
from hazelearn.settings.values import path
from hazelearn.training.photos import readable

_BY_NAME = "name the two folders hazy/ and clear/"


def split_photos(
    run: Run, data: Path, out: Path, *, held_out: float, seed: int, max_pixels: int
) -> tuple[list[Path], list[Path]]:
    photos = find_photos(data, skip=[out])
    folders = {part.lower() for p in photos for part in relative_name(p, data).parts[:-1]}
    if folders & {"hazy", "haze"} and folders & {"clear", "gt"}:
        warnings.warn(
            f"{data} seems to hold pairs, but its hazy and clear photos are all taken alike. "
            "Add paired=true, or give one folder of the two.",
            stacklevel=2,
        )
    return split(readable(run, photos, max_pixels), held_out, seed)


def _usable(run: Run, pairs: Sequence[Pair], max_pixels: int) -> list[Pair]:
    """Name the pairs that are unreadable or unequal in size now, not in the middle of a run."""
    fitting: set[tuple[Path, tuple[int, ...]]] = set()

    def check(pair: Pair) -> None:
        assert pair.clear is not None
        size = read_photo(pair.hazy, max_pixels).pixels.shape[:2]
        if (pair.clear, size) not in fitting:
            read_partner(pair.clear, pair.hazy, size, max_pixels)
            fitting.add((pair.clear, size))

    unusable = attempt_each(run, "Checking pairs", check, pairs, threads=1)
    if len(unusable) == len(pairs):
        raise InputError("none of the pairs can be used, for the reasons above.")
    return [pair for index, pair in enumerate(pairs) if index not in unusable]


def split_pairs(
    run: Run,
    data: Path,
    out: Path,
    *,
    held_out: float,
    seed: int,
    max_pixels: int,
    clear: Path | None = None,
) -> tuple[list[Pair], list[Pair]]:
    """Split the training pairs by scene. With `clear`, `data` holds the hazy photos themselves."""
    remedy = f"{BY_HAND} in place of data=" if "clear" in run.config else _BY_NAME
    try:
        found = survey(
            data,
            clear=clear,
            as_given=bool(clear),
            training=True,
            skip=[out],
            max_pixels=max_pixels,
        )
    except UsageError as error:
        raise UsageError(str(error).replace(BY_HAND, remedy)) from error
    for line in found.lines():
        run.observer.say(line.replace(BY_HAND, remedy))
    if alone := [pair.hazy for pair in found.pairs if pair.clear is None]:
        raise UsageError(
            f"paired=true needs a truth for each photo, and found none for {some_of(alone, 3)}. "
            f"If there are truths, {remedy}."
        )
    pairs = _usable(run, found.pairs, max_pixels)
    held = set(split(sorted({pair.scene for pair in pairs if pair.scene}), held_out, seed)[1])
    return [p for p in pairs if p.scene not in held], [p for p in pairs if p.scene in held]


def validation_pairs(run: Run, given: str, data: Path, out: Path, max_pixels: int) -> list[Pair]:
    """Find the pairs of `validation=`: all in a folder, or its val split if it has splits."""
    root = path(given)
    if not root.exists() and split_named(given) != "val":
        raise UsageError(f"validation={given} does not exist. Give a folder of pairs, or val.")
    own = not root.exists()
    look = partial(survey, data if own else root, scenes=False, skip=[out], max_pixels=max_pixels)
    remedy = f"Give validation= a folder of pairs, and {_BY_NAME}."
    found = look()
    if own or len(found.splits) > 1:
        if "val" not in found.splits:
            raise UsageError(f"{found.root} has no val split. {remedy}")
        found = look(split="val")
    if alone := [pair.hazy for pair in found.pairs if pair.clear is None]:
        raise UsageError(f"validation finds no truth for {some_of(alone, 3)}. {remedy}")
    pairs = _usable(run, found.pairs, max_pixels)
    split = f", split {found.split}" * bool(found.split)
    run.observer.say(f"Validating on {counted(len(pairs), 'whole pair')} in {found.root}{split}.")
    return pairs


def truths(pairs: Iterable[Pair]) -> list[Path]:
    return sorted({pair.clear for pair in pairs if pair.clear})


def listing(photos: Iterable[Path], data: Path) -> str:
    """Digest the photos' names, so that a run does not resume on other data."""
    return digest(relative_name(photo, data).as_posix() for photo in photos)
