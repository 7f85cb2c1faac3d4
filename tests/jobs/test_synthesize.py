import os
import sys

import numpy as np
import pytest

from hazelearn import PairedImages
from tests.scenes import contents, load, rows, save


def test_known_haze(cli, photos, tmp_path):
    depth = np.linspace(10, 200, 48 * 64).reshape(48, 64)
    np.save(tmp_path / "d.npy", depth)
    common = f"images={photos / 'p0.png'}", f"depth={tmp_path / 'd.npy'}", "depth_kind=depth"
    light, clear = np.array([0.7, 0.8, 0.9]), load(photos / "p0.png") / 255
    t = np.exp(-3.912 / 400 * depth)[..., None]

    def linear(x):
        return np.where(x > 0.04045, ((x + 0.055) / 1.055) ** 2.4, x / 12.92)

    for mix, option in ((lambda x: x, "linear=false"), (linear, "linear=true")):
        out = tmp_path / option
        cli(
            "synthesize",
            *common,
            f"out={out}",
            "visibility=400",
            "airlight=[[0.7,0.8,0.9]]",
            option,
        )
        (row,) = rows(out / "manifest.csv")
        assert (row["depth"], float(row["beta"])) == ("measured", pytest.approx(0.00978))
        assert np.abs(load(out / row["transmission"]) / 65535 - t[..., 0]).max() < 1e-4
        expected = mix(clear) * t + mix(light) * (1 - t)
        assert np.abs(mix(load(out / row["hazy"]) / 255) - expected).max() < 0.005
        assert np.array_equal(load(out / row["clear"]) / 255, clear)


def test_lists_ranges_and_seeds(cli, photos, tmp_path):
    options = "beta=[0.5,1..2]", "airlight=[0.8,0.9]", "tint=0.2", "noise=0.01", "patchiness=0.3"
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("synthesize", f"images={photos}", f"out={tmp_path / name}", f"seed={seed}", *options)
    first, again, other = (contents(tmp_path / name) for name in "abc")
    assert first == again
    assert first["hazy/p0_1.png"] != other["hazy/p0_1.png"]
    manifest = rows(tmp_path / "a/manifest.csv")
    drawn = {float(row["beta"]) for row in manifest} - {0.5}
    assert (len(manifest), len(drawn)) == (12, 6)
    assert 1 <= min(drawn) < max(drawn) <= 2
    assert {row["depth"] for row in manifest} == {"generated"}
    assert all(row["airlight_r"] != row["airlight_b"] for row in manifest)


@pytest.mark.parametrize("metres", [3, 3000])
def test_the_default_density_suits_the_depth(metres, cli, photos, tmp_path):
    np.save(tmp_path / "d.npy", np.linspace(0.2, 1, 48 * 64).reshape(48, 64) * metres)
    common = "synthesize", f"images={photos / 'p0.png'}", f"depth={tmp_path / 'd.npy'}"
    cli(*common, f"out={tmp_path / 'a'}")
    assert 0.4 < load(tmp_path / "a/transmission/p0_2.png").mean() / 65535 < 0.7
    printed = cli(*common, f"out={tmp_path / 'b'}", f"beta={1 if metres > 100 else 0.001}")
    assert ("all white" if metres > 100 else "unchanged") in printed


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_name_that_is_not_utf8_still_gives_a_usable_set(cli, photos, tmp_path):
    (photos / "p0.png").rename(photos / os.fsdecode(b"caf\xe9.png"))
    cli("synthesize", f"images={photos}", f"out={tmp_path / 'set'}", "beta=1")
    assert len(PairedImages(tmp_path / "set")) == 3


def test_collisions_failures_and_other_settings(cli, photos, tmp_path):
    save(photos / "p0.jpg", load(photos / "p1.png"))
    (photos / "broken.png").write_bytes(b"nonsense")
    command = "synthesize", f"images={photos}", f"out={photos / 'set'}"
    for _ in range(2):
        assert "broken.png" in cli(*command, "beta=[1,2]", code=1)
        assert len({row["hazy"] for row in rows(photos / "set/manifest.csv")}) == 8
    assert "other settings" in cli(*command, "beta=3", code=2)
    cli(*command, "beta=3", "overwrite=true", code=1)
    assert len(list((photos / "set/hazy").iterdir())) == 4
    assert "among the inputs" in cli("synthesize", f"images={photos}", f"out={photos}", code=2)
