"""Photos to try, from those that scikit-learn and scikit-image install. Their haze is simulated."""

from pathlib import Path

import numpy as np
from skimage.data import rocket, stereo_motorcycle
from sklearn.datasets import load_sample_image

from hazelearn.io.encode import write_photo
from hazelearn.io.pixels import Photo

# The airlight, and the optical depth at the frame's bottom and at its top.
EXAMPLES = {
    "pagoda": ((214, 219, 227), 0.4, 1.7),
    "rocket": ((196, 160, 112), 0.6, 1.3),
    "motorcycle": ((205, 205, 208), 0.5, 1.4),
}


def write_example(name: str, folder: Path, *, hazy: bool) -> Path:
    loaders = {"rocket": rocket, "motorcycle": lambda: stereo_motorcycle()[0]}
    pixels = loaders[name]() if name in loaders else load_sample_image("china.jpg")
    if hazy:  # in all three, the distance grows up the frame
        airlight, near, far = EXAMPLES[name]
        transmission = np.exp(-np.linspace(far, near, len(pixels)))[:, None, None]
        pixels = np.rint(airlight + (pixels - np.array(airlight)) * transmission).astype(np.uint8)
    write_photo(file := folder / f"{name}.png", Photo(pixels))
    return file
