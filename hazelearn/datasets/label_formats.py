"""Finding the labelled photos of a COCO, VOC or YOLO data set, with their splits."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from os.path import abspath
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from hazelearn.datasets.boxes import Labels, read_coco, read_voc, read_yolo
from hazelearn.datasets.catalog import DAWN_CLASSES, DAWN_LABELS, fits
from hazelearn.datasets.label_files import NAME_LISTS, Tree, spelled
from hazelearn.datasets.splits import split_named
from hazelearn.errors import UsageError, some_of
from hazelearn.settings.discovery import extension
from hazelearn.settings.text import read_text

_OTHER_TASKS = r".*(keypoints|captions|stuff|panoptic).*"  # COCO's, which lie beside its boxes


class Labelled(NamedTuple):
    """A photo's splits are None if the set's lists all pass it over.

    A photo with no label file of its `own` has a neighbour's here, which places it in a set.
    """

    file: Path
    splits: tuple[str, ...] | None
    read: Callable[[], Labels]
    own: bool = True


def _lines(file: Path) -> list[str]:
    lines = (line.strip() for line in read_text(file).split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def _memberships(lists: Iterable[tuple[str, Iterable[Path]]]) -> dict[Path, tuple[str, ...]]:
    found: dict[Path, tuple[str, ...]] = defaultdict(tuple)
    for split, photos in lists:
        for photo in photos:
            found[photo] += (split,)
    return dict(found)


def coco(tree: Tree, split: str | None) -> dict[Path, Labelled]:
    """Files of other splits are not opened: COCO's own for training takes gigabytes."""
    files = [file for file in tree.files if extension(file) == "json"]
    found: dict[Path, Labelled] = {}
    for file in [file for file in files if not fits(_OTHER_TASKS, file.name)] or files:
        splits = tree.splits_listed_by(file)
        if splits and split and split_named(split) and split not in splits:
            continue
        for name, labels in read_coco(file):
            for photo in tree.named_in(file, name):
                if (earlier := found.get(photo)) and set(earlier.read().boxes) != set(labels.boxes):
                    raise UsageError(f"{earlier.file} and {file} disagree on {photo}. Keep one.")
                known = (earlier and earlier.splits) or ()
                read = partial(Labels, *labels)
                found[photo] = Labelled(file, known + (splits or tree.splits_of(photo)), read)
    return found


def voc(tree: Tree, split: str | None) -> dict[Path, Labelled]:
    files = tree.namesakes("xml")
    lists = [
        file
        for file in tree.files
        if files and fits(r"(.*/)?ImageSets(/Main)?/[^/]*\.txt", file.as_posix())
        if split_named(file.stem) or file.stem in ("trainval", split)
    ]
    listed = _memberships(
        (split_named(file.stem) or file.stem, tree.named_in(file, line, suffix=".jpg"))
        for file in lists
        for line in _lines(file)
    )
    homes = {Path(*file.parts[: file.parts.index("ImageSets")]) for file in lists}
    return {
        photo: Labelled(
            file,
            listed.get(photo) if homes.intersection(photo.parents) else tree.splits_of(photo),
            partial(read_voc, file),
        )
        for photo, file in files.items()
    }


def _description(file: Path) -> dict[str, Any]:
    """Read a data.yaml or a list of class names. YAML about something else gives nothing."""
    if fits(NAME_LISTS, file.name):
        return {"names": dict(enumerate(map(str.strip, read_text(file).strip().split("\n"))))}
    if extension(file) not in ("yaml", "yml") or "names" not in (text := read_text(file)):
        return {}
    try:
        found = yaml.load(text, yaml.BaseLoader)  # all is text, so a class may be called `no`
        if not (isinstance(found, dict) and isinstance(names := found.get("names"), dict | list)):
            return {}
        numbered = names.items() if isinstance(names, dict) else enumerate(names)
        return {**found, "names": {int(number): str(name) for number, name in numbered}}
    except (yaml.YAMLError, ValueError) as error:
        raise UsageError(f"cannot read {file}: {' '.join(str(error).split())}.") from error


def _described_in(folder: Path) -> tuple[Path, dict[str, Any]] | None:
    files = []
    with suppress(OSError):  # a folder above the data need not be readable
        files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    found = {file: text for file in files if (text := _description(file))}
    for pattern in (r"data(set)?\.ya?ml", r".*\.ya?ml", NAME_LISTS):
        if chosen := [file for file in found if fits(pattern, file.name)]:
            if any(found[file] != found[chosen[0]] for file in chosen):
                raise UsageError(f"{some_of(chosen)} each describe the data. Keep one.")
            return chosen[0], found[chosen[0]]
    return None


def _yolo_splits(tree: Tree, file: Path, text: Mapping[str, Any]) -> dict[Path, tuple[str, ...]]:
    """Follow the folders and lists that a data.yaml names, or the lists beside Darknet's names."""
    home, inside = file.parent, Path(abspath(tree.root))
    given = {split_named(key): value for key, value in text.items() if split_named(key)}
    stems = {photo.stem for photo in tree.photos}  # test.txt may be the labels of test.jpg
    beside = (other for other in sorted(home.glob("*.txt")) if other.stem not in stems)
    given = given or {split_named(other.stem): other.name for other in beside}
    places = {photo: inside / photo.relative_to(tree.root) for photo in tree.photos}
    lists = []
    for split, entries in given.items():
        for entry in entries if isinstance(entries, list) else [entries]:
            if not split or entry in ("", "null", "~"):
                continue
            # `path` and absolute entries often date from another machine, so their ends count.
            parts = spelled(text.get("path", "")) + spelled(entry)
            least = 1 if fits(r"([a-z]:)?[/\\].*", str(entry)) else len(spelled(entry))
            ends = (home.joinpath(*parts[start:]) for start in range(len(parts) - least + 1))
            if (place := next(filter(Path.exists, ends), None)) is None:
                tree.strays[f"listed in {file}, but missing"].append(entry)
            elif place.is_dir():
                depth = len(place.parts)
                photos = [p for p, at in places.items() if at.parts[:depth] == place.parts]
                lists.append((split, photos))
            elif place.is_relative_to(inside):
                source = tree.root / place.relative_to(inside)
                lists += [(split, tree.named_in(source, line)) for line in _lines(source)]
    return _memberships(lists)


def yolo(tree: Tree, split: str | None) -> dict[Path, Labelled]:
    """As YOLO has it, a photo with no label file among labelled ones shows no objects."""
    files, root, described_in = (
        tree.namesakes("txt"),
        Path(abspath(tree.root)),
        cache(_described_in),
    )
    top = len(root.parts) - bool(split_named(root.name))  # one split's names may lie beside it

    @cache
    def description(folder: Path) -> tuple[Path, dict[str, Any]]:
        above = [folder, *(path for path in folder.parents if len(path.parts) >= top)]
        names = DAWN_CLASSES if fits(DAWN_LABELS, folder.name) else {}
        return next(filter(None, map(described_in, above)), (folder, {"names": names}))

    found, listings = {}, {}
    nearby: dict[object, tuple[Path, Path]] = {}  # a label file for each folder and listed split
    for photo, file in files.items():
        source, text = description(Path(abspath(file.parent)))
        if source not in listings:
            with suppress(ValueError):
                tree.consulted.add(tree.root / source.relative_to(abspath(tree.root)))
            listings[source] = _yolo_splits(tree, source, text) if source.is_file() else {}
        splits = listings[source].get(photo) if listings[source] else tree.splits_of(photo)
        read = partial(read_yolo, file, text["names"], keypoints="kpt_shape" in text)
        found[photo] = Labelled(file, splits, read)
        nearby[photo.parent] = nearby[source, splits] = file, source
    for photo in tree.photos:
        keys = [
            photo.parent,
            *((s, listed[photo]) for s, listed in listings.items() if photo in listed),
        ]
        if photo not in found and (known := next(filter(None, map(nearby.get, keys)), None)):
            file, source = known
            splits = listings[source].get(photo) if listings[source] else tree.splits_of(photo)
            found[photo] = Labelled(file, splits, partial(Labels, []), own=False)
    return found


FORMATS = {"COCO": coco, "VOC": voc, "YOLO": yolo}  # those that know more come first
