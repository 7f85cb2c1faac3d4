"""Each estimator on a scene built so that its assumption holds."""

import numpy as np
import pytest
import torch

from hazelearn import dehaze, estimate, metrics, ops
from hazelearn.priors.mixture import Mixture
from hazelearn.priors.patch_prior import PatchPrior
from hazelearn.settings.bundled import bundled
from tests.scenes import clear_photo, decibels, hazy_photo, tensor

LIGHT = (0.85, 0.9, 0.95)
AIRLIGHT = torch.tensor(LIGHT).view(1, 3, 1, 1)
RAMP = torch.linspace(0.4, 0.8, 192)[:, None].expand(1, 1, 192, 192)


def error(clear, t, method, **options):
    found = estimate(ops.add_haze(clear, t, AIRLIGHT), method, airlight=LIGHT, **options)
    return (found.transmission - t).abs().mean()


def with_dark_points():
    clear = torch.rand(1, 3, 192, 192)
    clear[..., ::5, ::5] = 0
    return clear


@pytest.mark.parametrize("method", ["dcp", "dcp-sky"])
def test_dark_channel(method):
    assert error(with_dark_points(), RAMP, method, omega=1, radius=8) < 0.02


def test_hybrid_takes_dark_points():
    assert error(with_dark_points(), RAMP, "hybrid", omega=1, sigma=0.005, saturation=0.2) < 0.02


def test_uniform():
    assert error(with_dark_points(), torch.tensor(0.55), "uniform") < 1e-4


def test_gray_world():
    assert error(torch.rand(1, 3, 192, 192), RAMP, "gray-world", radius=4) < 0.02


def test_gray_world_with_mid_grey_airlight_leaves_the_photo_alone():
    assert decibels(dehaze(hazy_photo(), "gray-world", airlight=0.5), hazy_photo()) > 60


def test_fattal():
    shading = 0.4 + 0.6 * torch.rand(1, 1, 192, 192)
    clear = shading * torch.tensor([0.8, 0.55, 0.35]).view(3, 1, 1)
    assert error(clear, RAMP, "fattal") < 0.02
    assert error(clear, RAMP, "dcp") > 0.05  # the scene has no dark point


def test_colour_attenuation():
    depth, value = -RAMP.log(), 0.5 + 0.2 * torch.rand(1, 1, 192, 192)
    saturation = (0.121779 + 0.959710 * value - depth) / 0.780245
    value = value + (-saturation).clamp(min=0) * 0.780245 / 0.959710
    low = value * (1 - saturation.clamp(min=0))
    found = estimate(torch.cat([value, low, low], dim=1), "cap", radius=4)
    assert (found.transmission - RAMP).abs().mean() < 0.02


def test_haze_lines():
    reds, others = (
        torch.tensor([0.1, 0.45, 0.8]),
        torch.tensor([[0.1, 0.1], [0.1, 0.8], [0.8, 0.1], [0.3, 0.6]]),
    )
    palette = torch.cat([reds.repeat_interleave(4)[None], others.repeat(3, 1).T])
    clear = palette[:, torch.randint(12, (24, 24))].repeat_interleave(8, 1).repeat_interleave(8, 2)
    t = (RAMP * 2 - 0.4).clamp(max=1)
    clear[:, -8:] = palette.repeat_interleave(16, 1)[:, None]  # every colour appears haze-free
    assert error(clear[None], t, "haze-lines") < 0.02


def test_gmm_on_patches_drawn_from_its_prior(tmp_path):
    mean = torch.tensor([0.45] * 9 + [0.0] * 18)[None]
    mixture = Mixture(torch.ones(1), mean, 0.002 * torch.eye(27)[None])
    PatchPrior(mixture, patch=3, size=192, luminance=True).save(tmp_path / "p.safetensors", {})
    noise = 0.002**0.5 * torch.randn(1, 3, 192, 192)
    clear = ops.ycbcr_to_rgb(noise + torch.tensor([0.45, 0, 0]).view(3, 1, 1))
    assert error(clear, RAMP, "gmm", prior=tmp_path / "p.safetensors", radius=4) < 0.02


def test_hybrid_uses_all_three_kinds_of_decision():
    selection = estimate(hazy_photo(240, 160), "hybrid").maps["selection"]
    assert selection.unique().tolist() == [0, 0.5, 1]
    assert 0.5 not in estimate(hazy_photo(240, 160), "hybrid", use_gmm=False).maps["selection"]


def test_auto_takes_the_likelier_prior():
    hazy = tensor(hazy_photo(64, 64))
    airlight = estimate(hazy, "gmm").airlight
    padded = torch.nn.functional.pad(hazy, [1] * 4, mode="replicate")

    def likelihood(name):
        prior = PatchPrior.load(bundled("models") / f"{name}.safetensors")
        return prior.evidence(padded, airlight).log_likelihood.mean()

    worse, better = sorted(["urban", "rural"], key=likelihood)
    assert torch.equal(dehaze(hazy, "gmm"), dehaze(hazy, "gmm", prior=better))
    assert not torch.equal(dehaze(hazy, "gmm"), dehaze(hazy, "gmm", prior=worse))


def test_sky_tolerance_calms_a_noisy_sky():
    hazy = ops.add_haze(with_dark_points(), RAMP, AIRLIGHT)
    hazy[..., :90, :] = AIRLIGHT - 0.03 * torch.rand(1, 3, 90, 192)
    plain, tolerant = (dehaze(hazy, m)[..., :30, :].std((2, 3)).mean() for m in ("dcp", "dcp-sky"))
    assert tolerant < plain / 4


@pytest.mark.parametrize(
    ("tone", "operator"),
    [("levels", ops.auto_levels), ("contrast", ops.auto_contrast), ("equalize", ops.equalize)],
)
def test_tone_follows_recovery(tone, operator):
    hazy = tensor(hazy_photo())
    assert metrics.psnr(dehaze(hazy, "dcp", tone=tone), operator(dehaze(hazy, "dcp"))) > 60


def test_learned_restores_a_photo_that_it_never_saw():
    clear = clear_photo(320, 214)
    hazy = np.rint(0.6 * clear + 0.4 * 225).astype(np.uint8)
    assert decibels(dehaze(hazy), clear) > decibels(hazy, clear) + 7


def test_learned_ignores_mirroring_and_halving():
    hazy = hazy_photo(640, 428)
    result = dehaze(hazy)

    def halved(pixels):
        return np.rint(pixels.reshape(214, 2, 320, 2, 3).mean((1, 3))).astype(np.uint8)

    assert decibels(dehaze(hazy[:, ::-1])[:, ::-1], result) > 55
    assert decibels(dehaze(halved(hazy)), halved(result)) > 35


@pytest.mark.parametrize("method", ["learned", "dcp", "hybrid", "cap"])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_flip_does_not_change_the_airlight(method, axis):
    hazy = hazy_photo(301, 203)
    flipped = estimate(np.flip(hazy, axis), method).airlight
    torch.testing.assert_close(flipped, estimate(hazy, method).airlight, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    "region",
    [np.s_[:30], np.s_[150:190, 60:140], np.s_[120:130, 200:210]],
    ids=["sky", "car", "lamp"],
)
def test_white_things_do_not_become_the_airlight(region):
    t = np.linspace(0.05, 0.7, 214)[:, None, None]
    hazy = np.rint(0.7 * clear_photo(320, 214) * t + 0.7 * 255 * (1 - t)).astype(np.uint8)
    hazy[region] = 255
    assert (estimate(hazy).airlight - 0.7).abs().max() < 0.1
