"""Redraw the distortion plots in docs/, and the README's strip of before and after."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from PIL import Image, ImageOps
from sklearn.datasets import load_sample_image

from hazelearn import dehaze, metrics
from hazelearn.app.examples import write_example
from hazelearn.runtime.plots import new_axes, png

DOCS = Path(__file__).parents[1] / "docs"


def distortion() -> None:
    hazy = torch.tensor([170, 155, 140]).view(1, 3, 1, 1) / 255
    errors = torch.linspace(0, 0.38, 100).view(1, 1, 1, -1)
    for name, label, form in (
        ("saturation", "saturation gained", metrics.saturation_distortion),
        ("hue", "hue error, degrees", metrics.hue_distortion),
    ):
        axes = new_axes("underestimate of t", label, "t = 0.85, I = (170, 155, 140)", (4.4, 3.2))
        for color in ((255, 255, 255), (245, 245, 255), (230, 245, 255)):
            airlight = torch.tensor(color).view(1, 3, 1, 1) / 255
            axes.plot(
                errors.flatten(), form(hazy, 0.85, airlight, errors).flatten(), label=f"A = {color}"
            )
        axes.legend(frameon=False)
        (DOCS / f"{name}-distortion.png").write_bytes(png(axes))


def strip() -> None:
    photos = [Image.fromarray(load_sample_image("china.jpg"))]
    with TemporaryDirectory() as folder:
        files = (write_example(name, Path(folder), hazy=True) for name in ("pagoda", "rocket"))
        photos += [Image.open(file).convert("RGB") for file in files]

    def tile(photo: Image.Image) -> np.ndarray:
        return np.asarray(ImageOps.expand(ImageOps.fit(photo, (480, 320)), 3, "white"))

    columns = [np.vstack([tile(photo), tile(dehaze(photo))]) for photo in photos]
    Image.fromarray(np.hstack(columns)).save(DOCS / "before-after.jpg", quality=88)


if __name__ == "__main__":
    distortion()
    strip()
