"""PSNR and SSIM."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hazelearn.errors import unknown
from hazelearn.metrics.checks import comparable
from hazelearn.ops.checks import suits_kernel, without_autocast
from hazelearn.ops.color import luma
from hazelearn.settings.rules.evaluation import SSIM_VARIANTS

PSNR_CAP = 100.0
_C1, _C2 = 0.01**2, 0.03**2


def psnr(result: Tensor, truth: Tensor) -> Tensor:
    """Return -10 log10(mean squared error) in dB, capped at 100 so that a match stays finite.

    >>> psnr(torch.zeros(1, 3, 4, 4), torch.full((1, 3, 4, 4), 0.1))
    tensor([20.])
    """
    result, truth = comparable(result, truth)
    error = (result - truth).square().mean((1, 2, 3))
    return -10 * error.clamp(min=10 ** (-PSNR_CAP / 10)).log10()


def _shrunk(image: Tensor) -> Tensor:
    """Average and subsample as the SSIM authors' code does, to a short side of about 256."""
    factor = max(1, int(min(image.shape[-2:]) / 256 + 0.5))
    for dim in (-2, -1):
        size = image.shape[dim]
        places = torch.arange(-(-size // factor) * factor, device=image.device) - (factor - 1) // 2
        mirrored = torch.where(places < 0, -1 - places, places.minimum(2 * size - 1 - places))
        image = image.index_select(dim, mirrored)
    return F.avg_pool2d(image, factor)


def _blurred(image: Tensor, window: Tensor) -> Tensor:
    channels = image.shape[1]
    taps = window.expand(channels, 1, 1, -1)
    with without_autocast(image.device.type):
        return F.conv2d(F.conv2d(image, taps, groups=channels), taps.mT, groups=channels)


def _viewed(image: Tensor, variant: str) -> Tensor:
    if variant not in SSIM_VARIANTS:
        raise unknown("SSIM variant", variant, SSIM_VARIANTS)
    if variant == "luma" and image.shape[1] == 3:
        return luma(image)
    return _shrunk(image) if variant == "shrink" else image


def _window(image: Tensor, variant: str) -> tuple[Tensor, tuple[float, float]]:
    """Return the taps of one side of the window, and the two stabilising constants."""
    window, correction = (-(torch.arange(-5, 6).double() ** 2) / (2 * 1.5**2)).exp(), 1.0
    if variant == "uniform":
        window, correction = torch.ones(7).double(), 49 / 48
    if min(image.shape[-2:]) < len(window):
        raise ValueError(
            f"SSIM needs images of at least {len(window)}x{len(window)}, not "
            f"{image.shape[3]}x{image.shape[2]}. Use PSNR for these."
        )
    return (window / window.sum()).to(image), (_C1, _C2 / correction)


def _similarities(
    result: Tensor, truth: Tensor, window: Tensor, constants: tuple[float, float]
) -> Tensor:
    x, y = result - 0.5, truth - 0.5  # centring keeps float32 variances
    moments = _blurred(torch.cat([x, y, x * x + y * y, x * y], dim=1), window)
    x, y, squares, product = moments.chunk(4, dim=1)
    structure = (2 * (product - x * y) + constants[1]) / (squares - (x * x + y * y) + constants[1])
    x, y = x + 0.5, y + 0.5
    return (2 * x * y + constants[0]) / (x * x + y * y + constants[0]) * structure


def ssim(result: Tensor, truth: Tensor, *, variant: str = "gaussian") -> Tensor:
    """Return the structural similarity, averaged over channels and all whole windows.

    Variants: `gaussian` (11x11, sigma 1.5), `uniform` (7x7 with sample covariance, scikit-image's
    default), `luma` (Gaussian, on BT.601 luma) and `shrink` (Gaussian, after shrinking).

    >>> image = torch.rand(1, 3, 16, 16)
    >>> ssim(image, image)
    tensor([1.])
    """
    result, truth = (_viewed(image, variant) for image in comparable(result, truth))
    window, constants = _window(result, variant)
    if suits_kernel(result, truth):
        from hazelearn.kernels.similarity import mean_similarity

        arrays = result.detach().numpy(), truth.detach().numpy(), window.numpy()
        return torch.from_numpy(mean_similarity(*arrays, constants))
    return _similarities(result, truth, window, constants).mean((1, 2, 3))


def masked_ssim(result: Tensor, truth: Tensor, mask: Tensor, *, variant: str) -> Tensor:
    """Average SSIM over the windows that lie wholly inside a (B, 1, H, W) boolean mask."""
    result, truth = (_viewed(image, variant) for image in comparable(result, truth))
    window, constants = _window(result, variant)
    outside = _viewed((~mask).to(result), variant)
    whole = _blurred(outside, torch.ones_like(window)) == 0
    if not whole.any():
        raise ValueError(f"its mask has no room for SSIM's {len(window)}x{len(window)} window.")
    similarities = _similarities(result, truth, window, constants).mean(1, keepdim=True)
    return (similarities * whole).sum((1, 2, 3)) / whole.sum((1, 2, 3))
