"""What dehaze, estimate and dehaze_frames take, and rendering from an estimate."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
import tifffile
import torch
import torch.nn.functional as F
from PIL import Image

from hazelearn import Dehazer, Estimate, dehaze, dehaze_frames, estimate, ops
from hazelearn.pipeline.advice import little_haze
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.planner import Pipeline
from tests.scenes import decibels, hazy_photo, load, save, tensor

DUST = hazy_photo(airlight=(230, 170, 90))


def warm(hazy):
    return hazy * torch.tensor([1, 0.8, 0.5]).view(3, 1, 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"airlight": "230,170,90"}, {"network": warm}],
    ids=lambda options: " ".join(options),
)
def test_bgr_gives_the_rgb_result(options):
    expected, bgr = dehaze(DUST, **options), DUST[..., ::-1].copy()
    assert np.array_equal(dehaze(bgr, channels="bgr", **options)[..., ::-1], expected)
    assert np.array_equal(
        next(dehaze_frames([bgr], channels="bgr", **options))[..., ::-1], expected
    )
    assert decibels(dehaze(bgr, **options)[..., ::-1], expected) < 45
    bgra = np.dstack([bgr, np.full(bgr.shape[:2], 255, "u1")])
    assert np.array_equal(dehaze(bgra, channels="bgr", **options)[..., 2::-1], expected)
    flipped = dehaze(tensor(bgr), channels="bgr", **options).flip(1)
    torch.testing.assert_close(flipped, dehaze(tensor(DUST), **options))


def test_an_estimate_of_bgr_is_in_rgb():
    found, expected = estimate(DUST[..., ::-1], channels="bgr"), estimate(DUST)
    assert torch.equal(found.airlight, expected.airlight)
    assert torch.equal(found.transmission, expected.transmission)


def test_channels_are_checked_and_a_plug_in_keeps_its_own():
    with pytest.raises(ValueError, match="Choices: rgb, bgr"):
        dehaze_frames([], channels="gbr")
    with pytest.raises(ValueError, match="always RGB"):
        dehaze(Image.fromarray(DUST), channels="bgr")

    def own(photo, channels=1):
        return torch.full_like(photo[:, :1], 1 / channels)

    assert estimate(DUST, own, channels=4).transmission.mean() == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    "made",
    [{}, {"method": "dcp", "omega": 0.7, "exposure": 1}],
    ids=lambda options: " ".join(options),
)
@pytest.mark.parametrize(
    "shown",
    [{}, {"strength": 1.6, "denoise": 0.5}, {"t0": 0.4}],
    ids=lambda options: " ".join(options),
)
def test_an_estimate_renders_the_same_picture_without_estimating(made, shown, monkeypatch):
    framed = np.pad(DUST, ((5, 0), (0, 9), (0, 0)))
    found, expected = estimate(framed, **made), dehaze(framed, **made, **shown)
    monkeypatch.setattr(Pipeline, "find", None)
    assert np.array_equal(dehaze(framed, estimate=found, **shown), expected)
    stored = pickle.loads(pickle.dumps(found))
    assert np.array_equal(dehaze(framed, estimate=stored, **made, **shown), expected)


def test_an_estimate_serves_another_size_and_kind():
    large = hazy_photo(384, 256)
    found = estimate(Image.fromarray(large).reduce(2))
    assert decibels(dehaze(large, estimate=found), dehaze(large)) > 38
    result = dehaze(tensor(large).double().repeat(2, 1, 1, 1), estimate=found)
    assert decibels(255 * result[1].permute(1, 2, 0), dehaze(large, estimate=found)) > 55


def test_each_image_of_a_batch_keeps_its_own_estimate():
    batch = torch.cat([tensor(DUST), F.pad(tensor(hazy_photo())[..., 6:], (6, 0))])
    for images in (batch, batch[..., 6:]):
        found = Dehazer().estimate(images)
        torch.testing.assert_close(dehaze(images, estimate=found), dehaze(images))
    with pytest.raises(ValueError, match="of 2 images, not 1"):
        dehaze(DUST, estimate=found)


def test_an_edited_estimate_is_rendered_from_its_maps():
    hazy, half = tensor(DUST), torch.full((1, 1, *DUST.shape[:2]), 0.5)
    found = estimate(hazy, "dcp")
    expected = ops.remove_haze(hazy, half, found.airlight).clamp(0, 1)
    others = [replace(found, transmission=half), Estimate(found.airlight, half[..., :3, :2], {})]
    found.transmission.fill_(0.5)
    for edited in (found, *others):
        torch.testing.assert_close(dehaze(hazy, "dcp", estimate=edited), expected)


@pytest.mark.parametrize(
    "late",
    [{"method": "cap"}, {"omega": 0.5}, {"network": warm}],
    ids=lambda options: " ".join(options),
)
def test_what_an_estimate_would_ignore_is_refused(late):
    with pytest.raises(ValueError, match="estimate"):
        dehaze(DUST, estimate=estimate(DUST, "dcp"), **late)


def test_a_path_gives_what_the_command_writes(cli, tmp_path):
    photo = save(tmp_path / "a.png", DUST)
    cli("dehaze", photo, "-o", tmp_path / "b.png")
    for result in (dehaze(photo), dehaze(str(photo), estimate=estimate(photo))):
        assert isinstance(result, Image.Image)
        assert np.array_equal(result, load(tmp_path / "b.png"))
    with pytest.raises(ValueError, match=r"missing\.jpg"):
        dehaze(tmp_path / "missing.jpg")


def test_a_tensor_may_have_no_batch_axis():
    assert torch.equal(dehaze(tensor(DUST)[0]), dehaze(tensor(DUST))[0])


def test_frames_may_be_pil_images_but_not_one_frame():
    (result,) = dehaze_frames([Image.fromarray(DUST)])
    assert isinstance(result, Image.Image) and np.array_equal(result, dehaze(DUST))
    for single in (DUST, DUST[..., 0], Image.fromarray(DUST)):
        with pytest.raises(ValueError, match="single frame"):
            dehaze_frames(single)
    for stack in (np.stack([DUST] * 2), np.stack([DUST[..., 0]] * 2)):
        assert np.shape(list(dehaze_frames(stack))) == stack.shape


def test_twelve_bits_in_sixteen_are_pointed_out(tmp_path):
    deep = (DUST * (4095 / 255)).round().astype("u2")
    with pytest.warns(UserWarning, match="image / 4095") as caught:
        dehaze(deep)
    assert caught[0].filename == __file__
    tifffile.imwrite(tmp_path / "deep.tif", deep)
    with pytest.warns(UserWarning, match="8-bit PIL"):
        assert decibels(np.array(dehaze(tmp_path / "deep.tif")), 255 * dehaze(deep / 4095)) > 50
    with warnings.catch_warnings(action="error"):
        dehaze(DUST.astype("u2") * 257)
        dehaze((DUST // 8).astype("u2") * 257)


def test_the_change_is_measured_and_a_small_one_is_pointed_out():
    def dehazing(pixels, **options):
        return Dehazing(Pipeline("dcp", **options), ArrayPicture(pixels))

    change = np.square(dehaze(DUST, "dcp") - DUST.astype(float)).mean() ** 0.5
    assert dehazing(DUST).change() == pytest.approx(change, rel=0.05)
    assert little_haze(dehazing(DUST, strength=0.01)) is None
    assert "little haze" in little_haze(dehazing(DUST, omega=0.01))
    assert little_haze(dehazing(DUST, omega=0.01, strength=0)) is None


def test_exposure_goes_up_to_two():
    lightness = [dehaze(DUST, "dcp", exposure=amount).mean() for amount in (0, 1, 2)]
    assert (np.diff(lightness) > 3).all()
