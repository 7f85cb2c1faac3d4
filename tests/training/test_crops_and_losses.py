from functools import partial

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from skimage.metrics import structural_similarity

from hazelearn.datasets.survey import survey
from hazelearn.networks.adapter import Outputs
from hazelearn.networks.aod import AODNet
from hazelearn.networks.gunet import GUNet
from hazelearn.settings.recipes import loss_terms
from hazelearn.training.network.crops import CropBatches, PairedCrops, turned
from hazelearn.training.network.losses import WeightedLoss
from hazelearn.training.network.schedules import schedule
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


def test_quarter_turns_move_both_crops_alike():
    image = torch.arange(4.0).view(1, 1, 2, 2)
    hazy, target = CropBatches(partial(turned, lambda _: (image + 1, image)), range(30), 0)[0]
    assert torch.equal(hazy, target + 1)
    found = {tuple(row) for row in target.flatten(1).tolist()}
    assert found == {(0, 1, 2, 3), (1, 3, 0, 2), (3, 2, 1, 0), (2, 0, 3, 1)}


def loss_of(terms, result, target, smaller=(), **options):
    criterion = WeightedLoss(loss_terms(terms), torch.device("cpu"), **options)
    return criterion(Outputs(result, list(smaller), None), target)


def test_a_smaller_scale_is_compared_with_the_padded_and_shrunk_target():
    target = torch.rand(1, 3, 6, 7)
    half = F.avg_pool2d(F.pad(target, (0, 1, 0, 2), "reflect"), 2)
    loss = loss_of({"l1": 1}, target + 0.1, target, [half + 0.3], scale_weight=2, multiple=4)
    assert float(loss) == pytest.approx(0.1 + 2 * 0.3)


def test_the_perceptual_term_compares_a_pretrained_resnets_first_stages():
    timm = pytest.importorskip("timm")
    resnet = timm.create_model("hf-hub:timm/resnet18.a1_in1k", pretrained=True).eval()
    result, target = both = torch.rand(2, 1, 3, 32, 32)
    mean, std = torch.tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]]).view(2, 3, 1, 1)
    first = resnet.act1(resnet.bn1(resnet.conv1((both[:, 0] - mean) / std)))
    second = resnet.layer1(resnet.maxpool(first))
    expected = sum(F.l1_loss(*stage) for stage in (first, second, resnet.layer2(second))) / 3
    loss = loss_of({"perceptual": 1}, result := result.clone().requires_grad_(), target)
    torch.testing.assert_close(loss, expected)
    assert torch.autograd.grad(loss, result)[0].any()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"name": "cosine", "final": 0.1}, ("CosineAnnealingLR", {"T_max": 8, "eta_min": 0.05})),
        ({"name": "linear", "final": 0}, ("PolynomialLR", {"total_iters": 8})),
        ({"name": "step", "at": [0.5], "factor": 0.1}, ("MultiStepLR", {"milestones": [4]})),
    ],
)
def test_our_schedules_match_torchs_which_can_be_named_too(ours, theirs):
    theirs = {"name": f"torch.optim.lr_scheduler:{theirs[0]}", **theirs[1]}
    first, second = (schedule({**s, "warm_up": 0.25}, 8, rate=0.5) for s in (ours, theirs))
    assert list(map(first, range(8))) == pytest.approx(list(map(second, range(8))))


def test_each_term_against_a_reference():
    result, target = torch.rand(2, 1, 3, 20, 20, dtype=torch.float64)
    images = result[0].numpy(), target[0].numpy()
    gaussian = {"gaussian_weights": True, "use_sample_covariance": False}
    expected = {
        "l1": F.l1_loss(result, target),
        "mse": F.mse_loss(result, target),
        "charbonnier": np.hypot(images[0] - images[1], 1e-3).mean(),
        "ssim": 1 - structural_similarity(*images, data_range=1, channel_axis=0, **gaussian),
        "fft": np.abs(np.fft.fft2(images[0] - images[1]).view(float)).mean(),
    }
    for name, value in expected.items():
        loss = loss_of({name: 3}, result.requires_grad_(), target)
        assert loss.item() == pytest.approx(3 * float(value), abs=1e-7)


def test_ssim_pulls_back_a_result_that_is_out_of_range():
    result = torch.full((1, 3, 16, 16), 3.0, requires_grad=True)
    loss_of({"ssim": 1}, result, torch.full_like(result, 0.5)).backward()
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
