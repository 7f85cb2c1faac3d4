import numpy as np
import pytest
import torch
from PIL import Image

from hazelearn import Dehazer, dehaze, estimate, metrics, ops
from hazelearn.settings.bundled import group
from hazelearn.settings.entries import all_methods
from tests.scenes import decibels, hazy_photo, tensor

METHODS = all_methods()


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("learned", "dcp", "dcp-sky", "levels", "gmm")),
        {"method": "learned", "strength": 2},
        {"method": "learned", "strength": 0.6, "sky_tolerance": 0.3, "exposure": 2},
        {"method": "haze-lines", "working_size": 64, "airlight": 0.9, "white_balance": 1},
        {"method": "dcp", "strength": 0.4, "working_size": None, "guide": "color"},
        {"method": "dcp", "tone": "contrast", "working_size": 64, "airlight": 0.9},
    ],
    ids=str,
)
def test_the_compiled_path_equals_the_differentiable_one(options):
    hazy = hazy_photo(1100, 250)
    expected = dehaze(tensor(hazy), **options)[0].permute(1, 2, 0).numpy()
    assert np.abs(dehaze(hazy / 255, **options) - expected).max() < 1e-3
    assert np.abs(dehaze(hazy, **options) - 255 * expected).max() < 0.75
    assert np.abs(dehaze(hazy.astype(np.uint16) * 257, **options) / 65535 - expected).max() < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_any_size_and_flat_images(method):
    rng = np.random.default_rng(0)
    for size in [(1, 1), (1, 9), (2, 2), (10, 25), (3, 2000)]:
        hazy = rng.uniform(0.3, 0.9, (*size, 3)).astype(np.float32)
        result = dehaze(hazy, method)
        assert result.shape == hazy.shape
        assert 0 <= result.min() <= result.max() <= 1
        assert estimate(hazy, method).transmission.isfinite().all()
    grain = rng.normal(128, 2, (60, 80, 3)).astype(np.uint8)
    assert method == "levels" or np.array_equal(dehaze(grain, method), grain)
    for color in (0, 255, 128, (200, 30, 0)):
        flat = np.full((20, 30, 3), color, np.uint8)
        assert np.array_equal(dehaze(flat, method), flat)
        assert (dehaze(tensor(flat), method, strength=2) - tensor(flat)).abs().max() < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_batches_and_gradients(method):
    batch = torch.cat(
        [tensor(hazy_photo(48, 32)), tensor(hazy_photo(48, 32, (230, 200, 170))).flip(3)]
    )
    result = Dehazer(method)(batch.requires_grad_())
    assert metrics.psnr(result[1:], dehaze(batch[1:].detach(), method)) > 50
    result.mean().backward()
    assert batch.grad.isfinite().all()
    assert batch.grad.abs().sum() > 0


@pytest.mark.parametrize("refiner", group("refiner"))
@pytest.mark.parametrize("method", ["hybrid", "learned"])
def test_any_refiner_combines(method, refiner):
    assert dehaze(hazy_photo(), method, refiner=refiner, working_size=48).std() > hazy_photo().std()


@pytest.mark.parametrize("method", ["learned", "hybrid", "levels"])
def test_strength(method):
    hazy = hazy_photo()
    for image in (hazy, hazy / 255, tensor(hazy)):
        assert (dehaze(image, method, strength=0) == image).all()
    contrasts = [dehaze(hazy, method, strength=s).std() for s in (0, 0.5, 1, 2)]
    assert contrasts == sorted(set(contrasts))


@pytest.mark.parametrize("strength", [1, 2])
def test_the_default_clips_nothing(strength):
    hazy = hazy_photo(320, 214)
    assert metrics.newly_clipped(tensor(dehaze(hazy, strength=strength)), tensor(hazy)) == 0


def test_every_kind_of_input_comes_back_as_it_came():
    hazy = hazy_photo()
    expected = dehaze(hazy)
    assert np.array_equal(dehaze(Image.fromarray(hazy)), expected)
    frozen = np.asfortranarray(hazy[::-1, ::-1, ::-1])[::-1, ::-1, ::-1]
    frozen.flags.writeable = False
    assert np.array_equal(dehaze(frozen), expected)
    for dtype, white in ((">u2", 65535), (np.float16, 1), (np.float32, 1)):
        result = dehaze((hazy / 255 * white).astype(dtype))
        assert result.dtype == dtype
        assert decibels(result / white * 255, expected) > 48
    for dtype in (torch.float16, torch.bfloat16, torch.float64):
        result = dehaze(tensor(hazy).to(dtype))
        assert result.dtype == dtype
        assert metrics.psnr(result, tensor(expected)) > 38


@pytest.mark.parametrize("method", ["learned", "gmm"])
def test_half_and_autocast_do_not_spoil_the_estimate(method):
    hazy = tensor(hazy_photo()).half()
    with torch.autocast("cpu"):
        assert torch.equal(Dehazer(method).half()(hazy), dehaze(hazy, method))


def test_grey_stays_grey():
    grey = hazy_photo()[..., 1]
    assert dehaze(Image.fromarray(grey)).mode == "L"
    assert np.array_equal(dehaze(np.dstack([grey] * 3)), np.dstack([dehaze(grey)] * 3))


@pytest.mark.parametrize("method", ["learned", "dcp", "levels"])
def test_borders_and_transparency_do_not_sway_the_result(method):
    hazy = hazy_photo(150, 100)
    expected, margins = dehaze(hazy, method), ((20, 11), (7, 0), (0, 0))
    assert np.array_equal(dehaze(np.pad(hazy, margins), method), np.pad(expected, margins))
    framed = dehaze(tensor(np.pad(hazy, margins)), method)
    assert metrics.psnr(framed, tensor(np.pad(expected, margins))) > 50

    wedge = np.add(*np.indices((100, 150)))[::-1] < 35
    assert decibels(dehaze(hazy * ~wedge[..., None], method)[~wedge], expected[~wedge]) > 33
    alpha = np.full((100, 150), 255, np.uint8)
    alpha[60:80, 100:130], alpha[:5, :5] = 0, 128
    results = [
        dehaze(np.dstack([np.where(alpha[..., None] > 0, hazy, hidden), alpha]), method)
        for hidden in (0, 255)
    ]
    assert np.array_equal(results[0][alpha > 0], results[1][alpha > 0])
    assert np.array_equal(results[0][..., 3], alpha)
    assert decibels(results[0][alpha > 0][:, :3], expected[alpha > 0]) > 33


def test_the_estimate_explains_the_result():
    hazy = tensor(hazy_photo())
    found = estimate(hazy, "dcp")
    rebuilt = ops.remove_haze(hazy, found.transmission, found.airlight).clamp(0, 1)
    torch.testing.assert_close(rebuilt, dehaze(hazy, "dcp"))
    assert set(found.maps) == {"rough", "selection", "airlight_pixels", "depth"}
    assert found.maps["depth"][..., :8, :].mean() > found.maps["depth"][..., -8:, :].mean()


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.full((4, 4, 3), 200.0), "Divide 0-255 values by 255"),
        (torch.full((1, 3, 4, 4), 200.0), "Divide 0-255 values by 255"),
        (np.full((4, 4, 3), np.nan), "NaN"),
        (torch.full((1, 3, 4, 4), torch.nan), "NaN"),
        (np.zeros((3, 8, 8)), "channels last"),
        (np.zeros((0, 8, 3)), "must have shape"),
        (np.zeros((8, 8, 3), np.int64), "astype"),
        (torch.zeros(8, 8, 3), "channels second"),
        (None, "cv2.imread gives None"),
    ],
)
def test_bad_images_say_what_to_do(image, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dehaze(image)
