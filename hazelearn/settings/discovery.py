"""Finding the files that a path argument means."""

import os
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from hazelearn.errors import UsageError, some_of
from hazelearn.settings.rules.files import PHOTO_FORMATS, VIDEO_FORMATS

READABLE = (*PHOTO_FORMATS, "jpe", "jfif", "mpo", "gif", "ppm", "pgm")
RAW_FORMATS = (
    *("3fr", "arw", "cr2", "cr3", "crw", "dcr", "dng", "erf", "fff", "gpr", "iiq", "k25", "kdc"),
    *("mef", "mos", "mrw", "nef", "nrw", "orf", "ori", "pef", "raf", "raw", "rw2", "rwl", "sr2"),
    *("srf", "srw", "x3f"),
)
READABLE_VIDEO = (*VIDEO_FORMATS, "3gp", "mpg", "mpeg", "m2t", "wmv", "flv", "mxf")
DEPTH_FORMATS = ("png", "tif", "tiff", "pgm", "pfm", "npy", "npz", "exr", "mat")
STATE_FOLDER = ".hazelearn"
_SYSTEM_FOLDERS = ("__macosx", "@eadir", "$recycle.bin")


def extension(path: Path) -> str:
    return path.suffix.lower()[1:]


def is_litter(name: str) -> bool:
    return name.startswith(".") or name.lower() in _SYSTEM_FOLDERS


def _refuse(error: OSError) -> None:
    raise UsageError(f"cannot list {error.filename}: {error.strerror}. Check its permissions.")


def find_files(
    root: Path, extensions: Collection[str] = READABLE, *, skip: Iterable[Path] = ()
) -> list[Path]:
    """List a folder's files at any depth, in order, without hidden files and system folders."""
    if not root.exists():
        raise UsageError(f"{root} does not exist. Check the path.")
    if not root.is_dir():
        return [root]
    skipped = {path.resolve() for path in skip}
    found = []
    for folder, children, names in os.walk(root, onerror=_refuse, followlinks=True):
        ancestors = {parent.resolve() for parent in (Path(folder), *Path(folder).parents)}
        children[:] = [
            child
            for child in children
            if not is_litter(child)
            and Path(folder, child).resolve() not in skipped | ancestors  # links may loop
        ]
        files = (Path(folder, name) for name in names if not name.startswith("."))
        # Reading a named pipe would wait for ever.
        found += [file for file in files if extension(file) in extensions and not file.is_fifo()]
    return sorted(found)


def find_photos(root: Path, *, skip: Iterable[Path] = ()) -> list[Path]:
    """List the photos for a data set, in which a raw file would often repeat its JPEG."""
    photos = find_files(root, (*READABLE, *RAW_FORMATS), skip=skip)
    if raw := [file.name for file in photos if file != root and extension(file) in RAW_FORMATS]:
        photos = [file for file in photos if extension(file) not in RAW_FORMATS]
        warnings.warn(
            f"the raw files in {root} are left out ({some_of(raw, 3)}). To use them, first develop "
            "them with: hazelearn dehaze FOLDER -o OUT --method none",
            stacklevel=2,
        )
    if not photos:
        raise UsageError(f"{root} holds no photos ({', '.join(PHOTO_FORMATS)}). Check the path.")
    return photos


def relative_name(file: Path, root: Path) -> Path:
    return Path(file.name) if file == root else file.relative_to(root)


def distinct(preferred: Sequence[str], *fallbacks: Sequence[str]) -> list[str]:
    """Give each item its preferred name, or a fallback where names collide in any letter case."""
    names = list(preferred)
    for fallback in fallbacks:
        counts = Counter(name.casefold() for name in names)
        names = [
            n if counts[n.casefold()] == 1 else f for n, f in zip(names, fallback, strict=True)
        ]
    taken: set[str] = set()
    for index, name in enumerate(names):
        stem, suffix = os.path.splitext(name)
        number = 1
        while names[index].casefold() in taken:
            number += 1
            names[index] = f"{stem}-{number}{suffix}"
        taken.add(names[index].casefold())
    return names
