import numpy as np
import pytest
import torch
from scipy import ndimage

from hazelearn import Dehazer, dehaze, dehaze_frames
from hazelearn.ops.noise import noise_level
from hazelearn.pipeline.arrays import ArrayPicture
from tests.scenes import decibels, hazy_photo, tensor


def level(pixels):
    return 255 * float(noise_level(ArrayPicture(pixels).samples()))


def with_noise(pixels, noise):
    noisy = pixels + np.random.default_rng(1).normal(0, noise, pixels.shape)
    return np.rint(noisy).clip(0, 255).astype("u1")


def thicket(height, width, noise):
    """Texture everywhere, which fog nearly swallows at the top."""
    speckle = np.random.default_rng(0).normal(size=(height, width, 3))
    land = ndimage.gaussian_filter(speckle, (height / 100, height / 100, 0))
    t = np.linspace(0.06, 0.7, height)[:, None, None]
    return with_noise((90 + 45 * land / land.std()).clip(0, 255) * t + 190 * (1 - t), noise)


@pytest.mark.parametrize("noise", [1, 2, 5])
def test_noise_is_measured_beside_slopes_and_a_blown_sky(noise):
    pixels = with_noise(np.zeros((300, 400, 3)) + np.linspace(60, 200, 400)[:, None], noise)
    assert level(pixels) == pytest.approx(noise, rel=0.12)
    assert level(pixels[:, ::-1]) == pytest.approx(level(pixels))
    pixels[:100] = 255
    assert level(pixels) == pytest.approx(noise, rel=0.12)


def test_a_photo_without_noise_measures_little():
    assert level(hazy_photo(640, 427)) < 0.6


@pytest.mark.parametrize("size", [(160, 240), (640, 960)])
def test_noise_amid_faint_structure_is_at_most_doubled(size):
    def fine(pixels):
        return np.diff(pixels[: size[0] // 10].astype(float), 2, axis=1).std()

    noisy = thicket(*size, 2)
    assert fine(dehaze(noisy)) < 2 * fine(noisy) < fine(dehaze(noisy, denoise=0))


def test_every_path_treats_a_noisy_photo_alike():
    noisy = np.pad(thicket(160, 240, 2), ((6, 0), (0, 9), (0, 0)))
    expected, module = dehaze(noisy), Dehazer()
    assert np.array_equal(next(dehaze_frames([noisy])), expected)
    for result in (module(tensor(noisy)), torch.vmap(module)(tensor(noisy)[None])[0]):
        assert decibels(255 * result[0].permute(1, 2, 0), expected) > 55
