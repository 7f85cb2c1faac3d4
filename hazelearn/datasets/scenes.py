"""Which pairs show the same scene: those with equal truths, and the frames of one clip."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import torch

from hazelearn.datasets.catalog import fits
from hazelearn.datasets.matching import Pair
from hazelearn.datasets.splits import split_named
from hazelearn.errors import InputError
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha
from hazelearn.storage.weights import file_hash

_FRAME, _PLAINLY_A_FRAME = r"(frame[-_]?)?\d+", r"frame[-_]?\d+|0\d{4,}"
_PLAINLY_A_CLIP = r".*(clip|video|seq).*|[a-z]\d{3}(_\d+)?"  # the last is REVIDE's C005


def _grouped(files: Iterable[Path], keys: Iterable[object]) -> list[list[Path]]:
    groups = defaultdict(list)
    for file, key in zip(files, keys, strict=True):
        groups[key].append(file)
    return list(groups.values())


def _equal_pictures(files: Sequence[Path], max_pixels: int) -> Iterator[list[Path]]:
    """Group by bytes, and then by pixels. An unreadable file fails later, where it is used."""

    def stored(file: Path) -> object:
        try:
            return file_hash(file)
        except OSError:
            return file

    def shown(file: Path) -> object:
        try:
            color = split_alpha(read_photo(file, max_pixels).pixels)[0]
        except InputError:
            return file
        return color.shape, hashlib.sha256(color.tobytes()).digest()

    with ThreadPoolExecutor(min(4, torch.get_num_threads())) as pool:
        copies = _grouped(files, pool.map(stored, files))
        yield from copies
        distinct = [group[0] for group in copies]
        if len(distinct) > 1:
            yield from _grouped(distinct, pool.map(shown, distinct))


def clips(pairs: Sequence[Pair]) -> list[list[Path]]:
    """Find the subfolders of numbered frames, and return each one's truths."""
    folders: dict[str, set[Path]] = defaultdict(set)
    for pair in pairs:
        inner = Path(pair.name).parent.name
        if pair.clear and pair.clear.parent.name == inner and not split_named(inner):
            folders[str(pair.clear.parent)].add(pair.clear)
    found = []
    for truths in map(sorted, folders.values()):
        name = truths[0].parent.name
        wrapper = len(folders) == 1 and name.isalpha()  # such as hazy/images/00001.png
        plain = fits(_PLAINLY_A_CLIP, name) or (
            fits(_PLAINLY_A_FRAME, truths[0].stem) and not wrapper
        )
        if plain and all(fits(_FRAME, truth.stem) for truth in truths):
            found.append(truths)
    return found


def scenes_of(sets: Sequence[Sequence[Pair]], max_pixels: int) -> dict[Path, Path]:
    """Map each truth to the first truth of its scene."""
    truths = sorted({pair.clear for pairs in sets for pair in pairs if pair.clear})
    leaders = {truth: truth for truth in truths}

    def leader(truth: Path) -> Path:
        while leaders[truth] != truth:
            truth = leaders[truth]
        return truth

    frames = [clip for pairs in sets for clip in clips(pairs)]
    for group in (*frames, *_equal_pictures(truths, max_pixels)):
        heads = {leader(truth) for truth in group}
        leaders.update(dict.fromkeys(heads, min(heads)))
    return {truth: leader(truth) for truth in truths}
