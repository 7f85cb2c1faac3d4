import cv2
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hazelearn import ops
from hazelearn.ops.resize import shrink

SIDES = st.integers(1, 14)


def window(image, y, x, radius):
    return image[..., max(y - radius, 0) : y + radius + 1, max(x - radius, 0) : x + radius + 1]


def looped(image, radius, reduce):
    result = np.empty_like(image)
    for y, x in np.ndindex(image.shape[-2:]):
        result[..., y, x] = reduce(window(image, y, x, radius), axis=(-2, -1))
    return result


@given(SIDES, SIDES, st.integers(0, 20))
def test_window_filters_match_a_loop(height, width, radius):
    image = torch.rand(2, 2, width, height, dtype=torch.float64).mT
    assert np.array_equal(
        ops.min_filter(image, radius=radius), looped(image.numpy(), radius, np.min)
    )
    assert np.allclose(ops.box_filter(image, radius=radius), looped(image.numpy(), radius, np.mean))


@pytest.mark.parametrize("radius", [0, 1, 7, 40, 900])
@pytest.mark.parametrize("size", [(371, 401), (2, 70_000), (70_000, 2)])
def test_compiled_filters_equal_the_differentiable_ones(size, radius):
    image, guide = torch.rand(2, 1, 1, *size)
    exact = image.double()
    assert torch.equal(ops.min_filter(image, radius=radius), ops.min_filter(exact, radius=radius))
    assert (
        ops.box_filter(image, radius=radius) - ops.box_filter(exact, radius=radius)
    ).abs().max() < 1e-6
    fast = ops.guided_filter(image, guide, radius=radius, eps=1e-3)
    assert (
        fast - ops.guided_filter(exact, guide.double(), radius=radius, eps=1e-3)
    ).abs().max() < 1e-5


def test_dark_channel_matches_opencv():
    image = torch.rand(1, 3, 40, 50)
    expected = cv2.erode(image[0].amin(0).numpy(), np.ones((15, 15), np.uint8))
    assert np.array_equal(ops.dark_channel(image)[0, 0], expected)


@pytest.mark.parametrize("channels", [1, 3])
def test_guided_filter_matches_opencv_inside(channels):
    source, guide = torch.rand(1, 1, 50, 60), torch.rand(1, channels, 50, 60)
    planes = guide[0].permute(1, 2, 0).contiguous().numpy()
    expected = cv2.ximgproc.guidedFilter(planes, source[0, 0].numpy(), 4, 0.05)
    result = ops.guided_filter(source, guide, radius=4, eps=0.05)[0, 0].numpy()
    assert np.abs(result - expected)[8:-8, 8:-8].max() < 1e-4


def test_guided_filter_has_the_kernel_of_equation_16():
    guide, radius, eps, i = torch.rand(1, 1, 13, 13, dtype=torch.float64), 2, 0.01, (6, 6)
    source = torch.zeros_like(guide, requires_grad=True)
    ops.guided_filter(source, guide, radius=radius, eps=eps)[0, 0][i].backward()
    image, kernel = guide[0, 0].numpy(), np.zeros((13, 13))
    for y, x in np.ndindex(13, 13):
        if max(abs(y - i[0]), abs(x - i[1])) <= radius:
            patch = window(image, y, x, radius)
            terms = 1 + (image[i] - patch.mean()) * (patch - patch.mean()) / (patch.var() + eps)
            window(kernel, y, x, radius)[...] += terms / patch.size**2
    assert np.allclose(source.grad[0, 0], kernel)
    assert kernel.sum() == pytest.approx(1)


def test_float32_keeps_small_variances_on_a_large_image():
    guide = 0.9 + 0.004 * torch.rand(1, 1, 30, 6000)
    source = (200 * (guide - 0.9)).requires_grad_()
    exact = ops.guided_filter(source.double(), guide.double(), radius=5, eps=1e-6)
    assert (ops.guided_filter(source, guide, radius=5, eps=1e-6) - exact).abs().max() < 1e-3


@given(SIDES, SIDES, st.integers(1, 9), st.sampled_from([1, 3]))
def test_subsampled_filter_keeps_any_size_and_a_constant(height, width, subsample, channels):
    source, guide = torch.full((1, 2, height, width), 0.4), torch.rand(1, channels, height, width)
    result = ops.guided_filter(source, guide, radius=4, eps=1e-3, subsample=subsample)
    torch.testing.assert_close(result, source, atol=1e-4, rtol=0)


def test_subsampled_filter_keeps_an_edge_sharp():
    guide = (torch.arange(101) > 49).float().expand(1, 1, 67, 101)
    result = ops.guided_filter(0.2 + 0.5 * guide, guide, radius=8, eps=1e-5, subsample=4)
    assert (result - (0.2 + 0.5 * guide)).abs().max() < 0.03


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.05, 1))
def test_shrinking_matches_opencv(height, width, scale):
    image, size = (
        torch.rand(1, 1, height, width),
        (int(height * scale) or 1, int(width * scale) or 1),
    )
    expected = cv2.resize(image[0, 0].numpy(), size[::-1], interpolation=cv2.INTER_AREA)
    assert np.allclose(shrink(image, size)[0, 0], expected, atol=2e-3)
