"""Every file of a data set that is to be hazed: its photos, its maps and the rest."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from posixpath import dirname, splitext

from hazelearn.datasets.catalog import fits
from hazelearn.datasets.masks import PHOTO_FOLDERS, find_maps
from hazelearn.datasets.splits import split_named
from hazelearn.errors import UsageError, some_of
from hazelearn.settings.discovery import READABLE, STATE_FOLDER, is_litter

_LABELS = re.compile(
    r"(?i)(?:^|/)(?:(?P<Cityscapes>gt(?:Fine|Coarse)/)|(?P<KITTI>(?:label_0?\d|disp_occ_0)/)"
    r"|(?P<VOC>Annotations/.*\.xml$|ImageSets/|SegmentationClass/)"
    r"|(?P<COCO>(?:annotations|instances|[^/]*coco).*\.json$)|(?P<YOLO>labels/.*\.txt$))"
)
_SIDECARS = {".txt": "YOLO", ".xml": "VOC", ".json": "JSON"}  # labels beside their photos
_LABEL_FOLDERS = {
    "images": ("labels", "annotations"),
    "JPEGImages": ("Annotations",),
    "image_2": ("label_2",),
    "leftImg8bit": ("gtFine",),
    **dict.fromkeys(("train2017", "val2017"), ("annotations",)),
}


@dataclass
class Inventory:
    """Paths below `root`, as text, which takes a fifth of the memory of Paths."""

    root: Path
    folders: list[str] = field(default_factory=list)
    photos: list[str] = field(default_factory=list)
    maps: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)  # the formats that were seen

    def set_aside(self, maps: set[str]) -> None:
        self.maps += [name for name in self.photos if name in maps]
        self.photos = [name for name in self.photos if name not in maps]

    @property
    def is_classes(self) -> bool:
        """Say whether a loader would take each folder in the root for a class."""
        folders = {dirname(name) for name in self.photos} - {""}
        return any(
            not (split_named(top) or fits(PHOTO_FOLDERS, top) or (deeper and self.labels))
            for top, _, deeper in (folder.partition("/") for folder in folders)
        )


def summed_up(names: Sequence[str]) -> str:
    """Count files by folder and extension, as in `images/train/*.jpg (80)`."""
    places = Counter((dirname(name), splitext(name)[1]) for name in names)
    most, depth = 6, max((folder.count("/") for folder, _ in places), default=0)
    while len(places) > most and depth >= 0:  # name only as many levels as fit
        merged: Counter[tuple[str, str]] = Counter()
        for (folder, suffix), count in places.items():
            parts = folder.split("/")
            merged["/".join([*parts[:depth], "**"]) if len(parts) > depth else folder, suffix] += (
                count
            )
        places, depth = merged, depth - 1
    return some_of(
        (f"{folder}{'/' * bool(folder)}*{suffix} ({n})" for (folder, suffix), n in places.items()),
        most,
    )


def labels_beside(images: Path) -> Path | None:
    """Find the labels of a folder that is only a data set's photos, such as `images/train`."""
    for folder in (images.absolute(), *images.absolute().parents[:2]):
        for name in _LABEL_FOLDERS.get(folder.name, ()):
            if folder.with_name(name).is_dir():
                return folder.with_name(name)
    return None


def _walk(root: Path, skip: Path, hidden: bool) -> Iterator[tuple[str, list[str]]]:
    def refuse(error: OSError) -> None:
        raise UsageError(f"cannot list {error.filename}: {error.strerror}. Check its permissions.")

    for place, children, names in os.walk(root, onerror=refuse, followlinks=True):
        folder = Path(place)
        barred = {skip.resolve(), *(above.resolve() for above in (folder, *folder.parents))}
        children[:] = sorted(
            child
            for child in children
            if child != STATE_FOLDER and (hidden or not is_litter(child))
            if (folder / child).resolve() not in barred  # links may loop
        )
        names.sort()
        yield folder.relative_to(root).as_posix(), names


def take_inventory(
    root: Path, *, skip: Path, only: Sequence[str] | None, max_pixels: int, hidden: bool
) -> Inventory:
    """Sort a folder's files. `only` holds patterns that name the photos, in place of our rules."""
    found = Inventory(root)
    for folder, names in _walk(root, skip, hidden):
        found.folders.append(folder)
        prefix = "" if folder == "." else f"{folder}/"
        visible = not any(map(is_litter, prefix.split("/")))
        stems, rest = set(), []
        for name in names:
            stem, suffix = splitext(name)
            if visible and suffix.lower()[1:] in READABLE and not is_litter(name):
                found.photos.append(prefix + name)
                stems.add(stem)
            else:
                rest.append(name)
        for name in rest:
            found.others.append(prefix + name)
            stem, suffix = splitext(name)
            if stem in stems and suffix in _SIDECARS:
                found.labels.add(_SIDECARS[suffix])
    for name in (*found.others, *(f"{folder}/" for folder in found.folders)):
        if match := _LABELS.search(name):
            found.labels.add(str(match.lastgroup))
    pictures = found.photos
    if not only:
        found.set_aside(find_maps(root, pictures, max_pixels))
    elif unused := [p for p in only if not any(fnmatchcase(name, p) for name in pictures)]:
        raise UsageError(f"only={unused[0]} matches no picture. {root} has {summed_up(pictures)}.")
    else:
        found.set_aside({n for n in pictures if not any(fnmatchcase(n, p) for p in only)})
    if pictures and not found.photos:
        raise UsageError(
            f"{root} seems to hold only masks or depth maps: {summed_up(pictures)}. "
            "If they are photos, give only='*'."
        )
    return found
