"""What most callers need: two functions and a module."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from hazelearn.errors import UsageError
from hazelearn.ops.checks import check_image, check_values, widened
from hazelearn.ops.tracing import readable
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing, Picture
from hazelearn.pipeline.estimates import Estimate
from hazelearn.pipeline.graph import GraphPicture
from hazelearn.pipeline.inputs import Given, given
from hazelearn.pipeline.planner import Pipeline
from hazelearn.pipeline.reuse import Reuse, remember
from hazelearn.pipeline.shared import (
    NO_ESTIMATE,
    built_network,
    order_of,
    shared_network,
    shared_pipeline,
)
from hazelearn.pipeline.tensors import TensorPicture
from hazelearn.settings import values
from hazelearn.settings.constants import METHOD, STRENGTH

Method = str | Callable[..., Any]
File = str | os.PathLike[str]
Network = File | Callable[..., Any] | None
Kind = TypeVar("Kind", Image.Image, np.ndarray, Tensor)


def _pictures(source: Given, *, singly: bool = False) -> list[Picture]:
    if source.bgr is not None:
        return [ArrayPicture(source.pixels, bgr=source.bgr)]
    check_image(source.pixels, "the image", channels=(3,))
    check_values(hazy := widened(source.pixels))
    groups = TensorPicture.groups if readable(hazy) else lambda batch: [GraphPicture(batch)]
    return [picture for part in (hazy.split(1) if singly else [hazy]) for picture in groups(part)]


def _joined(parts: list[Any], like: Any) -> Any:
    whole = parts[0] if len(parts) == 1 else torch.cat(parts)
    return whole.to(like.dtype) if isinstance(like, Tensor) else whole


def _dehazed(pipeline: Pipeline, source: Given, reuse: Reuse | None = None) -> Any:
    pictures = _pictures(source, singly=reuse is not None)
    dehazings = [Dehazing(pipeline, picture) for picture in pictures]
    if reuse:
        reuse.check_count(len(pictures))
        for index, each in enumerate(dehazings):
            each.planner = partial(reuse.plan, pipeline, index, each.picture)
    return _joined([each.result() for each in dehazings], source.pixels)


def _estimated(
    pipeline: Pipeline, source: Given, method: Method, options: Mapping[str, Any]
) -> Estimate:
    dehazings = [Dehazing(pipeline, picture) for picture in _pictures(source)]
    parts = [each.estimate() for each in dehazings]

    def whole(maps: list[Tensor]) -> Tensor:
        if source.framed:
            return torch.from_numpy(source.framed(maps[0][0, 0].numpy()))[None, None]
        return _joined(maps, source.pixels)

    found = Estimate(
        _joined([part.airlight for part in parts], source.pixels),
        whole([part.transmission for part in parts]),
        {name: whole([part.maps[name] for part in parts]) for name in parts[0].maps},
    )
    if readable(found.transmission):
        remember(found, method, options, [each.found() for each in dehazings])
    return found


def dehaze(
    image: Kind | File,
    method: Method = METHOD,
    *,
    strength: float = STRENGTH,
    network: Network = None,
    channels: str = "rgb",
    estimate: Estimate | None = None,
    **options: Any,
) -> Kind:
    """Remove haze from a PIL image, an (H, W, 3) array, or a (B, 3, H, W) or (3, H, W) tensor.

    The result is of the same kind and type; a file's path gives a PIL image. `strength` runs from
    0, the input, through 1 to 2. Arrays may also be grey or have alpha, and OpenCV's need
    `channels="bgr"`. A PIL image comes back upright. `method` may be your own estimator, and
    `network` runs your own network in its place. An `estimate` is rendered at this image's size,
    by the method and options that made it.

    >>> hazy = np.random.default_rng(0).integers(120, 200, (32, 48, 3), dtype=np.uint8)
    >>> bool(dehaze(hazy, "dcp").std() > hazy.std())
    True
    """
    source = given(image, order_of(channels, method, options))
    device = image.device if isinstance(image, Tensor) else "cpu"
    if network is not None:
        if estimate is not None:
            raise UsageError("a network uses no estimate. Leave out network= or estimate=.")
        chosen = shared_network(network, method, strength, options, device)
        run = chosen.dehaze_tensor if isinstance(image, Tensor) else chosen.dehaze_array
        return source.through(run)
    reuse = None if estimate is None else Reuse(estimate, method, options)
    if reuse:
        method, options = reuse.method, reuse.options
    pipeline = shared_pipeline(method, strength, options, device)
    return source.restored(_dehazed(pipeline, source, reuse))


def estimate(
    image: Kind | File, method: Method = METHOD, *, channels: str = "rgb", **options: Any
) -> Estimate:
    """Estimate the airlight and transmission of anything that `dehaze` takes, as tensors.

    The airlight is R, G, B, whatever the image's `channels`.

    >>> estimate(np.zeros((32, 48, 3), np.uint8), "dcp").transmission.shape
    torch.Size([1, 1, 32, 48])
    """
    source = given(image, order_of(channels, method, options))
    device = image.device if isinstance(image, Tensor) else "cpu"
    return _estimated(shared_pipeline(method, STRENGTH, options, device), source, method, options)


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
        self._made_with = method, options
        if network is None:
            self._pipeline: Any = Pipeline(method, strength=strength, **options)
        else:
            self._pipeline = built_network(network, method, strength, options)
        self.eval()

    def forward(self, hazy: Tensor) -> Tensor:
        """Return the clear images, in [0, 1]."""
        if isinstance(self._pipeline, Pipeline):
            return _dehazed(self._pipeline, Given(hazy))
        return self._pipeline(hazy)

    def estimate(self, hazy: Tensor) -> Estimate:
        """Return what the method finds. `strength` and tone play no part in it."""
        if not isinstance(self._pipeline, Pipeline):
            raise UsageError(NO_ESTIMATE)
        return _estimated(self._pipeline, Given(hazy), *self._made_with)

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
