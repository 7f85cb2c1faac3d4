"""A network that maps hazy photos straight to clear ones, in the place of a method."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hazelearn.errors import InputError
from hazelearn.io.pixels import split_alpha, to_pixels, to_tensor
from hazelearn.networks.advice import explained, out_of_memory
from hazelearn.networks.loading import find_network, network_name, save_network
from hazelearn.networks.sources import adapted_network
from hazelearn.networks.tiles import tile_sides, tiled
from hazelearn.ops.checks import check_image, check_values, widened
from hazelearn.ops.color import luma
from hazelearn.ops.tracing import readable, tracing
from hazelearn.pipeline.arrays import check_array
from hazelearn.settings.constants import STRENGTH
from hazelearn.settings.rules import checked

# Networks overshoot a little. This share of values, this far out, points to another range.
_CLIPPED_SHARE, _OVERSHOOT = 0.02, 0.05
_ABSURD = 8  # only 0-255 values, or a network gone wrong, get this far from 0

# Other people's networks may keep state between their layers' calls, and need much memory.
_ONE_AT_A_TIME = threading.RLock()


def _check_result(result: Tensor, name: str) -> None:
    if not result.isfinite().all():
        raise ValueError("its result holds NaN or infinity. Check its weights and its range=")
    remedy = "range= (or output_range=, for the result alone)"
    low, high = map(float, result.aminmax())
    if max(-low, high) >= _ABSURD and result.abs().mean() > 1:
        raise ValueError(f"its result runs from {low:g} to {high:g}. Set {remedy}, as in 0..255")
    outside = (result < -_OVERSHOOT) | (result > 1 + _OVERSHOOT)
    if outside.count_nonzero() > _CLIPPED_SHARE * result.numel():
        warnings.warn(
            f"much of the result of {name} lies outside [0, 1], and is clipped. If it works in "
            f"another range, set {remedy}, as in range=-1..1.",
            stacklevel=2,
        )


class NetworkMethod(nn.Module):
    """Runs what `network_settings` describe on tensors or arrays of any size.

    With `whole`, only `tile=` or a lack of memory cuts a photo, and the caller reports that from
    `last_tile`. Otherwise large photos are cut too, with a warning, which `announce` extends to
    tiles that were asked for.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        *,
        strength: float = STRENGTH,
        whole: bool = False,
        announce: bool = False,
    ) -> None:
        super().__init__()
        self.settings = dict(settings)
        self.name = network_name(
            settings["weights"] if settings["network"] is None else settings["network"]
        )
        self.strength = checked({"strength": strength})["strength"]
        self.adapted, self.recipe = adapted_network(settings)
        # A plain function keeps the whole photo: it may well depend on all of it.
        usual = "needed" if whole else "auto"
        self.tile = settings.get("tile", usual if self.module is not None else None)
        self.warns_of_tiles = announce or not (whole or isinstance(self.tile, int))
        self.last_tile: int | None = None
        # The caller's own module is left in the mode, and on the device, that it came in.
        given = settings["network"]
        self.borrowed = given is not None and self.module is find_network(given)
        if not self.borrowed:
            self.eval()

    @property
    def module(self) -> nn.Module | None:
        function = getattr(self.adapted.network, "function", None)
        return function if isinstance(function, nn.Module) else None

    @property
    def idle(self) -> bool:
        return self.strength == 0

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Use a module that its owner may be training, and hand it back as it was."""
        with _ONE_AT_A_TIME:
            modes = {module: module.training for module in self.modules()}
            self.eval()
            try:
                yield
            finally:
                for module, mode in modes.items():
                    module.training = mode

    def save(self, path: Path, training: Mapping[str, Any]) -> None:
        save_network(path, self.module, self.name, {**self.recipe, "training": training})

    def _piece(self, hazy: Tensor) -> Tensor:
        return self.adapted(hazy).to(hazy)

    def _in_pieces(self, hazy: Tensor) -> Tensor:
        sides = tile_sides(hazy, self.tile)
        for side in sides:
            try:
                if side is None:
                    clear = self._piece(hazy)
                else:
                    clear = tiled(self._piece, hazy, tile=side, multiple=self.adapted.multiple)
                break
            except (RuntimeError, MemoryError) as error:
                if side == sides[-1] or not out_of_memory(error):
                    raise
        if not tracing():
            self.last_tile = side
            if side and self.warns_of_tiles:
                warnings.warn(
                    f"{self.name} ran in tiles of {side} pixels, which changes the result of a "
                    "network that pools or normalises over the whole photo. tile=null runs it "
                    "whole, if memory allows.",
                    stacklevel=2,
                )
        return clear

    def forward(self, hazy: Tensor) -> Tensor:
        check_image(hazy, "the image", channels=(3,))
        check_values(hazy)
        if self.idle:
            return hazy.clone()
        images = widened(hazy)
        try:
            clear = self._in_pieces(images)
            if readable(clear) and not self.training:
                _check_result(clear.detach(), self.name)
        except Exception as error:
            reason = explained(error, self.adapted, images)
            reason += ". Set a smaller tile=, such as 512" * out_of_memory(error)
            size = f"{hazy.shape[3]}x{hazy.shape[2]}"
            raise InputError(f"{self.name} failed at {size}: {reason}.") from error
        clear = clear.clamp(0, 1)
        if self.strength != 1:
            clear = torch.lerp(images, clear, self.strength).clamp(0, 1)
        return clear.to(hazy.dtype)

    def dehaze_tensor(self, hazy: Tensor) -> Tensor:
        """Run once for a caller, who gets gradients only if the images ask for them."""
        with (
            self.evaluating(),
            torch.set_grad_enabled(torch.is_grad_enabled() and hazy.requires_grad),
        ):
            return self(hazy)

    @torch.no_grad()
    def dehaze_array(self, pixels: np.ndarray, device: torch.device | None = None) -> np.ndarray:
        """Return pixels of the same shape and type, with alpha as it was."""
        check_array(pixels)
        result = pixels.copy()
        if self.idle:
            return result
        hazy = to_tensor(pixels).to(device)
        with self.evaluating(), torch.autocast(hazy.device.type, enabled=False):
            clear = self(hazy)
        color, alpha = split_alpha(result)
        clear = luma(clear) if color.shape[2] == 1 else clear
        visible = True if alpha is None else alpha[..., None] > 0
        np.copyto(color, to_pixels(clear, pixels.dtype.newbyteorder("=")), where=visible)
        return result
