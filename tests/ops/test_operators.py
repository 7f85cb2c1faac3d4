import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps
from skimage.exposure import equalize_hist

from hazelearn import metrics, ops
from tests.scenes import clear_photo, hazy_photo, tensor


def light(image):
    return 0.6 + 0.3 * image[..., :1, :1]


OPERATORS = {
    "add_haze": lambda x: ops.add_haze(x, x[:, :1], light(x)),
    "remove_haze": lambda x: ops.remove_haze(x, x[:, 1:2], light(x)),
    "remove_haze eased": lambda x: ops.remove_haze(
        x, x[:, 1:2], light(x), sky_tolerance=0.2, guard=True, strength=1.5
    ),
    "transmission_from_depth": lambda x: ops.transmission_from_depth(x, 1.5),
    "min_filter": lambda x: ops.min_filter(x, radius=2),
    "box_filter": lambda x: ops.box_filter(x, radius=2),
    "dark_channel": lambda x: ops.dark_channel(x, patch=3),
    "estimate_airlight": lambda x: ops.estimate_airlight(x, fraction=0.2, patch=3),
    "guided_filter": lambda x: ops.guided_filter(x[:, :1], x[:, 1:2], radius=1, eps=0.01),
    "guided_filter colour": lambda x: ops.guided_filter(x[:, :1] ** 2, x, radius=1, eps=0.01),
    "guided_filter subsampled": lambda x: ops.guided_filter(
        x**2, x, radius=2, eps=0.01, subsample=2
    ),
    "rgb_to_ycbcr": ops.rgb_to_ycbcr,
    "ycbcr_to_rgb": ops.ycbcr_to_rgb,
    "rgb_to_hsi": ops.rgb_to_hsi,
    "hsi_to_rgb": ops.hsi_to_rgb,
    "auto_levels": ops.auto_levels,
    "auto_contrast": ops.auto_contrast,
    "equalize": ops.equalize,
}


def test_every_operator_is_covered():
    assert {name.split()[0] for name in OPERATORS} == set(ops.__all__)


@pytest.mark.parametrize("name", OPERATORS)
def test_gradients(name):
    image = (0.15 + 0.7 * torch.rand(2, 3, 4, 5, dtype=torch.float64)).requires_grad_()
    assert torch.autograd.gradcheck(OPERATORS[name], image)


@pytest.mark.parametrize("name", ["psnr", "ssim", "ciede2000", "hue_error", "saturation_error"])
def test_metric_gradients(name):
    result, truth = torch.rand(2, 1, 3, 12, 12, dtype=torch.float64)
    score = getattr(metrics, name)
    assert torch.autograd.gradcheck(
        lambda x: score(x, truth), result.requires_grad_(), fast_mode=True
    )


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
@pytest.mark.parametrize("name", OPERATORS)
def test_half_precision(name, dtype):
    image = (0.3 + 0.6 * torch.rand(2, 3, 9, 7)).to(dtype)
    result = OPERATORS[name](image)
    assert result.dtype == dtype
    torch.testing.assert_close(result.float(), OPERATORS[name](image.float()), atol=0.03, rtol=0.02)


@pytest.mark.parametrize("name", OPERATORS)
def test_batches_are_independent_and_results_stay_on_the_device(name):
    images = torch.rand(2, 3, 6, 7)
    torch.testing.assert_close(OPERATORS[name](images)[1:], OPERATORS[name](images[1:]))
    assert OPERATORS[name](images.to("meta")).device.type == "meta"


@given(st.floats(0.1, 1), st.floats(0, 1))
def test_recovery_inverts_the_haze_model(t, level):
    clear = torch.rand(1, 3, 4, 4, dtype=torch.float64)
    given = torch.full_like(clear[:, :1], t), torch.full_like(clear[..., :1, :1], level)
    torch.testing.assert_close(ops.remove_haze(ops.add_haze(clear, *given), *given), clear)


def test_known_values():
    one = torch.ones(1, 1, 1, 1, dtype=torch.float64)
    assert ops.transmission_from_depth(50 * one, 0.02).item() == pytest.approx(1 / math.e)
    assert ops.remove_haze(0.85 * one, 0.01 * one, 0.9 * one).item() == pytest.approx(0.4)
    # |I - A| = 0.05 against K = 0.1 doubles t; at 0.2 the tolerance does nothing.
    for hazy, clear in ((0.85, 0.8), (0.7, 0.1)):
        result = ops.remove_haze(hazy * one, 0.25 * one, 0.9 * one, sky_tolerance=0.1)
        assert result.item() == pytest.approx(clear)


@given(st.floats(0.01, 1), st.floats(0, 2))
def test_the_guard_never_clips(t, strength):
    hazy = (torch.rand(1, 3, 16, 16) * 255).round() / 255
    result = ops.remove_haze(hazy, torch.tensor(t), light(hazy), guard=True, strength=strength)
    assert metrics.newly_clipped(result, hazy) == 0


def test_the_guard_does_not_speckle_a_sky_whose_blue_is_nearly_full():
    sky = tensor([[[150, 200, blue] for blue in range(246, 256)]])
    result = ops.remove_haze(sky, torch.tensor(0.6), torch.full((1, 3, 1, 1), 0.9), guard=True)
    assert result[0, 0].flatten().tolist() == pytest.approx([(150 / 255 - 0.9) / 0.6 + 0.9] * 10)


def test_airlight_is_the_haziest_region_and_not_a_lamp():
    image = 0.3 * torch.rand(1, 3, 60, 60)
    image[..., :20, :] = torch.tensor([0.7, 0.75, 0.8]).view(3, 1, 1)
    image[..., 40:43, 40:43] = 1
    assert ops.estimate_airlight(image).flatten().tolist() == pytest.approx([0.7, 0.75, 0.8])


def test_colour_spaces():
    image = tensor(clear_photo()).double()
    expected = tensor(Image.fromarray(clear_photo()).convert("YCbCr"))
    centre = torch.tensor([0, 128, 128]).view(3, 1, 1) / 255
    assert (ops.rgb_to_ycbcr(image) + centre - expected).abs().max() < 1.1 / 255
    torch.testing.assert_close(ops.ycbcr_to_rgb(ops.rgb_to_ycbcr(image)), image)
    torch.testing.assert_close(ops.hsi_to_rgb(ops.rgb_to_hsi(image)), image)


def test_hue_follows_equation_6_5():
    image = torch.rand(1, 3, 9, 9, dtype=torch.float64)
    r, g, b = image[0].numpy()
    angle = np.degrees(np.arccos((2 * r - g - b) / 2 / np.sqrt((r - g) ** 2 + (r - b) * (g - b))))
    assert np.allclose(ops.rgb_to_hsi(image)[0, 0], np.where(b <= g, angle, 360 - angle))


def test_tone_matches_references():
    pixels = hazy_photo()
    image = tensor(pixels)
    stretched = tensor(ImageOps.autocontrast(Image.fromarray(pixels)))
    assert (ops.auto_levels(image, clip=0) - stretched).abs().max() < 1.1 / 255
    span = (image - image.min()) / (image.max() - image.min())
    torch.testing.assert_close(ops.auto_contrast(image, clip=0), span)
    assert np.allclose(ops.equalize(image)[0, 1], equalize_hist(pixels[..., 1]), atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ops.guided_filter(x, x, radius=1, eps=0), "eps must be above 0"),
        (lambda x: ops.guided_filter(x, x, radius=1, eps=-1), "eps must be above 0"),
        (lambda x: ops.guided_filter(x, x[..., :2], radius=1, eps=1), "Resize"),
        (lambda x: ops.min_filter(x, radius=-1), "radius"),
        (lambda x: ops.box_filter(x[0], radius=1), "batch axis"),
        (lambda x: ops.box_filter(x.byte(), radius=1), "Convert it to float"),
        (lambda x: ops.dark_channel(x, patch=4), "odd"),
        (lambda x: ops.remove_haze(x, x, x, t0=0), "t0"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(torch.rand(1, 3, 4, 4))
