"""Haze as a torchvision transform."""

from itertools import cycle
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor
from torch.utils._pytree import tree_flatten_with_path, tree_unflatten
from torchvision import tv_tensors
from torchvision.transforms import v2

from hazelearn.depth.maps import Ranges, complete_marked
from hazelearn.depth.marker import Depth
from hazelearn.errors import UsageError, some_of, unknown
from hazelearn.pipeline.inputs import is_bgr
from hazelearn.settings.bundled import defaults
from hazelearn.settings.rules import HAZE_RULES, checked
from hazelearn.settings.rules.common import SHARE
from hazelearn.simulation.carriers import as_clips
from hazelearn.simulation.recipe import KEYS, Recipe
from hazelearn.simulation.samples import find_pictures

_STEADYING_FRAMES = 5  # a clip's guessed depths are averaged over this many, against flicker


def _last_key(path: tuple[Any, ...]) -> str:
    names = [getattr(step, "key", None) or getattr(step, "name", None) for step in path]
    return next((name for name in reversed(names) if isinstance(name, str)), "")


def _maps_for(depth: Depth, frames: Tensor) -> Tensor:
    """Lay depth out as (N, T, 1, h, w), from one map for each frame, each clip, or all."""
    maps = depth.as_subclass(Tensor).detach().reshape(-1, 1, *depth.shape[-2:])
    clips, length = frames.shape[:2]
    if len(maps) not in (1, clips, clips * length):
        raise ValueError(
            f"a Depth of shape {tuple(depth.shape)} does not suit {clips * length} image(s) of "
            f"{tuple(frames.shape[-2:])}. Give one (H, W) map, or one for each image."
        )
    maps = maps.unflatten(0, (min(len(maps), clips), -1))
    return maps.expand(clips, length, -1, -1, -1)


class AddHaze(v2.Transform):
    """Add haze to a sample's images or clips, over the `Depth` beside them or a guessed one.

    It takes PIL images, (..., H, W, 3) arrays, (..., 3, H, W) tensors and `tv_tensors.Video`, and
    leaves boxes, masks and geometry alone. Each image or clip is hazed with probability `p`.
    Options are those of `hazelearn synthesize`: `weather`, `camera`, `beta`, `visibility`,
    `airlight`, `tint`, `patchiness`, `noise`, `linear` and `depth_ratio`. Each image draws from a
    list, or from a range written "LOW..HIGH". Randomness comes from torch's generator, which a
    DataLoader seeds for every worker and epoch. Give `channels="bgr"` for OpenCV's arrays;
    `airlight` is still R, G, B.

    >>> AddHaze(weather="fog", camera=True, p=0.5)(torch.rand(3, 32, 48)).shape
    torch.Size([3, 32, 48])
    >>> metres = Depth(torch.full((1, 1), 100.0))
    >>> AddHaze(beta=0.01, airlight=1)(torch.zeros(3, 1, 1), metres)[0].flatten()
    tensor([0.6321, 0.6321, 0.6321])
    """

    def __init__(self, *, p: float = 1.0, channels: str = "rgb", **options: Any) -> None:
        super().__init__()
        for key in options.keys() - KEYS:
            raise unknown("option of AddHaze", key, ("p", "channels", *KEYS))
        settings = {**defaults("synthesize"), **options}
        self.p = checked({"p": p}, {"p": SHARE})["p"]
        self._recipe = Recipe(**checked({key: settings[key] for key in KEYS}, HAZE_RULES))
        self._options = {**options, "channels": "bgr"} if is_bgr(channels) else options

    def albumentations(self) -> Any:
        """Return this haze as a transform for `albumentations.Compose`, which then seeds it.

        Depth is guessed. Boxes, key points and masks are left alone.
        """
        from hazelearn.simulation.albumentations import haze_class

        if self._recipe.plain.visibility:
            raise UsageError("visibility needs a Depth, which albumentations lacks. Use beta=.")
        return haze_class()(self._options, self.p)

    def extra_repr(self) -> str:
        return ", ".join(
            f"{key}={value!r}" for key, value in {"p": self.p, **self._options}.items()
        )

    def _guessed(self, clip: Tensor, rng: np.random.Generator) -> Ranges:
        if len(clip) == 1:
            return self._recipe.guess(clip, rng)
        seed = rng.integers(2**62)
        guesses = [self._recipe.guess(f, np.random.default_rng(seed)) for f in clip.split(1)]
        in_time = torch.stack([guess.values for guess in guesses], dim=2)
        ends = _STEADYING_FRAMES // 2
        padded = F.pad(in_time, (0, 0, 0, 0, ends, ends), mode="replicate")
        steady = padded.unfold(2, _STEADYING_FRAMES, 1).mean(-1)
        return Ranges(steady[0].transpose(0, 1), guesses[0].unit)

    def _given(self, clip: Tensor, maps: Tensor, kind: str) -> Ranges:
        if self._recipe.depth_ratio and kind != "inverse":
            raise UsageError('depth_ratio is for a Depth of kind="inverse". Leave it out.')
        fitted = [
            self._recipe.prepare(complete_marked(values[0], kind, frame), frame)
            for frame, values in zip(clip.split(1), maps, strict=True)
        ]
        return Ranges(torch.cat([one.values for one in fitted]), fitted[0].unit)

    def transform(self, inpt: Any, params: dict[str, Any]) -> Any:
        flips = "channels" in self._options
        if flips and isinstance(inpt, Image.Image):
            raise ValueError('a PIL image is always RGB. Leave out channels="bgr".')
        frames, restore = as_clips(inpt)
        with torch.autocast(frames.device.type, enabled=False):
            hazy = self._hazed(
                frames.flip(2) if flips else frames, params["seed"], params.get("depth")
            )
        return inpt if hazy is None else restore(hazy.flip(2) if flips else hazy)

    def _hazed(self, frames: Tensor, seed: int, depth: Depth | None) -> Tensor | None:
        """Haze (N, T, 1 or 3, H, W) clips, or return None if `p` picks none of them."""
        variants = self._recipe.variants()
        if depth is None and self._recipe.plain.visibility:
            raise UsageError(
                "visibility needs depth in metres. Pass a hazelearn.Depth beside the image, or "
                "use beta=."
            )
        maps = None if depth is None else _maps_for(depth, frames)
        chosen = np.random.default_rng([seed, 1]).random(len(frames)) < self.p
        if not chosen.any():
            return None
        rng, results = np.random.default_rng(seed), list(frames)
        for index in np.flatnonzero(chosen):
            clip = frames[index].expand(-1, 3, -1, -1)
            variant = variants[rng.integers(len(variants))]
            if depth is None or maps is None:
                ranges = self._guessed(clip, rng)
            else:
                ranges = self._given(clip, maps[index], depth.kind)
            hazy = self._recipe.apply(clip, ranges, variant, rng).hazy
            results[index] = hazy if frames.shape[2] == 3 else hazy.mean(1, keepdim=True)
        return torch.stack(results)

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        return {"seed": int(torch.randint(2**62, (), device="cpu"))}

    # torchvision's own forward would show `transform` neither the arrays nor the names of masks.
    def forward(self, *inputs: Any) -> Any:
        leaves, layout = tree_flatten_with_path(inputs if len(inputs) > 1 else inputs[0])
        items = [item for _, item in leaves]
        places = find_pictures(items, [_last_key(path) for path, _ in leaves])
        if not places and not all(isinstance(item, tv_tensors.TVTensor) for item in items):
            shapes = [f"{type(item).__name__}{tuple(getattr(item, 'shape', ()))}" for item in items]
            raise ValueError(
                f"AddHaze found no image among {some_of(shapes)}. Give a PIL image, a (3, H, W) "
                "tensor, or an (H, W, 3) array of uint8, uint16 or float."
            )
        depths: list[Any] = [item for item in items if isinstance(item, Depth)] or [None]
        if places and len(depths) not in (1, len(places)):
            raise ValueError(
                f"the sample has {len(places)} image(s) and {len(depths)} Depths. Give one Depth, "
                "or one for each image."
            )
        params = self.make_params(items)
        for place, depth in zip(places, cycle(depths)):
            items[place] = self.transform(items[place], {**params, "depth": depth})
        return tree_unflatten(items, layout)
