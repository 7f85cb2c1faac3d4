"""COCO's average precision, from pycocotools, and its value on resampled images."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hazelearn.datasets.boxes import Box
from hazelearn.evaluation.detectors import Detection
from hazelearn.settings.imports import optional_module

MOST_DETECTIONS = 100  # of one class in one image
CONFIDENT = 0.5  # the score from which a box counts as found, among those gained and lost
_RECALLS = np.linspace(0, 1, 101)


class Ranking(NamedTuple):
    """One class's detections, the most confident first, at each of COCO's ten overlaps.

    `images` is (D,), `right` and `wrong` are (10, D), and `boxes` counts each image's labels.
    """

    images: np.ndarray
    right: np.ndarray
    wrong: np.ndarray
    boxes: np.ndarray


class Verdict(NamedTuple):
    """`precision` is (classes, 10), or NaN with no boxes. `found` holds (image, box) indices."""

    precision: np.ndarray
    rankings: list[Ranking]
    found: set[tuple[int, int]]


def coco_module(name: str) -> ModuleType:
    return optional_module(f"pycocotools.{name}", purpose="mAP", extra="detection")


def _as_coco(images: Sequence[Sequence[Box | Detection]], classes: Sequence[str]) -> Any:
    numbers = {name: number for number, name in enumerate(classes)}
    annotations: list[dict[str, Any]] = []
    for image, boxes in enumerate(images):
        for place, box in enumerate(boxes):
            if box.name not in numbers:
                continue
            left, top, right, bottom = box.corners
            entry = {
                "id": len(annotations) + 1,
                "image_id": image,
                "category_id": numbers[box.name],
                "bbox": [left, top, right - left, bottom - top],
                "place": place,
            }
            if isinstance(box, Box):
                # pycocotools knows no `difficult`, but ignores an area that is out of range.
                annotations.append({**entry, "iscrowd": box.crowd, "area": -box.difficult})
            else:
                annotations.append({**entry, "score": box.score, "area": 0})
    coco = coco_module("coco").COCO()
    coco.dataset = {
        "images": [{"id": image} for image in range(len(images))],
        "categories": [{"id": number} for number in numbers.values()],
        "annotations": annotations,
    }
    coco.createIndex()
    return coco


def _ranking(judged: Sequence[dict[str, Any]], count: int) -> Ranking:
    def joined(key: str) -> np.ndarray:
        return np.concatenate([np.zeros((10, 0)), *(each[key] for each in judged)], axis=1) > 0

    order = np.argsort([-score for each in judged for score in each["dtScores"]], kind="stable")
    images = np.array([each["image_id"] for each in judged for _ in each["dtIds"]], int)
    matched, counted, boxes = joined("dtMatches"), ~joined("dtIgnore"), np.zeros(count)
    for each in judged:
        boxes[each["image_id"]] = np.count_nonzero(each["gtIgnore"] == 0)
    right, wrong = (matched & counted)[:, order], (~matched & counted)[:, order]
    return Ranking(images[order], right, wrong, boxes)


def judge(
    labels: Sequence[Sequence[Box]],
    detections: Sequence[Sequence[Detection]],
    classes: Sequence[str],
) -> Verdict:
    """Match each image's detections with its labels, in these classes."""
    with redirect_stdout(io.StringIO()):
        truth, guesses = _as_coco(labels, classes), _as_coco(detections, classes)
        coco = coco_module("cocoeval").COCOeval(truth, guesses, "bbox")
        coco.params.areaRng, coco.params.areaRngLbl = [[0, 1]], ["all"]
        coco.params.maxDets = [MOST_DETECTIONS]
        coco.evaluate()
        coco.accumulate()
    precision = coco.eval["precision"][..., 0, 0].mean(1).T
    judged: list[list[dict[str, Any]]] = [[] for _ in classes]
    found = set()
    for each in filter(None, coco.evalImgs):
        judged[each["category_id"]].append(each)
        matches = zip(each["gtIds"], each["gtMatches"][0], each["gtIgnore"], strict=True)
        found |= {
            (int(each["image_id"]), truth.anns[label]["place"])
            for label, match, ignored in matches
            if match and not ignored and guesses.anns[int(match)]["score"] >= CONFIDENT
        }
    rankings = [_ranking(of_class, len(labels)) for of_class in judged]
    return Verdict(np.where(precision < 0, np.nan, precision), rankings, found)


def resampled_precision(ranking: Ranking, copies: np.ndarray) -> np.ndarray:
    """Return (10, R): what pycocotools would give with (images, R) copies of each image.

    Precision matters only at the right detections, so the wrong ones between two are summed.
    """
    boxes = ranking.boxes @ copies
    averages = np.zeros((len(ranking.right), len(boxes)))
    for average, right, wrong in zip(averages, ranking.right, ranking.wrong, strict=True):
        hits, before = right.sum(), right.cumsum()
        wrong = wrong & (before < hits)
        places = before[wrong], ranking.images[wrong]
        between = sparse.csr_array((np.ones(wrong.sum()), places), shape=(hits, len(copies)))
        true, false = copies[ranking.images[right]].cumsum(0), (between @ copies).cumsum(0)
        best_from_here = np.maximum.accumulate((true / (true + false).clip(1))[::-1])[::-1]
        reached = np.searchsorted(_RECALLS, true / boxes.clip(1), side="right")
        average[:] = (best_from_here * np.diff(reached, axis=0, prepend=0)).sum(0) / len(_RECALLS)
    return np.where(boxes > 0, averages, np.nan)
