import pytest
import torch
from scipy import ndimage
from skimage import color
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from hazelearn import dehaze, metrics, ops
from hazelearn.metrics.color import lab_difference
from tests.scenes import clear_photo, hazy_photo, tensor

GAUSSIAN = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


def reference_ssim(first, second, variant):
    if variant == "luma":
        first, second = (image @ [[0.299], [0.587], [0.114]] for image in (first, second))
    if variant == "shrink":
        f = max(1, int(min(first.shape[:2]) / 256 + 0.5))
        origin = (f % 2 - 1, f % 2 - 1, 0)  # MATLAB centres an even window one pixel later
        first, second = (
            ndimage.uniform_filter(image, (f, f, 1), mode="reflect", origin=origin)[::f, ::f]
            for image in (first, second)
        )
    options = {} if variant == "uniform" else GAUSSIAN
    return structural_similarity(first, second, data_range=1, channel_axis=2, **options)


@pytest.mark.parametrize("size", [(47, 33), (521, 399), (701, 650)])
@pytest.mark.parametrize("variant", ["gaussian", "uniform", "luma", "shrink"])
def test_ssim_matches_scikit_image(variant, size):
    hazy, clear = hazy_photo(*size), clear_photo(*size)
    score = metrics.ssim(tensor(hazy), tensor(clear), variant=variant)
    assert score.item() == pytest.approx(reference_ssim(hazy / 255, clear / 255, variant), abs=2e-5)


def test_psnr_is_per_image_and_finite():
    hazy, clear = hazy_photo(), clear_photo()
    scores = metrics.psnr(
        torch.cat([tensor(hazy), tensor(clear)]), tensor(clear).repeat(2, 1, 1, 1)
    )
    assert scores.tolist() == pytest.approx([peak_signal_noise_ratio(clear, hazy), 100], abs=1e-4)


def test_ciede2000_matches_scikit_image_and_published_pairs():
    first, second = torch.rand(2, 1, 3, 40, 40)
    labs = (color.rgb2lab(image[0].permute(1, 2, 0).double().numpy()) for image in (first, second))
    expected = color.deltaE_ciede2000(*labs).mean()
    assert metrics.ciede2000(first, second).item() == pytest.approx(expected, abs=1e-3)
    pair = torch.tensor([[50, 2.6772, -79.7751], [50, 0, -82.7485]]).view(2, 1, 3, 1, 1)
    assert lab_difference(*pair).item() == pytest.approx(2.0425, abs=1e-3)


def test_hue_error_is_circular_and_ignores_neutral_pixels():
    def image(*pixels):
        return ops.hsi_to_rgb(torch.tensor(pixels).T[None, :, None])

    first, second = image((355, 0.5, 0.4), (10, 0.01, 0.4)), image((5, 0.3, 0.4), (190, 0.01, 0.4))
    assert metrics.hue_error(first, second).item() == pytest.approx(10, abs=1e-3)
    assert metrics.saturation_error(second, first).item() == pytest.approx(-0.1, abs=1e-5)


def test_saturation_distortion_gives_the_thesis_example():
    hazy, white = tensor([[[170, 155, 140]]]), torch.ones(1, 3, 1, 1)
    errors = [metrics.saturation_distortion(hazy, 0.85, white, dt).item() for dt in (0.1, 0.3)]
    assert errors == pytest.approx([0.0359, 0.2442], abs=1e-4)


@pytest.mark.parametrize("color", [(0.9, 0.9, 0.9), (0.8, 0.85, 0.95)])
def test_closed_forms_match_recovery(color):
    airlight, t = torch.tensor(color).double().view(1, 3, 1, 1), torch.tensor(0.7).double()
    clear = (0.05 * torch.rand(1, 3, 5, 5) + torch.tensor([0.6, 0.5, 0.3]).view(3, 1, 1)).double()
    hazy = ops.add_haze(clear, t, airlight)
    change = ops.rgb_to_hsi(ops.remove_haze(hazy, t - 0.1, airlight)) - ops.rgb_to_hsi(clear)
    torch.testing.assert_close(
        metrics.saturation_distortion(hazy, t, airlight, 0.1), change[:, 1:2]
    )
    torch.testing.assert_close(metrics.hue_distortion(hazy, t, airlight, 0.1), change[:, :1].abs())
    assert (change[:, 0].abs().max() < 1e-9) == (len(set(color)) == 1)


def test_dcp_oversaturates_without_dark_points_but_keeps_hue_under_white_airlight():
    clear = 0.45 + 0.35 * torch.rand(1, 3, 48, 48)
    hazy = ops.add_haze(clear, torch.tensor(0.7), torch.ones(1, 3, 1, 1))
    result = dehaze(hazy, "dcp", airlight=(1, 1, 1))
    assert metrics.saturation_error(result, clear) > 0.2
    assert metrics.hue_error(result, clear) < 0.01


def test_fog_density_rises_with_haze():
    pytest.importorskip("pyfade")
    clear, hazy = metrics.fog_density(torch.cat([tensor(clear_photo()), tensor(hazy_photo())]))
    assert hazy > 1.5 * clear


def test_mismatches_are_refused():
    with pytest.raises(ValueError, match="differ in shape"):
        metrics.psnr(torch.rand(1, 3, 4, 4), torch.rand(1, 3, 4, 5))
    with pytest.raises(ValueError, match="at least 11x11"):
        metrics.ssim(torch.rand(1, 3, 4, 4), torch.rand(1, 3, 4, 4))


PAIRWISE = ("psnr", "ssim", "ciede2000", "hue_error", "saturation_error", "newly_clipped")


@pytest.mark.parametrize("name", [*PAIRWISE, "scorecard"])
def test_other_scales_are_refused(name):
    hazy, clear = tensor(hazy_photo()), tensor(clear_photo())
    wrong = [(255 * hazy, 255 * clear), (255 * hazy, clear), (hazy, 255 * clear)]
    for result, truth in [*wrong, (2 * hazy - 1, 2 * clear - 1)]:
        with pytest.raises(ValueError, match="Divide 0-255 values by 255"):
            getattr(metrics, name)(result, truth)


@pytest.mark.parametrize("name", [*PAIRWISE, "scorecard"])
def test_one_image_in_another_range_is_refused(name):
    hazy, clear = tensor(hazy_photo()), tensor(clear_photo())
    bright = 0.45 + clear / 2  # in -1..1, it only just gets below 0
    wrong = [(2 * clear - 1, clear), (2 * bright - 1, bright), (2 * hazy - 1, clear)]
    wrong += [((clear - 0.45) / 0.225, clear), (torch.rand_like(clear) * 2 - 1, clear)]
    for result, truth in wrong:
        with pytest.raises(ValueError, match="the result lies far below 0"):
            getattr(metrics, name)(result, truth)
    with pytest.raises(ValueError, match="the truth lies far below 0"):
        getattr(metrics, name)(clear, 2 * clear - 1)
    with pytest.warns(UserWarning, match=r"\(x \+ 1\) / 2"):
        getattr(metrics, name)((2 * clear - 1).requires_grad_(), clear)


def test_noise_and_untrained_networks_may_reach_below_zero():
    dark, noise = tensor(clear_photo()) / 4, torch.randn(1, 3, 64, 96)
    assert metrics.psnr(dark + 0.2 * noise, dark).item() == pytest.approx(13.98, abs=0.1)
    assert metrics.psnr(0.05 * noise - 0.3, dark).item() < 10


def test_single_images_in_other_scales_are_refused():
    levels, white = 255 * tensor(hazy_photo()), torch.ones(1, 3, 1, 1)
    with pytest.raises(ValueError, match="Divide"):
        metrics.fog_density(levels)
    for distortion in (metrics.hue_distortion, metrics.saturation_distortion):
        with pytest.raises(ValueError, match="Divide"):
            distortion(levels, 0.8, white, 0.1)


def test_a_networks_raw_output_is_still_scored():
    truth = torch.full((1, 3, 4, 4), 0.5)
    assert metrics.psnr(truth + 1, truth).item() == pytest.approx(0)
    assert metrics.psnr((truth + 10).requires_grad_(), truth).item() == pytest.approx(-20)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
@pytest.mark.parametrize("name", PAIRWISE)
def test_autocast_changes_nothing(name, dtype):
    pair = tensor(hazy_photo()), tensor(clear_photo())
    expected = getattr(metrics, name)(*pair)
    with torch.autocast("cpu", dtype=dtype):
        assert torch.equal(getattr(metrics, name)(*pair), expected)
