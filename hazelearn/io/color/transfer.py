"""Between a stored signal (linear, PQ, HLG, another gamma) and the sRGB picture that it shows.

Curves and primaries go by their code points in ITU-T H.273, as in cICP, nclx and FFmpeg. Light is
linear, with 1 for the white of paper.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

BT709, UNSPECIFIED, BT2020, DISPLAY_P3 = 1, 2, 9, 12  # primaries
LINEAR, SRGB, PQ, HLG = 8, 13, 16, 18  # curves

_POWERS = {5: 2.8, LINEAR: 1.0, 17: 2.6}
_NEAR_SRGB = (1.75, 2.45)  # pictures with these gammas look alike, and are processed as stored
PAPER_NITS, _PQ_NITS, _HLG_NITS, _HLG_GAMMA = 203, 10_000, 1000, 1.2  # BT.2408 and BT.2100
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073
_HIGHLIGHTS = 0.005  # the share of an HDR picture that may lie above white
_HEADROOM = 1.25  # keeps a bright sky from looking clipped
D65 = (0.3127, 0.3290)
CHROMATICITIES = {
    BT709: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    5: ((0.640, 0.330), (0.290, 0.600), (0.150, 0.060)),  # PAL
    6: ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070)),  # NTSC
    BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    DISPLAY_P3: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
}


def srgb_to_light(signal: np.ndarray) -> np.ndarray:
    curved = ((np.maximum(signal, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(signal <= 0.04045, signal / 12.92, curved)


def light_to_srgb(light: np.ndarray) -> np.ndarray:
    curved = 1.055 * np.maximum(light, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(light <= 0.0031308, light * 12.92, curved)


def _to_xyz(primaries: int) -> np.ndarray:
    columns = np.array([(x / y, 1, (1 - x - y) / y) for x, y in CHROMATICITIES[primaries]]).T
    x, y = D65
    return columns * np.linalg.solve(columns, (x / y, 1, (1 - x - y) / y))


@cache
def gamut_matrix(source: int, target: int) -> np.ndarray:
    """Return the matrix that takes linear RGB columns from one set of primaries to another."""
    if source == target or not {source, target} <= CHROMATICITIES.keys():
        return np.eye(3, dtype=np.float32)
    return np.linalg.solve(_to_xyz(target), _to_xyz(source)).astype(np.float32)


@dataclass(frozen=True)
class Encoding:
    """How float (..., 1 or 3) signals in [0, 1] stand for light. `gamma` overrides `transfer`.

    `white` is the light that is shown as sRGB's white.

    >>> Encoding(transfer=PQ).to_display(np.array([0.5807])).round(2)  # 203 nits
    array([1.])
    """

    primaries: int = BT709
    transfer: int = SRGB
    gamma: float | None = None
    white: float = 1.0

    @property
    def _power(self) -> float | None:
        return self.gamma or _POWERS.get(self.transfer)

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG) and not self.gamma

    @property
    def looks_like_srgb(self) -> bool:
        """Say whether the signal is close enough to sRGB to be dehazed as it is."""
        near = _NEAR_SRGB[0] <= (self._power or 2.2) <= _NEAR_SRGB[1]
        return near and not self.is_hdr and self.primaries != BT2020

    def to_light(self, signal: np.ndarray) -> np.ndarray:
        """Undo the curve, sample by sample, so that a table can stand in for this."""
        if self._power:
            return np.sign(signal) * np.abs(signal) ** self._power
        if not self.is_hdr:
            return srgb_to_light(signal)
        signal = np.clip(signal, 0, 1)
        if self.transfer == PQ:
            root = signal ** (1 / _M2)
            share = (np.maximum(root - _C1, 0) / (_C2 - _C3 * root)) ** (1 / _M1)
            return share * (_PQ_NITS / PAPER_NITS)
        scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _C) / _A) + _B) / 12)
        # The display's gamma is put on each channel, not on luminance, to keep this a curve.
        return scene**_HLG_GAMMA * (_HLG_NITS / PAPER_NITS)

    def to_signal(self, light: np.ndarray) -> np.ndarray:
        """Invert `to_light`."""
        if self._power:
            return np.sign(light) * np.abs(light) ** (1 / self._power)
        if not self.is_hdr:
            return light_to_srgb(light)
        if self.transfer == PQ:
            power = np.clip(light * (PAPER_NITS / _PQ_NITS), 0, 1) ** _M1
            return ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2
        scene = np.clip(light * (PAPER_NITS / _HLG_NITS), 0, 1) ** (1 / _HLG_GAMMA)
        bright = _A * np.log(np.maximum(12 * scene, 1) - _B) + _C
        return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)

    def exposed_for(self, signal: np.ndarray) -> "Encoding":
        """Raise white for an HDR picture that is brighter than paper, given a sample of it."""
        if not self.is_hdr or signal.size == 0:
            return self
        light = _mixed(self.to_light(signal), self.primaries, BT709)
        top = max(1.0, float(np.quantile(light.max(-1), 1 - _HIGHLIGHTS)))
        return replace(self, white=top * min(top, _HEADROOM))

    def to_display(self, signal: np.ndarray) -> np.ndarray:
        """Return the sRGB picture in [0, 1], clipping what sRGB cannot show."""
        light = _mixed(self.to_light(signal), self.primaries, BT709) / self.white
        return light_to_srgb(np.clip(light, 0, 1))

    def with_change(self, signal: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Give a signal the change that took its sRGB picture from `before` to `after`.

        Only the difference is carried back, so highlights and vivid colours that `to_display`
        clipped are kept, and no change gives the signal again.
        """
        change = (srgb_to_light(after) - srgb_to_light(before)) * self.white
        return self.to_signal(self.to_light(signal) + _mixed(change, BT709, self.primaries))


def _mixed(light: np.ndarray, source: int, target: int) -> np.ndarray:
    if light.shape[-1] != 3 or source == target:
        return light
    return (light.reshape(-1, 3) @ gamut_matrix(source, target).T).reshape(light.shape)
