"""What most callers need: two functions and a module."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.io.pillow import from_pillow, to_pillow
from hazelearn.ops.checks import check_image, check_values, widened
from hazelearn.ops.tracing import readable
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.estimates import Estimate
from hazelearn.pipeline.graph import GraphPicture
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.shared import NO_ESTIMATE, built_network, shared_network, shared_pipeline
from hazelearn.pipeline.tensors import TensorPicture
from hazelearn.settings import values
from hazelearn.settings.constants import METHOD, STRENGTH

Method = str | Callable[..., Any]
Network = str | os.PathLike[str] | Callable[..., Any] | None
Picture = TypeVar("Picture", Image.Image, np.ndarray, Tensor)


def _as_array(image: object) -> np.ndarray:
    if isinstance(image, Image.Image):
        return from_pillow(image).pixels
    if isinstance(image, np.ndarray):
        return image
    raise TypeError(
        f"expected a PIL image, a NumPy array or a torch tensor, not {type(image).__name__}. "
        "Open a file with PIL.Image.open first."
    )


def _dehazings(pipeline: Pipeline, hazy: Tensor) -> list[Dehazing]:
    check_image(hazy, "the image", channels=(3,))
    check_values(hazy := widened(hazy))
    pictures = TensorPicture.groups(hazy) if readable(hazy) else [GraphPicture(hazy)]
    return [Dehazing(pipeline, picture) for picture in pictures]


def _joined(parts: list[Tensor], like: Tensor) -> Tensor:
    return (parts[0] if len(parts) == 1 else torch.cat(parts)).to(like.dtype)


def dehaze_array(pipeline: Pipeline, pixels: np.ndarray) -> np.ndarray:
    return Dehazing(pipeline, ArrayPicture(pixels)).result()


def dehaze_tensor(pipeline: Pipeline, hazy: Tensor) -> Tensor:
    return _joined([each.result() for each in _dehazings(pipeline, hazy)], hazy)


def estimate_tensor(pipeline: Pipeline, hazy: Tensor) -> Estimate:
    parts = [each.estimate() for each in _dehazings(pipeline, hazy)]
    return Estimate(
        _joined([part.airlight for part in parts], hazy),
        _joined([part.transmission for part in parts], hazy),
        {name: _joined([part.maps[name] for part in parts], hazy) for name in parts[0].maps},
    )


def dehaze(
    image: Picture,
    method: Method = METHOD,
    *,
    strength: float = STRENGTH,
    network: Network = None,
    **options: Any,
) -> Picture:
    """Remove haze from a PIL image, an (H, W, 3) array or a (B, 3, H, W) tensor.

    The result is of the same kind and type. `strength` runs from 0, the input, through 1 to 2.
    Arrays may also be grey or have alpha. A PIL image comes back upright.
    `method` may be your own estimator, and `network` runs your own network in its place.

    >>> hazy = np.random.default_rng(0).integers(120, 200, (32, 48, 3), dtype=np.uint8)
    >>> bool(dehaze(hazy, "dcp").std() > hazy.std())
    True
    """
    device = image.device if isinstance(image, Tensor) else "cpu"
    run: Callable[[Any], Any]
    if network is not None:
        chosen = shared_network(network, method, strength, options, device)
        run = chosen.dehaze_tensor if isinstance(image, Tensor) else chosen.dehaze_array
    else:
        pipeline = shared_pipeline(method, strength, options, device)
        run = partial(dehaze_tensor if isinstance(image, Tensor) else dehaze_array, pipeline)
    if isinstance(image, Image.Image):
        photo = from_pillow(image)
        return to_pillow(photo._replace(pixels=run(photo.pixels)))
    return run(image if isinstance(image, Tensor) else _as_array(image))


def estimate(image: Picture, method: Method = METHOD, **options: Any) -> Estimate:
    """Estimate the airlight and transmission of anything that `dehaze` takes, as tensors.

    >>> estimate(np.zeros((32, 48, 3), np.uint8), "dcp").transmission.shape
    torch.Size([1, 1, 32, 48])
    """
    if isinstance(image, Tensor):
        return estimate_tensor(shared_pipeline(method, STRENGTH, options, image.device), image)
    pipeline = shared_pipeline(method, STRENGTH, options)
    return Dehazing(pipeline, ArrayPicture(_as_array(image))).estimate()


class Dehazer(nn.Module):
    """A method as a differentiable module over float (B, 3, H, W) tensors in [0, 1].

    Options are those of conf/pipeline.yaml, the method's file and its refiner's.
    With `network`, they are a network's.

    >>> import torch
    >>> Dehazer("dcp", omega=0.8)(torch.rand(2, 3, 24, 32)).shape
    torch.Size([2, 3, 24, 32])
    """

    def __init__(
        self,
        method: Method = METHOD,
        *,
        strength: float = STRENGTH,
        network: Network = None,
        **options: Any,
    ) -> None:
        super().__init__()
        if network is None:
            self._pipeline: Any = Pipeline(method, strength=strength, **options)
        else:
            self._pipeline = built_network(network, method, strength, options)
        self.eval()

    def forward(self, hazy: Tensor) -> Tensor:
        """Return the clear images, in [0, 1]."""
        if isinstance(self._pipeline, Pipeline):
            return dehaze_tensor(self._pipeline, hazy)
        return self._pipeline(hazy)

    def estimate(self, hazy: Tensor) -> Estimate:
        """Return what the method finds. `strength` and tone play no part in it."""
        if not isinstance(self._pipeline, Pipeline):
            raise UsageError(NO_ESTIMATE)
        return estimate_tensor(self._pipeline, hazy)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the weights as a safetensors file that `weights=` reads."""
        owner: Any = (
            self._pipeline.model if isinstance(self._pipeline, Pipeline) else self._pipeline
        )
        if "weights" not in self._pipeline.settings and isinstance(self._pipeline, Pipeline):
            raise UsageError(
                "this method takes no weights=, so it has nothing to save. "
                "Only learned, networks and estimators that are modules do."
            )
        owner.save(values.path(path), {"saved_by": "Dehazer.save"})
