"""Matching the photos of a detection data set with the files that label or list them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from unicodedata import normalize

from hazelearn.datasets.catalog import MASK_FOLDERS, PHOTO_FOLDERS, fits
from hazelearn.datasets.splits import split_named
from hazelearn.errors import UsageError, some_of
from hazelearn.settings.discovery import READABLE, extension

NAME_LISTS = r"classes\.txt|.*\.names|_darknet\.labels"


def shared(*paths: Sequence[str]) -> int:
    """Count the parts with which all these paths begin."""
    return len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*paths, strict=False))))


def spelled(path: object) -> tuple[str, ...]:
    """Split a path that a file spells out, whichever system wrote it."""
    parts = normalize("NFC", str(path)).strip().replace("\\", "/").split("/")
    return tuple(part for part in parts if part not in ("", ".", ".."))


class Tree:
    """One data set's files. `strays` collects, under each complaint, what found no partner."""

    def __init__(self, root: Path, files: Sequence[Path]) -> None:
        self.root, self.files = root, files
        self.photos = [
            file
            for file in files
            if extension(file) in READABLE
            and not any(fits(MASK_FOLDERS, part) for part in self.folders_of(file))
        ]
        self.strays: dict[str, list[object]] = defaultdict(list)
        self.consulted: set[Path] = set()
        self._folders = {part for photo in self.photos for part in self.folders_of(photo)}
        self._splits = {split for photo in self.photos for split in self.splits_of(photo)}
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for photo in self.photos:
            self._by_stem[normalize("NFC", photo.stem)].append(photo)

    def folders_of(self, file: Path) -> tuple[str, ...]:
        return file.parts[len(self.root.parts) : -1]

    def splits_of(self, file: Path) -> tuple[str, ...]:
        """Read a file's split from folders such as `valid` and `val2017`."""
        names = (split_named(part.rstrip("0123456789")) for part in self.folders_of(file))
        return tuple(filter(None, names))

    def splits_listed_by(self, file: Path) -> tuple[str, ...]:
        """Read the split from a name such as `instances_val2017.json`, or else from folders."""
        words = map(split_named, re.findall("[a-z]+", file.stem.lower()))
        return tuple(filter(None, words)) or self.splits_of(file)

    def _closest(self, source: Path, photos: list[Path], tail: Sequence[str] = ()) -> list[Path]:
        """Choose among photos of one name, by what their paths share with a label's."""
        ranks = [
            (
                shared(photo.parts[::-1], tail[::-1]),
                shared(photo.parent.parts, source.parent.parts),
                any(fits(PHOTO_FOLDERS, part) for part in self.folders_of(photo)),
            )
            for photo in photos
        ]
        top = max(ranks, default=None)
        best = [photo for photo, rank in zip(photos, ranks, strict=True) if rank == top]
        if len({photo.parent for photo in best}) > 1:
            raise UsageError(f"{source} fits several photos: {some_of(best)}. Keep one folder.")
        return best

    def named_in(self, source: Path, path: str, *, suffix: str = "") -> list[Path]:
        """Find the photo that a file lists, though the data may have moved since."""
        tail = spelled(path + suffix) or ("",)
        self.consulted.add(source)
        folders = self._folders.intersection(tail[:-1])
        splits = set() if folders else self._splits.intersection(self.splits_listed_by(source))
        found = [
            photo
            for photo in self._by_stem.get(Path(tail[-1]).stem, [])
            if folders <= set(photo.parts) and splits <= set(self.splits_of(photo))
        ]
        if not found:
            self.strays[f"listed in {source}, but missing"].append(path)
        return self._closest(source, found, tail) if len(found) > 1 else found

    def _may_pair(self, photo: Path, file: Path) -> bool:
        """Below the folders at which their paths part, the two must not lie in different ones."""
        fork = shared(photo.parent.parts, file.parent.parts)
        below = [path.parent.parts[fork + 1 :] for path in (photo, file)]
        splits = [self.splits_of(path) for path in (photo, file)]
        return all(a == b or not (a and b) for a, b in (below, splits))

    def namesakes(self, kind: str) -> dict[Path, Path]:
        """Map photos to the label files that have their name, and this extension."""
        files = {file.with_suffix(""): file for file in self.files if extension(file) == kind}
        usual = {"images": "labels", "JPEGImages": "Annotations" if kind == "xml" else "labels"}
        found = {}
        for photo in self.photos:
            folders = (usual.get(part, part) for part in self.folders_of(photo))
            places = self.root.joinpath(*folders, photo.stem), photo.with_suffix("")
            if file := files.get(places[0]) or files.get(places[1]):
                found[photo] = file
        rest = sorted(set(files.values()) - set(found.values()))
        for file in rest:
            alike = self._by_stem.get(normalize("NFC", file.stem), [])
            free = [photo for photo in alike if photo not in found and self._may_pair(photo, file)]
            found |= dict.fromkeys(self._closest(file, free), file)
        used = set(found.values())
        label_folders = {file.parent for file in used}
        self.strays["labels with no photo"] += [
            file
            for file in rest
            if file not in used and file.parent in label_folders
            if not (
                fits(f"{NAME_LISTS}|readme.*|licen[sc]e.*", file.name) or split_named(file.stem)
            )
        ]
        return found
