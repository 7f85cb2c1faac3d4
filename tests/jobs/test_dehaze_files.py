import os
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import tifffile

from hazelearn import dehaze, dehaze_frames, estimate
from hazelearn.settings.patterns import expanded
from hazelearn.settings.targets import INPUTS, plan_targets
from tests.scenes import contents, decibels, hazy_photo, load, save


def test_folders_are_mirrored_and_litter_is_skipped(cli, tmp_path):
    for name in ("a.PNG", "deep/er/b.jpg"):
        save(tmp_path / "in" / name, hazy_photo())
    for name in (".DS_Store", "._a.PNG", "Thumbs.db", "a.xmp", "a.PNG.json", "__MACOSX/b.jpg"):
        (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "in" / name).write_text("litter")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    for _ in range(2):  # the output lies inside the input, and must not be read back
        cli("dehaze", tmp_path / "in", "-o", tmp_path / "in/out")
        assert set(contents(tmp_path / "in/out")) == {"a.PNG", "deep/er/b.jpg"}


def test_names_never_collide(cli, tmp_path):
    for name in ("x/a.jpg", "x/a.png", "x/A.bmp", "y/a.png"):
        save(tmp_path / name, hazy_photo())
    cli("dehaze", tmp_path / "x", tmp_path / "y", "-o", tmp_path / "out", "--format", "png")
    assert set(contents(tmp_path / "out")) == {"x/a.jpg.png", "x/A.bmp.png", "x/a.png", "y/a.png"}


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ("a b", "a/1.png a/2.png b/1.png b/3.png"),
        ("a c/4.HIF d/a/../../a", "1.png 2.png 4.HIF"),
        ("a c", "a/1.png a/2.png c/4.HIF"),
        ("a c b/3.png", "a/1.png a/2.png c/4.HIF 3.png"),
        ("d/a e/A", "d/a/5.png e/A/5.png"),
        ("a b/1.png", "a/1.png a/2.png b/1.png"),
        ("a/2.png b/3.png", "2.png 3.png"),
        ("[ab]/*.png", "a/1.png a/2.png b/1.png b/3.png"),
        ("a/*", "1.png 2.png"),
        ("**/[25].png", "a-/2.png d/a/5.png e/A/5.png"),
        ("x[1]/*.png", "6[0].png"),
        ("x[1]/6[0].png", "6[0].png"),
    ],
)
def test_what_inputs_mean_and_where_their_results_go(inputs, outputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = "a/1.png a/2.png a/2.xmp b/1.png b/3.png c/4.HIF d/a/5.png e/A/5.png x[1]/6[0].png"
    for file in map(Path, [*files.split(), "out/2.png", "__MACOSX/2.png"]):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    paths = expanded(list(map(Path, inputs.split())), INPUTS, Path("out"))
    targets = plan_targets(paths, Path("out"), wanted=None, maps=False)
    expected = outputs.replace("a-", f"{tmp_path.name}/a").split()  # it is one of three called a
    assert [target.output for target in targets] == [Path("out", name) for name in expected]


def test_a_pattern_reaches_the_command(cli, photos, tmp_path):
    flags = "-o", tmp_path / "out", "--method", "none"
    assert "2 of 2" in cli("dehaze", photos / "p[01].*", *flags)
    assert "matches no photos" in cli("dehaze", photos / "*.jpg", *flags, code=2)


@pytest.mark.parametrize("live", ["0", "/dev/video99", "rtsp://me:secret@127.0.0.1:1/a?b=1"])
def test_a_camera_or_a_stream_is_pointed_to_the_recipe(live, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("dehaze", live, "-o", "live.mp4", code=2)
    assert '"Cameras and streams" in docs/video.md' in printed and "secret" not in printed


def test_an_input_is_never_overwritten(cli, photos, tmp_path):
    before = contents(photos)
    (tmp_path / "link.png").hardlink_to(photos / "p0.png")
    for source, out in (
        (photos, photos),
        *((photos / "p0.png", o) for o in (photos, tmp_path / "link.png")),
    ):
        assert "never overwritten" in cli("dehaze", source, "-o", out, "--overwrite", code=2)
    assert contents(photos) == before


def test_an_output_is_replaced_only_when_asked(cli, photos, tmp_path):
    precious = save(tmp_path / "out/p1.png", hazy_photo())
    for source, out in ((photos, precious.parent), (photos / "p1.png", precious)):
        assert "--overwrite" in cli("dehaze", source, "-o", out, code=1)
    assert np.array_equal(load(precious), hazy_photo())
    assert "strength was 1.0, is 2.0" in cli(
        "dehaze", photos, "-o", precious.parent, "--strength", 2, code=2
    )
    cli("dehaze", photos, "-o", precious.parent, "--overwrite", "--method", "none")
    assert contents(precious.parent) == contents(photos)


def test_a_corrupt_file_is_named_and_the_rest_are_done(cli, photos, tmp_path):
    (photos / "p1.png").write_bytes((photos / "p1.png").read_bytes()[:300])
    (photos / "empty.jpg").touch()
    printed = cli("dehaze", photos, "-o", tmp_path / "out", code=1)
    assert "p1.png" in printed
    assert "empty.jpg" in printed
    assert set(contents(tmp_path / "out")) == {"p0.png", "p2.png"}


def test_a_name_that_grows_too_long_does_not_stop_the_batch(cli, photos, tmp_path):
    (photos / "p0.png").rename(photos / f"{'a' * 251}.png")
    cli("dehaze", photos, "-o", tmp_path / "out", "--format", "tiff", code=1)
    assert set(contents(tmp_path / "out")) == {"p1.tiff", "p2.tiff"}


def test_strength_0_is_the_input_bit_for_bit(cli, tmp_path):
    source = save(tmp_path / "a.jpg", hazy_photo())
    for name in ("b.jpg", "b.png"):
        cli("dehaze", source, "-o", tmp_path / name, "--strength", 0)
        assert np.array_equal(load(tmp_path / name), load(source))


@pytest.mark.parametrize("airlight", ["0.8,0.8,1", "204,204,255"])
def test_maps_and_options(airlight, cli, tmp_path):
    source, options = (
        save(tmp_path / "a.png", hazy_photo()),
        {"airlight": (0.8, 0.8, 1), "omega": 0.7},
    )
    flags = "--method", "dcp", "--airlight", airlight, "--set", "omega=0.7", "--maps"
    cli("dehaze", source, "-o", tmp_path / "b.png", *flags)
    assert np.array_equal(load(tmp_path / "b.png"), dehaze(hazy_photo(), "dcp", **options))
    found = estimate(hazy_photo(), "dcp", **options)
    for name, values in {**found.maps, "transmission": found.transmission}.items():
        saved = load(tmp_path / f"b.png.{name}.png")
        assert np.allclose(saved / np.iinfo(saved.dtype).max, values[0, 0], atol=1e-4)


def test_a_timelapse_resumes_to_the_same_files(cli, tmp_path):
    for index in range(4):
        save(tmp_path / f"in/{index + 8}.png", hazy_photo(airlight=(205 + 3 * index, 210, 215)))
    flags = "--method", "dcp", "--steady"
    cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", *flags)
    whole = contents(tmp_path / "out")
    (tmp_path / "out/10.png").unlink()
    assert "1 of 4, 3 already" in cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", *flags)
    assert contents(tmp_path / "out") == whole
    (tmp_path / "in/9.png").unlink()  # which those after it depended on
    assert "2 of 3, 1 already" in cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", *flags)
    assert "steady" in cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", *flags[:2], code=2)
    assert "several" in cli("dehaze", tmp_path / "in/8.png", "-o", tmp_path / "x", *flags, code=2)


def test_a_network_is_given_the_picture_as_displayed(cli, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.full((8, 8, 3), 5000, np.int16), photometric="rgb")
    flags = "-o", tmp_path / "b.tif", "--network", "torch:square"
    assert "transmission" in cli("dehaze", tmp_path / "a.tif", *flags, "--maps", code=2)
    cli("dehaze", tmp_path / "a.tif", *flags)
    assert (tifffile.imread(tmp_path / "b.tif") == 2500).all()  # a half of 10,000, squared


@pytest.mark.parametrize("error", [TypeError("no"), RuntimeError("can't allocate"), OSError(5, "")])
@pytest.mark.parametrize(
    "command", ["dehaze {} -o {} --method none", "synthesize images={} out={}"]
)
def test_no_kind_of_failure_ends_a_batch(command, error, cli, photos, tmp_path, monkeypatch):
    def failing(file, *_):
        if file.name == "p1.png":
            raise error
        return file.name

    monkeypatch.setattr("hazelearn.runtime.ledger.file_hash", failing)
    monkeypatch.setattr("hazelearn.runtime.ledger.reading", lambda *_: nullcontext())
    printed = cli(*command.format(photos, tmp_path / "out").split(), code=1)
    assert any(line.startswith("error:") and "p1.png" in line for line in printed.splitlines())
    assert {file.name[:2] for file in (tmp_path / "out").rglob("*.png")} == {"p0", "p2"}


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_looping_links_and_pipes_do_not_stop_a_batch(cli, photos, tmp_path):
    (photos / "loop.png").symlink_to(photos / "loop.png")
    os.mkfifo(photos / "pipe.png")
    printed = cli("dehaze", photos, "-o", tmp_path / "out", "--method", "none", code=1)
    assert "loop.png" in printed and "3 of 4, 1 failed" in printed


def test_little_haze_is_said_once_for_a_batch(cli, tmp_path):
    save(tmp_path / "in/hazy.png", hazy_photo())
    for index in range(5):  # without red, the dark channel sees no haze
        one = save(tmp_path / f"in/{index}.png", hazy_photo() * np.uint8([0, 1, 1]))
    printed = cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", "--method", "dcp")
    (line,) = (line for line in printed.splitlines() if "little haze" in line)
    assert "5 files" in line and "and 2 more" in line and "--strength 2" in line
    assert f"{one}: found little" in cli("dehaze", one, "-o", tmp_path / "a.png", "--method", "dcp")


def test_little_haze_is_said_of_a_video_only_if_no_shot_is_hazy(cli, tmp_path):
    from tests.clips import moving, write_clip

    under_water = [frame * np.uint8([0, 1, 1]) for frame in moving(3)]
    write_clip(tmp_path / "dive.mp4", under_water)
    write_clip(tmp_path / "mixed.mp4", [*under_water, *moving(3), *under_water])
    printed = cli("dehaze", tmp_path / "*.mp4", "-o", tmp_path / "out", "--method", "dcp")
    (line,) = (line for line in printed.splitlines() if "little haze" in line)
    assert "dive.mp4" in line and "mixed.mp4" not in line


def test_the_recipe_for_cameras_and_streams_works(tmp_path, monkeypatch):
    from tests.clips import frames_of, moving, rgb, write_clip

    page = (Path(__file__).parents[2] / "docs/video.md").read_text(encoding="utf-8")
    recipe = page.split("## Cameras and streams")[1].split("```")[1].removeprefix("python")
    dusty = [(frame * (1, 0.85, 0.6)).astype(np.uint8) for frame in moving(4)]
    source = write_clip(tmp_path / "in.mp4", dusty)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["live.py", str(source)])
    exec(recipe, {})
    found, expected = list(map(rgb, frames_of("live.mp4"))), list(dehaze_frames(dusty))
    assert decibels(found, expected) > max(27, decibels(dusty, expected) + 5)
