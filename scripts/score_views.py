"""Score methods by distance on DATA/test/views, and on the haze-free DATA/test/look-alikes.

DATA/zones has a PNG for each view, with 85 on near ground, 170 on far ground and 255 on the sky.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from hazelearn import dehaze, metrics
from hazelearn.io.photo import read_photo
from hazelearn.io.pixels import to_tensor
from hazelearn.metrics.real_photos import Look, blurred
from hazelearn.settings.discovery import find_photos

NEAR, FAR, SKY = 85, 170, 255
LEAST_ZONE, LEAST_GAIN, LEAST_PSNR, NOISE_SIGMA = 0.02, 1.25, 28, 1.5
ROWS: dict[str, dict[str, Any]] = {
    "`dcp`": {"method": "dcp"},
    "`hybrid`": {"method": "hybrid"},
    "`learned`": {},
    "`learned`, strength 2": {"strength": 2},
}


def by_zone(photo: np.ndarray, result: np.ndarray, zones: Image.Image) -> list[float]:
    """Return the far ground's gain in contrast, and the near ground's and the sky's change."""
    before, after = Look(to_tensor(photo)), Look(to_tensor(result))
    where = np.asarray(zones.resize(photo.shape[1::-1], Image.Resampling.NEAREST))
    change = np.linalg.norm(blurred(after.lab - before.lab, NOISE_SIGMA), axis=0)
    gain = after.contrast / before.contrast
    return [
        float(average(values[where == zone])) if np.mean(where == zone) >= LEAST_ZONE else np.nan
        for zone, values, average in (
            (FAR, gain, np.median),
            (NEAR, change, np.mean),
            (SKY, change, np.mean),
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    data = parser.parse_args().data
    views = [
        (read_photo(file).pixels, Image.open(data / "zones" / f"{file.stem}.png"))
        for file in find_photos(data / "test/views")
    ]
    others = [read_photo(file).pixels for file in find_photos(data / "test/look-alikes")]
    print("| Method | Far gain | Left hazy | Near change | Sky change | Look-alikes changed |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, options in ROWS.items():
        scores = np.array([by_zone(x, dehaze(x, **options), zones) for x, zones in views])
        gain, near, sky = np.nanmedian(scores, axis=0)
        kept = [float(metrics.psnr(to_tensor(dehaze(x, **options)), to_tensor(x))) for x in others]
        hazy, changed = np.mean(scores[:, 0] < LEAST_GAIN), np.mean(np.less(kept, LEAST_PSNR))
        print(f"| {name} | {gain:.2f} | {hazy:.0%} | {near:.1f} | {sky:.1f} | {changed:.0%} |")


if __name__ == "__main__":
    main()
