"""What a data folder holds: its sets, their scenes, the split, and the files that are not used."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hazelearn.datasets.catalog import BENCHMARKS, fits
from hazelearn.datasets.folders import Folder, every_file, lookalikes
from hazelearn.datasets.layouts import NO_TRUTH, DataSet, given_set, joined, sets_in
from hazelearn.datasets.manifest import MANIFEST
from hazelearn.datasets.matching import Pair
from hazelearn.datasets.scenes import clips, scenes_of
from hazelearn.datasets.splits import split_named, split_of
from hazelearn.errors import UsageError, some_of, unknown
from hazelearn.settings.constants import MAX_PIXELS
from hazelearn.settings.discovery import READABLE, extension
from hazelearn.settings.rules.files import PHOTO_FORMATS

UNMASKED = "these pairs are aligned only inside their masks, which only `evaluate` applies."
OUR_OWN = (MANIFEST, "config.yaml")


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith(("s", "x")) else "s"
    return f"{count} {noun}{plural * (count != 1)}"


@dataclass(frozen=True)
class Survey:
    """`split` is the one that was chosen, if any, and `splits` are all that the folder has."""

    root: Path
    sets: list[DataSet]
    split: str | None
    splits: list[str]
    left_out: list[str]
    ignored: list[Path]
    doubts: list[str]

    @property
    def pairs(self) -> list[Pair]:
        return [pair for found in self.sets for pair in found.pairs]

    def name_of(self, found: DataSet, pair: Pair) -> str:
        """Name a pair among those of all the sets."""
        return joined(found.name, pair.name)

    def contents(self, found: DataSet) -> str:
        if found.layout == NO_TRUTH:
            return f"{counted(len(found.pairs), 'photo')} with no truth"
        scenes = counted(len({pair.scene for pair in found.pairs}), "scene")
        videos = len(clips(found.pairs))
        scenes += f" (frames of {counted(videos, 'clip')})" * bool(videos)
        return f"{counted(len(found.pairs), 'pair')}, {scenes}; layout: {found.layout}"

    def _split_line(self) -> str:
        rest = f" ({some_of(self.left_out)} left out)" * bool(self.left_out)
        if self.split or self.left_out:
            return f"{self.split} alone{rest}" if self.split else f"no test data{rest}"
        if len(self.splits) > 1:
            return f"all of {', '.join(self.splits)}; choose one with split="
        return self.splits[0] if self.splits else "none"

    def _ignored_line(self) -> str:
        folders = Counter(file.parent for file in self.ignored)
        shown = dict.fromkeys(
            f"{file.parent} ({count} files)" if (count := folders[file.parent]) > 2 else str(file)
            for file in self.ignored
        )
        return counted(len(self.ignored), "file") + f": {some_of(shown, 5)}" * bool(shown)

    def lines(self) -> list[str]:
        """Say all that was found, for a person to check before any work is done."""
        return [
            f"Found in {self.root}:",
            *(f"  {each.name}{': ' * bool(each.name)}{self.contents(each)}" for each in self.sets),
            f"  split: {self._split_line()}",
            f"  ignored: {self._ignored_line()}",
            *(f"warning: {doubt}" for doubt in self.doubts),
        ]


def _below(file: Path, root: Path) -> Path:
    """Name a file below the root. A manifest may list files elsewhere, which are in no split."""
    inside = file.parts[: len(root.parts)] == root.parts and file != root
    return Path(*file.parts[len(root.parts) :]) if inside else Path(file.name)


def _is_benchmark(name: Path) -> bool:
    return any(fits(BENCHMARKS, part) for part in name.parts[:-1])


def _chooser(
    root: Path, names: Sequence[Path], split: str | None, training: bool
) -> tuple[str | None, Callable[[Path], bool]]:
    """Return the chosen split, and the test of whether a file's name below the root is in it."""
    splits = sorted(set(map(split_of, names)) - {""})
    if training and "train" not in splits:
        return None, lambda name: not (split_of(name) or _is_benchmark(name))
    wanted = "train" if training else split and (split_named(split) or split)
    if not wanted or (not splits and split_named(root.resolve().name) == wanted):
        return wanted, lambda name: True
    if wanted in splits:
        return wanted, lambda name: split_of(name) == wanted
    folders = {part for name in names for part in name.parts[:-1]}
    if wanted in folders:
        return wanted, lambda name: wanted in name.parts[:-1]
    if splits:
        raise unknown("split", split, splits)
    raise UsageError(f"{root} has no folder named {split}, and no other split. Leave split= out.")


def _by_split(found: DataSet) -> list[DataSet]:
    """Part a set whose splits lie inside its hazy folder, as in leftImg8bit_foggy/val/."""
    parts = defaultdict(list)
    for pair in found.pairs:
        top, _, rest = pair.name.partition("/")
        if not (rest and pair.clear and split_named(top)):
            return [found]
        parts[top].append(pair._replace(name=rest))
    return [found._replace(name=joined(found.name, top), pairs=parts[top]) for top in parts]


def _doubts(tree: Folder, sets: Sequence[DataSet]) -> list[str]:
    """Point out folders that match by name, unless both were understood as parts of pairs."""
    pairs = [pair for found in sets for pair in found.pairs if pair.clear]
    used = {file.parent for pair in pairs for file in (pair.hazy, pair.clear) if file}
    understood = {folder for inner in used for folder in (inner, *inner.parents)}
    alike = [
        f"{first} and {second}"
        for folder in tree.walk()
        if len(folder.children) > 1
        and any(child.path not in understood for child in folder.children.values())
        for first, second in lookalikes(folder)
        if not {first, second} <= understood
    ]
    return [
        f"files have matching names, but were not paired, in {some_of(alike, 3)}. If one folder "
        "is the other's truth, set hazy=DIR clear=DIR."
    ] * bool(alike)


def _with_scenes(sets: Sequence[DataSet], max_pixels: int) -> list[DataSet]:
    scenes = scenes_of([found.pairs for found in sets], max_pixels)

    def placed(pair: Pair) -> Pair:
        return pair._replace(scene=pair.clear and scenes[pair.clear])

    return [found._replace(pairs=list(map(placed, found.pairs))) for found in sets]


def _is_photo(file: Path) -> bool:
    return extension(file) in READABLE


def _tree(root: Path, files: Sequence[Path]) -> Folder:
    photos = [root] if root.is_file() else list(filter(_is_photo, files))
    if not (photos or (root / MANIFEST).is_file()):
        raise UsageError(f"{root} holds no photos ({', '.join(PHOTO_FORMATS)}). Check the path.")
    return Folder.of(root, photos)


def survey(
    root: Path,
    *,
    clear: Path | None = None,
    as_given: bool = False,
    split: str | None = None,
    training: bool = False,
    scenes: bool = True,
    skip: Sequence[Path] = (),
    max_pixels: int = MAX_PIXELS,
) -> Survey:
    """Find the data in a folder. `training` keeps to what may be trained on.

    With `as_given`, `root` holds the hazy photos themselves, and `clear` their truths, if any.
    Only `scenes` needs the files to be opened.
    """
    files = every_file(root, skip)
    truths = [] if clear is None else every_file(clear, skip)
    if clear is not None:  # one may lie inside the other
        inner = root.resolve() in clear.resolve().parents
        own = {file.resolve() for file in (truths if inner else files)}
        files = [file for file in files if not (inner and file.resolve() in own)]
        truths = [file for file in truths if inner or file.resolve() not in own]
    names = {file: _below(file, root) for file in files}
    photos = [name for file, name in names.items() if _is_photo(file)]
    chosen, keeps = _chooser(root, photos, split, training)
    dropped = [name for name in photos if not keeps(name)]
    # Truths under no split's name may serve several splits, so only labelled files go at once.
    files = [f for f, n in names.items() if keeps(n) or not (split_of(n) or _is_benchmark(n))]
    if photos and len(dropped) == len(photos):
        held = root / dropped[0].parts[0]
        raise UsageError(f"{root} holds only test data. To train on that, set data={held}.")

    tree = _tree(root, files)
    partner = _tree(clear, truths) if clear else None
    found = [given_set(tree, partner)] if as_given else sets_in(tree)
    doubts = [] if as_given else _doubts(tree, found)
    used = {file for each in found for pair in each.pairs for file in pair[1:] if file}
    sets, outside = [], [name for name in dropped if split_of(name) or _is_benchmark(name)]
    for each in found:
        kept = [pair for pair in each.pairs if keeps(_below(pair.hazy, root))]
        outside += [name for pair in each.pairs if not keeps(name := _below(pair.hazy, root))]
        sets += _by_split(each._replace(pairs=kept))
    if not sets:
        raise UsageError(f"{root} has no hazy photos in {chosen or 'a training split'}.")
    if training and any(pair.mask for each in sets for pair in each.pairs):
        doubts.append(UNMASKED)
    return Survey(
        root,
        _with_scenes(sets, max_pixels) if scenes else sets,
        chosen,
        splits=sorted(set(map(split_of, photos)) - {""}),
        left_out=sorted({split_of(name) or name.parts[0] for name in outside}),
        ignored=[f for f in (*files, *truths) if f not in used and f.name not in OUR_OWN],
        doubts=doubts,
    )
