"""Detection data sets, as they are downloaded, give the boxes that were drawn."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from hazelearn.datasets.boxes import Box, Labels, placed
from hazelearn.datasets.labelled import survey_labelled
from hazelearn.errors import UsageError
from hazelearn.io.metadata.upright import upright
from tests.labelled import (
    BOXES,
    NAMES,
    SIZE,
    coco_text,
    photos,
    voc_text,
    write,
    yolo_set,
    yolo_text,
)

SPLITS = {"train": "a", "val": "bc"}


def labels(folder, stems, kind=".txt", text=yolo_text):
    for stem in stems:
        write(folder / f"{stem}{kind}", text(BOXES[stem]))


def ultralytics(root):
    for split, stems in SPLITS.items():
        photos(root / "images" / split, stems)
        labels(root / "labels" / split, stems)
    names = "names:\n  0: car\n  1: motorbike\n"
    write(
        root / "own.yaml", f"path: ../sets/x\ntrain: images/train\nval: images/val\ntest:\n{names}"
    )


def roboflow(root):
    for folder, stems in (("train", "a"), ("valid", "bc")):
        photos(root / folder / "images", stems)
        labels(root / folder / "labels", stems)
    write(root / "data.yaml", f"train: ../train/images\nval: ../valid/images\nnames: {NAMES}")


def listed(root):
    photos(root / "images")
    labels(root / "labels", BOXES)
    write(root / "first.txt", "./images/a.png\n")
    write(root / "second.txt", "C:\\old\\images\\b.png\r\n/old/images/c.png\r\n")
    write(root / "data.yaml", f"train: first.txt\nval: [/old/second.txt]\nnames: {NAMES}")


def darknet(root):
    photos(root / "obj")
    labels(root / "obj", BOXES)
    write(root / "obj.names", "\n".join(NAMES))
    write(root / "train.txt", "data/obj/a.png")
    write(root / "valid.txt", "data/obj/b.png\ndata/obj/c.png")


def coco(root):
    for split, stems in SPLITS.items():
        photos(root / f"{split}2017", stems)
        write(root / f"annotations/instances_{split}2017.json", coco_text(stems))
    write(root / "annotations/person_keypoints_val2017.json", coco_text("b", crowd="b"))


def coco_in_folders(root):
    for folder, stems in (("train", "a"), ("valid", "bc")):
        photos(root / folder, stems)
        write(root / folder / "_annotations.coco.json", coco_text(stems))


def voc(root):
    root = root / "VOCdevkit/VOC2012"
    photos(root / "JPEGImages")
    photos(root / "SegmentationClass")
    labels(root / "Annotations", BOXES, ".xml", voc_text)
    for name, stems in {**SPLITS, "trainval": "abc", "car_val": "a"}.items():
        write(root / f"ImageSets/Main/{name}.txt", "\n".join(stems))


def drawn(found):
    """Give each set's photos with their boxes, in whole pixels."""
    return {
        each.name: {
            pair.hazy.stem: [
                (box.name, tuple(np.round(box.corners, 6)))
                for box in placed(found.labels[pair.hazy], SIZE, 1)[0]
            ]
            for pair in each.pairs
        }
        for each in found.sets
    }


@pytest.mark.parametrize(
    "make", [ultralytics, roboflow, listed, darknet, coco, coco_in_folders, voc]
)
def test_each_layout_gives_the_same_boxes_and_splits(make, tmp_path):
    make(tmp_path)
    expected = {split: {stem: BOXES[stem] for stem in stems} for split, stems in SPLITS.items()}
    found = survey_labelled(tmp_path, split=None)
    assert (drawn(found), found.doubts) == (expected, [])
    alone = survey_labelled(tmp_path, split="validation")
    assert (drawn(alone), alone.left_out) == ({"val": expected["val"]}, ["train"])
    with pytest.raises(UsageError, match="unknown split"):
        survey_labelled(tmp_path, split="test")


def test_dawn_is_read_by_weather_in_either_of_its_formats(tmp_path):
    for weather, stems in (("Fog", "ab"), ("Sand", "c")):
        folder = tmp_path / weather / weather
        photos(folder, stems)
        labels(folder / f"{weather}_PASCAL_VOC", stems, ".xml", voc_text)
        labels(folder / f"{weather}_YOLO_darknet", stems, text=lambda b: yolo_text(b, (3, 4)))
    found = survey_labelled(tmp_path, split=None)
    assert drawn(found) == {"Fog": {s: BOXES[s] for s in "ab"}, "Sand": {"c": BOXES["c"]}}
    assert found.sets[0].layout == "VOC labels"
    shutil.rmtree(tmp_path / "Fog/Fog/Fog_PASCAL_VOC")
    (fog,) = drawn(survey_labelled(tmp_path, split="Fog")).values()
    assert fog["a"] == [BOXES["a"][0], ("motorcycle", BOXES["a"][1][1])]


def test_an_inner_folder_finds_the_names_above_it(tmp_path):
    roboflow(tmp_path)
    assert drawn(survey_labelled(tmp_path / "valid", split="val")) == {
        "val": {stem: BOXES[stem] for stem in "bc"}
    }
    with pytest.raises(UsageError, match="both the photos and their labels"):
        survey_labelled(tmp_path / "valid/images", split=None)


def test_names_above_a_whole_set_are_not_its_own(tmp_path):
    (yolo_set(tmp_path / "set") / "data.yaml").rename(tmp_path / "data.yaml")
    assert drawn(survey_labelled(tmp_path / "set", split=None))["val"]["b"][0][0] == "0"


def test_a_broken_format_gives_way_to_a_sound_one(tmp_path):
    photos(tmp_path / "JPEGImages", "b")
    write(tmp_path / "boxes.json", coco_text("b")[:-5])
    with pytest.raises(UsageError, match="as COCO labels"):
        survey_labelled(tmp_path, split=None)
    text = '<?xml version="1.0" encoding="GBK"?>' + voc_text([("汽车", (1, 2, 3, 4))])
    (tmp_path / "b.XML").write_text(text, encoding="gbk")
    found = survey_labelled(tmp_path, split=None)
    assert drawn(found) == {"": {"b": [("汽车", (1, 2, 3, 4))]}}
    assert "boxes.json as COCO labels" in found.doubts[0]


def test_photos_of_one_name_keep_their_own_labels(tmp_path):
    for folder, stem in (("day", "a"), ("night", "b"), ("dusk", "c")):
        photos(tmp_path / "frames" / folder, stem)
        (tmp_path / f"frames/{folder}/{stem}.png").rename(tmp_path / f"frames/{folder}/1.png")
        write(tmp_path / f"boxes/{folder.replace('dusk', 'dawn')}/1.xml", voc_text(BOXES[stem]))
    found = survey_labelled(tmp_path, split=None)
    assert {p.parent.name: len(each.boxes) for p, each in found.labels.items()} == {
        "day": 2,
        "night": 1,
    }
    assert {file.parent.name for file in found.ignored} == {"dusk", "dawn"}


def test_whatever_lacks_a_partner_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yolo_set(Path("y"))
    Path("y/labels/val/b.txt").rename("y/labels/val/gone.txt")
    found = survey_labelled(Path("y"), split=None)
    assert drawn(found)["val"]["b"] == []
    assert found.doubts == [
        f"labels with no photo: {Path('y/labels/val/gone.txt')}.",
        f"photos with no labels, scored as showing no object: {Path('y/images/val/b.png')}.",
    ]
    photos("c/val", "ab")
    write(Path("c/val.json"), coco_text("ac"))
    assert survey_labelled(Path("c"), split=None).doubts == [
        f"listed in {Path('c/val.json')}, but missing: c.png.",
        f"photos with no labels, left out: {Path('c/val/b.png')}.",
    ]
    voc(Path("v"))
    for name in ("train", "trainval"):
        Path(f"v/VOCdevkit/VOC2012/ImageSets/Main/{name}.txt").unlink()
    (doubt,) = survey_labelled(Path("v"), split=None).doubts
    assert doubt.startswith("photos in no split's list") and doubt.endswith("a.png.")


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("0 0,5 0,5 0,1 0,1", "'0,5' is not a number"),
        ("0 .5 .5 .1 .1 .9", "line 2 is no YOLO label"),
    ],
)
def test_a_malformed_label_is_refused(line, shown, tmp_path):
    write(yolo_set(tmp_path) / "labels/val/b.txt", f"\n{line}")
    with pytest.raises(UsageError, match=shown):
        survey_labelled(tmp_path, split=None)


def test_polygons_keypoints_and_windows_text_give_boxes(tmp_path):
    file = yolo_set(tmp_path) / "labels/val/b.txt"
    file.write_text("1 .25 .5 .75 .25 .5 1\r\n", encoding="utf-16")
    assert drawn(survey_labelled(tmp_path, split=None))["val"]["b"] == [
        ("motorbike", (16, 12, 48, 48))
    ]
    write(file, "0 .5 .5 .5 .5 .1 .1 .9 .9")
    write(tmp_path / "data.yaml", "kpt_shape: [2, 2]\nnames: [no]")
    assert drawn(survey_labelled(tmp_path, split=None))["val"]["b"] == [("no", (16, 12, 48, 36))]


@pytest.mark.parametrize("orientation", [5, 6, 7, 8])
def test_boxes_on_the_stored_pixels_turn_with_the_photo(orientation):
    stored = np.zeros((48, 64), np.uint8)
    stored[6:22, 4:24] = 1
    rows, columns = upright(stored, orientation).nonzero()
    expected = Box("car", (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1))
    assert placed(Labels([Box("car", (4, 6, 24, 22))], SIZE), (48, 64), orientation) == (
        [expected],
        [],
    )
    assert placed(Labels([expected], (48, 64)), (48, 64), orientation) == ([expected], [])
    assert "EXIF" in placed(Labels([expected]), (48, 64), orientation)[1][0]


def test_a_copys_clear_photos_are_not_scored_unless_they_are_labelled(cli, tmp_path):
    for name, folder, extra in (("plain", "town", "[clear]"), ("own", "clear", "[]")):
        source, copy = tmp_path / name, tmp_path / f"{name}-copy"
        photos(source / folder, "b")
        labels(source / folder, "b", ".xml", voc_text)
        keys = f"images={source}", f"out={copy}", f"also_write={extra}"
        cli("synthesize", *keys, "layout=same", "beta=1")
        found = survey_labelled(copy, split=None)
        assert [pair.name for pair in found.pairs] == [f"{folder}/b.png"]
        assert [each.density for each in found.copies.values()] == [1]
