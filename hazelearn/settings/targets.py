"""Which output each input of `hazelearn dehaze` gets."""

import os
import re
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
INPUTS = (*READABLE, *RAW_FORMATS, *READABLE_VIDEO)
# What is written for the formats that are only read.
_STAND_INS = {
    **dict.fromkeys(("jpe", "jfif", "mpo"), ".jpg"),
    **dict.fromkeys(RAW_FORMATS, ".tif"),
    **dict.fromkeys(READABLE_VIDEO, ".mp4"),
}


class Target(NamedTuple):
    source: Path
    output: Path
    former_output: Path | None = None  # its name in a folder that was begun under version 1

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


class _Found(NamedTuple):
    file: Path
    home: Path  # the input folder that it is in, or else its own folder
    name: Path  # below that

    def names(self, suffix: str, folder: str = "") -> tuple[str, str]:
        """Return the result's name, and one for a clash, which keeps the old extension too."""
        name = folder / self.name
        return str(name.with_suffix(suffix)), f"{name}{'' if name.suffix == suffix else suffix}"


def _found(inputs: Sequence[Path], out: Path) -> list[_Found]:
    found: dict[Path, _Found] = {}
    for root in inputs:
        files = find_files(root, INPUTS, skip=[out])
        if not files:
            raise UsageError(f"{root} holds no photos or videos. Check the path.")
        for file in files:
            place, name = Path(os.path.abspath(file)), relative_name(file, root)
            found.setdefault(place, _Found(file, place.parents[len(name.parts) - 1], name))
    return list(found.values())


def _labels(homes: list[Path]) -> dict[Path, str]:
    """Name each folder by as much of the end of its path as tells it from the others."""
    parts = [(re.sub(r"\W", "", home.anchor), *home.parts[1:]) for home in homes]
    ends = [
        [os.path.join(*each[-n:]) for each in parts] for n in range(1, 1 + max(map(len, parts)))
    ]
    return dict(zip(homes, distinct(*ends), strict=True))


def _names(found: list[_Found], inputs: Sequence[Path], wanted: str | None) -> list[str]:
    """Keep each folder's results together: all in a folder of their own, or all at the top."""
    labels = _labels(list(dict.fromkeys(each.home for each in found)))
    folders = labels.keys() & {Path(os.path.abspath(root)) for root in inputs}
    for apart in (folders if len(folders) > 1 else (), labels):
        names = [
            each.names(_suffix(each.file, wanted), labels[each.home] if each.home in apart else "")
            for each in found
        ]
        taken = {(name[1].casefold(), each.home) for name, each in zip(names, found, strict=True)}
        if len(dict(taken)) == len(taken):  # no name is wanted by two folders
            break
    return distinct(*zip(*names, strict=True))


def _former_names(found: list[_Found], wanted: str | None) -> list[str]:
    """Version 1 moved only the names that clashed into a folder, and wrote HIF as PNG."""
    names = []
    for each in found:
        as_png = extension(each.file) == "hif" and wanted not in PHOTO_FORMATS
        suffix = ".png" if as_png else _suffix(each.file, wanted)
        names.append((*each.names(suffix), each.names(suffix, each.home.name)[0]))
    return distinct(*zip(*names, strict=True))


def _mirrored(inputs: Sequence[Path], out: Path, wanted: str | None) -> list[Target]:
    found = _found(inputs, out)
    named = zip(found, _names(found, inputs, wanted), _former_names(found, wanted), strict=True)
    return [Target(each.file, out / name, out / former) for each, name, former in named]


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
            and extension(out) in INPUTS
            and not out.is_dir()
        ):
            choices = VIDEO_FORMATS if extension(inputs[0]) in READABLE_VIDEO else PHOTO_FORMATS
            raise UsageError(f"cannot write {out}. Use one of: {', '.join(choices)}.")
        targets = _mirrored(inputs, out, wanted)
    return refusing_overlaps(targets, maps=maps)


def refusing_overlaps(targets: list[Target], *, maps: bool) -> list[Target]:
    sources, outputs = {_identity(target.source) for target in targets}, set()
    for file in (file for target in targets for file in target.files(maps=maps)):
        if _identity(file) in sources:
            raise UsageError(f"{file} is an input, and inputs are never overwritten. Change -o.")
        if str(file) in outputs:
            raise UsageError(f"{file} would be both a result and a map. Rename that input.")
        outputs.add(str(file))
    return targets
