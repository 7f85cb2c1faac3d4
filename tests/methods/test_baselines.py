"""`cap` and `haze-lines` against their authors' steps, restated with other tools."""

import os
from pathlib import Path

import cv2
import numpy as np
import pytest
import torch
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from hazelearn import dehaze, estimate
from hazelearn.kernels.votes import apex_votes
from hazelearn.methods.airlight.voted import voted_airlight
from tests.scenes import decibels, hazy_photo, load, tensor

DATA = Path(os.environ.get("HAZELEARN_DATA", Path(__file__).parents[3] / "shared" / "data"))
LIGHT = (0.82, 0.85, 0.88)


def attenuation_depth(image):
    _, saturation, value = cv2.split(cv2.cvtColor(image, cv2.COLOR_RGB2HSV))
    return 0.121779 + 0.959710 * value - 0.780245 * saturation


@pytest.mark.skipif(not DATA.is_dir(), reason="set HAZELEARN_DATA to the data folder")
def test_cap_matches_its_authors_result():
    hazy, theirs = (load(DATA / f"reference/cap-{n}.png") for n in ("input", "authors-result"))
    assert decibels(dehaze(hazy, "cap", working_size=None), theirs) > 40


@pytest.mark.parametrize("scattering", [1, 2.5])
def test_cap_filters_each_pixels_depth_with_a_colour_guide(scattering):
    hazy = np.float32(hazy_photo(160, 120) / 255)
    # In 8-bit units, since OpenCV takes a small determinant for a singular one.
    depth = cv2.ximgproc.guidedFilter(255 * hazy, attenuation_depth(hazy), 15, 1e-3 * 255**2)
    found = estimate(hazy, "cap", scattering=scattering).transmission[0, 0].numpy()
    gap = found - np.exp(-scattering * depth).clip(0.05, 1)
    assert np.abs(gap[30:-30, 30:-30]).max() < 1e-3  # borders differ


def test_caps_airlight_is_the_maximum_of_the_20_brightest_of_the_deepest():
    hazy = np.random.default_rng(0).uniform(0.6, 0.9, (60, 80, 3)).astype(np.float32)
    hazy[30, 30] = 1  # too small to be far
    depth = ndimage.minimum_filter(attenuation_depth(hazy), 3, mode="nearest")
    deepest = hazy[depth >= np.sort(depth, axis=None)[-96]]
    expected = deepest[np.linalg.norm(deepest, axis=1).argsort()[-20:]].max(0)
    found = estimate(hazy, "cap", patch=3, airlight_fraction=0.02).airlight
    assert found.flatten().tolist() == pytest.approx(expected)


def test_cap_on_a_reduced_photo_follows_the_native_result():
    hazy = hazy_photo(320, 214)
    reduced = dehaze(hazy, "cap", working_size=131, radius=8, airlight=LIGHT)
    assert decibels(reduced, dehaze(hazy, "cap", airlight=LIGHT)) > 38


def test_votes_follow_their_definition():
    rng = np.random.default_rng(0)
    colors, shares, levels = rng.random((12, 2)), rng.random(12), np.linspace(0, 1, 9)
    angles, expected = np.linspace(0, np.pi, 40)[:-1], np.zeros((9, 9))
    for i, j in np.ndindex(9, 9):
        away = levels[[i, j]] - colors
        distance = np.linalg.norm(away, axis=1)
        off_line = np.abs(away @ [np.cos(angles), -np.sin(angles)])
        on = (0.02 * (1 + distance / 2**0.5) > off_line.T) & (away > 0).all(1)
        voters = on[on.sum(1) >= 2].any(0)
        expected[i, j] = (shares * (1 + 5 * np.exp(-distance)))[voters].sum()
    assert np.allclose(apex_votes(colors, shares, levels, levels), expected)
    assert len(np.unique(expected)) > 10


@pytest.mark.parametrize("light", [LIGHT, (0.9, 0.75, 0.6)])
def test_the_lines_vote_for_the_airlight_and_not_a_white_thing(light):
    light = torch.tensor(light).view(1, 3, 1, 1)
    clear, t = 0.6 * light * torch.rand(1, 3, 1, 8), torch.linspace(-0.2, 1, 60).clamp(min=0)
    hazy = torch.lerp(light, clear, t[:, None])
    hazy[..., 40:50, :2] = 0.97
    assert (voted_airlight(hazy) - light).abs().max() < 0.05


def test_haze_lines_regularises_and_recovers_as_its_authors_do():
    hazy = hazy_photo(120, 80) / 255
    found = estimate(hazy, "haze-lines", airlight=LIGHT)
    rough = found.maps["rough"][0, 0].double().numpy()
    weight = line_weights(hazy)
    loose = weight[0] < 0.6
    rough[0, loose], weight[0, loose] = rough.min(0)[loose], 0.8
    down, across = (sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in rough.shape)
    steps = sparse.vstack([sparse.kron(down, np.eye(120)), sparse.kron(np.eye(80), across)])
    links = 0.1 / ((steps @ (hazy @ [0.299, 0.587, 0.114]).ravel()) ** 2 + 1e-5)
    system = steps.T @ sparse.diags(links) @ steps + sparse.diags(weight.ravel())
    t = spsolve(system.tocsc(), (weight * rough).ravel()).reshape(80, 120, 1)
    expected = ((hazy - (1 - 1.06 * t) * LIGHT) / t.clip(0.1)).clip(0, 1)
    assert loose.any()
    plain = dehaze(hazy, "haze-lines", airlight=LIGHT, tone="none")
    assert decibels(255 * plain, 255 * expected) > 60

    low, high = np.quantile(expected, [0.005, 0.995], axis=(0, 1))
    low = 0.2 * low + 0.8 * np.minimum(low, low.mean())
    high = 0.2 * high + 0.8 * np.maximum(high, high.mean())
    stretched = ((expected - low) / (high - low)).clip(0, 1)
    assert decibels(255 * dehaze(hazy, "haze-lines", airlight=LIGHT), 255 * stretched) > 55
    assert decibels(255 * plain, 255 * stretched) < 40


def line_weights(hazy):
    """Trust a line by its number of pixels, and by the spread of their distances."""
    away = (hazy - LIGHT).reshape(-1, 3)
    steps = np.arange(1000) + 0.5
    height, turn = 1 - steps / 500, np.pi * (1 + 5**0.5) * steps
    lattice = np.vstack([np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)], height])
    line, radius = (away @ lattice).argmax(1), np.linalg.norm(away, axis=1)
    used, line = np.unique(line, return_inverse=True)
    spread = np.array([radius[line == index].std() for index in range(len(used))])
    weight = (3 * (spread / spread.max() - 0.1)).clip(0.003, 1) * (np.bincount(line) / 50).clip(
        0, 1
    )
    return weight[line].reshape(hazy.shape[:2])


@pytest.mark.parametrize("method", ["cap", "haze-lines"])
@pytest.mark.parametrize("options", [{}, {"strength": 0.5}, {"strength": 1.5}, {"guard": True}])
def test_arrays_and_tensors_agree(method, options):
    hazy = hazy_photo(48, 32)
    expected = dehaze(tensor(hazy), method, **options)[0].permute(1, 2, 0).numpy()
    assert np.abs(dehaze(hazy / 255, method, **options) - expected).max() < 1e-3


@pytest.mark.parametrize("options", [{"patch": 15}, {"patch": 3}, {"airlight_fraction": 0.2}])
def test_the_dark_channels_options_choose_its_airlight_for_haze_lines(options):
    found, dark = (estimate(hazy_photo(48, 32), m, **options) for m in ("haze-lines", "dcp"))
    assert torch.equal(found.airlight, dark.airlight)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("cap", {"patch": 1, "airlight_fraction": 0.5}),
        *(("cap", option) for option in ({"radius": 2}, {"eps": 0.1}, {"guide": "grey"})),
        *(("cap", {"refiner": name}) for name in ("none", "wls", "sparse")),
        *(("haze-lines", option) for option in ({"lines": 50}, {"smoothing": 1e-3}, {"grid": 8})),
        *(("haze-lines", {"refiner": name}) for name in ("none", "wls", "guided")),
    ],
    ids=str,
)
def test_each_option_has_an_effect(method, options):
    hazy = hazy_photo(48, 32)
    assert 10 < decibels(dehaze(hazy, method, **options), dehaze(hazy, method)) < 55
