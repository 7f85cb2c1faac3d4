"""Telling a data set's masks and depth maps from its photos.

A name is not enough, since `mask/` may be a class of photos. Nor is content, since a photo may be
grey or plain. So files are judged in groups: by name, by their namesakes, and by a look at a few.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from posixpath import basename, dirname, splitext
from typing import NamedTuple

import numpy as np

from hazelearn.datasets.catalog import fits
from hazelearn.errors import InputError
from hazelearn.io.photo import read_stored
from hazelearn.io.pixels import sampled, split_alpha

PHOTO_FOLDERS = (
    r"(jpeg|png)?_?images?|imgs?|photos|rgb|image_0?\d|(left|right)Img8bit"
    r"|(train|val|test|unlabeled)20\d\d"
)
# Those of VOC, Cityscapes, KITTI and COCO, and those that no class is called.
_MAP_FOLDERS = (
    r"Segmentation(Class|Object)\w*|gt(Fine|Coarse)|gt_image_\d|(viz_)?(disp|flow)_(occ|noc)\w*"
    r"|obj_map|semantic_rgb|proj_depth|velodyne_raw|(panoptic|stuff)_\w*20\d\d\w*"
    r"|depth(s|_?maps?)?|disparity"
)
_DEPTH_WORDS = "depths?|disp|disparity|transmission|transmittance"
_TRUTH_WORDS = "gt|ground_?truth"  # which may as well be clear photos
_LABEL_WORDS = (
    "masks?|labels?|annotations?|segs?|segmentations?|segmaps?|semantics?|instances?|panoptic"
    "|trimaps?|mattes?|normals"
)
_WORD = re.compile(rf"(?<![a-z])({_DEPTH_WORDS}|{_LABEL_WORDS}|{_TRUTH_WORDS})(?![a-z])")
_LOSSLESS = (".png", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".ppm")
_SEEN = 5  # files of a group
_FEW_COLORS, _FLAT_SHARE = 32, 0.8  # so few cover so much of a mask, even after JPEG


class _Group(NamedTuple):
    """A folder's files of one format, with one telling word in their names.

    `ending` is what they add to a neighbour's name, or "." if only the format differs.
    """

    folder: str
    suffix: str
    word: str
    ending: str

    @property
    def in_photo_folder(self) -> bool:
        return any(fits(PHOTO_FOLDERS, part) for part in self.folder.split("/"))

    @property
    def hint(self) -> str:
        """Return the word that hints at a map. One above `images/` names the whole data set."""
        return self.word or _word(
            re.split(rf"(?i)(?:^|/)(?:{PHOTO_FOLDERS})/", self.folder + "/")[-1]
        )


def _word(text: str) -> str:
    found = _WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text).lower())
    return found[1] if found else ""


def _stem(name: str) -> str:
    return splitext(basename(name))[0]


def _stems(name: str) -> Iterator[str]:
    """Yield what a map's photo may be called: its own stem, and that less one or two endings."""
    stem = _stem(name)
    for _ in range(3):
        yield stem
        stem = re.sub(r"[\W_][^\W_]*$", "", stem)


def _grouped(names: Sequence[str]) -> dict[_Group, list[str]]:
    groups = defaultdict(list)
    for folder, inside in groupby(names, dirname):
        listed = list(inside)
        stems = Counter(map(_stem, listed))
        for name in listed:
            tail = re.fullmatch(r"(.+)[\W_]([A-Za-z]+)", stem := _stem(name))
            ending = tail[2] if tail and tail[1] in stems else "." * (stems[stem] > 1)
            groups[_Group(folder, splitext(name)[1].lower(), _word(stem), ending)].append(name)
    return groups


def _is_in_map_folder(group: _Group, beside_photos: set[str]) -> bool:
    parts = group.folder.split("/")
    return any(
        fits(_MAP_FOLDERS, part)
        or (fits(_LABEL_WORDS, part) and "/".join(parts[:at]) in beside_photos)
        for at, part in enumerate(parts)
    )


def _look(file: Path, max_pixels: int) -> str:
    """Say whether a picture is "flat", "grey" or in "color"."""
    try:
        color = split_alpha(sampled(read_stored(file, max_pixels).pixels, 2**14))[0]
    except InputError:  # it is named when its turn comes
        return "color"
    counts = np.sort(np.unique(color @ np.pi ** np.arange(color.shape[2]), return_counts=True)[1])
    if counts[-_FEW_COLORS:].sum() >= _FLAT_SHARE * counts.sum():
        return "flat"
    return "grey" if (color == color[..., :1]).all() else "color"


def find_maps(root: Path, names: Sequence[str], max_pixels: int) -> set[str]:
    """Pick the masks and depth maps from pictures below `root`, listed folder by folder."""
    groups = _grouped(names)
    beside_photos = {
        "/".join(parts[:at])
        for parts in (group.folder.split("/") for group in groups)
        for at, part in enumerate(parts)
        if fits(PHOTO_FOLDERS, part)
    }
    certain = {group for group in groups if _is_in_map_folder(group, beside_photos)}
    seen = {
        group: files[:: -(-len(files) // _SEEN)]
        for group, files in groups.items()
        if group not in certain and (group.hint or group.suffix in _LOSSLESS)
    }
    namesakes: dict[str, list[tuple[_Group, str]]] = {
        stem: [] for files in seen.values() for name in files for stem in _stems(name)
    }
    unsuspected = (group for group in groups if group not in certain and not group.hint)
    for group in sorted(unsuspected, key=lambda g: (not g.in_photo_folder, g.suffix in _LOSSLESS)):
        for name in groups[group]:
            if (found := namesakes.get(_stem(name))) is not None and len(found) < _SEEN:
                found.append((group, name))

    def holds_maps(group: _Group) -> bool:
        stems = (stem for name in seen[group] for stem in _stems(name))
        photos = {g: name for stem in stems for g, name in namesakes[stem] if g != group}
        hint, lossless = group.hint, group.suffix in _LOSSLESS
        if group.in_photo_folder and not hint:  # a grey camera's may lie beside a colour camera's
            photos = {g: name for g, name in photos.items() if g.folder == group.folder}
        if not (hint or photos):
            return False
        labels_photos = lossless and (group.word or any(g.in_photo_folder for g in photos))
        if photos and (fits(_DEPTH_WORDS, hint) or (labels_photos and fits(_LABEL_WORDS, hint))):
            return True  # however colourful it is drawn
        looks = set()
        for name in seen[group]:
            looks.add(_look(root / name, max_pixels))
            if "color" in looks:
                return False
        if hint and (lossless or looks == {"flat"}):
            return True
        return any(_look(root / name, max_pixels) == "color" for name in photos.values())

    return {name for group in (*certain, *filter(holds_maps, seen)) for name in groups[group]}
