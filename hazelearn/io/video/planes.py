"""A decoded frame as the Y, Cb and Cr planes that the encoder takes."""

from typing import Any, NamedTuple

import numpy as np
from av.video.frame import PictureType
from av.video.reformatter import Interpolation, VideoReformatter

from hazelearn.io.color.transfer import Encoding
from hazelearn.io.color.ycbcr import WEIGHTS, Orientation, Planes

_RGB, _BT709, _UNSPECIFIED, _BT601, _BT2020 = 0, 1, 2, 6, 9  # matrices, in ITU-T H.273
_LIMITED, _FULL = 1, 2
# Without the flags, swscale rounds down and loses a level.
_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_SWSCALE_MATRICES = {_BT709: "ITU709", _BT601: "ITU601", _BT2020: "BT2020"}
_TALLEST_SD = 576


class Look(NamedTuple):
    """How the frames are stored in the result. The first frame decides."""

    width: int
    height: int
    bits: int
    subsampled: bool
    interlaced: bool
    colorspace: int
    color_range: int
    color_primaries: int
    color_trc: int

    @property
    def pixel_format(self) -> str:
        return f"yuv{420 if self.subsampled else 444}p{'10le' if self.bits > 8 else ''}"


def bit_depth(frame: Any) -> int:
    return max(8, *(int(component.bits) for component in frame.format.components))


def _is_rgb(frame: Any) -> bool:
    return bool(frame.format.is_rgb or frame.format.has_palette)


def look_of(frame: Any) -> Look:
    matrix, levels = frame.colorspace, frame.color_range
    if frame.format.name.startswith("yuvj"):
        levels = _FULL
    if _is_rgb(frame) or len(frame.format.components) < 3:
        matrix, levels = _BT2020 if frame.color_primaries == _BT2020 else _BT709, _LIMITED
    elif matrix == _RGB:
        matrix = _UNSPECIFIED
    # Each field of an interlaced picture has chroma rows of its own.
    subsampled = frame.width % 2 == 0 and frame.height % (4 if frame.interlaced_frame else 2) == 0
    interlaced = frame.interlaced_frame and frame.height % 2 == 0
    tags = matrix, levels, frame.color_primaries, frame.color_trc
    bits = 10 if bit_depth(frame) > 8 else 8
    return Look(frame.width, frame.height, bits, subsampled, interlaced, *tags)


def display_matrix(frame: Any) -> list[int] | None:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return None if matrix is None else np.frombuffer(bytes(matrix), np.int32).tolist()


def orientation_of(frame: Any) -> Orientation:
    """Find the nearest quarter turn or mirroring. (x, y) is shown at (a x + c y, b x + d y)."""
    a, b, _, c, d, *_ = display_matrix(frame) or (1, 0, 0, 0, 1)
    if abs(b) > abs(a):
        return Orientation(transposed=True, upside_down=b < 0, mirrored=c < 0)
    return Orientation(transposed=False, upside_down=d < 0, mirrored=a < 0)


def _is_equirectangular(frame: Any) -> bool:
    mapping = frame.side_data.get("SPHERICAL")  # starts with the projection's number
    return mapping is not None and not any(bytes(mapping)[:4])


class Converter:
    """Gives each frame the result's look. Most have it already, and are not touched."""

    def __init__(self, first: Any) -> None:
        self.look = look = look_of(first)
        self.scaler: Any = VideoReformatter()
        guess = _BT709 if look.height > _TALLEST_SD else _BT601  # as players do
        guess = _BT2020 if look.color_primaries == _BT2020 else guess
        self.traits: dict[str, Any] = {
            "width": look.width,
            "bits": look.bits,
            "full_range": look.color_range == _FULL,
            "weights": WEIGHTS.get(look.colorspace, WEIGHTS[guess]),
            "interlaced": look.interlaced,
            "encoding": Encoding(look.color_primaries, look.color_trc),
            "orientation": orientation_of(first),
            "wraps": _is_equirectangular(first),
        }

    def converted(self, frame: Any) -> Any:
        look = self.look
        stored = frame.format.name.replace("yuvj", "yuv"), frame.width, frame.height
        same_levels = (frame.color_range == _FULL) == (look.color_range == _FULL)
        if stored != (look.pixel_format, look.width, look.height) or not same_levels:
            matrix = _SWSCALE_MATRICES.get(look.colorspace) if _is_rgb(frame) else None
            if not _is_rgb(frame) and frame.colorspace not in WEIGHTS:
                frame.colorspace = _UNSPECIFIED  # swscale refuses the rest, even to keep them
            frame = self.scaler.reformat(
                frame,
                look.width,
                look.height,
                look.pixel_format,
                dst_colorspace=matrix,
                src_color_range=frame.color_range,
                dst_color_range=look.color_range,
                interpolation=_EXACT,
                threads=1,
            )
        frame.pict_type = PictureType.NONE  # or the encoder would repeat the source's choices
        return frame

    def planes(self, frame: Any) -> Planes:
        """Return a converted frame's own memory, to be changed in place."""
        frame.make_writable()  # the decoder may still predict from it
        dtype = np.uint8 if self.look.bits == 8 else np.uint16
        luma, blue, red = (np.frombuffer(p, dtype).reshape(p.height, -1) for p in frame.planes)
        return Planes(luma, blue, red, **self.traits)
