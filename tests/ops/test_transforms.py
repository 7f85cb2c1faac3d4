"""Operators under torch.export, torch.compile and torch.func."""

import pytest
import torch
from torch import nn
from torch.autograd import forward_ad
from torch.export import Dim

from hazelearn import ops
from hazelearn.ops import checks, filters
from tests.ops.test_operators import OPERATORS

_COSTLY = "guided_filter subsampled"  # as slow to trace as all the others together


class Everything(nn.Module):
    def forward(self, image):
        return {name: operator(image) for name, operator in OPERATORS.items() if name != _COSTLY}


def picture(*shape):
    return 0.15 + 0.7 * torch.rand(shape)


def test_one_exported_graph_serves_every_size():
    sizes = {0: Dim("batch"), 2: Dim("height", min=4), 3: Dim("width", min=4)}
    graph = torch.export.export(Everything(), (picture(2, 3, 9, 12),), dynamic_shapes=[sizes])
    module = graph.module()
    for shape in ((1, 3, 4, 5), (3, 3, 41, 30)):
        image = picture(*shape)
        torch.testing.assert_close(module(image), Everything()(image), atol=1e-4, rtol=1e-4)


def test_operators_compile_as_one_graph():
    image = picture(2, 3, 9, 12)
    compiled = torch.compile(Everything(), fullgraph=True, backend="eager")
    torch.testing.assert_close(compiled(image), Everything()(image), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("name", OPERATORS)
def test_vmap_and_forward_mode_where_kernels_would_run(name, monkeypatch):
    monkeypatch.setattr(checks, "_KERNEL_PIXELS", 1)
    operator, images = OPERATORS[name], picture(2, 1, 3, 9, 12)
    expected = torch.stack([operator(image) for image in images])
    torch.testing.assert_close(torch.vmap(operator)(images), expected, atol=1e-4, rtol=1e-4)

    image, direction = images
    slope = torch.autograd.functional.jvp(operator, image, direction)[1]  # by reverse mode
    with forward_ad.dual_level():
        dual = forward_ad.unpack_dual(operator(forward_ad.make_dual(image, direction))).tangent
    for found in (dual, torch.func.jvp(operator, (image,), (direction,))[1]):
        torch.testing.assert_close(found, slope, atol=1e-3, rtol=1e-3)


def test_small_planes_are_filtered_like_any_others(monkeypatch):
    image = torch.rand(2, 3, 17, 32)
    with torch.inference_mode():
        quick = ops.box_filter(image, radius=5)
    ops.box_filter(image.clone().requires_grad_(), radius=5).sum().backward()
    monkeypatch.setattr(filters, "_SMALL_SIDE", 0)
    torch.testing.assert_close(quick, ops.box_filter(image, radius=5))


def test_a_large_images_airlight_is_found_as_in_a_batch():
    image = (torch.rand(1, 3, 400, 400) * 50).round() / 50  # with ties
    for fraction in (0.001, 0.05, 0.5):
        options = {"fraction": fraction, "patch": 3}
        expected = ops.estimate_airlight(image.repeat(2, 1, 1, 1), **options)[:1]
        torch.testing.assert_close(ops.estimate_airlight(image, **options), expected)
    torch.testing.assert_close(ops.auto_levels(image[:, :1]), ops.auto_levels(image)[:, :1])


def test_at_the_size_where_kernels_do_run():
    image = torch.rand(1, 1, 400, 400)
    assert checks.suits_kernel(image)
    with forward_ad.dual_level():
        result = ops.box_filter(forward_ad.make_dual(image, torch.ones_like(image)), radius=2)
        torch.testing.assert_close(forward_ad.unpack_dual(result).tangent, torch.ones_like(image))
    for operator in (ops.min_filter, ops.box_filter):
        mapped = torch.vmap(operator)(image[None], radius=2)
        torch.testing.assert_close(mapped[0], operator(image, radius=2))
        holed = image.clone()
        holed[..., 50, 50] = torch.nan
        assert operator(holed, radius=2).isnan().sum() == 25
