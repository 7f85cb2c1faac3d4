"""Object detectors, from transformers or anyone's own, and the store of what they found."""

import hashlib
import inspect
import json
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.errors import UsageError, some_of
from hazelearn.evaluation.provenance import hashed, source_files
from hazelearn.io.pixels import to_pixels, to_tensor
from hazelearn.networks.pretrained import load_pretrained, place_of, weights_hash
from hazelearn.runtime.ledger import digest
from hazelearn.settings.generators import kept_generators
from hazelearn.settings.imports import named_object, optional_module
from hazelearn.storage.atomic import write_atomic

VERSION = 1  # of a stored file; raise it too when a detector is fed or read differently
_CONVENTION = (
    "It must take a list of (3, H, W) tensors, and return a list with a dict for each: `boxes` "
    "as (N, 4) corners in pixels, `labels` and `scores`."
)
_ONE_AT_A_TIME = threading.Lock()  # other people's detectors may keep state


class Detection(NamedTuple):
    name: str
    score: float
    corners: tuple[float, ...]


@dataclass(frozen=True)
class Detector:
    """`about` holds all that decides what it finds. `remark` is an assumption to pass on."""

    name: str
    run: Callable[[Tensor], Any]
    classes: Mapping[int, str]
    about: Mapping[str, Any]
    remark: str = ""

    def __call__(self, image: Tensor) -> list[Detection]:
        try:
            with torch.no_grad():
                result = self.run(image)
        except Exception as error:
            raise ValueError(f"detector={self.name} failed: {error!r}.") from error
        try:
            (found,) = result
            boxes, scores, labels = (
                torch.as_tensor(found[key], dtype=torch.float64, device="cpu")
                for key in ("boxes", "scores", "labels")
            )
            boxes = boxes if len(boxes) else boxes.reshape(0, 4)
            fits = boxes.shape == (len(scores), 4) and labels.shape == scores.shape == (len(boxes),)
        except (TypeError, ValueError, LookupError, RuntimeError):
            fits = False
        if not fits:
            raise UsageError(f"cannot read the result of detector={self.name}. {_CONVENTION}")
        if not (boxes.isfinite().all() and scores.isfinite().all()):
            raise ValueError(f"detector={self.name} gave NaN or infinity.")
        if (boxes[:, 2:] < boxes[:, :2]).any():
            raise UsageError(f"detector={self.name} gave a box of negative size. {_CONVENTION}")
        if strange := sorted(set(labels.tolist()) - self.classes.keys()):
            raise UsageError(
                f"detector={self.name} gave the label {strange[0]:g}, which has no name. Give the "
                "detector an attribute `names`, with each label's."
            )
        rows = zip(labels.tolist(), scores.tolist(), boxes.round(decimals=3).tolist(), strict=True)
        return [
            Detection(self.classes[int(label)], score, tuple(box)) for label, score, box in rows
        ]


def _built(found: Any, name: str) -> Any:
    """Call a class, or a function that takes no images, for the detector."""
    if inspect.isfunction(found):
        slots = inspect.signature(found).parameters
        if any(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in slots.values()):
            return found
    elif not inspect.isclass(found):
        return found
    # Unless asked for their weights, torchvision's builders leave them random.
    pretrained = found.__module__.startswith("torchvision.") and inspect.isfunction(found)
    try:
        return found(weights="DEFAULT") if pretrained else found()
    except Exception as error:
        raise UsageError(
            f"cannot build detector={name}: {error!r}. Name the model, or a function that takes "
            "nothing and returns it."
        ) from error


def _own(name: str, device: torch.device) -> Detector:
    model = _built(named_object(name), name)
    if not callable(model):
        raise UsageError(f"detector={name} cannot be called. {_CONVENTION}")
    if isinstance(model, nn.Module):
        for module in model.to(device).modules():
            module.training = False  # eval() calls train(), with which Ultralytics starts training
    given = (getattr(model, key, None) for key in ("names", "classes", "categories"))
    names, remark = next((n for n in given if isinstance(n, Mapping | list | tuple)), None), ""
    if names is None:
        from torchvision.models.detection import FasterRCNN_ResNet50_FPN_Weights as Weights

        # Label 0 is the background. A detector that gives it counts its classes another way.
        names = dict(list(enumerate(Weights.COCO_V1.meta["categories"]))[1:])
        remark = f"{name} has no `names`, so its labels are read as COCO's, 1 to 90."
    numbered = dict(names if isinstance(names, Mapping) else enumerate(names))
    if not all(str(label).isdecimal() for label in numbered):
        raise UsageError(f"the `names` of detector={name} must map each label's number to a name.")

    def run(image: Tensor) -> Any:
        with _ONE_AT_A_TIME:
            return model([image[0].to(device)])

    about = {"files_sha256": hashed(source_files(name)), "weights_sha256": weights_hash(model)}
    return Detector(name, run, {int(k): str(v) for k, v in numbered.items()}, about, remark)


def _from_transformers(name: str, device: torch.device) -> Detector:
    remedy = "Give a transformers detection model's name or folder, or MODULE:NAME."
    place = place_of("detector", name, remedy)
    library = optional_module("transformers", purpose=f"detector={name}", extra="detection")
    try:
        network, report, processor = load_pretrained(library, "AutoModelForObjectDetection", place)
        boxes_of = processor.post_process_object_detection
    except Exception as error:
        reason = " ".join(str(error).strip().partition("\n\n")[0].split())[:300].rstrip(".")
        raise UsageError(f"cannot load detector={name}: {reason}. {remedy}") from error
    # transformers fills what a checkpoint lacks with random numbers.
    if untrained := sorted(set(report["missing_keys"]) & dict(network.named_parameters()).keys()):
        raise UsageError(f"{name} has no weights for {some_of(untrained, 2)}. {remedy}")
    network.to(device, torch.float32).eval()

    def run(image: Tensor) -> Any:
        inputs = processor(images=Image.fromarray(to_pixels(image)), return_tensors="pt")
        size = tuple(image.shape[-2:])
        return boxes_of(network(**inputs.to(device)), threshold=0.0, target_sizes=[size])

    about = {
        "weights_sha256": weights_hash(network),
        "config_sha256": digest([network.config.to_json_string()]),
        "processor": json.loads(processor.to_json_string()),
        "transformers": library.__version__,
    }
    return Detector(name, run, dict(network.config.id2label), about)


def load_detector(name: str, device: torch.device) -> Detector:
    own = re.fullmatch(r".+:[\w.]+|.+\.py", name) and not Path(name).is_dir()
    with kept_generators():
        return _own(name, device) if own else _from_transformers(name, device)


class DetectionStore:
    """Detections, filed under the detector and the pixels that it saw.

    So they outlive any change, in a method or in hazelearn, that leaves a result as it was.
    """

    def __init__(self, folder: Path, detector: Detector, device: torch.device) -> None:
        self.folder, self.detector, self.calls = folder, detector, list[str]()
        versions = [metadata.version(library) for library in ("torch", "torchvision")]
        deciding = [VERSION, detector.name, detector.about, detector.classes, device.type, versions]
        self.identity = digest([json.dumps(deciding, sort_keys=True)])

    def get(self, key: str | None) -> list[Detection] | None:
        try:
            stored = json.loads((self.folder / f"{key}.json").read_bytes())
            return [Detection(name, score, tuple(box)) for name, score, box in stored["detections"]]
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def detect(self, pixels: np.ndarray) -> str:
        """Return the key under which a picture's detections are stored."""
        seen = hashlib.sha256(np.ascontiguousarray(pixels).data).hexdigest()
        key = digest([self.identity, str(pixels.shape), pixels.dtype.str, seen])[:32]
        if self.get(key) is None:
            stored = {"version": VERSION, "detections": self.detector(to_tensor(pixels))}
            write_atomic(self.folder / f"{key}.json", json.dumps(stored))
            self.calls.append(key)
        return key
