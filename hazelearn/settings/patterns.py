"""Inputs of `hazelearn dehaze` that are not plain paths: patterns, cameras and streams."""

import glob
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from hazelearn.errors import UsageError
from hazelearn.settings.discovery import extension, is_litter

_WILDCARD = re.compile(r"[*?[]")
_ADDRESS = re.compile(r"[a-z][a-z\d+.-]+:[/\\]", re.IGNORECASE)  # one letter would be a drive
_DEVICE = re.compile(r"/dev/(video\d+|v4l/.+)")
_RECIPE = (
    "Pass its frames from OpenCV to hazelearn.dehaze_frames: the recipe is under "
    '"Cameras and streams" in docs/video.md.'
)


def _refuse_live(path: Path) -> None:
    """Go by the spelling alone, so that nothing is opened. An address may hold a password."""
    name = str(path)
    if _DEVICE.fullmatch(name):
        raise UsageError(f"{path} is a camera, and this command reads files. {_RECIPE}")
    if name.isdecimal() and len(name) <= 2 and not os.path.lexists(path):
        raise UsageError(f"{path} is not a file or a folder. Is it a camera? {_RECIPE}")
    if (scheme := _ADDRESS.match(name)) and not os.path.lexists(path):
        raise UsageError(
            f"{scheme[0][:-1]}//... is an address, and this command reads files. If it is a file, "
            f"download it. Is it a stream? {_RECIPE}"
        )


def _matches(pattern: Path, extensions: Collection[str], out: Path) -> list[Path]:
    # The part that exists is taken literally, as it may be called "Trip [2024]".
    base = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())
    rest, results = pattern.relative_to(base), Path(os.path.realpath(out))
    skips_results = not Path(os.path.realpath(base)).is_relative_to(results)
    found = []
    for name in sorted(glob.glob(str(rest), root_dir=base, recursive=True)):
        path = base / name
        is_result = skips_results and Path(os.path.realpath(path)).is_relative_to(results)
        is_wanted = path.is_dir() or extension(path) in extensions
        if is_wanted and not is_result and not any(map(is_litter, Path(name).parts)):
            found.append(path)
    if not found:
        raise UsageError(f"{pattern} matches no photos or videos. Check the path and letter case.")
    return found


def expanded(inputs: Sequence[Path], extensions: Collection[str], out: Path) -> list[Path]:
    """Expand patterns, which Windows shells pass on as they are. A name that exists is no pattern.

    As in a folder, files of other types and the results in `out` are passed over.
    """
    paths = []
    for path in inputs:
        _refuse_live(path)
        is_pattern = _WILDCARD.search(str(path)) and not os.path.lexists(path)
        paths += _matches(path, extensions, out) if is_pattern else [path]
    return paths
