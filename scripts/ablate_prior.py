"""Measure what the patch prior contributes, on held-out photos and on test sets."""

import argparse
import shutil
from pathlib import Path

import torch

from hazelearn import AddHaze, estimate
from hazelearn.cli.main import main as hazelearn
from hazelearn.datasets.splits import split
from hazelearn.io.photo import read_rgb
from hazelearn.jobs.train_prior import scene_classes
from hazelearn.methods import gmm
from hazelearn.settings.bundled import defaults
from hazelearn.settings.methods import SCENE_CLASSES, weight_files

PHOTOS_PER_CLASS = 60
VARIANTS = {
    "gmm-printed": "method=gmm likelihood=printed",
    "hybrid-printed": "method=hybrid likelihood=printed",
    "hybrid-without-gmm": "method=hybrid use_gmm=false",
    "hybrid-guided": "method=hybrid refiner=guided radius=20",
    "hybrid-plain-sparse": "method=hybrid edge_weights=false",
    "hybrid-urban": "method=hybrid prior=urban",
    "hybrid-rural": "method=hybrid prior=rural",
}


def agreement(name: str, photos: list[Path]) -> None:
    torch.manual_seed(0)
    priors, haze, agreed = gmm.load(weight_files({"prior": "auto"})), AddHaze(), 0
    for photo in photos:
        hazy = haze(read_rgb(photo))
        _, best = gmm.likeliest_evidence(priors, hazy, estimate(hazy, "gmm").airlight)
        agreed += SCENE_CLASSES[int(best)] == name
    print(f"auto picks {name} for {agreed} of {len(photos)} hazed {name} photos")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clear", type=Path, help="the folder that the priors were trained on")
    parser.add_argument("test", type=Path, help="a folder of test sets")
    parser.add_argument("out", type=Path)
    given, training, codes = parser.parse_args(), defaults("train"), []
    for name, photos in scene_classes(given.clear, given.out).items():
        held = split(photos, training["held_out"], training["seed"])[1]
        agreement(name, held)
        folder = given.out / "photos" / name
        folder.mkdir(parents=True, exist_ok=True)
        for photo in held[:: max(1, len(held) // PHOTOS_PER_CLASS)][:PHOTOS_PER_CLASS]:
            shutil.copyfile(photo, folder / photo.name)
        haze = f"out={given.out / 'synthetic' / name}", "beta=0.5..2"
        codes.append(hazelearn(["synthesize", f"images={folder}", *haze]))
    rows = [f"custom.{name}.{option}" for name, text in VARIANTS.items() for option in text.split()]
    for data, name in ((given.out / "synthetic", "synthetic-scores"), (given.test, "test-scores")):
        places = f"data={data}", f"out={given.out / name}", "report=false"
        codes.append(hazelearn(["evaluate", *places, "methods=[hybrid,gmm,none]", *rows]))
    return max(codes)


if __name__ == "__main__":
    raise SystemExit(main())
