"""What a file says its colours mean: code points, PNG's gamma, or an ICC profile."""

import math
import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hazelearn.io.color import transfer as t
from hazelearn.io.color.transfer import Encoding

_SRGB_LIKE = (t.BT709, t.UNSPECIFIED, 6, t.SRGB, 14, 15)  # curves that viewers show as sRGB
_ICC_DATE = slice(24, 36)
_ICC_TABLE = 128


class CodePoints(NamedTuple):
    """ITU-T H.273's, as in cICP and nclx. With matrix 0, the range is that of the RGB values."""

    primaries: int
    transfer: int
    matrix: int
    full_range: int


class ColorTags(NamedTuple):
    code_points: CodePoints | None = None
    gamma: float | None = None  # the exponent that turns the signal into light
    chromaticities: tuple[float, ...] | None = None  # x and y of white, red, green and blue
    narrow: bool = False  # the pixels run from 16 to 235, in 8-bit terms
    mastering: bytes | None = None  # an `mdcv` box's body
    light_level: tuple[float, float] | None = None  # the brightest pixel and the mean, in nits

    @property
    def is_srgb(self) -> bool:
        """Say whether an untagged file would be shown the same."""
        if points := self.code_points:
            return points.primaries in (t.BT709, t.UNSPECIFIED) and points.transfer in _SRGB_LIKE
        usual = np.ravel([t.D65, *t.CHROMATICITIES[t.BT709]])
        same = np.allclose(self.chromaticities or usual, usual, atol=0.002)
        return same and abs((self.gamma or 2.2) - 2.2) < 0.03


def _icc_tag(icc: bytes, *names: bytes) -> bytes:
    (count,) = struct.unpack_from(">I", icc, _ICC_TABLE)
    for index in range(count):
        name, start, size = struct.unpack_from(">4sII", icc, _ICC_TABLE + 4 + 12 * index)
        if name in names:
            return icc[start : start + size]
    return b""


def _icc_gamma(curve: bytes) -> float | None:
    """Find the power that agrees with a profile's curve at middle grey."""
    if curve[:4] == b"para":
        kind, gamma = struct.unpack_from(">H2xi", curve, 8)
        slope, offset = struct.unpack_from(">ii", curve, 16) if kind else (65536, 0)
        return gamma / 65536 * math.log((slope / 2 + offset) / 65536, 0.5)
    if curve[:4] != b"curv":
        return None
    table = np.frombuffer(curve, ">u2", struct.unpack_from(">I", curve, 8)[0], 12)
    if len(table) < 2:
        return float(table[0]) / 256 if len(table) else 1.0
    return math.log(np.interp(0.5, np.linspace(0, 1, len(table)), table) / 65535, 0.5)


def _primaries_near(chromaticities: tuple[float, ...] | None) -> int:
    for code, known in t.CHROMATICITIES.items():
        if chromaticities and np.allclose(chromaticities[2:], np.ravel(known), atol=0.002):
            return code
    return t.BT709


def encoding_of(tags: ColorTags, icc: bytes | None) -> Encoding:
    if tags.code_points and not (icc and tags.is_srgb):
        return Encoding(*tags.code_points[:2])
    if not icc:
        return Encoding(_primaries_near(tags.chromaticities), gamma=tags.gamma)
    with suppress(struct.error, ValueError):  # viewers ignore a damaged profile too
        if points := _icc_tag(icc, b"cicp"):
            return Encoding(*struct.unpack_from("BB", points, 8))
        gamma = _icc_gamma(_icc_tag(icc, b"gTRC", b"kTRC"))
        if gamma and 0.5 < gamma < 4:
            return Encoding(gamma=gamma)
    return Encoding()


def as_profile(tags: ColorTags, *, grey: bool) -> bytes | None:
    """Say in an ICC profile what SDR tags say, or return None for primaries we do not know."""
    import imagecodecs

    encoding = encoding_of(tags, None)
    code = t.BT709 if encoding.primaries == t.UNSPECIFIED else encoding.primaries
    if code not in t.CHROMATICITIES:
        return None
    places = tags.chromaticities or np.ravel([t.D65, *t.CHROMATICITIES[code]])
    white, *primaries = ((x, y, 1.0) for x, y in np.reshape(places, (4, 2)).tolist())
    try:
        profile = imagecodecs.cms_profile(
            "gray" if grey else "rgb",
            whitepoint=white,
            primaries=None if grey else np.ravel(primaries).tolist(),
            transferfunction=np.rint(65535 * encoding.to_light(np.linspace(0, 1, 1024))).astype(
                np.uint16
            ),
        )
    except (RuntimeError, ValueError):
        return None
    undated = bytearray(profile)  # so that files repeat
    undated[_ICC_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    return bytes(undated)


def fitting_profile(icc: bytes | None, *, grey: bool) -> bytes | None:
    """Keep a profile only if it is for the colour space that is written."""
    other_spaces = (b"RGB " if grey else b"GRAY", b"CMYK", b"Lab ")
    return icc if icc and icc[16:20] not in other_spaces else None
