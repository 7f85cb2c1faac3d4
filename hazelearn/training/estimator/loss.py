"""What the estimator is trained to minimise."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.networks.estimator import Prediction
from hazelearn.ops.color import luma
from hazelearn.ops.guided import apply_coefficients
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.rendering import render
from hazelearn.settings.constants import GROUND_DEPTH
from hazelearn.training.estimator.batches import PROBES, Batch

_ERROR_FLOOR = 1.5e-4  # gains beyond about 38 dB are not worth chasing
_WEIGHTS = {"transmission": 2, "airlight": 4, "depth": 2.5, "sky": 0.8, "twins": 2}
_WEIGHTS |= {"flatter": 9, "harsher": 3, "tints": 0.6}  # in doubt, the network should do more
_FAINT_CONTRAST, _TINT_FLOOR = 0.004, 2e-5  # about an 8-bit level, and its square


def result_of(prediction: Prediction, hazy: Tensor, t0: float) -> Tensor:
    plan = Plan(prediction.airlight, prediction.field, None, {}, prediction.finish)
    return render(hazy, plan, t0=t0, sky_tolerance=0, guard=True, strength=1)


def _contrast(image: Tensor) -> Tensor:
    """Map the RMS step in luma between neighbours."""
    grey = luma(image)
    energy = grey.diff(dim=2)[..., 1:].square() + grey.diff(dim=3)[..., 1:, :].square()
    return (F.avg_pool2d(energy, 3) + _FAINT_CONTRAST**2).sqrt()


def faint_errors(result: Tensor, target: Tensor, hazy: Tensor) -> Tensor:
    """Return the errors that are plain to see, yet small in MSE.

    They are contrast that is too low or too high, however faint, and uneven tints in flat fog.
    """
    ratio = (_contrast(result) / _contrast(target)).log()
    contrast = _WEIGHTS["flatter"] * (-ratio).relu() + _WEIGHTS["harsher"] * ratio.relu()
    flat = (_FAINT_CONTRAST / _contrast(hazy)).square()
    flat = flat / (flat.sum((2, 3), keepdim=True) + 1)
    error = F.avg_pool2d((result - target)[..., 1:, 1:], 3)
    tint = error - luma(error)
    uneven = (flat * (tint - (flat * tint).sum((2, 3), keepdim=True)).square()).sum((1, 2, 3))
    return contrast.mean((1, 2, 3)) + _WEIGHTS["tints"] * (uneven / _TINT_FLOOR).log1p()


def _known_parts(prediction: Prediction, batch: Batch, t0: float) -> Tensor:
    """Return the errors in log transmission, airlight and depth, where those are known."""
    raw, truth = apply_coefficients(prediction.field, batch.hazy), batch.transmission.clamp(min=t0)
    transmission = raw.clamp(t0, 1)
    gap = batch.trust * (transmission / truth).log().abs() + (raw - transmission).abs()
    haze = (batch.airlight.amin((1, 2, 3)) >= 0) * (1 - truth).mean((1, 2, 3))
    miss = (prediction.airlight - batch.airlight).abs().mean((1, 2, 3))
    loss = _WEIGHTS["transmission"] * gap.mean((1, 2, 3)) + _WEIGHTS["airlight"] * haze * miss
    if prediction.depth is None:
        return loss
    wrong = _WEIGHTS["depth"] * (prediction.depth - batch.depth).abs()
    if prediction.sky is not None:
        sky = (batch.depth > (1 + GROUND_DEPTH) / 2).to(wrong)
        surprise = -(torch.lerp(1 - prediction.sky, prediction.sky, sky) + 1e-4).log()
        wrong = wrong + _WEIGHTS["sky"] * surprise
    return loss + ((batch.depth >= 0) * wrong).mean((1, 2, 3))


def estimator_loss(
    prediction: Prediction, batch: Batch, *, t0: float, twins: bool = False
) -> tuple[Tensor, Tensor]:
    """Return the loss and the PSNR of each example.

    The main term is log-MSE on the result. With `twins`, the batch's two halves must also agree.
    """
    result = result_of(prediction, batch.hazy, t0)
    error = (result - batch.target).square().mean((1, 2, 3))
    loss = (error + _ERROR_FLOOR).log() + _known_parts(prediction, batch, t0)
    unpaired = batch.depth.amin((1, 2, 3)) >= 0  # a user's pairs are fitted for PSNR, with no bias
    loss = loss + unpaired * faint_errors(result, batch.target, batch.photo[PROBES])
    if twins:
        apart = (result - result.roll(len(result) // 2, 0)).square().mean((1, 2, 3))
        loss = loss + _WEIGHTS["twins"] * (apart / _ERROR_FLOOR).log1p()
    return loss, -10 * torch.log10(error.detach() + 1e-5)
