"""Finding the data sets in a folder, as they are downloaded."""

from pathlib import Path
from typing import NamedTuple

from hazelearn.datasets.catalog import (
    COMMON,
    HAZY_TAG,
    NAMED,
    TRUTH_TAG,
    WORDY,
    Layout,
    ends_with,
    fits,
)
from hazelearn.datasets.folders import Folder
from hazelearn.datasets.manifest import MANIFEST, read_manifest
from hazelearn.datasets.matching import Pair, matched, matched_under_any_labels
from hazelearn.datasets.splits import split_named
from hazelearn.errors import UsageError, some_of
from hazelearn.settings.discovery import STATE_FOLDER, find_files, find_photos

NO_TRUTH = "no truth"
BY_HAND = "set hazy=DIR clear=DIR"


class DataSet(NamedTuple):
    """`name` is "" for a folder that is itself the set. Photos with no truth have `clear` None."""

    name: str
    layout: str
    pairs: list[Pair]
    pooled: bool = False


def joined(*names: str) -> str:
    return "/".join(filter(None, names))


def _with_masks(pairs: list[Pair], folder: Path) -> list[Pair]:
    files = find_files(folder, ("mat", "png")) if folder.is_dir() else []
    masks = {file.stem.casefold(): file for file in files}
    found = [pair._replace(mask=masks.get(f"{pair.hazy.stem}_mask".casefold())) for pair in pairs]
    if missing := [f"{pair.hazy.stem}_mask.mat" for pair in found if pair.mask is None]:
        raise UsageError(
            f"{folder} lacks {some_of(missing)}. Only the masked part of such a pair is "
            "comparable, so restore them."
        )
    return found


def _truths(clear: Folder, layout: Layout) -> dict[Path, Path]:
    return {
        n: file for n, file in clear.listing().items() if ends_with(layout.truth_ending, n.stem)
    }


def _paired(hazy: Folder, clear: Folder, layout: Layout) -> DataSet:
    pairs = matched(hazy.listing(), _truths(clear, layout), truth_ending=layout.truth_ending)
    label = f"{hazy.path.name}/ with {clear.path.name}/"
    if layout.masks:
        pairs = _with_masks(pairs, hazy.path.parent / layout.masks)
        label += f" inside {layout.masks}/"
    label = f"{layout.name} ({label})" if layout.name else label
    return DataSet(layout.part, label, pairs, layout.pooled)


def _named_layouts(folder: Folder) -> list[tuple[Folder, Folder, Layout]]:
    return [
        (hazy, clear, layout)
        for layout in NAMED
        for hazy in folder.named(layout.hazy)[:1]
        for clear in folder.named(layout.clear)[:1]
        if _truths(clear, layout)
    ]


def _has_both_tags(folder: Folder) -> bool:
    stems = [photo.stem for photo in folder.photos()]
    return all(any(ends_with(tag, stem) for stem in stems) for tag in (HAZY_TAG, TRUTH_TAG))


def _in_role(folder: Folder, role: str) -> list[Folder]:
    """Find `hazy`, or failing that `hazy_images`, but not `O-HAZY`, which is a whole set."""
    if exact := folder.named(getattr(COMMON, role)):
        return exact
    wordy = folder.named(getattr(WORDY, role))
    return [child for child in wordy if not (_holds_truth(child) or _has_both_tags(child))]


def _holds_truth(folder: Folder) -> bool:
    """Say whether a manifest or a folder of truths lies here, at any depth."""
    return bool(
        (folder.path / MANIFEST).is_file()
        or folder.named(COMMON.clear)
        or _named_layouts(folder)
        or (_in_role(folder, "hazy") and _in_role(folder, "clear"))
        or any(map(_holds_truth, folder.children.values()))
    )


def _only(candidates: list[Folder], role: str) -> Folder:
    if len(candidates) > 1:
        names = some_of(folder.path for folder in candidates)
        raise UsageError(f"{names} could each be the {role} folder. Keep one, or {BY_HAND}.")
    return candidates[0]


def _without_truth(folder: Folder) -> DataSet:
    return DataSet("", NO_TRUTH, [Pair(n.as_posix(), file) for n, file in folder.listing().items()])


def _in_one_folder(folder: Folder) -> DataSet:
    files = folder.listing()
    truths = {name: file for name, file in files.items() if ends_with(TRUTH_TAG, name.stem)}
    if not truths:
        return _without_truth(folder)
    others = {name: file for name, file in files.items() if name not in truths}
    return DataSet("", "truths marked by their names", matched(others, truths))


def _lone_hazy(folder: Folder, hazy: Folder) -> DataSet:
    for path in folder.path.iterdir():
        if path.is_dir() and fits(COMMON.clear, path.name) and not find_files(path):
            raise UsageError(f"{path} holds no photos. Restore them, or set data={hazy.path}.")
    if others := sorted(set(folder.photos()) - set(hazy.photos())):
        raise UsageError(
            f"{some_of(others, 3)} lie beside {hazy.path}. If they are its truth, {BY_HAND}, or "
            f"name their folder `clear`. If not, set data={hazy.path}."
        )
    return _in_one_folder(hazy)


def _side_by_side(folder: Folder, *, top: bool) -> list[DataSet]:
    if folder.loose:
        raise UsageError(f"{some_of(folder.loose)} belong to no data set. Move them into one.")
    sets: list[DataSet] = []
    pool: list[DataSet] = []
    for name, child in folder.children.items():
        telling = top or len(folder.children) > 1 or split_named(name)
        for found in sets_in(child, top=False):
            if found.pooled:
                renamed = [pair._replace(name=joined(name, pair.name)) for pair in found.pairs]
                pool.append(found._replace(pairs=renamed))
            else:
                sets.append(found._replace(name=joined(name if telling else "", found.name)))
    if pool:
        layout, pairs = pool[0].layout, [pair for found in pool for pair in found.pairs]
        sets.append(DataSet(layout.partition(" (")[0] if sets else "", layout, pairs))
    return sets


def sets_in(folder: Folder, *, top: bool = True) -> list[DataSet]:
    """List the sets at any depth. A folder that only wraps another adds nothing to their names."""
    if (folder.path / MANIFEST).is_file():
        pairs = read_manifest(folder.path / MANIFEST)
        return [DataSet("", MANIFEST if pairs[0].clear else NO_TRUTH, pairs)]
    if (folder.path / STATE_FOLDER).is_dir() and (folder.path / "transmission").is_dir():
        raise UsageError(f"{folder.path} is unfinished. Run the same `hazelearn synthesize` again.")
    if named := _named_layouts(folder):
        return [_paired(*found) for found in named]
    hazy, clear = _in_role(folder, "hazy"), _in_role(folder, "clear")
    if hazy and clear:
        return [_paired(_only(hazy, "hazy"), _only(clear, "clear"), COMMON)]
    children = folder.children.values()
    nested = any(
        _holds_truth(child) or (child not in hazy and _in_role(child, "hazy")) for child in children
    )
    if clear and (folder.named(COMMON.clear) or not nested):
        raise UsageError(f"{clear[0].path} has no partner. Name that `hazy`, or {BY_HAND}.")
    if nested:
        return _side_by_side(folder, top=top)
    return [_lone_hazy(folder, _only(hazy, "hazy")) if hazy else _in_one_folder(folder)]


def given_set(hazy: Folder, clear: Folder | None) -> DataSet:
    """Pair the folders, or the two files, that the user named."""
    if clear is None:
        return _without_truth(hazy)
    if hazy.path.is_file() and clear.path.is_file():
        return DataSet("", "two files", [Pair(hazy.path.name, hazy.path, clear.path)])
    for layout in NAMED:
        known = fits(layout.hazy, hazy.path.name) and fits(layout.clear, clear.path.name)
        if known and _truths(clear, layout) and (hazy.path.parent / layout.masks).is_dir():
            return _paired(hazy, clear, layout)._replace(name="")
    pairs = matched_under_any_labels(hazy.listing(), clear.listing())
    return DataSet("", f"{hazy.path.name}/ with {clear.path.name}/", pairs)


def find_pairs(root: Path) -> list[Pair]:
    """List all the pairs below a folder by their names alone, without opening a photo."""
    return [pair for found in sets_in(Folder.of(root, find_photos(root))) for pair in found.pairs]
