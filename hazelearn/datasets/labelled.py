"""What a detection data set holds: its sets, each photo's boxes, and all that was left out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hazelearn.datasets.boxes import Labels
from hazelearn.datasets.catalog import PHOTO_FOLDERS, fits
from hazelearn.datasets.folders import every_file
from hazelearn.datasets.label_files import Tree, shared
from hazelearn.datasets.label_formats import FORMATS, Labelled
from hazelearn.datasets.layouts import DataSet, joined
from hazelearn.datasets.manifest import Copy, read_copies
from hazelearn.datasets.matching import Pair
from hazelearn.datasets.splits import split_named
from hazelearn.datasets.survey import OUR_OWN, Survey, counted
from hazelearn.errors import UsageError, some_of, unknown
from hazelearn.settings.discovery import extension

_HELD_OUT_FIRST = ("test", "val", "train")
_LABELS = ("json", "xml", "txt")
_BY_PRODUCTS = ("clear", "transmission")  # which `synthesize` may leave beside a copy


@dataclass(frozen=True)
class LabelledSurvey(Survey):
    """A pair's name is its path below the root. `copies` has the haze of synthesised sets."""

    labels: dict[Path, Labels]
    copies: dict[str, Copy]

    def contents(self, found: DataSet) -> str:
        boxes = sum(len(self.labels[pair.hazy].boxes) for pair in found.pairs)
        return f"{counted(len(found.pairs), 'photo')}, {counted(boxes, 'box')}; {found.layout}"

    def name_of(self, found: DataSet, pair: Pair) -> str:
        return pair.name


class _Reading(NamedTuple):
    """One folder in one format. `chosen` gives the photos to score, each with its split."""

    format: str
    tree: Tree
    labelled: Mapping[Path, Labelled]
    chosen: Mapping[Path, str]


def _chosen(root: Path, labelled: Mapping[Path, Labelled], split: str | None) -> dict[Path, str]:
    """`split` may also name a folder. A photo in several splits counts as held out."""
    chosen, here = {}, split_named(root.resolve().name)
    for photo, found in labelled.items():
        splits = found.splits or ()
        if split in splits:
            chosen[photo] = str(split)
        elif found.splits is None:
            continue
        elif (
            split is None
            or (split == here and not splits)
            or (split in photo.relative_to(root).parts and not (splits and split_named(split)))
        ):
            chosen[photo] = next(
                (name for name in (*_HELD_OUT_FIRST, *splits) if name in splits), ""
            )
    return chosen


def _read(root: Path, folder: Path, files: Sequence[Path], split: str | None) -> _Reading:
    """Take the format that labels most photos. DAWN, for one, comes in two."""
    readings, refusals = [], []
    for name, reader in FORMATS.items():
        tree = Tree(folder, files)
        try:
            labelled = reader(tree, split)
        except UsageError as error:
            refusals.append(error)
            labelled = {}
        readings.append(_Reading(name, tree, labelled, _chosen(root, labelled, split)))
        if len(labelled) == len(tree.photos):
            break
    best = max(readings, key=lambda r: (sum(r.labelled[p].own for p in r.chosen), len(r.labelled)))
    if refusals and not best.chosen:
        raise refusals[0]
    best.tree.strays["labels in another format, not used"] += [str(e).rstrip(".") for e in refusals]
    return best


def _sets(root: Path, reading: _Reading) -> Iterator[DataSet]:
    """Photos and their labels meet in one folder, which names their set if there are several."""
    folder, homes = reading.tree.root, {}
    for photo in reading.chosen:
        paths = [reading.tree.folders_of(file) for file in (photo, reading.labelled[photo].file)]
        named = (part for part in paths[0][: shared(*paths)] if not fits(PHOTO_FOLDERS, part))
        homes[photo] = tuple(part for part in named if not split_named(part.rstrip("0123456789")))
    wrappers, sets = shared(*set(homes.values())), defaultdict(list)
    for photo, split in sorted(reading.chosen.items()):
        parts = dict.fromkeys([*folder.relative_to(root).parts, *homes[photo][wrappers:], split])
        # The copies of one photo at several densities are one scene.
        name, scene = photo.relative_to(root).as_posix(), photo.relative_to(folder)
        sets[joined(*parts)].append(Pair(name, photo, scene=scene))
    return (DataSet(name, f"{reading.format} labels", pairs) for name, pairs in sets.items())


def _doubts(readings: Sequence[_Reading], labels: Mapping[Path, Labels], whole: bool) -> list[str]:
    named: dict[str, list[object]] = defaultdict(list)
    for _, tree, labelled, chosen in readings:
        for complaint, strays in tree.strays.items():
            named[complaint] += strays
        folders = {photo.parent for photo in chosen}
        named["photos with no labels, left out"] += [
            photo for photo in tree.photos if photo.parent in folders and photo not in labelled
        ]
        named["photos in no split's list, left out"] += [
            photo for photo, found in labelled.items() if whole and found.splits is None
        ]
        named["photos with no labels, scored as showing no object"] += [
            photo for photo in chosen if not labels[photo].boxes
        ]
    return [f"{complaint}: {some_of(items, 5)}." for complaint, items in named.items() if items]


def _refusal(root: Path, split: str | None, splits: list[str], doubts: list[str]) -> UsageError:
    if split and splits and split not in splits:
        return unknown("split", split, splits)
    where = f"{root} for split={split}" if split else root
    remedy = "Set data= to the folder that holds both the photos and their labels."
    found = f"found no photos with YOLO, COCO or VOC labels in {where}."
    return UsageError(" ".join([found, *(f"Note: {doubt}" for doubt in doubts), remedy]))


def survey_labelled(root: Path, *, split: str | None, skip: Sequence[Path] = ()) -> LabelledSurvey:
    """Find the photos and boxes of a data set, or of its copies at several densities."""
    copies = read_copies(root) if root.is_dir() else []
    split = split and (split_named(split) or split)
    files = every_file(root, skip)
    extras = {copy.folder / name for copy in copies for name in _BY_PRODUCTS}
    # A folder of such a name that holds labels is the data set's own.
    extras -= {path for file in files if extension(file) in _LABELS for path in file.parents}
    usable = [file for file in files if extras.isdisjoint(file.parents)]
    readings = [
        _read(root, folder, [file for file in usable if folder in file.parents], split)
        for folder in [copy.folder for copy in copies] or [root]
    ]
    sets = [list(_sets(root, reading)) for reading in readings]
    labels = {photo: r.labelled[photo].read() for r in readings for photo in r.chosen}
    named = {s for r in readings for found in r.labelled.values() for s in found.splits or ()}
    named |= {s for r in readings for photo in r.tree.photos for s in r.tree.splits_of(photo)}
    doubts = _doubts(readings, labels, whole=split is None)
    if not labels:
        raise _refusal(root, split, sorted(named), doubts)
    scored = {name for reading in readings for name in reading.chosen.values()}
    known = {file for r in readings for photo, f in r.labelled.items() for file in (photo, f.file)}
    known |= {file for reading in readings for file in reading.tree.consulted}
    return LabelledSurvey(
        root,
        [found for group in sets for found in group],
        split,
        splits=sorted(scored - {""}),
        left_out=sorted(named - scored - {"trainval"}) if split else [],
        ignored=[file for file in files if file not in known and not file.name.endswith(OUR_OWN)],
        doubts=doubts,
        labels=labels,
        copies={
            found.name: copy for copy, group in zip(copies, sets, strict=False) for found in group
        },
    )
