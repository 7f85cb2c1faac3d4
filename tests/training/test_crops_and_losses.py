import numpy as np
import pytest
import torch
import torch.nn.functional as F
from skimage.metrics import structural_similarity

from hazelearn.datasets.survey import survey
from hazelearn.networks.aod import AODNet
from hazelearn.networks.gunet import GUNet
from hazelearn.training.network.crops import CropBatches, PairedCrops
from hazelearn.training.network.losses import WeightedLoss
from tests.scenes import save


@pytest.mark.parametrize("crop", [16, 40])
def test_crops_are_aligned_and_reach_every_place_both_ways_round(crop, tmp_path):
    down, across = np.mgrid[:18, :20].astype("u1")
    clear = np.dstack([down, across, 0 * down])
    save(tmp_path / "clear/a.png", clear)
    save(tmp_path / "hazy/a.png", clear + 100)
    pairs = survey(tmp_path).pairs
    hazy, target = CropBatches(PairedCrops(pairs, crop, 10**6), range(200), seed=0)[0]
    assert hazy.shape == (200, 3, crop, crop)
    torch.testing.assert_close(hazy, target + 100 / 255)
    corners = {tuple(row) for row in (255 * target[:, :2, 0, :2]).round().flatten(1).tolist()}
    assert len(corners) == (3 * 5 * 2 if crop == 16 else 1)  # mirrored on to 40, it is symmetric


def test_each_term_against_a_reference():
    result, target = torch.rand(2, 1, 3, 20, 20, dtype=torch.float64)
    images = result[0].numpy(), target[0].numpy()
    gaussian = {"gaussian_weights": True, "use_sample_covariance": False}
    expected = {
        "l1": F.l1_loss(result, target),
        "mse": F.mse_loss(result, target),
        "charbonnier": np.hypot(images[0] - images[1], 1e-3).mean(),
        "ssim": 1 - structural_similarity(*images, data_range=1, channel_axis=0, **gaussian),
    }
    for name, value in expected.items():
        loss = WeightedLoss({name: 3}, torch.device("cpu"))(result.requires_grad_(), target)
        assert loss.item() == pytest.approx(3 * float(value), abs=1e-7)


def test_ssim_pulls_back_a_result_that_is_out_of_range():
    result = torch.full((1, 3, 16, 16), 3.0, requires_grad=True)
    WeightedLoss({"ssim": 1}, torch.device("cpu"))(result, torch.full_like(result, 0.5)).backward()
    assert result.grad.sum() > 0


def test_aod_net_inverts_haze_by_its_equation():
    network, hazy = AODNet(), torch.rand(1, 3, 9, 7)
    torch.testing.assert_close(network(hazy), hazy)
    torch.nn.init.constant_(network.layers[-1].bias, 2)  # K = 1 / t under a white airlight
    torch.testing.assert_close(network(0.5 * hazy + 0.5), hazy)


def test_every_weight_of_the_gated_u_net_counts():
    network = GUNet(width=16)
    torch.nn.init.normal_(network.head.weight)
    network(torch.rand(2, 3, 19, 13)).square().mean().backward()
    assert all(weight.grad.any() for weight in network.parameters())
