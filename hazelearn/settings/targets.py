"""Which output each input of `hazelearn dehaze` gets."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hazelearn.errors import UsageError
from hazelearn.settings.discovery import (
    RAW_FORMATS,
    READABLE,
    READABLE_VIDEO,
    distinct,
    extension,
    find_files,
    relative_name,
)
from hazelearn.settings.rules.files import PHOTO_FORMATS, VIDEO_FORMATS

MAPS = ("rough", "transmission", "selection", "airlight_pixels", "depth")
_INPUTS = (*READABLE, *RAW_FORMATS, *READABLE_VIDEO)
# What is written for the formats that are only read.
_STAND_INS = {
    **dict.fromkeys(("jpe", "jfif", "mpo"), ".jpg"),
    **dict.fromkeys(RAW_FORMATS, ".tif"),
    **dict.fromkeys(READABLE_VIDEO, ".mp4"),
}


class Target(NamedTuple):
    source: Path
    output: Path

    @property
    def is_video(self) -> bool:
        return extension(self.source) in READABLE_VIDEO

    def map_file(self, name: str) -> Path:
        return self.output.with_name(f"{self.output.name}.{name}.png")

    def files(self, *, maps: bool) -> list[Path]:
        return [self.output, *(self.map_file(name) for name in MAPS if maps and not self.is_video)]


def names_a_file(inputs: Sequence[Path], out: Path) -> bool:
    writable = extension(out) in (*PHOTO_FORMATS, *VIDEO_FORMATS)
    return len(inputs) == 1 and not inputs[0].is_dir() and writable and not out.is_dir()


def _suffix(source: Path, wanted: str | None) -> str:
    own = extension(source)
    if wanted and (wanted in VIDEO_FORMATS) == (own in READABLE_VIDEO):
        return f".{wanted}"
    if own in (*PHOTO_FORMATS, *VIDEO_FORMATS):
        return source.suffix
    return _STAND_INS.get(own, ".png")


def _mirrored(inputs: Sequence[Path], out: Path, wanted: str | None) -> list[Target]:
    found: dict[str, tuple[Path, Path]] = {}
    for root in inputs:
        files = find_files(root, _INPUTS, skip=[out])
        if not files:
            raise UsageError(f"{root} holds no photos or videos. Check the path.")
        for file in files:
            found.setdefault(os.path.abspath(file), (file, relative_name(file, root)))
    plain, typed, located = [], [], []
    for place, (file, name) in found.items():
        suffix = _suffix(file, wanted)
        plain.append(str(name.with_suffix(suffix)))
        typed.append(str(name) if name.suffix == suffix else f"{name}{suffix}")
        located.append(str(Path(Path(place).parents[len(name.parts) - 1].name, plain[-1])))
    names = distinct(plain, typed, located)
    return [Target(file, out / name) for (file, _), name in zip(found.values(), names, strict=True)]


def _identity(path: Path) -> object:
    """Identify a file through links and letter case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)  # Path.resolve raises where links loop
    return status.st_dev, status.st_ino


def plan_targets(
    inputs: Sequence[Path], out: Path, *, wanted: str | None, maps: bool
) -> list[Target]:
    """Name the outputs, and refuse any that would land on an input or on each other."""
    if names_a_file(inputs, out):
        targets = [Target(find_files(inputs[0])[0], out)]
        if targets[0].is_video != (extension(out) in VIDEO_FORMATS):
            raise UsageError(f"cannot turn {inputs[0]} into {out}. Keep to photos or to videos.")
        if wanted and wanted != extension(out):
            raise UsageError(f"--format {wanted} contradicts {out}. Leave it out.")
    else:
        if (
            len(inputs) == 1
            and inputs[0].is_file()
            and extension(out) in _INPUTS
            and not out.is_dir()
        ):
            choices = VIDEO_FORMATS if extension(inputs[0]) in READABLE_VIDEO else PHOTO_FORMATS
            raise UsageError(f"cannot write {out}. Use one of: {', '.join(choices)}.")
        targets = _mirrored(inputs, out, wanted)
    sources, outputs = {_identity(target.source) for target in targets}, set()
    for file in (file for target in targets for file in target.files(maps=maps)):
        if _identity(file) in sources:
            raise UsageError(f"{file} is an input, and inputs are never overwritten. Change -o.")
        if str(file) in outputs:
            raise UsageError(f"{file} would be both a result and a map. Rename that input.")
        outputs.add(str(file))
    return targets
