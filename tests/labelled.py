"""Small detection data sets in each format, and a detector for them that needs no weights."""

import json
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage

from tests.scenes import save

SIZE = 64, 48
NAMES = ["car", "motorbike"]
# Each photo's boxes: a class, and its corners. A car is red, and a motorbike green.
BOXES = {
    "a": [("car", (4, 6, 24, 22)), ("motorbike", (40, 20, 56, 44))],
    "b": [("car", (30, 8, 62, 40))],
    "c": [("car", (8, 24, 20, 48)), ("car", (32, 0, 48, 12))],
}


def painted(boxes, haze=0.0):
    pixels = np.full((*SIZE[::-1], 3), 40.0)
    for name, (left, top, right, bottom) in boxes:
        pixels[top:bottom, left:right, NAMES.index(name)] = 240
    return np.rint(pixels * (1 - haze) + 200 * haze).astype(np.uint8)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def yolo_text(boxes, numbers=(0, 1)):
    lines = []
    for name, corners in boxes:
        start, end = np.reshape(corners, (2, 2)) / SIZE
        values = [numbers[NAMES.index(name)], *(start + end) / 2, *(end - start)]
        lines.append(" ".join(map(str, values)))
    return "\n".join(lines) + "\n"


def voc_text(boxes, size=SIZE, difficult=()):
    objects = "".join(
        f"<object><name>{name}</name><difficult>{int(index in difficult)}</difficult><bndbox>"
        f"<xmin>{left + 1}</xmin><ymin>{top + 1}</ymin><xmax>{right}</xmax><ymax>{bottom}</ymax>"
        "</bndbox></object>\n"
        for index, (name, (left, top, right, bottom)) in enumerate(boxes)
    )
    sides = f"<size><width>{size[0]}</width><height>{size[1]}</height></size>"
    return f"<annotation>\n{sides}\n{objects}</annotation>\n"


def coco_text(stems, crowd=()):
    images = [{"id": i, "file_name": f"{stem}.png"} for i, stem in enumerate(stems)]
    annotations = [
        {"image_id": i, "category_id": 7 + NAMES.index(name), "bbox": [x, y, right - x, end - y]}
        | {"iscrowd": int(stem in crowd)}
        for i, stem in enumerate(stems)
        for name, (x, y, right, end) in BOXES[stem]
    ]
    categories = [{"id": 7 + i, "name": name} for i, name in enumerate(NAMES)]
    return json.dumps({"images": images, "annotations": annotations, "categories": categories})


def photos(folder, stems=BOXES, haze=0.0):
    for stem in stems:
        save(Path(folder, f"{stem}.png"), painted(BOXES[stem], haze))


def yolo_set(root, haze=0.0):
    photos(root / "images/val", haze=haze)
    for stem, boxes in BOXES.items():
        write(root / f"labels/val/{stem}.txt", yolo_text(boxes))
    write(root / "data.yaml", f"val: images/val\nnames: {NAMES}\n")
    return root


class Colours:
    """Finds red and green patches, and is as sure of one as it is vivid."""

    names = ("nothing", "Car", "motorcycle")

    def __call__(self, images):
        rows = []
        for channel in (0, 1):
            vivid = (images[0][channel] - images[0][2]).numpy()
            for down, across in ndimage.find_objects(ndimage.label(vivid > 0.15)[0]):
                corners = across.start, down.start, across.stop, down.stop
                rows.append([*corners, channel + 1, vivid[down, across].mean()])
        found = torch.tensor(rows, dtype=torch.float32).reshape(-1, 6)
        return [{"boxes": found[:, :4], "labels": found[:, 4].long(), "scores": found[:, 5]}]
