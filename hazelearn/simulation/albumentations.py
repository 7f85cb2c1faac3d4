"""`AddHaze` as an albumentations transform. The class is built, and that imported, on first use."""

from functools import cache
from typing import Any

import numpy as np

from hazelearn.settings.imports import optional_module
from hazelearn.simulation.transform import AddHaze


@cache
def haze_class() -> type:
    library = optional_module(
        "albumentations", purpose="AddHaze.albumentations()", extra="albumentations"
    )
    base: Any = library.ImageOnlyTransform

    class Haze(base):
        """The arguments are plain data, so that albumentations can save and replay them."""

        def __init__(self, options: dict[str, Any] | None = None, p: float = 1.0) -> None:
            super().__init__(p=p)
            self.options = options or {}
            self._haze = AddHaze(**self.options)

        def get_params(self) -> dict[str, int]:
            return {"seed": int(self.random_generator.integers(2**62))}

        def apply(self, img: np.ndarray, seed: int, **_: Any) -> np.ndarray:
            return self._haze.transform(img, {"seed": seed})

    Haze.__qualname__ = Haze.__name__
    return Haze


def __getattr__(name: str) -> type:
    """Let pickle find the class, as in a DataLoader's spawned workers."""
    if name != "Haze":
        raise AttributeError(name)
    return haze_class()
