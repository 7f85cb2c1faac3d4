"""Finding each photo's depth file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hazelearn.errors import UsageError, some_of
from hazelearn.settings.discovery import (
    DEPTH_FORMATS,
    READABLE,
    extension,
    find_files,
    find_photos,
    relative_name,
)

_DEPTH_WORD = re.compile(r"depth|disp|(?<![a-z])gt(?![a-z])", re.IGNORECASE)
_ROLE_WORDS = re.compile(
    r"leftimg8bit|groundtruth|disparity|rectified|predict|jpegimages|depths?|images?|colou?rs?|sync|left|disp"
    r"|frames_(?:clean|final)pass(?:_webp)?|img|rgb|gt|im"
)
# KITTI keeps photos and depth in trees of different shapes, so a frame is known by its whole path.
_KITTI_STEREO = re.compile(
    r"(?P<split>[^/]*)/(?P<role>image_2|disp_occ_0|disp_noc_0)/(?P<frame>\d{6}_1[01])\.\w+$"
)
_KITTI_DRIVE = re.compile(
    r"(?P<drive>\d{4}_\d\d_\d\d_drive_\d{4})_sync(?=.*image_0(?P<camera>\d))"
    r"(?=.*?(?P<role>groundtruth|velodyne_raw)|).*[/_](?P<frame>\d{10})(?:_image_0\d)?\.\w+$"
)
_KITTI_MAPS = ("disp_occ_0", "groundtruth", "disp_noc_0", "velodyne_raw")  # the denser ones first


class Pairing(NamedTuple):
    """Each photo's depth file, and the photos that have none. Both are in name order."""

    files: dict[Path, Path]
    missing: list[Path]


def _kitti(file: Path) -> dict[str, str]:
    path = file.absolute().as_posix()
    match = _KITTI_STEREO.search(path) or _KITTI_DRIVE.search(path)
    return match.groupdict("") if match else {}


def _keys(file: Path, root: Path) -> list[tuple[str, str]]:
    """List the names under which a file may meet its partner, the most exact first."""
    name = relative_name(file, root).with_suffix("").as_posix().casefold()
    frame = "/".join(part for group, part in _kitti(file).items() if group != "role")
    words = "_".join(re.findall(r"[^\W_]+", _ROLE_WORDS.sub(" ", name)))
    return [("name", name), ("words", words), *[("frame", frame)] * bool(frame)]


def _named_as_depth(file: Path, root: Path) -> bool:
    if kitti := _kitti(file):
        return kitti["role"] in _KITTI_MAPS
    name = str(relative_name(file, root))
    return extension(file) not in READABLE or bool(_DEPTH_WORD.search(name))


def _densest(files: list[Path]) -> list[Path]:
    """Choose among the maps that KITTI offers for one frame."""
    roles = [_kitti(file).get("role") for file in files]
    best = next((role for role in _KITTI_MAPS if role in roles), None)
    return [file for file, role in zip(files, roles, strict=True) if best in (None, role)]


def _photos_and_maps(
    images: Path, depth: Path, skip: Sequence[Path]
) -> tuple[list[Path], list[Path]]:
    photos = find_photos(images, skip=[*skip, depth])
    maps = find_files(depth, DEPTH_FORMATS, skip=[*skip, images])
    images_place, taken = images.resolve(), {depth.resolve()}
    if images_place in taken:  # one folder: the names tell which is which
        maps = [file for file in maps if _named_as_depth(file, depth)]
        taken |= {file.resolve() for file in maps}
    return (
        [photo for photo in photos if photo.resolve() not in taken],
        [file for file in maps if file.resolve() != images_place],
    )


def pair_depth(images: Path, depth: Path, *, skip: Sequence[Path] = ()) -> Pairing:
    """Pair by name, by name less words such as `rgb` and `depth`, by KITTI frame, or a lone two."""
    photos, maps = _photos_and_maps(images, depth, skip)
    if len(photos) == len(maps) == 1:
        return Pairing({photos[0]: maps[0]}, [])
    index = defaultdict(list)
    for file in maps:
        for key in _keys(file, depth):
            index[key].append(file)
    pairs, missing = {}, []
    for photo in photos:
        found = _densest(next((index[key] for key in _keys(photo, images) if key in index), []))
        if len(found) > 1:
            raise UsageError(f"{photo} matches several depth files: {some_of(found)}. Keep one.")
        if found:
            pairs[photo] = found[0]
        else:
            missing.append(photo)
    if not pairs:
        raise UsageError(
            f"no depth file in {depth} matches {some_of(missing) or 'any photo'}. "
            "Give each depth file its photo's name."
        )
    return Pairing(pairs, missing)
