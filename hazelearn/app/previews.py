"""The reduced pictures that the page shows."""

import hashlib
import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from hazelearn.io.pixels import converted, split_alpha
from hazelearn.kernels.full_size import shrink_pixels
from hazelearn.ops.resize import bounded_size

PREVIEW_SIDE = 1200  # about this many pixels squared
_LONGEST_SIDE = 8000
_KEPT = 32


def reduced(pixels: np.ndarray) -> np.ndarray:
    """Return 8-bit RGB, or RGBA where the photo has alpha, of at most a preview's size."""
    color, alpha = split_alpha(pixels)
    rows, columns = bounded_size(pixels.shape[:2], PREVIEW_SIDE)
    size = min(rows, _LONGEST_SIDE), min(columns, _LONGEST_SIDE)
    planes = shrink_pixels(color, size)
    if alpha is not None:
        planes = np.concatenate([planes, shrink_pixels(alpha[..., None], size)[:1]])
    return converted(planes.transpose(1, 2, 0), np.uint8)


def marked(picture: np.ndarray, across: float, down: float) -> np.ndarray:
    """Ring a place in black and white. Drawn into the picture, the ring follows any zoom."""
    image, (height, width) = Image.fromarray(picture), picture.shape[:2]
    line, draw = max(1, round(max(height, width) / 320)), ImageDraw.Draw(image)
    for radius, color in ((6 * line, "black"), (5 * line, "white")):
        draw.circle((across * width, down * height), radius, outline=color, width=line)
    return np.asarray(image)


class Previews:
    """Files for the browser to load. Only the latest are kept, as each slider step makes one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: dict[Path, None] = {}

    def saved(self, picture: np.ndarray, icc: bytes | None = None) -> Path:
        """Save what `reduced` gave. It is named by its content, so it is loaded only once."""
        data, profile = io.BytesIO(), icc if icc and icc[16:20] == b"RGB " else None
        kind = "jpeg" if picture.shape[2] == 3 else "png"
        Image.fromarray(picture).save(
            data, kind, icc_profile=profile, quality=95, subsampling=0, compress_level=1
        )
        file = self.folder / f"{hashlib.sha256(data.getvalue()).hexdigest()[:32]}.{kind}"
        if not file.exists():
            file.write_bytes(data.getvalue())
        self._files.pop(file, None)
        self._files[file] = None
        for old in list(self._files)[:-_KEPT]:
            del self._files[old]
            old.unlink(missing_ok=True)
        return file
