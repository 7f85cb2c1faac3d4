"""The work behind the page, against the commands that it prints."""

import numpy as np
import pytest
from PIL import ImageCms

from hazelearn import dehaze
from hazelearn.app import previews
from hazelearn.app.dehazing import Choices, HazyPhoto, usual_finish
from hazelearn.app.examples import EXAMPLES, write_example
from hazelearn.app.hazing import ClearPhoto, Weather
from hazelearn.app.methods import METHODS
from hazelearn.errors import InputError
from hazelearn.pipeline.planner import Pipeline
from hazelearn.runtime.overlap import one_thread_each
from hazelearn.settings.entries import all_methods
from tests.io.samples import canon_exif, packet
from tests.scenes import clear_photo, decibels, hazy_photo, load, save

PANORAMA = packet('GPano:ProjectionType="equirectangular"')
SATURATED = clear_photo() * np.uint8([0, 1, 1])  # without red, as under water
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(autouse=True)
def _as_on_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with one_thread_each():
        yield


@pytest.mark.parametrize(
    "choices",
    [
        Choices(),
        Choices(strength=1.35, exposure=0, white_balance=1, denoise=0.45, airlight="200, 210, 220"),
        Choices("dcp", exposure=1, white_balance=0, airlight="0.81", format="tif"),
        Choices(strength=0),
    ],
)
def test_the_download_is_the_file_of_the_printed_command(cli, tmp_path, choices):
    tags = {"exif": canon_exif(orientation=6), "icc_profile": PROFILE}
    source = save(tmp_path / "photos" / "a.jpg", hazy_photo(), **tags)
    file = HazyPhoto(source).write(choices, tmp_path / "page", print)
    cli(*choices.command().split()[1:], "--device", "cpu")
    assert file.stem == "a-dehazed"
    assert file.read_bytes() == (tmp_path / "dehazed" / f"a{file.suffix}").read_bytes()
    assert b"Canon" in file.read_bytes() and PROFILE in file.read_bytes()


def test_the_command_names_only_what_differs():
    assert Choices(**usual_finish("learned")).command() == "hazelearn dehaze photos -o dehazed"
    assert Choices("dcp", 0.5, 0, 1, 0, "0.2", "png").command(99) == (
        "hazelearn dehaze photos -o dehazed --method dcp --strength 0.5 --airlight 51,51,51 "
        "--format png --max-pixels 99 --set white_balance=1"
    )


def test_the_sliders_start_at_what_the_weights_do_unasked(tmp_path):
    pixels = hazy_photo()
    shown, _ = HazyPhoto(save(tmp_path / "a.png", pixels)).preview(Choices())
    assert np.array_equal(shown, dehaze(pixels, **usual_finish("learned")))


@pytest.mark.parametrize("kind", ["plain", "grey", "alpha", "bordered", "panorama"])
def test_previews_are_the_commands_result_and_maps(cli, tmp_path, kind):
    pixels = hazy_photo(128, 64)
    pixels = {
        "grey": pixels[..., 1],
        "alpha": np.dstack([pixels, np.tri(64, 128, 90, np.uint8) * 255]),
        "bordered": np.pad(pixels, ((8, 8), (0, 0), (0, 0))),
    }.get(kind, pixels)
    name, tags = ("a.jpg", {"xmp": PANORAMA}) if kind == "panorama" else ("a.png", {})
    photo = HazyPhoto(save(tmp_path / "photos" / name, pixels, **tags))
    choices = Choices(strength=1.4, exposure=1.5, white_balance=0.5, denoise=0.5, format="png")
    cli(*choices.command().split()[1:], "--maps", "--device", "cpu")
    expected = np.atleast_3d(load(tmp_path / "dehazed" / "a.png"))
    assert (photo.preview(choices)[0] == expected).all()
    for view in ("transmission", "depth"):
        expected = load(tmp_path / "dehazed" / f"a.png.{view}.png") / 257
        assert np.abs(photo.preview(choices, view)[0][..., 0] - expected).max() < 1.1


def test_every_slider_changes_the_preview_without_a_new_estimate(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 2, (64, 96, 3))
    pixels = (hazy_photo(airlight=(220, 200, 160)) + noise).astype(np.uint8)
    photo, found, find = HazyPhoto(save(tmp_path / "a.png", pixels)), [], Pipeline.find
    monkeypatch.setattr(
        Pipeline, "find", lambda *given, **keys: found.append(1) or find(*given, **keys)
    )
    changes = [{}, {"strength": 0.5}, {"exposure": 1}, {"white_balance": 1}, {"denoise": 1}]
    assert len({photo.preview(Choices("dcp", **c))[0].tobytes() for c in changes}) == len(changes)
    photo.preview(Choices("dcp"), "depth")
    assert len(found) == 1
    assert photo.preview(Choices("dcp", airlight="10,200,30"))[1] == "10,200,30"
    assert len(found) == 2


def test_a_click_gives_an_airlight_that_the_command_reads(tmp_path):
    pixels = np.zeros((40, 80, 3), np.uint8)
    pixels[:20, 40:] = 200, 150, 100
    photo = HazyPhoto(save(tmp_path / "a.png", pixels))
    assert photo.color_at(0.75, 0.25) == photo.color_at(1, 0) == "200,150,100"
    assert Choices(airlight=photo.color_at(0.25, 0.75)).command().endswith("--airlight 2,2,2")


def test_a_video_is_sent_to_the_command(tmp_path):
    with pytest.raises(InputError, match="hazelearn dehaze VIDEO"):
        HazyPhoto(tmp_path / "clip.mp4")


@pytest.mark.parametrize("weather", [Weather("dust", seed=3), Weather("fog", True, beta=2.5)])
def test_added_haze_is_the_commands_and_the_reduced_preview_shows_it(
    cli, tmp_path, monkeypatch, weather
):
    source = save(tmp_path / "photos" / "a.b.png", clear_photo(192, 128))
    file = weather.write(source, tmp_path / "page", 10**6)
    cli(*weather.command().split()[1:])
    assert file.read_bytes() == (tmp_path / "hazy" / "hazy" / file.name).read_bytes()
    monkeypatch.setattr(previews, "PREVIEW_SIDE", 120)
    photo, expected = ClearPhoto(source, tmp_path), previews.reduced(load(file))
    assert expected.shape == (98, 147, 3)
    assert decibels(photo.preview(weather), expected) > 25
    assert decibels(photo.preview(Weather(weather.preset, weather.camera, 9)), expected) < 25


def test_little_haze_is_said_in_the_pages_words(tmp_path):
    for pixels, count in ((hazy_photo(), 0), (SATURATED, 1)):
        photo, said = HazyPhoto(save(tmp_path / "a.png", pixels)), []
        photo.preview(Choices("dcp"), say=said.append)
        assert len(said) == count
    assert "little haze" in said[0] and "strength 2" in said[0] and "--" not in said[0]


def test_every_method_is_explained():
    assert sorted(METHODS) == sorted(all_methods())


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_default_method_gives_each_example_contrast_back(name, tmp_path):
    clear, hazy = (load(write_example(name, tmp_path, hazy=hazy)) for hazy in (False, True))
    true, before, after = (
        np.diff(x.astype(float), axis=1).std() for x in (clear, hazy, dehaze(hazy))
    )
    assert before < 0.6 * true and after > 1.3 * before


def test_only_the_latest_previews_are_kept(tmp_path):
    kept = previews.Previews(tmp_path)
    for level in range(50):
        before = kept.saved(np.full((2, 2, 4), 255, np.uint8))
        after = kept.saved(np.full((2, 2, 4), level, np.uint8))
        assert before.exists() and after.exists()
    assert len(list(tmp_path.iterdir())) == 32
