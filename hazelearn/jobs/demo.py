"""Every job once, on photos that scikit-learn and scikit-image ship."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from skimage.data import stereo_motorcycle
from sklearn.datasets import load_sample_image

from hazelearn.io.encode import write_photo
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import Photo
from hazelearn.jobs.evaluate import evaluate
from hazelearn.jobs.synthesize import synthesize
from hazelearn.jobs.train_prior import train_priors
from hazelearn.pipeline.api import dehaze
from hazelearn.runtime.ledger import Ledger
from hazelearn.runtime.run import Run
from hazelearn.settings.jobs import job_defaults, job_settings
from hazelearn.storage.atomic import atomic_path

_FOLDERS = ("photos", "depth", "prior", "synthetic", "evaluation", "dehazed")


def run_demo(run: Run, out: Path) -> None:
    Ledger(out, "demo", {}).claim(overwrite=False, products=_FOLDERS)
    photos, depth, prior, synthetic, evaluation, dehazed = (out / name for name in _FOLDERS)
    china = load_sample_image("china.jpg")
    motorcycle, _, disparity = stereo_motorcycle()
    write_photo(photos / "china.png", Photo(china))
    write_photo(photos / "motorcycle.png", Photo(motorcycle))
    with atomic_path(depth / "motorcycle.npy") as partial, partial.open("wb") as file:
        np.save(file, disparity)

    def start(job: str, work: Any, **changes: Any) -> None:
        config = {**job_defaults(job), **changes, "overwrite": True}
        settings = job_settings(job, config)
        saved = {key: str(v) if isinstance(v, Path) else v for key, v in config.items()}
        arguments = {key: v for key, v in settings.items() if key not in ("model", "device")}
        work(replace(run, config=saved), **arguments)

    start("train", train_priors, data=photos, out=prior, components=8, iterations=20)
    source = {"images": photos / "motorcycle.png", "depth": depth, "depth_kind": "disparity"}
    start("synthesize", synthesize, **source, out=synthetic, beta=[0.6, 1.2, 1.8])
    own = {"hybrid-demo-prior": {"method": "hybrid", "prior": str(prior / "photos.safetensors")}}
    start("evaluate", evaluate, data=synthetic, out=evaluation, custom=own)

    hazy_motorcycle = read_photo(synthetic / "hazy" / "motorcycle_2.png").pixels
    for name, hazy in (("china", china), ("motorcycle", hazy_motorcycle)):
        panels = np.hstack([hazy, dehaze(hazy, "hybrid"), dehaze(hazy, "learned")])
        write_photo(dehazed / f"{name}-before-after.jpg", Photo(panels))
    run.observer.say(f"The pictures (input, hybrid, learned) are in {dehazed}")
