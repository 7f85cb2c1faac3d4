"""Reading the boxes of detection data sets: YOLO's text, VOC's XML and COCO's JSON."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from hazelearn.errors import UsageError
from hazelearn.settings.text import read_text

Corners = tuple[float, ...]  # left, top, right, bottom

_SLACK = 2  # pixels; formats differ by one at the edges, and round their numbers
# For each EXIF orientation: whether stored x and y run backwards. From 5 on they also swap.
_MIRRORED = {2: (1, 0), 3: (1, 1), 4: (0, 1), 5: (0, 0), 6: (0, 1), 7: (1, 1), 8: (1, 0)}


class Box(NamedTuple):
    """A `crowd` or `difficult` box need not be found, and finding it is no mistake."""

    name: str
    corners: Corners
    crowd: bool = False
    difficult: bool = False


class Labels(NamedTuple):
    """A photo's boxes, in pixels or as `shares` of its sides. `size` is what the file claims."""

    boxes: list[Box]
    size: tuple[float, ...] | None = None
    shares: bool = False


def _numbers(values: Iterable[Any], where: str) -> tuple[float, ...]:
    found = []
    for value in values:
        try:
            found.append(float(value))
        except (TypeError, ValueError):
            found.append(math.nan)
        if not math.isfinite(found[-1]):
            raise UsageError(f"{where}: {value!r} is not a number. Write one such as 0.5.")
    return tuple(found)


def _flag(value: Any, where: str) -> bool:
    word = str(value or 0).strip().lower()
    return word == "true" or (word not in ("false", "unspecified") and any(_numbers([word], where)))


def read_yolo(file: Path, names: Mapping[int, str], *, keypoints: bool = False) -> Labels:
    """A line is a class, then a centre and size, or a polygon. Unnamed classes stay numbers."""
    boxes = []
    for line, text in enumerate(read_text(file).split("\n"), 1):
        where, words = f"{file}, line {line}", text.partition("#")[0].split()
        if not words:
            continue
        number, *values = _numbers(words[:5] if keypoints else words, where)
        if number % 1 or number < 0 or len(values) < 4 or len(values) % 2:
            raise UsageError(f"{where} is no YOLO label. Write CLASS X Y WIDTH HEIGHT.")
        if len(values) == 4:
            x, y, width, height = values
            corners = x - width / 2, y - height / 2, x + width / 2, y + height / 2
        else:
            corners = min(values[::2]), min(values[1::2]), max(values[::2]), max(values[1::2])
        boxes.append(Box(names.get(int(number)) or str(int(number)), corners))
    return Labels(boxes, shares=True)


def _xml(file: Path) -> ElementTree.Element:
    """Decode the file here, since the parser knows no multi-byte encodings but Unicode's."""
    try:
        data = file.read_bytes()
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data)
        text = data.decode(declared[1].decode()) if declared else read_text(file)
    except (OSError, UnicodeError, LookupError):
        text = read_text(file)  # which says what is wrong, unless an editor has made it UTF-8
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise UsageError(f"{file} is not valid XML ({error}). Repair it.") from error


def read_voc(file: Path) -> Labels:
    """VOC counts pixels from 1, and a box includes its last row and column."""
    root, boxes = _xml(file), []
    if root.tag.rpartition("}")[2] != "annotation":
        raise UsageError(f"{file} holds <{root.tag}>, not VOC's <annotation>. Move it away.")
    for index, found in enumerate(root.findall("{*}object"), 1):
        where, name = f"{file}, object {index}", found.findtext("{*}name", "").strip()
        sides = [found.findtext(f"{{*}}bndbox/{{*}}{k}") for k in ("xmin", "ymin", "xmax", "ymax")]
        if not name or None in sides:
            raise UsageError(f"{where} needs a name, and a bndbox with xmin, ymin, xmax and ymax.")
        left, top, right, bottom = _numbers(sides, where)
        difficult = _flag(found.findtext("{*}difficult", "").strip(), where)
        boxes.append(Box(name, (left - 1, top - 1, right, bottom), difficult=difficult))
    claimed = (root.findtext(f"{{*}}size/{{*}}{side}", "").strip() for side in ("width", "height"))
    return Labels(boxes, _numbers((side or 0 for side in claimed), str(file)))


def read_coco(file: Path) -> list[tuple[str, Labels]]:
    """List each image's file name with its boxes. JSON of another kind gives none."""
    text = read_text(file)
    if not all(re.search(rf'"{key}"\s*:', text) for key in ("images", "annotations", "bbox")):
        return []
    try:
        data = json.loads(text)
        if any("segments_info" in found for found in data["annotations"]):
            return []
        names = {str(found["id"]): str(found["name"]).strip() for found in data["categories"]}
        images = {}
        for image in data["images"]:
            size = _numbers((image.get(side) or 0 for side in ("width", "height")), str(file))
            images[str(image["id"])] = str(image["file_name"]), Labels([], size)
        if len(images) < len(data["images"]):
            raise UsageError(f"{file} gives several images one id. Number them apart.")
        for index, found in enumerate(data["annotations"], 1):
            where = f"{file}, annotation {index}"
            for key, known in (("image_id", images), ("category_id", names)):
                if str(found[key]) not in known:
                    raise UsageError(f"{where}: {key} {found[key]} is not in the file. Add it.")
            x, y, width, height = _numbers(found["bbox"], where)
            flags = (_flag(found.get(key), where) for key in ("iscrowd", "difficult"))
            box = Box(names[str(found["category_id"])], (x, y, x + width, y + height), *flags)
            images[str(found["image_id"])][1].boxes.append(box)
    except UsageError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise UsageError(f"cannot read {file} as COCO labels: {reason}. Repair it.") from error
    return list(images.values())


def _turned(corners: Corners, stored: tuple[float, ...], orientation: int) -> Corners:
    spans = [
        (side - corners[axis + 2], side - corners[axis]) if mirrored else corners[axis::2]
        for axis, (side, mirrored) in enumerate(zip(stored, _MIRRORED[orientation], strict=True))
    ]
    across, down = spans[::-1] if orientation > 4 else spans
    return across[0], down[0], across[1], down[1]


def placed(labels: Labels, size: tuple[int, int], orientation: int) -> tuple[list[Box], list[str]]:
    """Put boxes on the upright photo of this width and height, and say what was amiss."""
    claimed = labels.size if labels.size and all(labels.size) else None
    on_stored = orientation > 4 and claimed == size[::-1] != size
    boxes, faults = [], []
    if claimed and claimed != size and not on_stored:
        faults.append("labels that claim another size than the photo's, used unscaled")
    elif orientation > 1 and not (orientation > 4 and claimed and size != size[::-1]):
        faults.append("an EXIF orientation, where boxes are taken to fit the upright photo")
    for box in labels.boxes:
        corners = box.corners
        if labels.shares:
            corners = tuple(share * side for share, side in zip(corners, size * 2, strict=True))
        elif on_stored:
            corners = _turned(corners, size[::-1], orientation)
        cut = tuple(min(max(at, 0), side) for at, side in zip(corners, size * 2, strict=True))
        if cut[0] >= cut[2] or cut[1] >= cut[3]:
            faults.append("boxes that are empty or outside the photo, left out")
            continue
        if any(abs(at - kept) > _SLACK for at, kept in zip(corners, cut, strict=True)):
            faults.append("boxes that reach outside the photo, cut to it")
        boxes.append(box._replace(corners=cut))
    return boxes, list(dict.fromkeys(faults))
