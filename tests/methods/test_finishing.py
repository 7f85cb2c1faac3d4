import numpy as np
import pytest
import torch
from scipy import ndimage

from hazelearn import Dehazer, dehaze, estimate, metrics
from hazelearn.depth.maps import DepthMap
from hazelearn.io.pixels import to_pixels
from hazelearn.ops.color import luma
from hazelearn.ops.finish import balanced, lift_towards, lifted, neutralizing
from hazelearn.ops.grain import grain_map, grain_of, structure_of
from hazelearn.simulation.atmosphere import Atmosphere
from hazelearn.simulation.camera import Camera
from hazelearn.simulation.light import Light
from hazelearn.simulation.presets import Conditions
from hazelearn.simulation.simulator import simulate
from tests.scenes import clear_photo, decibels, hazy_photo, tensor

ALL = {"denoise": 1, "exposure": 1, "white_balance": 1}
NONE = dict.fromkeys(ALL, 0)


def color(*values):
    return torch.tensor(values).view(1, 3, 1, 1)


def weathered(noise=0.0, **light):
    """Dark land under a sky that fog has swallowed, as uint8."""
    land = tensor(clear_photo(320, 240)[120:].repeat(2, 0))
    depth = torch.linspace(-0.6, 1, 240).clamp(min=0)[:, None].expand(1, 1, -1, 320)
    air = Atmosphere(density=1.5, near_density=0.5, depth_ratio=10, sky_distance=10, linear=0)
    rng = np.random.default_rng(0)
    made = simulate(land, DepthMap(depth, False), Conditions("", Light(**light), air, None), rng)
    pixels = 255 * made.hazy[0].permute(1, 2, 0).numpy() + rng.normal(0, noise, (240, 320, 3))
    return np.rint(pixels).clip(0, 255).astype("u1")


@pytest.mark.parametrize("by_gain", [0, 0.5, 1])
def test_white_balance_turns_the_cast_grey_and_leaves_white_alone(by_gain):
    cast = color(0.8, 0.55, 0.3)
    balance = neutralizing(cast, by_gain)
    for level in (0.3, 1):
        expected = luma(level * cast).expand(1, 3, 1, 1)
        torch.testing.assert_close(balanced(level * cast, balance), expected)
    for grey in (color(1.0, 1.0, 1.0), color(0.4, 0.4, 0.4)):
        torch.testing.assert_close(balanced(grey, balance), grey, atol=1e-3, rtol=0)


def test_lifting_has_a_shoulder_and_can_be_aimed():
    levels = torch.tensor([0, 0.5, 1])
    assert lifted(levels, torch.tensor(3.0).log()).tolist() == pytest.approx([0, 0.75, 1])
    dim, wanted = 0.5 * tensor(clear_photo()), torch.full((1, 1, 1, 1), 0.5)
    assert lifted(luma(dim), lift_towards(dim, wanted)).mean() == pytest.approx(0.5, abs=0.01)


def test_grain_is_the_noise_and_not_a_wire():
    noise = 2 / 255 * torch.randn(1, 3, 192, 192)
    photo = torch.linspace(0.5, 0.7, 192) + noise
    large = photo.repeat_interleave(3, 2)
    large[:, :, 300] -= 0.2
    grain = grain_of(large, grain_map(photo, *structure_of(photo)))
    assert (grain[:, :, :270:3] - noise[:, :, :90]).std() < 0.3 * noise.std()
    assert grain[:, :, 300].abs().max() == 0


def test_the_compiled_grain_map_equals_the_differentiable_one():
    photos = torch.cat([tensor(weathered(noise)[24:216, :192]) for noise in (0, 2)])
    expected = grain_map(photos.double(), *structure_of(photos.double()))
    assert 0.1 < expected[:, 3].mean() < 0.9
    torch.testing.assert_close(
        grain_map(photos, *structure_of(photos)), expected.float(), atol=2e-4, rtol=0
    )


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dcp", **ALL},
        {"method": "dcp-sky", "strength": 0.5, "tone": "levels", **dict.fromkeys(ALL, 0.5)},
        {"method": "none", "white_balance": 1},
        {"method": "learned", "strength": 0.3},
    ],
    ids=str,
)
def test_both_paths_finish_alike(options):
    hazy = weathered(2, hue=30, saturation=0.4)
    expected = dehaze(tensor(hazy), **options)[0].permute(1, 2, 0).numpy()
    assert np.abs(dehaze(hazy, **options) - 255 * expected).max() < 0.75
    assert decibels(255 * expected, hazy) < 35


@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_each_option_does_its_own_work(method):
    def grain(pixels):
        sky = pixels[:60].astype(float)
        return (sky - ndimage.gaussian_filter(sky, (4, 4, 0))).std()

    def cast(pixels):
        return np.ptp(pixels.mean((0, 1)))

    noisy, dust, dim = weathered(2.3), weathered(hue=32, saturation=0.6), weathered(level=0.65)
    camera = Camera(vignetting=0.1, noise=0.004, quality=85)
    dim = to_pixels(camera.apply(tensor(dim), np.random.default_rng(0)))
    assert grain(dehaze(noisy, method, denoise=1)) < 2 * grain(noisy)
    assert grain(dehaze(noisy, method, denoise=1)) < grain(dehaze(noisy, method, denoise=0))
    casts = [cast(dehaze(dust, method, white_balance=share)) for share in (0, 0.5, 1)]
    assert casts == sorted(casts, reverse=True) and casts[2] < 0.3 * cast(dust)
    means = [dehaze(dim, method, exposure=share).mean() for share in (0, 0.5, 1)]
    assert means == sorted(set(means)) and means[2] > min(0.85 * dim.mean(), 100)  # L* = 42


def test_only_the_default_finishes_unasked():
    hazy = weathered(2, hue=30, saturation=0.4)
    assert np.array_equal(dehaze(hazy), dehaze(hazy, **ALL))
    assert decibels(dehaze(hazy), dehaze(hazy, **NONE)) < 30
    assert np.array_equal(dehaze(hazy, "dcp"), dehaze(hazy, "dcp", **NONE))


@pytest.mark.parametrize("method", ["learned", "dcp", "none"])
def test_the_finish_fades_on_a_clear_sunset(method):
    sunset = (clear_photo(192, 128)[40:] * np.array([1, 0.8, 0.6])).astype("u1")
    assert decibels(dehaze(sunset, method, **ALL), dehaze(sunset, method, **NONE)) > 38


def test_strength_blends_the_finished_picture_with_the_input():
    hazy = tensor(weathered(hue=30, saturation=0.5))
    assert metrics.psnr(dehaze(hazy, strength=0.4), torch.lerp(hazy, dehaze(hazy), 0.4)) > 60


def test_the_sky_is_farthest():
    depth = estimate(weathered(1)).maps["depth"][0, 0]
    assert depth[:40].mean() > depth[130:170].mean() > depth[-30:].mean()


def test_gradients_reach_the_finisher():
    dehazer = Dehazer().requires_grad_()
    dehazer(tensor(hazy_photo())).mean().backward()
    finisher = [p for name, p in dehazer.named_parameters() if "finisher" in name]
    assert finisher and all(p.grad.isfinite().all() and p.grad.any() for p in finisher)
