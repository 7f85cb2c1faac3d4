"""What most callers need: two functions and a module."""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.io.pillow import from_pillow, to_pillow
from hazelearn.methods.arrays import dehaze_array, estimate_array, plan_array
from hazelearn.methods.pipeline import Pipeline
from hazelearn.methods.stages import Estimate
from hazelearn.methods.tensors import dehaze_tensor, estimate_tensor
from hazelearn.settings.constants import METHOD, STRENGTH
from hazelearn.settings.methods import method_settings, weight_files
from hazelearn.settings.rules import checked

Picture = TypeVar("Picture", Image.Image, np.ndarray, Tensor)


@lru_cache(maxsize=32)
def _built(
    method: str, strength: float, options: tuple[Any, ...], device: str, stamps: tuple[Any, ...]
) -> Pipeline:
    with torch.inference_mode(False):  # a cached module must also serve callers with gradients
        return Pipeline(method, strength=strength, **dict(options)).to(device)


def shared_pipeline(
    method: str, strength: float, options: dict[str, Any], device: object = "cpu"
) -> Pipeline:
    """Reuse a module across calls, unless its weight files have changed."""
    settings = method_settings(method, options)
    files = [file for file in weight_files(settings) if file.is_file()]
    stamps = tuple((file.absolute(), file.stat().st_mtime_ns) for file in files)
    chosen = tuple(sorted((key, settings[key]) for key in options))
    return _built(method, checked({"strength": strength})["strength"], chosen, str(device), stamps)


def _as_array(image: object) -> np.ndarray:
    if isinstance(image, Image.Image):
        return from_pillow(image).pixels
    if isinstance(image, np.ndarray):
        return image
    raise TypeError(
        f"expected a PIL image, a NumPy array or a torch tensor, not {type(image).__name__}. "
        "Open a file with PIL.Image.open first."
    )


def dehaze(
    image: Picture, method: str = METHOD, *, strength: float = STRENGTH, **options: Any
) -> Picture:
    """Remove haze from a PIL image, an (H, W, 3) array or a (B, 3, H, W) tensor.

    The result is of the same kind and type. `strength` runs from 0, the input, through 1 to 2.
    Arrays may also be grey or have alpha. A PIL image comes back upright.

    >>> hazy = np.random.default_rng(0).integers(120, 200, (32, 48, 3), dtype=np.uint8)
    >>> bool(dehaze(hazy, "dcp").std() > hazy.std())
    True
    """
    if isinstance(image, Tensor):
        return dehaze_tensor(shared_pipeline(method, strength, options, image.device), image)
    pipeline = shared_pipeline(method, strength, options)
    if isinstance(image, Image.Image):
        photo = from_pillow(image)
        return to_pillow(photo._replace(pixels=dehaze_array(pipeline, photo.pixels)))
    return dehaze_array(pipeline, _as_array(image))


def estimate(image: Picture, method: str = METHOD, **options: Any) -> Estimate:
    """Estimate the airlight and transmission of anything that `dehaze` takes, as tensors.

    >>> estimate(np.zeros((32, 48, 3), np.uint8), "dcp").transmission.shape
    torch.Size([1, 1, 32, 48])
    """
    if isinstance(image, Tensor):
        return estimate_tensor(shared_pipeline(method, STRENGTH, options, image.device), image)
    pipeline, pixels = shared_pipeline(method, STRENGTH, options), _as_array(image)
    return estimate_array(pipeline, pixels, plan_array(pipeline, pixels))


class Dehazer(nn.Module):
    """A method as a differentiable module over float (B, 3, H, W) tensors in [0, 1].

    Options are those of conf/pipeline.yaml, the method's file and its refiner's.

    >>> Dehazer("dcp", omega=0.8)(torch.rand(2, 3, 24, 32)).shape
    torch.Size([2, 3, 24, 32])
    """

    def __init__(self, method: str = METHOD, *, strength: float = STRENGTH, **options: Any) -> None:
        super().__init__()
        self._pipeline = Pipeline(method, strength=strength, **options)
        self.eval()

    def forward(self, hazy: Tensor) -> Tensor:
        """Return the clear images, in [0, 1]."""
        return dehaze_tensor(self._pipeline, hazy)

    def estimate(self, hazy: Tensor) -> Estimate:
        """Return what the method finds. `strength` and tone play no part in it."""
        return estimate_tensor(self._pipeline, hazy)
