"""What every score demands of its images, and the precision that it is computed in."""

import math
import warnings

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.ops.checks import check_image, widened, without_autocast
from hazelearn.ops.tracing import readable

# How far beyond [0, 1] noise and resampling may reach, and a network's raw output.
_OVERSHOOT, _FAR_OUT = 0.25, 4
_ROUNDING = 0.05  # values this little below 0 say nothing about a range
_REGION = 8  # pixels; averaging over as many each way takes noise out


def check_scale(*images: Tensor) -> None:
    """Refuse images that all leave [0, 1], or of which one is far out.

    One image alone may overshoot, and without limit if it is being trained.
    """
    if not all(isinstance(image, Tensor) and readable(image) for image in images):
        return
    spans = [(float(image.detach().amin()), float(image.detach().amax())) for image in images]
    excess = [max(-low, high - 1) for low, high in spans]
    for image, (low, high), beyond in zip(images, spans, excess, strict=True):
        far_out = beyond > _FAR_OUT and not image.requires_grad
        # NaN and infinity show in the score itself.
        if math.isfinite(beyond) and (far_out or all(each > _OVERSHOOT for each in excess)):
            raise ValueError(
                f"scores need pixels in [0, 1], but these run from {low:g} to {high:g}. Divide "
                "0-255 values by 255, undo any normalisation, or clamp a network's raw output."
            )


def _is_centred(image: Tensor, other: Tensor) -> bool:
    """Say whether an image is in -1..1, or standardised, while its partner is in [0, 1].

    Noise reaches below 0 too, but not over a whole region, and is no better once mapped from -1..1.
    An untrained network's output is unlike its partner in either range.
    """
    if not (image.amin() < -_ROUNDING and other.amin() >= -_OVERSHOOT):
        return False
    window = [min(_REGION, side) for side in image.shape[2:]]
    below_black = F.avg_pool2d(image, window).amin() < -_OVERSHOOT
    mapped_fits = 2 * F.mse_loss((image + 1) / 2, other) < F.mse_loss(image, other)
    unlike = torch.corrcoef(torch.stack([image.flatten(), other.flatten()]))[0, 1] < 0.5
    return bool((below_black or mapped_fits) and (not unlike or image.amin() < _OVERSHOOT - 1))


def _check_alike(result: Tensor, truth: Tensor) -> None:
    if not (readable(result) and readable(truth)):
        return
    for name, image, other in (("result", result, truth), ("truth", truth, result)):
        with without_autocast(image.device.type):
            if not _is_centred(image.detach(), other.detach()):
                continue
        advice = (
            f"scores need pixels in [0, 1], but the {name} lies far below 0. Map -1..1 with "
            "(x + 1) / 2, undo any normalisation, or clamp a network's raw output."
        )
        if not image.requires_grad:
            raise ValueError(advice)
        warnings.warn(advice, stacklevel=4)  # one bad step must not end a training run


def comparable(result: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
    """Check a pair, and bring it to one type of at least float32."""
    check_image(result, "result")
    check_image(truth, "truth")
    if result.shape != truth.shape:
        raise ValueError(
            f"result {tuple(result.shape)} and truth {tuple(truth.shape)} differ in shape. "
            "Crop or resize one of them first."
        )
    check_scale(result, truth)
    dtype = torch.promote_types(widened(result).dtype, truth.dtype)
    result, truth = result.to(dtype), truth.to(dtype)
    _check_alike(result, truth)
    return result, truth
