"""What the estimator is trained to minimise."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.networks.estimator import Prediction
from hazelearn.ops.finish import Finish
from hazelearn.ops.guided import apply_coefficients
from hazelearn.pipeline.plan import Plan
from hazelearn.pipeline.rendering import render
from hazelearn.training.estimator.batches import Batch
from hazelearn.training.estimator.real_haze import real_loss

_ERROR_FLOOR = 1.5e-4  # gains beyond about 38 dB are not worth chasing
_WEIGHTS = {"transmission": 2, "airlight": 4, "depth": 1.5, "twins": 2, "real": 0.4}


def _rows(prediction: Prediction, rows: slice) -> Prediction:
    airlight, transmission, field, attention, finish, depth = prediction
    return Prediction(
        airlight[rows],
        transmission[rows],
        field[rows],
        attention[rows],
        finish and Finish(*(part[rows] for part in finish)),
        None if depth is None else depth[rows],
    )


def result_of(prediction: Prediction, hazy: Tensor, t0: float) -> Tensor:
    plan = Plan(prediction.airlight, prediction.field, None, {}, prediction.finish)
    return render(hazy, plan, t0=t0, sky_tolerance=0, guard=True, strength=1)


def _known_parts(prediction: Prediction, batch: Batch, t0: float) -> Tensor:
    """Return the errors in log transmission, airlight and depth, where those are known."""
    raw, truth = apply_coefficients(prediction.field, batch.hazy), batch.transmission.clamp(min=t0)
    transmission = raw.clamp(t0, 1)
    gap = batch.trust * (transmission / truth).log().abs() + (raw - transmission).abs()
    haze = (batch.trust.amax((1, 2, 3)) > 0) * (1 - truth).mean((1, 2, 3))
    miss = (prediction.airlight - batch.airlight).abs().mean((1, 2, 3))
    loss = _WEIGHTS["transmission"] * gap.mean((1, 2, 3)) + _WEIGHTS["airlight"] * haze * miss
    if prediction.depth is None:
        return loss
    wrong = (batch.depth >= 0) * (prediction.depth - batch.depth).abs()
    return loss + _WEIGHTS["depth"] * wrong.mean((1, 2, 3))


def estimator_loss(
    prediction: Prediction, batch: Batch, *, t0: float, twins: bool = False
) -> tuple[Tensor, Tensor]:
    """Return the loss and the PSNR of each example, given a prediction for `photo`, then `real`.

    The main term is log-MSE on the result. With `twins`, the batch's two halves must also agree.
    """
    count = len(batch.photo)
    paired = _rows(prediction, slice(count))
    result = result_of(paired, batch.hazy, t0)
    error = (result - batch.target).square().mean((1, 2, 3))
    loss = (error + _ERROR_FLOOR).log() + _known_parts(paired, batch, t0)
    if twins:
        apart = (result - result.roll(count // 2, 0)).square().mean((1, 2, 3))
        loss = loss + _WEIGHTS["twins"] * (apart / _ERROR_FLOOR).log1p()
    if len(batch.real):
        hazy = F.avg_pool2d(batch.real, 2)
        judged = real_loss(hazy, result_of(_rows(prediction, slice(count, None)), hazy, t0))
        loss = loss + _WEIGHTS["real"] * judged.mean()
    return loss, -10 * torch.log10(error.detach() + 1e-5)
