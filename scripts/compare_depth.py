"""Compare the depth that `synthesize` can make up with KITTI's laser scans.

Usage: python scripts/compare_depth.py DATA [DEPTH_MODEL ...]
"""

import sys
from pathlib import Path

import numpy as np
import torch
from scipy.stats import spearmanr

from hazelearn.depth.guess import guess_scene
from hazelearn.depth.models import load_model
from hazelearn.depth.pairing import pair_depth
from hazelearn.depth.units import DepthUnits, inverse_from_distance, to_distances
from hazelearn.io.depth import read_depth
from hazelearn.io.photo import read_rgb
from hazelearn.ops.resize import enlarge

FARTHEST_METRES = 80  # KITTI's usual cap


def scores(inverse: np.ndarray, metres: np.ndarray) -> list[float]:
    """Fit a scale and shift to the true inverse depth, as is usual, and score the distances."""
    known = metres < FARTHEST_METRES
    found, true = inverse[known], metres[known]
    fitted = 1 / np.polyval(np.polyfit(found, 1 / true, 1), found).clip(1 / FARTHEST_METRES)
    close = np.maximum(fitted / true, true / fitted) < 1.25
    return [np.mean(abs(fitted - true) / true), close.mean(), spearmanr(found, -true)[0]]


def main(data: str, *names: str) -> None:
    kitti = Path(data, "rgbd/kitti") if Path(data, "rgbd").is_dir() else Path(data)
    models = [load_model(name, torch.device("cpu")) for name in ("learned", *names)]
    table: dict[str, list[list[float]]] = {}
    for file, scan in pair_depth(kitti / "image", kitti / "disparity").files.items():
        photo = read_rgb(file)
        metres = to_distances(read_depth(scan), DepthUnits(preset="kitti"), scan).values
        maps = {
            "A ramp from top to bottom": torch.linspace(0, 1, len(metres))[:, None].expand(
                metres.shape
            ),
            "The guess": inverse_from_distance(guess_scene(photo).depth)[0, 0],
        }
        for model in models:
            values = enlarge(torch.from_numpy(model.predict(photo))[None, None], metres.shape)[0, 0]
            maps[f"`{model.name}`"] = values if model.kind == "inverse" else 1 / values.clamp(1e-3)
        for name, inverse in maps.items():
            table.setdefault(name, []).append(scores(inverse.numpy(), metres))
    print("| Depth | Relative error | Within 25 % | Rank correlation |\n|---|--:|--:|--:|")
    for name, rows in table.items():
        print(f"| {name} |", *(f"{mean:.3f} |" for mean in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
