"""mAP against cases worked by hand, and the command from labels to tables."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from hazelearn.datasets.boxes import Box
from hazelearn.errors import UsageError
from hazelearn.evaluation.detectors import Detection, DetectionStore, load_detector
from hazelearn.evaluation.precision import judge, resampled_precision
from tests.labelled import BOXES, Colours, coco_text, painted, photos, voc_text, write, yolo_set
from tests.scenes import save, summary

pytest.importorskip("pycocotools")

OUT, DETECTOR = Path("out"), "detector=tests.labelled:Colours"
RENAMED, CPU = "classes.motorbike=motorcycle", torch.device("cpu")


def square(x, width=10):
    return (x, 0, x + width, 10)


def test_average_precision_worked_by_hand():
    """Three cars. The detections are right, wrong, and right at an overlap of 0.72.

    Up to an overlap of 0.7, precision is 1 at the 34 recalls to 1/3, and 2/3 at the next 33.
    """
    labels = [[Box("car", square(0)), Box("car", square(20))], [Box("car", square(0))]]
    found = [
        [Detection("car", 0.9, square(0)), Detection("car", 0.4, square(20, 7.2))],
        [Detection("car", 0.8, square(50)), Detection("bus", 0.99, square(0))],
    ]
    verdict = judge(labels, found, ["car"])
    assert verdict.precision[0] == pytest.approx([56 / 101] * 5 + [34 / 101] * 5)
    assert verdict.found == {(0, 0)}


@pytest.mark.parametrize(("flag", "expected"), [("crowd", 1), ("difficult", 1 / 2), ("", 17 / 101)])
def test_flagged_boxes_are_neither_missed_nor_found(flag, expected):
    """A detection inside a crowd is excused, but in a difficult box only one that matches it."""
    flags = {flag: True} if flag else {}
    labels = [Box("car", square(0)), *(Box("car", square(x, 40), **flags) for x in (20, 70))]
    found = [Detection("car", 0.9, square(25)), Detection("car", 0.8, square(0))]
    found += [Detection("car", 0.95, square(70, 40))] * bool(flag)
    assert judge([labels], [found], ["car"]).precision == pytest.approx(expected)


def test_a_resample_scores_as_the_library_scores_those_images():
    rng = np.random.default_rng(0)
    labels = [
        [Box("car", square(20 * k), difficult=rng.random() < 0.2) for k in range(rng.integers(4))]
        for _ in range(8)
    ]
    found = [
        [
            Detection("car", rng.random(), square(20 * rng.integers(4) + 3 * rng.random()))
            for _ in "abcd"
        ]
        for _ in labels
    ]
    (ranking,), copies = judge(labels, found, ["car"]).rankings, rng.poisson(1.0, (8, 6))
    copies[:, 0] = [not boxes for boxes in labels]
    for column, precision in zip(copies.T, resampled_precision(ranking, copies).T, strict=True):
        images = np.arange(8).repeat(column)
        expected = judge([labels[i] for i in images], [found[i] for i in images], ["car"])
        assert precision == pytest.approx(expected.precision[0], nan_ok=True)


def test_methods_are_scored_by_what_the_detector_finds(score):
    """Photo c is too hazy for its two cars to be found, and the other row loses the motorbike."""
    yolo_set(Path("set"))
    save(Path("set/images/val/c.png"), painted(BOXES["c"], haze=0.9))
    photos("theirs")
    save(Path("theirs/a.png"), painted(BOXES["a"][:1]))
    printed = score(DETECTOR, RENAMED, "custom.theirs.folder=theirs", "report=true", data="set")
    found = summary(OUT)
    none, theirs = found["methods"].values()
    cars = 51 / 101
    assert (none["map"], none["map50"]) == pytest.approx([(cars + 1) / 2] * 2, abs=1e-6)
    assert (theirs["map"], theirs["boxes_gained"], theirs["boxes_lost"]) == (0.5, 2, 1)
    gap = theirs["classes"]["Car"]["difference"]["ap50"]
    assert gap == {"mean": pytest.approx(1 - cars, abs=1e-6), "ci95": [0, 1]}
    assert theirs["classes"]["motorcycle"]["difference"]["ap"]["ci95"] == [-1, -1]
    assert none["difference"]["map"] == {"mean": 0, "ci95": [0, 0]}
    assert found["classes"] == {
        "Car": {"boxes": 4, "few": True},
        "motorcycle": {"boxes": 1, "few": True},
    }
    for text in (printed, *((OUT / name).read_text() for name in ("table.md", "table.tex"))):
        assert "Car (few)" in text and "+0.495 [+0.000, +1.000]" in text
    page = re.search(r'type="application/json">(.*?)</script>', (OUT / "report.html").read_text())
    cases, (unchanged, changed) = (json.loads(page[1])[key] for key in ("cases", "changes"))
    fates = {cases[c["case"]]["name"][-5]: [box["fate"] for box in c["boxes"]] for c in changed}
    assert (unchanged, fates) == ([], {"c": ["gained", "gained"], "a": ["kept", "lost"]})
    assert changed[0]["boxes"][1]["corners"] == [0.5, 0, 0.75, 0.25]


def test_nothing_about_the_labels_passes_in_silence(score):
    photos("set/JPEGImages")
    write(Path("set/Annotations/a.xml"), voc_text([*BOXES["a"], ("car", (70, 0, 80, 9))]))
    write(Path("set/Annotations/b.xml"), voc_text([("car", (30, 8, 99, 40))], size=(128, 96)))
    write(Path("set/Annotations/c.xml"), voc_text(BOXES["c"], difficult=[0]))
    shutil.copy("set/JPEGImages/c.png", "set/JPEGImages/again.png")
    write(Path("set/Annotations/again.xml"), voc_text([]))
    printed = score(DETECTOR, data="set")
    assert (summary(OUT)["images"], summary(OUT)["scenes"]) == (4, 3)
    for text in (printed, (OUT / "table.md").read_text()):
        assert f"motorbike (1 box). To match one, rename it, as in {RENAMED}" in text
        assert "outside the photo, left out: JPEGImages/a.png" in text
        assert "cut to it: JPEGImages/b.png" in text
        assert "another size than the photo's, used unscaled: JPEGImages/b.png" in text
    assert summary(OUT)["classes"] == {"Car": {"boxes": 3, "few": True}}
    assert "Did you mean motorcycle" in score(
        DETECTOR, "classes.motorbike=motorcycel", data="set", code=2
    )
    assert "need a detector" in score(RENAMED, data="set", code=2)
    assert "no photos with YOLO, COCO or VOC labels" in score(DETECTOR, code=2)


def test_detections_outlive_all_but_a_change_of_pixels_or_detector(score, monkeypatch):
    yolo_set(Path("set"), haze=0.3)
    code = "from tests.labelled import Colours\nclass Mine(Colours): pass\n"
    write(Path("lab/find.py"), code)

    def calls(*options, methods="none"):
        printed = score("detector=lab/find.py:Mine", *options, data="set", methods=methods)
        return int(re.search(r"ran on (\d+) picture", printed)[1])

    assert calls() == 3
    assert "lab/find.py" in summary(OUT)["protocol"]["detection"]["files_sha256"]
    monkeypatch.setattr("hazelearn.evaluation.protocol.own_code", lambda: "a later release")
    write(Path("set/labels/val/b.txt"), "1 .1 .1 .1 .1")
    assert calls(RENAMED, methods="none,levels") == 3
    assert summary(OUT)["methods"]["none"]["classes"]["motorcycle"]["ap"] == pytest.approx(
        51 / 101, abs=1e-6
    )
    next((OUT / ".hazelearn/detections").iterdir()).write_text("{")
    assert calls(methods="none,levels") == 1
    write(Path("lab/find.py"), code + "# edited")
    assert calls(methods="none,levels") == 6
    assert calls("overwrite=true") == 3


def unnamed(images):
    found = Colours()(images)[0]
    return [{**found, "labels": found["labels"] + 2}]  # COCO's car is 3, and its motorcycle 4


def from_zero(images):
    return [{**Colours()(images)[0], "labels": 0 * Colours()(images)[0]["labels"]}]


def bare(images):
    return Colours()(images)[0]["boxes"]


def test_other_detectors_are_read_or_refused(score, monkeypatch):
    photos("set")
    write(Path("set/labels.json"), coco_text("abc", crowd="c"))
    printed = score(f"detector={__name__}:unnamed", RENAMED, data="set")
    assert "read as COCO's" in printed
    assert (summary(OUT)["methods"]["none"]["map"], summary(OUT)["boxes"]) == (1, 3)
    assert "attribute `names`" in score(f"detector={__name__}:from_zero", data="set", code=2)
    with pytest.raises(UsageError, match="a list with a dict"):
        load_detector(f"{__name__}:bare", CPU)(torch.zeros(1, 3, 8, 8))
    with pytest.raises(UsageError, match="neither a folder nor"):
        load_detector("set/a.png", CPU)
    monkeypatch.setitem(sys.modules, "pycocotools.cocoeval", None)
    assert "pip install pycocotools" in score(DETECTOR, data="set", code=2)


def test_detr_finds_the_astronaut(monkeypatch):
    transformers = pytest.importorskip("transformers")
    from skimage.data import astronaut
    from torchvision.ops import box_iou

    load = transformers.AutoImageProcessor.from_pretrained
    small = {"size": {"shortest_edge": 160, "longest_edge": 320}}  # its own 800 takes seconds
    monkeypatch.setattr(
        transformers.AutoImageProcessor, "from_pretrained", lambda *a, **k: load(*a, **k, **small)
    )
    detector = load_detector("facebook/detr-resnet-50", CPU)
    wide = np.pad(astronaut(), ((0, 0), (256, 0), (0, 0)), constant_values=128)
    found = detector(torch.tensor(wide / 255).permute(2, 0, 1)[None])
    best = max(found, key=lambda detection: detection.score)
    assert (len(found), best.name) == (100, "person")
    assert box_iou(torch.tensor([best.corners]), torch.tensor([[276, 15, 620, 512]])) > 0.7


def test_the_guide_runs_from_a_labelled_folder_to_a_plot(cli, here):
    guide = (Path(__file__).parents[2] / "docs/detection.md").read_text()
    commands = re.search(r"```bash\n(hazelearn synthesize.*?)```", guide, re.S)[1].replace(
        "\\\n", ""
    )
    yolo_set(Path("streets"))
    for line in commands.splitlines():
        cli(*shlex.split(line.replace("detector=facebook/detr-resnet-50", DETECTOR))[1:])
    out = Path(re.findall(r"out=(\S+)", commands)[-1])
    levels = summary(out)["by_density"]
    assert [level["density"] for level in levels] == [0.5, 1, 2]
    assert (summary(out)["images"], summary(out)["scenes"]) == (9, 3)
    untouched = [level["methods"]["none"]["map50"] for level in levels]
    assert untouched == [
        summary(out)["sets"][level["sets"][0]]["methods"]["none"]["map50"] for level in levels
    ]
    assert untouched[0] > untouched[-1]
    assert 'alt="mAP against haze density"' in (out / "report.html").read_text()


def test_a_stored_folder_keeps_its_detections(cli, here):
    shutil.copytree(Path(__file__).parents[1] / "formats/evaluation-v3", OUT)
    state = OUT / ".hazelearn/settings.json"
    state.write_text(json.dumps({**json.loads(state.read_text()), "data": str(here / "set")}))
    (file,) = (OUT / ".hazelearn/detections").iterdir()
    store = DetectionStore(file.parent, load_detector("tests.labelled:Colours", CPU), CPU)
    assert store.get(file.stem) == [("Car", pytest.approx(200 / 255), (30, 8, 62, 40))]
    photos("set", "b")
    write(Path("set/b.xml"), voc_text(BOXES["b"]))
    old = summary(OUT)
    cli("evaluate", "--config", OUT / "config.yaml")
    assert old.keys() <= summary(OUT).keys()
    assert summary(OUT)["methods"]["none"]["classes"] == old["methods"]["none"]["classes"]
