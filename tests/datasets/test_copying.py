"""What a copy of a data set hazes, and which of its paths it changes."""

from pathlib import Path

import numpy as np
import pytest

from hazelearn.datasets.inventory import summed_up, take_inventory
from hazelearn.datasets.relocation import Relocator
from tests.scenes import clear_photo, save

COLOR = clear_photo(48, 32)
LABELS = np.random.default_rng(0).integers(0, 3, (32, 48), dtype=np.uint8)
PICTURES = {
    "color": COLOR,
    "grey": COLOR[..., 0],
    "flat": np.array([[0, 0, 0], [128, 64, 128], [220, 20, 60]], np.uint8)[LABELS],
}
CITY = "train/ulm/ulm_0_19"
# Labels, photos, then maps and other files. A picture is in colour unless marked.
SETS = {
    "VOC": (
        "VOC2012/JPEGImages/1.jpg",
        "VOC2012/SegmentationObject/1.png VOC2012/Annotations/1.xml",
    ),
    "COCO": (
        "val2017/1.jpg val2017/2.jpg:grey",
        "annotations/instances_val2017.json annotations/panoptic_val2017/1.png "
        "annotations/val2017/1.png",
    ),
    "KITTI": (
        "training/image_2/0_10.png training/image_3/0_10.png training/image_0/0_10.png:grey",
        "training/flow_occ/0_10.png training/semantic/0_10.png training/disp_occ_0/0_10.png "
        "train/drive/proj_depth/groundtruth/image_02/5.png training/label_2/0.txt",
    ),
    "Cityscapes": (
        f"leftImg8bit/{CITY}_leftImg8bit.png rightImg8bit/{CITY}_rightImg8bit.png",
        f"gtFine/{CITY}_gtFine_color.png disparity/{CITY}_disparity.png",
    ),
    "YOLO": ("face-mask/images/mask_1.jpg face-mask/images/2.jpg:grey", "face-mask/labels/2.txt"),
    "classes": ("mask/1.jpg no_mask/1.jpg:grey normal/1.png:grey label/2.png", ""),
    "plain classes": ("red/0.png:flat blue/0.png:flat", ""),
    "endings": ("a.png b.jpg", "a_mask.png a_L.png:flat b.png:grey b_depth_color.png"),
    "unknown folders": ("in/a.jpg gt/a.png", "out/a.png:flat z/a.png:grey vis_depth/a.jpg"),
    "no namesakes": ("im0.png", "mask0nocc.png:flat disp0.pgm:grey"),
}


@pytest.mark.parametrize("kind", SETS)
def test_photos_are_told_from_maps(kind, tmp_path):
    photos, rest = ([entry.partition(":")[::2] for entry in text.split()] for text in SETS[kind])
    for name, look in photos + rest:
        save(tmp_path / name, PICTURES[look or "color"], format="png")
    found = take_inventory(tmp_path, skip=Path("out"), only=None, max_pixels=10**6, hidden=True)
    assert set(found.photos) == set(dict(photos))
    assert {*found.maps, *found.others} == set(dict(rest))
    assert found.labels == ({kind} if kind[0].isupper() else set())


def test_many_folders_are_summed_up_in_few_words():
    names = [f"{split}/{n}/{i}.jpg" for split in ("train", "val") for n in range(9) for i in "ab"]
    assert summed_up(names) == "train/**/*.jpg (18), val/**/*.jpg (18)"


@pytest.fixture
def rewrite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("set/images/val/a b.jpg", "set/images/val/c,é.jpg", "other/images/d.jpg"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()

    def run(name, text, encoding="utf-8"):
        Path("set", name).write_bytes(text.replace("HERE", tmp_path.as_posix()).encode(encoding))
        data = Relocator(Path("set"), Path("copy")).rewritten(name)
        return data and data.decode(encoding).replace(tmp_path.as_posix(), "HERE")

    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("d.yaml", "path: .\nval: images/val", None),
        ("d.yaml", "val: ../images/val  # as Roboflow writes it", None),
        ("d.yaml", "train: true\npath: [1]", None),
        (
            "d.yaml",
            "path: 'HERE/set' # é\r\nval: images/val",
            "path: HERE/copy # é\r\nval: images/val",
        ),
        ("d.yaml", "path: ../datasets/x\nval: images/val", "path: HERE/copy\nval: images/val"),
        ("d.yaml", "path: set\nval: images/val", "path: HERE/copy\nval: images/val"),
        ("d.yaml", "path: HERE\nval: set/images", "path: HERE\nval: HERE/copy/images"),
        ("d.yaml", "val: &v [../set/images]\ntest: *v", "val: &v [HERE/copy/images]\ntest: *v"),
        ("d.yml", "val: C:\\data\\images\\val\ntest:", "val: HERE/copy/images/val\ntest:"),
        ("v.txt", "./images/val/a b.jpg\nimages/val/c,é.jpg\n", None),
        ("v.txt", "HERE/set/images/val/c,é.jpg\r\n", "HERE/copy/images/val/c,é.jpg\r\n"),
        ("v.txt", "set/images/val/a b.jpg 3\n", "HERE/copy/images/val/a b.jpg 3\n"),
        ("v.txt", "/content/images/val/a b.jpg", "HERE/copy/images/val/a b.jpg"),
        ("v.lst", "1 HERE/set/x.jpg HERE/set/y.png", "1 HERE/copy/x.jpg HERE/copy/y.png"),
        ("v.csv", 'car,"HERE/set/x.JPG",1', 'car,"HERE/copy/x.JPG",1'),
        ("o.data", "valid = HERE/set/v.txt\nclasses=1", "valid = HERE/copy/v.txt\nclasses=1"),
    ],
)
def test_paths_follow_the_copy(name, old, new, rewrite):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert rewrite(name, old, encoding) == new


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("d.yaml", "val: ../other/images", "outside the data set"),
        ("v.txt", "HERE/other/images/d.jpg", "outside the data set"),
        ("d.yaml", "val: [images", "not valid YAML"),
        ("a.json", '{"file_name": "HERE/set/images/a.jpg"}', "absolute paths"),
    ],
)
def test_paths_that_cannot_follow_are_named(name, text, message, rewrite):
    with pytest.warns(UserWarning, match=message):
        assert rewrite(name, text) is None
