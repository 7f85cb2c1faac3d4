"""layout=same, and labelled data sets without it."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngInfo
from torchvision.datasets import ImageFolder

from hazelearn import PairedImages
from hazelearn.datasets.manifest import Copy, read_copies
from hazelearn.datasets.survey import survey
from hazelearn.errors import UsageError
from hazelearn.jobs.synthesize import synthesize
from hazelearn.runtime.run import Run
from hazelearn.settings.jobs import job_defaults, job_settings
from tests.processes import started
from tests.scenes import clear_photo, contents, load, rows, save

PHOTO = clear_photo(32, 24)
MASK = np.arange(24 * 32, dtype=np.uint8).reshape(24, 32) // 100


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def stamps(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file: file.stat().st_mtime_ns for file in files if file.suffix in (".jpg", ".txt")}


@pytest.fixture
def yolo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        save(Path(f"yolo/images/val/{name}.jpg"), PHOTO)
        write(f"yolo/labels/val/{name}.txt", "0 0.5 0.5 0.2 0.2\n")
    save(Path("yolo/masks/val/a.png"), MASK)
    write("yolo/data.yaml", f"path: {tmp_path / 'yolo'}\nval: images/val\nnames: [car]\n")
    return Path("yolo")


@pytest.fixture
def same(cli):
    def run(*options, images="yolo", out="foggy", code=0):
        return cli(
            "synthesize", f"images={images}", f"out={out}", "layout=same", *options, code=code
        )

    return run


def test_a_copy_differs_only_in_its_photos_and_paths(yolo, same):
    write("yolo/.hidden/note", "kept")
    (yolo / "images/test").mkdir()
    printed = same()
    assert printed.index("haze: 2 photos in images/val/*.jpg") < printed.index("Hazed 2 of 2")
    assert "masks or depth maps: 1 picture in masks/val/*.png" in printed
    before, after = contents(yolo), contents("foggy")
    assert after.keys() == {*before, "manifest.csv"}
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"images/val/a.jpg", "images/val/b.jpg", "data.yaml"}
    assert yaml.safe_load(after["data.yaml"])["path"] == Path("foggy").absolute().as_posix()
    assert Path("foggy/.hidden/note").read_text() == "kept"
    assert Path("foggy/images/test").is_dir()
    assert read_copies(Path("foggy")) == [Copy(Path("foggy"), "beta", 1)]
    assert read_copies(yolo) == []
    assert [pair.clear for pair in survey(Path("foggy")).sets[0].pairs] == [None, None]


def test_each_density_is_a_whole_copy_with_the_known_haze(yolo, same):
    save(yolo / "images/val/c.png", PHOTO)
    metres = np.linspace(10, 200, 24 * 32).reshape(24, 32)
    for name in "bc":
        save(yolo / f"depth/val/{name}.png", np.rint(100 * metres).astype(np.uint16))
    depth = "depth=yolo/depth", "depth_scale=0.01"
    printed = same(*depth, "visibility=[100,400]", "also_write=[clear,transmission]")
    assert "skipped 1 photo without depth" in printed
    near, far = Path("foggy/visibility-100"), Path("foggy/visibility-400")
    assert read_copies(Path("foggy")) == [(far, "visibility", 400), (near, "visibility", 100)]
    assert (
        contents(near).keys()
        == contents(far).keys()
        == contents(yolo).keys() - {"images/val/a.jpg"}
    )
    first, second = (row for row in rows("foggy/manifest.csv") if row["source"].endswith("c.png"))
    assert first["airlight_r"] == second["airlight_r"]  # so that density is all that differs
    t = np.exp(-3.912 / 400 * metres)[..., None]
    expected = PHOTO * t + 255 * float(second["airlight_r"]) * (1 - t)
    assert np.abs(load(far / "images/val/c.png") - expected).max() < 0.6
    assert np.abs(load(Path("foggy", second["transmission"])) / 65535 - t[..., 0]).max() < 1e-3
    assert len(PairedImages("foggy")) == 4

    assert "depth is guessed" in same(*depth, "overwrite=true")
    assert contents("foggy").keys() == {*contents(yolo), "manifest.csv"}
    assert not near.exists()


@pytest.mark.parametrize("suffix", ["jpg", "png"])
def test_a_turned_photo_lies_as_it_did_and_is_hazed_upright(suffix, tmp_path):
    name, exif = f"a.{suffix}", Image.Exif()
    xmp = b'<x xmlns:tiff="http://ns.adobe.com/tiff/1.0/" tiff:Orientation="%d" kept="yes"/>'
    turns = {1: PHOTO, 3: np.rot90(PHOTO, 2), 6: np.rot90(PHOTO), 7: np.rot90(PHOTO[:, ::-1], -1)}
    for orientation, stored in turns.items():
        exif[274], text = orientation, PngInfo()
        text.add_itxt("XML:com.adobe.xmp", xmp % orientation)
        options = {"exif": exif, "xmp": xmp % orientation, "pnginfo": text}
        source = save(
            tmp_path / f"in{orientation}" / name, stored, quality=100, subsampling=0, **options
        )
        assert (
            np.abs(np.asarray(ImageOps.exif_transpose(Image.open(source)), int) - PHOTO).max() < 5
        )
        given = {"images": source.parent, "out": tmp_path / f"out{orientation}", "layout": "same"}
        settings = job_settings("synthesize", job_defaults("synthesize") | given)
        del settings["device"]
        synthesize(Run(), **settings)
        with Image.open(tmp_path / f"out{orientation}" / name) as result:
            assert (result.size[::-1], result.getexif()[274]) == (stored.shape[:2], orientation)
            assert result.info["xmp"] == xmp % orientation
            upright = np.asarray(ImageOps.exif_transpose(result), int)
        assert np.abs(upright - load(tmp_path / "out1" / name)).mean() < 3
        assert np.abs(upright - PHOTO).mean() > 15


def test_formats_and_channels_are_kept(same, tmp_path):
    pictures = {f"a.{suffix}": PHOTO for suffix in ("JPEG", "bmp", "webp", "ppm", "gif", "tif")}
    pictures |= {"grey.jpg": PHOTO[..., 0], "alpha.png": np.dstack([PHOTO, 100 * MASK])}
    for name, pixels in pictures.items():
        save(tmp_path / "in" / name, pixels)
    save(tmp_path / "in/misnamed.jpg", PHOTO, format="png")
    tifffile.imwrite(tmp_path / "in/twelve-bits.tif", PHOTO.astype(np.uint16) * 16)
    same("airlight=[[0.9,0.7,0.5]]", images=tmp_path / "in", out=tmp_path / "out")
    for file in (tmp_path / "in").iterdir():
        with Image.open(file) as old, Image.open(tmp_path / "out" / file.name) as new:
            assert (new.format, new.mode, new.size) == (old.format, old.mode, old.size), file
            assert not np.array_equal(new.convert("RGB"), old.convert("RGB"))
    assert np.array_equal(load(tmp_path / "out/alpha.png")[..., 3], 100 * MASK)
    assert tifffile.imread(tmp_path / "out/twelve-bits.tif").max() < 4096


def test_class_folders_load_with_the_same_classes(same, tmp_path):
    for name in ("clear/1.png", "mask/1.png", "no_mask/1.png"):
        save(tmp_path / "in" / name, PHOTO)
    places = {"images": tmp_path / "in", "out": tmp_path / "out"}
    for options in ((), (), ("depth_model=learned", "overwrite=true")):
        assert "Hazed 3 of 3" in same(*options, **places)
        old, new = map(ImageFolder, places.values())
        assert (new.classes, new.targets) == (old.classes, old.targets)
    assert {row["depth"] for row in rows(tmp_path / "out/manifest.csv")} == {"predicted"}
    assert "other settings" in same("seed=1", **places, code=2)
    assert "clear/ of its own" in same("also_write=clear", **places, code=2)


def test_a_rerun_mends_only_what_is_missing_or_changed(yolo, same):
    write("yolo/images/val/broken.jpg", "nonsense")
    assert "broken.jpg" in same(code=1)
    save(yolo / "images/val/broken.jpg", PHOTO)
    write("yolo/labels/val/a.txt", "1 0.5 0.5 0.2 0.2\n")
    Path("foggy/images/val/a.jpg").write_bytes(b"cut")
    Path("foggy/manifest.csv").unlink()
    with pytest.raises(UsageError, match="unfinished"):
        read_copies(Path("foggy"))
    before = stamps("foggy")
    same()
    redone = {file.name for file, stamp in stamps("foggy").items() if before.get(file) != stamp}
    assert redone == {"a.txt", "a.jpg", "broken.jpg"}
    same(out="whole")
    assert contents("foggy/images") == contents("whole/images")
    (yolo / "labels/val/b.txt").unlink()
    assert "labels/val/b.txt" in same(code=2)
    same("overwrite=true")
    assert not Path("foggy/labels/val/b.txt").exists()


def test_nothing_of_the_users_is_written_over(yolo, same):
    write("yolo/config.yaml", "theirs: 1\n")
    write("yolo/manifest.csv", "theirs\n")
    before = contents(yolo)
    Path("linked").mkdir()
    Path("linked/images").symlink_to(yolo.absolute() / "images")
    for out in (".", "yolo/labels", "linked"):
        assert "among the inputs" in same("overwrite=true", out=out, code=2)
    shutil.copytree(yolo, "taken")
    assert "already holds" in same(out="taken", code=2)
    assert contents(yolo) == before
    for _ in range(2):
        assert "Hazed 2 of 2" in same(out="yolo/foggy")
    assert Path("yolo/foggy/config.yaml").read_text() == "theirs: 1\n"
    assert Path("yolo/foggy/manifest.csv").read_text() == "theirs\n"
    assert len(read_copies(yolo / "foggy")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="forks its processes")
def test_two_ranks_make_the_same_copies_as_one(yolo, same, tmp_path):
    options = "weather=fog", "beta=[1,2]"
    command = "synthesize", f"images={tmp_path / yolo}", f"out={tmp_path / 'foggy'}", "layout=same"
    with started([[*command, *options]], tmp_path, ranks=2) as job:
        job.join(240)
    assert job.exitcode == 0, Path("printed.txt").read_text()
    shared = contents(Path("foggy").rename("shared"))
    same(*options)
    assert contents("foggy") == shared


def test_only_names_the_photos(yolo, same):
    same("only=[*/a.jpg,masks/*]")
    before, after = contents(yolo), contents("foggy")
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"images/val/a.jpg", "masks/val/a.png", "data.yaml"}
    assert "matches no picture" in same("only=photos/*", code=2)


def test_pairs_skip_masks_keep_their_names_and_point_here(yolo, cli, same):
    save(yolo / "images/val/b.png", MASK)
    printed = cli("synthesize", "images=yolo", "out=pairs", "beta=1")
    assert "skipped 2 pictures" in printed
    assert "labels in yolo are left behind" in printed
    assert set(contents("pairs/hazy")) == {"images/val/a_1.png", "images/val/b.jpg_1.png"}
    assert "layout=same" in cli("synthesize", "images=yolo/images/val", "out=part", "beta=1")
    assert "is not copied" in same(images="yolo/images")
    assert "is for layout=same" in cli(
        "synthesize", "images=yolo", "out=x", "also_write=clear", code=2
    )
