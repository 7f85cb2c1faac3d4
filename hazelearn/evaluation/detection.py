"""A detector's scores for each method: classes, mAP with intervals, and boxes gained and lost."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from hazelearn.datasets.boxes import Box, placed
from hazelearn.datasets.labelled import LabelledSurvey
from hazelearn.datasets.survey import counted
from hazelearn.errors import InputError, UsageError, some_of, unknown
from hazelearn.evaluation.detectors import DetectionStore, Detector
from hazelearn.evaluation.precision import Verdict, judge, resampled_precision
from hazelearn.evaluation.scores import FEW_BOXES
from hazelearn.evaluation.summary import Results, resamples
from hazelearn.runtime.ledger import Ledger

# VOC's names for COCO's classes, and others that are common. They are suggested, never assumed.
_SYNONYMS = {"motorbike": "motorcycle", "aeroplane": "airplane", "sofa": "couch", "tvmonitor": "tv"}
_SYNONYMS |= {"pedestrian": "person", "people": "person", "bike": "bicycle", "lorry": "truck"}


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", normalize("NFKC", name)).casefold()


class Classes(NamedTuple):
    """`matched` gives the detector's name for each of the data's that it knows."""

    matched: dict[str, str]
    unmatched: list[str]
    doubts: list[str]


def match_classes(found: LabelledSurvey, detector: Detector, renames: Mapping[str, str]) -> Classes:
    """Names match whatever their letter case, spaces, hyphens and underscores."""
    boxes = Counter(box.name for labels in found.labels.values() for box in labels.boxes)
    if not boxes:
        raise UsageError(f"the labels in {found.root} hold no box. Check data= and split=.")
    known = {_plain(name): name for name in detector.classes.values() if name != "N/A"}
    for name, new in renames.items():
        if _plain(new) not in known:
            raise unknown(f"class of the detector, in classes.{name}:", new, known.values())
    renamed = {_plain(name): _plain(new) for name, new in renames.items()}
    keys = {name: renamed.get(_plain(name), _plain(name)) for name in sorted(boxes)}
    matched = {name: known[key] for name, key in keys.items() if key in known}
    unmatched, doubts = [name for name in keys if name not in matched], []
    if unmatched:
        near = {
            name: get_close_matches(_SYNONYMS.get(keys[name], keys[name]), known, 1, 0.8)
            for name in unmatched
        }
        example = max(unmatched, key=lambda name: len(near[name]))
        setting = f"classes.{example}={known[near[example][0]] if near[example] else 'NAME'}"
        listed = ", ".join(f"{name} ({counted(boxes[name], 'box')})" for name in unmatched)
        remedy = f"To match one, rename it, as in {setting.replace(' ', '_')}"
        if not matched:
            raise UsageError(
                f"none of the data's classes is the detector's: {listed}, against "
                f"{some_of(known.values())}. {remedy}."
            )
        doubts.append(f"classes that the detector lacks, left out of mAP: {listed}. {remedy}.")
    if idle := [name for name in renames if _plain(name) not in map(_plain, boxes)]:
        doubts.append(f"classes= renames {some_of(idle)}, which no box is called.")
    return Classes(matched, unmatched, doubts + [detector.remark] * bool(detector.remark))


def _means(precision: np.ndarray) -> np.ndarray:
    """Turn (classes, 10, R) into (1 + classes, 2, R): AP and AP50, first over all with boxes."""
    both = np.stack([precision.mean(1), precision[:, 0]], axis=1)
    with np.errstate(invalid="ignore"):
        overall = np.nansum(both, axis=0) / np.isfinite(both).sum(0)
    return np.concatenate([overall[None], both])


def _interval(values: np.ndarray) -> list[float] | None:
    known = values[~np.isnan(values)]  # a resample may hold no box of a class
    return np.quantile(known, [0.025, 0.975]).round(6).tolist() if len(known) else None


class DetectionResults:
    """Every scored image's labels, and what the detector found after each method."""

    def __init__(
        self,
        results: Results,
        found: LabelledSurvey,
        classes: Classes,
        ledger: Ledger,
        store: DetectionStore,
        *,
        baseline: str,
        seed: int,
    ) -> None:
        self.items, self.methods, self.store = results.items, results.methods, store
        self.copies, self.classes, self.baseline, self.seed = found.copies, classes, baseline, seed
        self.labels: list[list[Box]] = []
        self.sizes, self.keys, faulty = [], [], defaultdict(list)
        self.scenes, firsts = list[str](), dict[str, str]()
        for item in self.items:
            record = ledger.get(item.pair.name) or {}
            self.sizes.append(size := tuple(record["size"]))
            scene = str(item.pair.scene)  # a photo that is there twice is drawn as one
            self.scenes.append(
                scene if self.copies else firsts.setdefault(record["sources"][0], scene)
            )
            self.keys.append(record["detections"])
            boxes, faults = placed(found.labels[item.pair.hazy], size, record["orientation"])
            known = (box for box in boxes if box.name in classes.matched)
            self.labels.append([box._replace(name=classes.matched[box.name]) for box in known])
            for fault in faults:
                faulty[fault].append(item.pair.name)
        self.faults = dict(faulty)
        self.doubts = [
            f"photos with {fault}: {some_of(names, 5)}." for fault, names in faulty.items()
        ]
        self.found: dict[str, set[tuple[int, int]]] = {name: set() for name in self.methods}
        self._groups: dict[tuple[int, ...], dict[str, Any]] = {}

    def _verdict(self, images: Sequence[int], method: str, classes: Sequence[str]) -> Verdict:
        detections = [self.store.get(self.keys[image][method]) for image in images]
        if None in detections:
            raise InputError(f"detections have gone from {self.store.folder}. Run this again.")
        verdict = judge([self.labels[i] for i in images], [d or [] for d in detections], classes)
        self.found[method] |= {(images[image], box) for image, box in verdict.found}
        return verdict

    def _resampled(self, images: Sequence[int], verdict: Verdict) -> np.ndarray:
        """Every method gets the same resamples, which is what pairs the differences."""
        scenes = np.array([self.scenes[image] for image in images])
        parts = [
            _means(np.stack([resampled_precision(each, copies.T) for each in verdict.rankings]))
            for copies in resamples(scenes, self.seed)
        ]
        return np.concatenate([np.zeros((len(verdict.rankings) + 1, 2, 0)), *parts], axis=2)

    def _group(self, images: Sequence[int]) -> dict[str, Any]:
        labels = (box for image in images for box in self.labels[image])
        boxes = Counter(box.name for box in labels if not (box.crowd or box.difficult))
        classes = [name for name, _ in boxes.most_common()]
        about = {name: {"boxes": boxes[name], "few": boxes[name] < FEW_BOXES} for name in classes}
        rows: dict[str, Any] = {}
        for method in dict.fromkeys([self.baseline, *self.methods]) if classes else ():
            verdict = self._verdict(images, method, classes)
            means = _means(verdict.precision[..., None])[..., 0]
            drawn = self._resampled(images, verdict)
            if method == self.baseline:
                base_means, base_drawn, base_found = means, drawn, verdict.found
            parts = []
            for k in range(len(means)):
                part: dict[str, Any] = {"ci95": {}, "difference": {}}
                for i, key in enumerate(("ap", "ap50") if k else ("map", "map50")):
                    part[key], part["ci95"][key] = round(means[k, i], 6), _interval(drawn[k, i])
                    part["difference"][key] = {
                        "mean": round(means[k, i] - base_means[k, i], 6),
                        "ci95": _interval(drawn[k, i] - base_drawn[k, i]),
                    }
                parts.append(part)
            rows[method] = parts[0] | {
                "boxes_gained": len(verdict.found - base_found),
                "boxes_lost": len(base_found - verdict.found),
                "classes": dict(zip(classes, parts[1:], strict=True)),
            }
        scenes = len({self.scenes[image] for image in images})
        return {"scenes": scenes, "boxes": boxes.total(), "classes": about, "methods": rows}

    def _summary(self, sets: Sequence[str]) -> dict[str, Any]:
        images = tuple(i for i, item in enumerate(self.items) if item.dataset in sets)
        if images not in self._groups:
            self._groups[images] = self._group(images)
        return self._groups[images]

    def _by_density(self) -> list[dict[str, Any]]:
        levels = defaultdict(list)
        for name, copy in self.copies.items():
            levels[copy.measure, copy.density].append(name)
        return [
            {"measure": measure, "density": density, "sets": sets, "methods": rows}
            for (measure, density), sets in levels.items()
            if (rows := self._summary(sets)["methods"])
        ]

    def add_to(self, summary: dict[str, Any]) -> None:
        """Add the detector's scores to those of all the images, and of each set."""
        every = list(summary["data"]["sets"])
        for part, sets in [(summary, every), *((s, [n]) for n, s in summary["sets"].items())]:
            group = self._summary(sets)
            part.update({key: value for key, value in group.items() if key != "methods"})
            for name, row in group["methods"].items():
                part["methods"][name].update(row)
        if not summary["boxes"]:
            raise InputError(" ".join(["no box is left to score. Check the labels.", *self.doubts]))
        summary["by_density"] = self._by_density()
        summary["labels"] = {
            "matched": self.classes.matched,
            "unmatched": self.classes.unmatched,
            "faults": self.faults,
        }
        summary["notes"] += [f"Warning: {doubt}" for doubt in (*self.classes.doubts, *self.doubts)]

    def changes(self, method: str, most: int) -> dict[int, list[dict[str, Any]]]:
        """Give the boxes of those images in which a method gained or lost the most."""
        mine, base = self.found[method], self.found[self.baseline]
        fates = {(True, True): "kept", (True, False): "gained", (False, True): "lost"}
        return {
            image: [
                {
                    "name": box.name,
                    "fate": fates.get(((image, i) in mine, (image, i) in base), "missed"),
                    "corners": np.divide(box.corners, self.sizes[image] * 2).round(4).tolist(),
                }
                for i, box in enumerate(self.labels[image])
                if not (box.crowd or box.difficult)
            ]
            for image, _ in Counter(image for image, _ in sorted(mine ^ base)).most_common(most)
        }
