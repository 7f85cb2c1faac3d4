"""Networks, losses and the like, as a user might write them."""

import torch
from torch import nn


class Small(nn.Module):
    """Has what makes resuming hard: dropout, batch statistics, tied weights and a kept tensor."""

    def __init__(self, depth=1, gain=1.0):
        super().__init__()
        tied = nn.Conv2d(6, 6, 1)
        self.gain = gain
        self.body = nn.Sequential(
            nn.Conv2d(3, 6, 4, stride=4),
            nn.BatchNorm2d(6),
            nn.Dropout(0.1),
            *[tied] * (depth + 1),
            nn.ConvTranspose2d(6, 3, 4, stride=4),
        )

    def forward(self, hazy):
        self.last_change = self.gain * self.body(hazy)
        return hazy + self.last_change


class Level(nn.Module):
    """Adds one number, which SGD moves by a known amount."""

    def __init__(self):
        super().__init__()
        self.level = nn.Parameter(torch.zeros(()))

    def forward(self, hazy):
        return hazy + self.level


class TwoHeads(nn.Module):
    """The loss never reaches its second head."""

    def __init__(self):
        super().__init__()
        self.heads = nn.ModuleList(nn.Conv2d(3, 3, 3, padding=1) for _ in range(2))

    def forward(self, hazy):
        return [head(hazy) for head in self.heads]


def brightness(result, target, sign=1):
    return sign * result.mean()


class Brightness(nn.Module):
    def __init__(self, sign):
        super().__init__()
        self.sign = sign

    def forward(self, result, target):
        return self.sign * result.mean((1, 2, 3))


def detached(result, target):
    return (result - target).abs().mean().item()


def halving(progress, steps):
    return 0.5 ** round(progress * steps)


class Counting(torch.optim.Optimizer):
    """Keeps plain numbers, in its state and in its groups."""

    def __init__(self, weights, lr, growth):
        super().__init__(weights, {"lr": lr, "growth": growth, "scale": 1.0})

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            group["scale"] *= group["growth"]
            for weight in group["params"]:
                count = self.state[weight]["count"] = self.state[weight].get("count", 0) + 1
                weight -= group["lr"] * group["scale"] / count * weight.grad


class Pyramid(nn.Module):
    """Adds a number at each of three scales, and gives an airlight too, but only in training."""

    def __init__(self):
        super().__init__()
        self.quarter, self.mid, self.level, self.air = (Level() for _ in range(4))

    def forward(self, hazy):
        if not self.training:
            return self.level(hazy)
        quarter, half = (nn.functional.avg_pool2d(hazy, factor) for factor in (4, 2))
        airlight = self.air(hazy.mean((2, 3), keepdim=True))
        return [airlight, self.quarter(quarter), self.mid(half), self.level(hazy)]


def airlight_loss(result, target, outputs):
    return outputs[0].mean() + 2 * result.mean()
