"""Everything that another lab needs to get the same figures."""

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from PIL import features

from hazelearn import __version__
from hazelearn.datasets.pairs import CROP_RULE
from hazelearn.evaluation.detectors import DetectionStore
from hazelearn.evaluation.precision import CONFIDENT, MOST_DETECTIONS
from hazelearn.evaluation.provenance import file_hashes, own_code, weight_hashes
from hazelearn.evaluation.scores import KEPT_CAP
from hazelearn.evaluation.scoring import Wanted
from hazelearn.evaluation.sizes import SIDE
from hazelearn.evaluation.summary import RESAMPLES
from hazelearn.metrics.color import NEUTRAL_CHROMA
from hazelearn.metrics.fidelity import PSNR_CAP
from hazelearn.metrics.real_photos import LEAST_DETAIL, LIMITS
from hazelearn.runtime.ledger import digest

_LIBRARIES = ("torch", "numpy", "scipy", "numba", "scikit-image", "fade-python")
_PERCEPTUAL_LIBRARIES = ("deepinv", "torchmetrics", "torchvision")
_CODEC_LIBRARIES = ("pillow", "pillow-heif", "imagecodecs", "tifffile")


@cache
def _versions(names: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _detection(store: DetectionStore) -> dict[str, Any]:
    return {
        "detector": store.detector.name,
        **store.detector.about,
        "map": "COCO's, over overlaps 0.5 to 0.95 (map50: 0.5), and the classes that have boxes; "
        f"at most {MOST_DETECTIONS} detections of a class in an image, of any score",
        "boxes": "cut to the upright photo; crowd and difficult ones are neither missed nor found",
        "gained_and_lost": f"at an overlap of 0.5 and a score of {CONFIDENT}, against the baseline",
        "scenes": "equal files, and a photo's copies at several densities, are resampled as one",
        "versions": _versions(("pycocotools", "torchvision")),
    }


def protocol(
    entries: Mapping[str, Mapping[str, Any]],
    wanted: Wanted,
    out: Path,
    *,
    baseline: str,
    seed: int,
    device: str,
) -> dict[str, Any]:
    libraries = (*_LIBRARIES, *_PERCEPTUAL_LIBRARIES * bool(wanted.added))
    over = ", ".join(f"{key} over {limit:g}" for key, limit in LIMITS.items())
    codecs = {name: features.version(name) for name in ("libjpeg_turbo", "zlib", "webp", "avif")}
    return {
        "pixels": "RGB in [0, 1]; results are rounded to the input's bit depth; alpha is ignored",
        "mean": "of per-image scores; fog_left, clear_kept, detail and cast are medians",
        "shares": f"of images with {over}, or with detail under {LEAST_DETAIL:g} (untouched)",
        "psnr": f"over all channels, capped at {PSNR_CAP:g} dB ({KEPT_CAP:g} for clear_kept)",
        "ssim": wanted.ssim,
        "hue_error": f"degrees, where max - min channel exceeds {NEUTRAL_CHROMA} in both images",
        "crop": f"{CROP_RULE}; nothing else is cropped or resized",
        "masks": "where a pair has one, its pixels alone count, and SSIM windows wholly inside it",
        "scenes": "images whose truths have equal pixels, or are frames of one clip",
        "intervals": f"95 % percentile bootstrap over scenes, {RESAMPLES} resamples, seed {seed}",
        "baseline": baseline,
        "seconds": f"per image on {device} with one CPU thread, without reading or writing files",
        "multiply_adds": f"of convolutions, matrix products and attention, at {SIDE}x{SIDE}",
        **({"detection": _detection(wanted.detections)} if wanted.detections else {}),
        "settings": entries,
        "weights_sha256": weight_hashes(entries),
        "files_sha256": file_hashes(entries, out),
        "metrics_sha256": {name: metric.files for name, metric in wanted.added.items()},
        "code_sha256": own_code(),
        "versions": {
            "hazelearn": __version__,
            "python": platform.python_version(),
            **_versions(libraries),
        },
        "decoders": {**_versions(_CODEC_LIBRARIES), **codecs},
    }


def identities(terms: Mapping[str, Any], wanted: Wanted) -> dict[str, str]:
    """Digest, for each row, all that its scores depend on apart from the images."""
    shared: list[Any] = [wanted.fade_pairs, wanted.fade_others, wanted.scorecard_pairs]
    shared += [terms[key] for key in ("code_sha256", "seconds", "versions", "decoders")]
    shared += [{name: sorted(files.values()) for name, files in terms["metrics_sha256"].items()}]
    shared += [wanted.detections and wanted.detections.identity]

    def described(name: str) -> str:
        files = [list(terms[k].get(name, {}).values()) for k in ("weights_sha256", "files_sha256")]
        return json.dumps([terms["settings"][name], files, shared], sort_keys=True, default=str)

    return {name: digest([described(name)]) for name in terms["settings"]}
