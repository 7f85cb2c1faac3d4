"""What a prior's fit logs to TensorBoard."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import torch

from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import split_alpha
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.pipeline.api import dehaze
from hazelearn.training.board import Board

_PICTURES, _SIDE = 4, 128
_AIRLIGHT, _TRANSMISSION = 0.85, (0.35, 0.8)  # from the top of the frame to the bottom


def log_fit(
    prior: Path,
    history: Sequence[float],
    held_out_score: float | None,
    photos: Sequence[Path],
    max_pixels: int,
) -> None:
    """Log the likelihoods, and what `gmm` makes of a few of the photos under a plain haze."""
    name = prior.stem
    with closing(Board(prior.parent, leads=True)) as board:
        if not board.active:
            return
        for iteration, value in enumerate(history, 1):
            board.scalars(iteration, {f"{name}/log_likelihood": value})
        if held_out_score is not None:
            board.scalars(len(history), {f"{name}/held_out_log_likelihood": held_out_score})
        colors = (split_alpha(read_photo(p, max_pixels).pixels)[0] for p in photos[:_PICTURES])
        clear = torch.stack([torch.from_numpy(shrink_pixels(c, (_SIDE, _SIDE))) for c in colors])
        clear = clear.clamp(0, 1)
        hazy = _AIRLIGHT + (clear - _AIRLIGHT) * torch.linspace(*_TRANSMISSION, _SIDE)[:, None]
        result = dehaze(hazy, method="gmm", prior=prior)
        board.pictures(len(history), f"{name}/hazy, result, target", [hazy, result, clear])
