"""The layouts in which the field's data sets are downloaded. A new one is a new row."""

import re
from typing import NamedTuple


class Layout(NamedTuple):
    """Two sibling folders. Every pattern is a regular expression, and ignores letter case."""

    name: str
    hazy: str
    clear: str
    truth_ending: str = ""  # if set, other files in the clear folder are not truths
    part: str = ""  # names the set, where a download holds several in one folder
    masks: str = ""  # the sibling folder whose NAME_mask files mark what is comparable
    pooled: bool = False  # each such pair of folders is one scene of a larger set


# RESIDE (ITS, OTS, SOTS, 6K, IN), RS-Haze, Haze4K, NTIRE, SateHaze1k, REVIDE and most others.
COMMON = Layout("", "hazy|haze|input", "clear|gt|target")
# The same as one word of a longer name, such as `hazy_images` or `O-HAZE GT`.
WORDY = Layout("", r"(.*[\W_])?hazy([\W_].*)?", r"(.*[\W_])?(clear|gt|target)([\W_].*)?")

NAMED = (
    Layout("4KID", "inputs", "groundtrues"),
    Layout("BeDDE", "fog", "gt", truth_ending="_clear", masks="mask", pooled=True),
    Layout("D-HAZY", "Middlebury_Hazy", "Middlebury_GT", truth_ending="_im0", part="Middlebury"),
    Layout("D-HAZY", "NYU_Hazy", "NYU_GT", truth_ending="_Image_?", part="NYU"),
    Layout("Foggy Cityscapes", "leftImg8bit_foggy(DBF)?", "leftImg8bit"),
    Layout("HazeRD", "simu", "img", truth_ending="_RGB"),
    Layout("HSTS", "synthetic", "original"),
    Layout("RICE", "cloud", "label"),
)

# Folders that repeat the photos' names, and are known to hold neither input nor truth.
SIDE_FOLDERS = r"trans|transmission|depths?|disparity|masks?|gtFine|gtCoarse|leftImg8bit_(tr|de).*"

# Endings of file names that say which side of a pair a file is.
HAZY_TAG, TRUTH_TAG = r"[_\- ](hazy|haze|inputs)", r"[_\- ](gt|clear|targets)"

SPLITS = {
    "train": r"train(ing)?([-_ ]?(set|data))?",
    "val": r"val(id|idation)?([-_ ]?(set|data))?",
    "test": r"test(ing)?([-_ ]?(set|data))?",
    "train_extra": "train_extra",
}
# RESIDE's test sets, which lie beside its training sets under no split's name.
BENCHMARKS = "SOTS|HSTS|RTTS"

# Detection sets: where they keep photos, and the folders of masks that share the photos' names.
PHOTO_FOLDERS = "images|JPEGImages"
MASK_FOLDERS = r"Segmentation(Class|Object).*|masks?|gtFine|gtCoarse|depths?|disparity"
# DAWN's YOLO labels come with no names. They count COCO's classes from 1.
DAWN_LABELS = r"(Fog|Rain|Sand|Snow)_YOLO_darknet"
DAWN_CLASSES = {1: "person", 2: "bicycle", 3: "car", 4: "motorcycle", 6: "bus", 7: "train"}
DAWN_CLASSES |= {8: "truck"}


def fits(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, name, re.IGNORECASE) is not None


def ends_with(pattern: str, stem: str) -> bool:
    return fits(f"(?s:.*)({pattern})", stem)


def has_role(name: str) -> bool:
    """Say whether some layout takes a folder of this name for its hazy or its clear one."""
    return any(fits(f"{row.hazy}|{row.clear}", name) for row in (COMMON, WORDY, *NAMED))
