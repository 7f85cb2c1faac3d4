"""A checkpoint in the layout of gUNet's authors, against the network written out layer by layer."""

import pytest
import torch
import torch.nn.functional as F

from hazelearn import dehaze
from hazelearn.training.network.trial import design_of, tried_network


def published(image, state, width=4, depth=2):
    """Dehaze with the weights in `state`, drawing any that it lacks."""

    def weight(name, *shape, low=-0.3):
        return state.setdefault(f"module.{name}", low + 0.6 * torch.rand(shape))

    def conv(x, name, channels, size=1, stride=1, groups=1, bias=True):
        x = F.pad(x, [size // 2 * (stride == 1)] * 4, "reflect")
        kernel = weight(f"{name}.weight", channels, x.shape[1] // groups, size, size)
        offset = weight(f"{name}.bias", channels) if bias else None
        return F.conv2d(x, kernel, offset, stride, groups=groups)

    def stage(x, index):
        c = x.shape[1]
        for block in (f"layers.{index}.blocks.{n}" for n in range(depth * (1 + (index == 3)))):
            parts = "running_mean", "running_var", "weight", "bias"
            normal = F.batch_norm(x, *(weight(f"{block}.norm.{p}", c, low=0.1) for p in parts))
            value = conv(normal, f"{block}.conv.Wv.0", c)
            value = conv(value, f"{block}.conv.Wv.1", c, 5, groups=c)
            gate = conv(normal, f"{block}.conv.Wg.0", c).sigmoid()
            x = x + conv(value * gate, f"{block}.conv.proj", c)
        return x

    def level(x, n):
        c, x = x.shape[1], stage(x, n)
        if n == 3:
            return x
        lower = level(conv(x, f"downs.{n}.proj", 2 * c, 2, stride=2), n + 1)
        up = F.pixel_shuffle(conv(lower, f"ups.{n}.proj.0", 4 * c), 2)
        skip = conv(x, f"skips.{n}", c)
        hidden = conv((up + skip).mean((2, 3), True), f"fusions.{n}.mlp.1", 4, bias=False).relu()
        first, second = conv(hidden, f"fusions.{n}.mlp.3", 2 * c, bias=False).chunk(2, 1)
        return stage(torch.lerp(skip, up, (first - second).sigmoid()), 6 - n)

    rows, columns = image.shape[2:]
    x = F.pad(2 * image - 1, (0, -columns % 8, 0, -rows % 8), "reflect")
    x = x + conv(level(conv(x, "inconv.proj", width, 3), 0), "outconv.proj.0", 3, 3)
    return (x[..., :rows, :columns] + 1) / 2


@pytest.mark.filterwarnings("ignore:much of the result")
def test_the_authors_checkpoints_run_and_can_be_fine_tuned(tmp_path):
    image, state, file = torch.rand(1, 3, 27, 42), {}, tmp_path / "gunet_t.pth"
    expected = published(image, state)
    torch.save({"state_dict": state, "cur_epoch": 3}, file)
    for options in ({"network": file}, {"network": "gunet", "weights": file}):
        torch.testing.assert_close(dehaze(image, **options), expected.clamp(0, 1))
    assert dehaze(image[..., :5, :16], network=file).shape == (1, 3, 5, 16)
    design, start = design_of({"network": "gunet", "args": {}}, file)
    assert design["args"] == {"width": 4, "depth": 2, "reflect": True}
    torch.testing.assert_close(tried_network(design, start, image, bfloat16=False)(image), expected)
