import io

import numpy as np
import pytest
import torch
from PIL import Image

from hazelearn import estimate
from hazelearn.methods.airlight.unclipped import unclipped_haze
from hazelearn.networks.estimator import HazeNetwork
from hazelearn.settings.bundled import bundled
from tests.scenes import clear_photo, load, tensor

PLAIN = {"fraction": 0.005, "patch": 15, "neutrality": 0, "lift": 0}
SKY = np.s_[:30, :70]


def foggy():
    t = np.linspace(-0.4, 0.7, 107).clip(0)[:, None, None]
    return np.rint(0.7 * (clear_photo(160, 107) * t + 255 * (1 - t))).astype(np.uint8)


def compressed(pixels):
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", quality=80)
    return load(stream)


@pytest.mark.parametrize("method", ["hybrid", "gmm"])
def test_a_blown_sky_does_not_move_the_airlight(method):
    blown = foggy()
    blown[SKY] = 255
    found = estimate(blown, method)
    assert (found.airlight - estimate(foggy(), method).airlight).abs().max() < 0.005
    assert not found.maps["airlight_pixels"][0, 0][SKY].any()


@pytest.mark.parametrize("spoil", [np.asarray, compressed])
@pytest.mark.parametrize("color", [255, 253, (225, 240, 255)])
@pytest.mark.parametrize("region", [SKY, np.s_[:12], np.s_[60:85, 40:90], np.s_[5:25:3, ::3]])
def test_clipped_things_are_left_out(region, color, spoil):
    blown = foggy()
    blown[region] = color
    airlight, _ = unclipped_haze(tensor(spoil(blown)), **PLAIN)
    assert (airlight - 0.7).abs().max() < 0.05


def test_scenery_under_white_haze_is_not_taken_for_the_haze():
    hazy = (0.5 + 0.3 * (torch.rand(1, 1, 80, 80) < 0.5)).repeat(1, 3, 1, 1)
    hazy[..., :30, :] = 1
    assert 0.9 < unclipped_haze(hazy, **PLAIN)[0].min() < 0.95


def test_dust_with_a_clipped_red_is_still_the_airlight():
    dust, hazy = torch.tensor([1, 0.7, 0.3]).view(1, 3, 1, 1), 0.2 * torch.rand(1, 3, 60, 60)
    hazy[..., :30, :] = dust
    torch.testing.assert_close(unclipped_haze(hazy, **PLAIN)[0], dust)


def test_a_wholly_blown_photo_has_white_airlight_whatever_shares_its_batch():
    airlight, _ = unclipped_haze(torch.cat([torch.ones(1, 3, 107, 160), tensor(foggy())]), **PLAIN)
    assert airlight.mean((1, 2, 3)).tolist() == pytest.approx([1, 0.7], abs=0.005)


def test_a_loss_that_wants_more_than_white_does_not_push_the_airlight_for_ever():
    network = HazeNetwork.load(bundled("models") / "estimator.safetensors").train()
    bias, photo = network.airlight.head.bias, torch.rand(1, 3, network.side, network.side)

    def push(lift):
        with torch.no_grad():
            bias[2] += lift
        airlight = network(0.5 * photo).airlight
        return float(airlight.detach().min()), float(
            torch.autograd.grad(airlight.sum(), bias)[0][2]
        )

    assert push(0)[1] > 0
    assert push(1000) == (1, 0)
