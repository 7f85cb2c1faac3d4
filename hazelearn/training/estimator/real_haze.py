"""Targets for real photos, given their depth: haze is a black level that rises with distance."""

import numpy as np
import torch
from torch import Tensor

from hazelearn.depth.maps import DepthMap
from hazelearn.ops.color import luma
from hazelearn.ops.filters import box_filter, max_filter, min_filter
from hazelearn.ops.finish import balanced, lift_towards, lifted, neutralizing
from hazelearn.ops.grain import calmness, structure_of
from hazelearn.ops.guided import apply_coefficients, guided_coefficients
from hazelearn.ops.haze import remove_haze
from hazelearn.ops.resize import enlarge, shrink
from hazelearn.ops.tone import ramp
from hazelearn.settings.constants import GRAIN_SIDE
from hazelearn.simulation.atmosphere import sky_of

_GRID = (96, 96)
_BANDS, _DARKEST_SHARE, _LEAST_BAND = 12, 0.06, 0.01  # the last is a share of the frame
_HORIZON = 0.03  # nearness below which a depth map tells no distances apart
# Of the airlight: with no haze at all, a band's shadows are this light, and those of a small patch.
_OWN_BLACK, _OWN_PALE = 0.06, 0.15
_MOST_TINT = 1.2  # of one channel's haze over another's; more turns blue hills red
# From none to all of: fog, by the ground's black level; night, by the luma of the brighter parts;
# dust, by the lack of blue; and the distance at which whatever is pale counts as mist.
_FOG, _NIGHT, _DUST, _MISTY = (0.25, 0.45), (0.45, 0.28), (0.2, 0.4), (0.15, 0.6)
_REMOVED = 0.85  # of the black level
# On a fine day, and in fog. Dull light takes contrast too, so t is raised to a power.
_POWER, _LEAST_TRANSMISSION, _COLOR_GAIN = (1.5, 2.4), (0.3, 0.16), (1, 0.55)
_MIST_REMOVED, _MIST_POWER = 0.6, 2.2  # the share that goes as haze, and the power on a fine day
_NIGHT_TRANSMISSION, _LEVEL_GAIN = 0.4, 1.08
_CAST_REMOVED, _BY_GAIN, _DULLING, _EVENED = 0.7, 0.3, 0.45, 0.65
_GROUND_LIGHTNESS, _LIGHTNESS, _MOST_LIFT = 0.4, 0.48, 1.2


def _mean(values: Tensor, weight: Tensor) -> Tensor:
    return (values * (weight + 1e-4)).sum((2, 3), keepdim=True) / (weight + 1e-4).sum()


def _blurred(image: Tensor, radius: int) -> Tensor:
    return box_filter(box_filter(image, radius=radius), radius=radius)


def _airlight(photo: Tensor, opaque: Tensor, distance: Tensor) -> Tensor:
    """Spread the sky that touches the ground over the frame; or else what is far and bright."""
    bright = (luma(photo) / luma(photo).max().clamp(min=0.01) * (0.1 + distance)) ** 8
    weight = min_filter(opaque, radius=1) * (_blurred(1 - opaque, 4) + 0.05) + 0.003 * bright
    sums = torch.cat([weight * photo, weight], dim=1)
    sums = _blurred(sums, 3) + 0.05 * _blurred(sums, 14) + 0.01 * sums.mean((2, 3), keepdim=True)
    # Ground that is lighter than its sky, as snow under deep blue, does not fade into that sky.
    return torch.maximum(sums[:, :3] / (sums[:, 3:] + 1e-12), _blurred(photo, 6)).clamp(0.02, 1)


def black_levels(relative: Tensor, distance: Tensor, ground: Tensor) -> Tensor:
    """Map each channel's black level at every pixel's distance.

    A pale surface only bounds the haze before it, so no band's level exceeds a farther one's.
    """
    colors, where = relative[0, :, ground[0, 0]].numpy(), distance[ground].numpy()
    bands = [np.abs(where - centre) < 0.6 / _BANDS for centre in np.linspace(0, 1, _BANDS + 1)]
    bands = [band for band in bands if band.sum() >= _LEAST_BAND * ground.numel()]
    if not bands:
        return torch.zeros_like(relative)
    levels = np.array([np.quantile(colors[:, band], _DARKEST_SHARE, axis=1) for band in bands])
    levels = np.minimum.accumulate(levels[::-1])[::-1].clip(0, 1)
    centres = [where[band].mean() for band in bands]
    mapped = [np.interp(distance[0, 0].numpy(), centres, channel) for channel in levels.T]
    black = torch.from_numpy(np.stack(mapped))[None].float()
    return torch.minimum(black, _MOST_TINT * black.amin(1, keepdim=True))


def _mist(relative: Tensor, distance: Tensor) -> Tensor:
    """Map the local black level far away. Mist lies in banks, and one branch darkens a band."""
    local = max_filter(min_filter(relative.amin(1, keepdim=True), radius=4), radius=3)
    far = ramp(min_filter(distance, radius=1), *_MISTY)
    return far * ((local - _OWN_PALE) / (1 - _OWN_PALE)).clamp(0, 1)


def _without_cast(photo: Tensor, share: float) -> Tensor:
    cast = _mean(photo, luma(photo).square()).clamp(min=0.04)
    dulling = _DULLING * float(1 - cast.min() / cast.max())  # a strong cast leaves false colours
    return balanced(photo, share * _CAST_REMOVED * neutralizing(cast, _BY_GAIN, dulling))


def _evenly_tinted(photo: Tensor, calm: Tensor, share: float) -> Tensor:
    """Dust is deeper in colour where it is darker, which one white balance leaves as a stain."""
    tint, weight = shrink(photo - luma(photo), _GRID), calm + 0.1
    uneven = _blurred(weight * tint, 4) / _blurred(weight, 4) - _mean(tint, weight)
    return photo - share * _EVENED * enlarge(uneven, photo.shape[2:])


def _relit(clear: Tensor, before: Tensor, near: Tensor) -> Tensor:
    """Give back the lightness of the near ground and of the whole photo, unless they were pale."""
    after = shrink(clear, _GRID)
    wanted = luma(before).mean((2, 3), keepdim=True).clamp(max=_LIGHTNESS)
    ground = luma(_mean(before, near)).clamp(max=_GROUND_LIGHTNESS)
    lift = torch.maximum(lift_towards(_mean(after, near), ground), lift_towards(after, wanted))
    return lifted(clear, lift.clamp(0, _MOST_LIFT))


def cleared(photo: Tensor, nearness: Tensor, *, weather: bool) -> tuple[Tensor, Tensor]:
    """Return a (1, 3, H, W) photo without its haze, and the transmission.

    On a fine day, the sky and the nearest ground stay as they are. With `weather` it may be fog,
    dust or night instead, which veil those too, and whose cast and dimness also go.
    """
    mean = photo.mean((2, 3), keepdim=True).clamp(min=0.01)
    night = weather * float(ramp(luma(shrink(photo, _GRID)).quantile(0.85), *_NIGHT))
    dust = weather * (1 - night) * float(ramp(1 - mean[:, 2] / mean[:, :2].mean(), *_DUST))
    photo = _without_cast(photo, dust) if dust else photo
    small, square = shrink(photo, _GRID), shrink(photo, (GRAIN_SIDE, GRAIN_SIDE))
    calm = _blurred(shrink(calmness(structure_of(square)[1]), _GRID), 1)
    distance = 1 - (shrink(nearness, _GRID) / _HORIZON).log1p() / np.log1p(1 / _HORIZON)
    sky = shrink(sky_of(DepthMap(nearness, metric=False)), _GRID)
    if not weather:  # depth models take some clouds for near things
        sky = sky.flip(2).cummax(2).values.flip(2)
    ground = max_filter(sky, radius=1) < 0.5
    airlight = _airlight(small, torch.maximum(sky, calm * ramp(distance, 0.5, 0.8)), distance)
    relative = shrink(min_filter(photo, radius=1), _GRID) / airlight
    black = black_levels(relative, distance, ground)
    grey = black.amin(1, keepdim=True)
    fog = max(weather * float(ramp(_mean(grey, ground), *_FOG)), dust, night)
    power, least, color_gain = (
        fine + fog * (foggy - fine) for fine, foggy in (_POWER, _LEAST_TRANSMISSION, _COLOR_GAIN)
    )
    nearest = max(float(grey.min()), _OWN_BLACK)
    haze = torch.lerp((black - nearest).relu() / (1.01 - nearest), grey, fog)
    if weather:
        haze = haze + _MIST_REMOVED * (ground * _mist(relative, distance) - haze).relu()
        power = max(power, _MIST_POWER)
    rough = least + (1 - least) * (1 - haze).clamp(min=0.01) ** power
    # The lowest sky is the airlight, which recovery leaves alone: so no rim of ground stays hazy.
    reach = _blurred(max_filter(1 - sky, radius=2), 2)
    if weather:  # depth models take the palest hills for sky
        reach = reach.maximum(_blurred(max_filter(1 - sky, radius=12), 4) * (1 - calm))
    rough = torch.lerp(rough.clamp(min=1 - fog / 2), rough, reach)
    rough = torch.lerp(rough, torch.full_like(rough, _NIGHT_TRANSMISSION), night)
    # The gain that haze does not explain acts about the local level, and so darkens nothing.
    level = max_filter(min_filter(small, radius=1), radius=2)
    level = _LEVEL_GAIN * _blurred(level, 2 if night else 3)
    explained = ((1 / (1 - _REMOVED * haze) - 1) / (1 / rough - 0.999)).clamp(max=1)
    level = torch.lerp(level.minimum(airlight), level, night)
    light = enlarge(level.lerp(airlight, (1 - night) * luma(explained)), photo.shape[2:])

    fields = (guided_coefficients(t, small, radius=2, eps=1e-3) for t in rough.split(1, dim=1))
    transmission = torch.cat([apply_coefficients(f, photo) for f in fields], dim=1).clamp(0.1, 1)
    muting = enlarge(calm.clamp(min=1 - color_gain), photo.shape[2:])  # or flat fog would stain
    light = light + muting * (photo - light - luma(photo - light))
    clear = remove_haze(photo, transmission, light, guard=True).clamp(0, 1)
    if dust:
        clear = _evenly_tinted(clear, calm, dust).clamp(0, 1)
    if weather:
        veiled = (fog - max(dust, night)) * min(nearest / _FOG[1], 1)
        clear = _relit(_without_cast(clear, veiled), small, ground * (1.05 - distance) ** 4)
    return clear.clamp(0, 1), luma(transmission)
