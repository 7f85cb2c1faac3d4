"""Validating on whole images, with the scores that `evaluate` would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
import torch

from hazelearn.datasets.matching import Pair
from hazelearn.datasets.pairs import read_mask, read_partner
from hazelearn.errors import InputError, UsageError
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import to_pixels, to_tensor
from hazelearn.metrics.fidelity import masked_ssim, psnr, ssim
from hazelearn.networks.adapter import Adapted
from hazelearn.networks.advice import explained


@dataclass(frozen=True)
class WholePairs:
    pairs: Sequence[Pair]
    max_pixels: int
    device: torch.device

    def _scores(self, network: Adapted, pair: Pair, hazy: np.ndarray) -> tuple[float, float]:
        assert pair.clear is not None
        like_hazy = pair.hazy, hazy.shape, self.max_pixels
        given, truth = (
            to_tensor(hazy).to(self.device),
            to_tensor(read_partner(pair.clear, *like_hazy)),
        )
        try:
            result = network(given).cpu()
        except Exception as error:
            raise UsageError(
                f"validation fails on {pair.hazy} ({hazy.shape[1]}x{hazy.shape[0]}): "
                f"{explained(error, network, given)}."
            ) from error
        if not result.isfinite().all():
            return torch.nan, torch.nan
        result = to_tensor(to_pixels(result.clamp(0, 1), hazy.dtype))
        mask = torch.from_numpy(read_mask(pair.mask, *like_hazy)) if pair.mask else None
        try:
            if mask is None:
                return float(psnr(result, truth)), float(ssim(result, truth))
            similarity = masked_ssim(result, truth, mask[None, None], variant="gaussian")
        except ValueError as error:
            raise InputError(f"validation fails on {pair.hazy}: {error}") from error
        return float(psnr(result[:, :, mask, None], truth[:, :, mask, None])), float(similarity)

    def _read(self, pair: Pair) -> np.ndarray:
        return read_photo(pair.hazy, self.max_pixels).pixels

    @torch.no_grad()
    def check(self, network: Adapted) -> None:
        """Try each size now, since a network that takes the crops may not take these."""
        tried = set()
        for pair in self.pairs:
            if (hazy := self._read(pair)).shape not in tried:
                tried.add(hazy.shape)
                self._scores(network.eval(), pair, hazy)

    def __call__(self, network: Adapted) -> dict[str, float]:
        scores = [self._scores(network, pair, self._read(pair)) for pair in self.pairs]
        decibels, similarity = map(fmean, zip(*scores, strict=True))
        return {"validation_psnr": decibels, "validation_ssim": similarity}
