"""Targets worked out from depth, on scenes whose haze is known."""

import numpy as np
import pytest
import torch

from hazelearn.networks import distance
from hazelearn.training.estimator.curriculum import load_curriculum
from hazelearn.training.estimator.real_haze import black_levels, cleared

SKY, FAR, NEAR = np.s_[..., :40, :], np.s_[..., 76:116, :], np.s_[..., 140:, :]


def view(far=0.6, near=1.0, light=(0.85, 0.85, 0.85)):
    """Return sky, far hills and near ground with black shadows: hazy, clear, and their nearness."""
    blocks = torch.rand(1, 1, 48, 48, generator=torch.Generator().manual_seed(0))
    clear = (0.6 * blocks - 0.1).clamp(min=0).repeat_interleave(4, 2).repeat_interleave(4, 3)
    rows = torch.arange(192)[:, None].expand(1, 1, 192, 192)
    t = torch.where(rows < 64, 0, torch.where(rows < 128, far, near))
    nearness = torch.where(rows < 64, 0, torch.where(rows < 128, 0.05, 0.9))
    tint = torch.tensor(light).view(1, 3, 1, 1)
    return tint * (clear / 0.85 * t + 1 - t), clear.expand(1, 3, -1, -1), nearness


def test_far_hills_are_cleared_and_the_rest_is_left():
    hazy, clear, nearness = view()
    target, t = cleared(hazy, nearness, weather=False)
    assert (target - hazy)[SKY].abs().max() < 0.004
    assert (target - hazy)[NEAR].abs().max() < 0.004
    assert t[FAR].mean() == pytest.approx(0.6, abs=0.07)
    assert (target - clear)[FAR].abs().mean() < 0.4 * (hazy - clear)[FAR].abs().mean()


def test_a_pale_foreground_is_no_haze():
    hazy, _, nearness = view(far=1.0, near=0.4)
    assert (cleared(hazy, nearness, weather=True)[0] - hazy).abs().max() < 0.004


def test_in_weather_the_veil_and_the_cast_go_but_not_the_light():
    hazy, _, nearness = view(far=0.25, near=0.5, light=(0.8, 0.6, 0.3))
    strength = load_curriculum()["real-haze"].aim.strength
    target = hazy.lerp(cleared(hazy, nearness, weather=True)[0], strength)
    assert target[NEAR].std((2, 3)).mean() > 1.5 * hazy[NEAR].std((2, 3)).mean()
    assert 0 < target[:, 0].mean() - target[:, 2].mean() < 0.3 * (hazy[:, 0] - hazy[:, 2]).mean()
    assert target.mean() > 0.9 * hazy.mean()


def test_the_network_finds_the_same_black_levels():
    hazy, _, nearness = view()
    relative, far, ground = hazy / 0.85, 1 - nearness.sqrt(), nearness > 0
    exact = black_levels(relative, far, ground)
    soft = distance.black_levels(relative[:, :1], far, ground.float())[:, 1:2]
    for zone, level in ((FAR, 0.4), (NEAR, 0)):
        assert exact[zone].mean() == pytest.approx(level, abs=0.005)
        assert soft[zone].mean() == pytest.approx(level, abs=0.05)


def test_a_dark_branch_does_not_hide_the_mist_behind_it():
    hazy, _, nearness = view(far=0.4)
    hazy[..., 64:128, :40] = 0.02  # its depth is missed, so it counts as far
    target, _ = cleared(hazy, nearness, weather=True)
    misty = np.s_[..., 76:116, 70:]
    assert target[misty].std() > 1.4 * hazy[misty].std()


def test_a_dark_foreground_under_a_bright_sky_is_no_night():
    hazy, _, nearness = view(far=1.0)
    hazy[..., 40:, :] *= 0.12
    assert hazy.mean() < 0.32
    target, _ = cleared(hazy, nearness, weather=True)
    assert (target - hazy)[NEAR].abs().max() < 0.004
