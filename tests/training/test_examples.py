from types import SimpleNamespace

import numpy as np
import pytest
import torch

from hazelearn.depth.units import DepthUnits
from hazelearn.errors import UsageError
from hazelearn.networks.estimator import Prediction
from hazelearn.ops.color import luma
from hazelearn.runtime.run import Run
from hazelearn.training.depth_files import DepthFiles, with_whole_sky
from hazelearn.training.estimator.batches import Batches, has_twins
from hazelearn.training.estimator.curriculum import PHOTOS, load_curriculum
from hazelearn.training.estimator.examples import HazeMaker
from hazelearn.training.estimator.loss import estimator_loss, faint_errors
from hazelearn.training.estimator.scenes import Scene, Scenes, traits_of
from hazelearn.training.network.crops import CropMaker
from hazelearn.training.views import Views
from tests.scenes import clear_photo, save, tensor

LESSONS = load_curriculum()


def maker_of(file):
    return HazeMaker(LESSONS, {kind: Scenes([file], kind) for kind in PHOTOS})


@pytest.fixture(scope="module")
def maker(tmp_path_factory):
    return maker_of(save(tmp_path_factory.mktemp("photos") / "a.png", clear_photo(128, 96)))


def landscape(band):
    """Blue sky, a band of one colour at the horizon, and dark green land."""
    pixels = np.empty((96, 96, 3), np.uint8)
    pixels[:32], pixels[32:56], pixels[56:] = (130, 170, 230), band, (40, 70, 20)
    return pixels


@pytest.mark.parametrize("name", LESSONS)
def test_examples_are_in_range_and_only_clear_weather_is_haze_free(name, maker):
    examples = [maker.example(np.random.default_rng(seed), name) for seed in range(12)]
    for example in examples:
        assert (example.airlight.max() < 0) == (LESSONS[name].weather is None)
        parts = *example[:3], example.airlight.abs(), example.depth
        assert all(0 <= part.min() <= part.max() <= 1.001 for part in parts)
    changes = [float((e.hazy - e.target).abs().mean()) for e in examples]
    if name in ("haze-free", "pale"):
        assert max(changes) == 0
    elif LESSONS[name].weather:
        assert max(changes) < 0.02 if "clear" in name else np.median(changes) > 0.04


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a: {share: 1, aim: {thrust: 1}}", "trust"),
        ("a: {share: 1, aim: {trust: 0..1}}", "one number"),
        ("a: {share: 1, photos: foggy}", "haze_free"),
        ("a: {aim: {}}", "share"),
        ("a: {share: 1, wether: {}}", "weather"),
        ("a: {share: 1, weather: fog}", "NAME: VALUE"),
        ("version: 2\na: {share: 1}", "Upgrade"),
    ],
)
def test_mistakes_in_a_curriculum_are_named(text, complaint, tmp_path):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(UsageError, match=complaint):
        load_curriculum(tmp_path / "own.yaml")


@pytest.mark.parametrize("level", [0, 128, 255])
def test_flat_photos_give_finite_examples(level, tmp_path):
    maker = maker_of(save(tmp_path / "a.png", np.full((20, 30, 3), level, np.uint8)))
    assert all(part.isfinite().all() for part in Batches(maker.example, range(24), 0)[0])


@pytest.mark.parametrize(
    ("band", "ridge", "haze"),
    [((120, 135, 160), 8, 0.1), ((170, 150, 120), 8, 0), ((120, 135, 160), 0, 0)],
    ids=["misty hills", "sand", "sea"],
)
def test_haze_on_hills_is_told_from_other_pale_ground(band, ridge, haze):
    nearness = torch.ones(1, 1, 96, 96)
    nearness[..., :56, :], nearness[..., :32, :], nearness[..., : 32 + ridge, :48] = 0.05, 0, 0
    photo = tensor(landscape(band))
    scene = Scene(photo, nearness, photo, torch.full_like(nearness, 0.5))
    assert traits_of(scene).haze == pytest.approx(haze, abs=0.01)


def test_a_foreground_holds_no_sky(tmp_path):
    scenes = Scenes([save(tmp_path / "a.png", landscape((40, 70, 20)))])
    cuts = [scenes.foreground(np.random.default_rng(seed)) for seed in range(12)]
    land = sum(mask.sum() for _, mask in cuts)
    assert land > 12 * 0.1 * 192**2
    assert sum(mask[photo[:, 2:] > 0.8].sum() for photo, mask in cuts) < 0.002 * land


def test_depth_files_are_read_and_only_the_other_photos_get_a_guess(tmp_path):
    photos = [save(tmp_path / f"photos/{name}.png", landscape((40, 70, 20))) for name in "ab"]
    upside_down = np.linspace(255, 0, 96).astype("u1")[:, None].repeat(96, 1)
    save(tmp_path / "depth/a.png", upside_down)
    said = []
    run = Run(observer=SimpleNamespace(say=said.append))
    units = DepthUnits("inverse")
    depths = DepthFiles.find(
        run, photos[0].parent, tmp_path / "out", tmp_path / "depth", units, None
    )
    assert "guessed for 1" in said[0] and "b.png" in said[0]
    given, guessed = (
        Views([photo], depths=depths).crop(np.random.default_rng(0), 64)[1] for photo in photos
    )
    assert given[..., :8, :].mean() > 0.6 > 0.4 > given[..., -8:, :].mean()
    assert guessed[..., :8, :].mean() < 0.1 < guessed[..., -8:, :].mean()


def test_the_target_of_dust_is_neutral_and_not_darker(maker):
    for seed in range(8):
        example = maker.example(np.random.default_rng(seed), "dust")
        before, after = (image.mean((0, 2, 3)) for image in example[:2])
        assert (after[0] - after[2]).abs() <= 0.4 * (before[0] - before[2]) + 0.03
        was, now = (luma(image).mean() for image in example[:2])
        assert now > min(0.85 * was, 0.44)


def test_crops_are_aligned(tmp_path):
    photos = [save(tmp_path / "a.png", clear_photo(400, 300))]
    make = CropMaker(photos, depths=None, weather="clear", camera=False, crop=48, max_pixels=10**6)
    hazy, clear = make(np.random.default_rng(0))
    assert hazy.shape == (1, 3, 48, 48)
    torch.testing.assert_close(hazy, clear, atol=1e-5, rtol=0)


def test_twins_are_softer_photos_with_the_same_answers(maker):
    batches = Batches(maker.example, range(2), 0)
    assert [len(batches[step].photo) for step in (0, 1)] == [2, 4]
    assert [has_twins(step) for step in (0, 1)] == [False, True]
    photos, *answers = batches[1]
    assert all(torch.equal(part[:2], part[2:]) for part in answers)
    assert photos[2:].diff().abs().mean() < photos[:2].diff().abs().mean()
    assert (photos[2:] - photos[:2]).abs().mean() < 0.02


def test_a_twin_does_not_depend_on_who_shares_its_batch(maker):
    together, alone = (Batches(maker.example, members, 0)[1] for members in ([0, 1], [1]))
    torch.testing.assert_close(together.photo[3], alone.photo[1], atol=1.1 / 255, rtol=0)
    assert (together.photo[3] - alone.photo[1]).abs().mean() < 1e-5


def test_twins_cost_extra_only_when_they_disagree(maker):
    batch = Batches(maker.example, range(2), 0)[1]

    def extra(*levels):
        field = torch.zeros(4, 4, 32, 32)
        field[:, 3] = torch.tensor(levels).view(4, 1, 1)
        prediction = Prediction(batch.airlight, field[:, 3:], field, field)
        paired, alone = (estimator_loss(prediction, batch, t0=0.05, twins=t)[0] for t in (1, 0))
        return (paired - alone).tolist()

    assert extra(0.5, 0.9, 0.5, 0.9) == [0, 0, 0, 0]
    assert [cost > 0.1 for cost in extra(0.5, 0.9, 0.5, 0.5)] == [False, True, False, True]


def test_faint_contrast_counts_as_much_as_strong_and_too_little_costs_more():
    def cost(amplitude, gain):
        stripes = amplitude * (torch.arange(64) % 2).expand(1, 3, 64, 64)
        target = 0.2 + stripes
        return float(faint_errors(0.3 + gain * stripes, target, target))

    assert cost(0.03, 1) == pytest.approx(0, abs=1e-3)
    assert cost(0.03, 0.5) == pytest.approx(cost(0.3, 0.5), rel=0.05)
    assert cost(0.03, 0.5) > 2 * cost(0.03, 2) > 0


def test_only_an_uneven_tint_in_flat_fog_is_a_stain():
    fog, yellow = torch.full((1, 3, 64, 64), 0.6), torch.tensor([0.03, 0.0, -0.08]).view(3, 1, 1)
    hazy, blot = fog.clone(), torch.zeros(64, 64)
    hazy[..., 32:] = torch.rand(64, 32)
    blot[:32, :24] = 1
    assert faint_errors(fog + yellow, fog, hazy) < 0.05
    assert faint_errors(fog + blot * yellow, fog, hazy) > 1
    assert faint_errors(fog + blot.flip(1) * yellow, fog, hazy) < 0.05


def test_pairs_are_fitted_without_the_bias_towards_contrast(maker):
    batch = Batches(maker.example, range(2), 0)[0]
    field = torch.zeros(2, 4, 32, 32)
    field[:, 3] = 1
    prediction = Prediction(batch.airlight, field[:, 3:], field, field)
    pairs = batch._replace(depth=torch.full_like(batch.depth, -1), trust=0 * batch.trust)
    loss, _ = estimator_loss(prediction, pairs, t0=0.05)
    error = (batch.hazy - batch.target).square().mean((1, 2, 3))
    torch.testing.assert_close(loss, (error + 1.5e-4).log(), atol=1e-3, rtol=0)


def test_a_rim_of_sky_around_the_land_becomes_sky():
    nearness = torch.full((1, 1, 96, 96), 0.5)
    nearness[..., :26, :] = 0  # the photo's sky ends at row 32
    found = with_whole_sky(nearness, tensor(landscape((60, 60, 50))))
    assert found[..., :32, :].max() == 0
    assert found[..., 32:, :].min() == 0.5


def test_some_examples_have_white_things_that_the_target_keeps(tmp_path):
    maker = maker_of(save(tmp_path / "a.png", clear_photo(128, 96) // 2))
    examples = [maker.example(np.random.default_rng(seed), "dense") for seed in range(40)]
    spotted = [example for example in examples if (example.target.amin(1) == 1).sum() > 50]
    assert 1 <= len(spotted) <= 15
    for example in spotted:
        white = example.target.amin(1, keepdim=True) == 1
        assert example.hazy.amin(1, keepdim=True)[white].min() == 1
        assert example.trust[white].max() == 0
