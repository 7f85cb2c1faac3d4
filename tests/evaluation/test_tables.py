"""What a table for a paper says of other people's networks, and that it fits the page."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import torch
from torch import nn

from hazelearn.evaluation.sizes import network_size
from tests.labelled import write
from tests.scenes import rows, summary

OUT = Path("out")
NET = """
import torch
from models import GAIN

class Net(torch.nn.Module):
    def forward(self, images):
        return images * GAIN

def gain(result):
    return GAIN

def estimate(photo):
    return 0 * photo[:, :1] + GAIN
"""


class Normalised(nn.Module):
    """Like GCANet, it normalises over all that it is shown."""

    def __init__(self, most=None):
        super().__init__()
        self.most, self.mix = most, nn.Conv2d(3, 3, 3, padding=1)

    def forward(self, images):
        if self.most and images[0, 0].numel() > self.most:
            raise torch.OutOfMemoryError("out of memory")
        return 0.5 + 0.1 * nn.functional.instance_norm(self.mix(images))


def row(name, **options):
    options = {"callable": f"{__name__}:Normalised", **options}
    return [f"custom.{name}.{key}={value}" for key, value in options.items()]


def headers(file):
    return re.findall(r"^Method & (.*) \\\\$", file.read_text(), re.MULTILINE)


def test_images_are_scored_whole_unless_every_table_says_otherwise(score, monkeypatch):
    monkeypatch.setattr("hazelearn.networks.tiles.AUTO_PIXELS", 100)
    monkeypatch.setattr("hazelearn.networks.tiles.AUTO_TILE", 16)
    entries = *row("usual"), *row("whole", tile="null"), *row("cut", tile="auto")
    printed = score(*entries, *row("needy", **{"args.most": 300}), "report=true")
    found = summary(OUT)
    psnr = {name: scores["psnr"] for name, scores in found["methods"].items()}
    assert psnr["usual"] == psnr["whole"] != psnr["cut"]
    tiles = {"sides": [16], "images": 3}
    assert found["protocol"]["tiles"] == {"cut": tiles, "needy": tiles}
    assert [line["tile"] for line in rows(OUT / "scores.csv")[:5]] == ["", "", "", "16.0", "16.0"]
    said = "In tiles, not on whole images: cut (16 px), needy (16 px)."
    assert printed.count(said) == printed.count("Method ") == 2
    for name, table in (("table.md", "| Method"), ("table.tex", r"\caption")):
        text = (OUT / name).read_text()
        assert text.count(said) == text.count(table)
    page = (OUT / "report.html").read_text()
    assert page.count(f'<p class="title">{said}') == page.count("<table")


def test_attention_is_counted():
    attention = nn.MultiheadAttention(48, 4, batch_first=True).eval()

    def run(image):
        tokens = image.reshape(1, -1, 48)[:, :10]
        return attention(tokens, tokens, tokens, need_weights=False)

    assert network_size("it", attention, run) == {
        "parameters": 4 * 48 * 49,
        "multiply_adds": 4 * 10 * 48 * 48 + 2 * 10 * 10 * 48,
    }
    assert torch.backends.mha.get_fastpath_enabled()


def test_columns_can_be_chosen_and_sizes_are_counted(score):
    score(*row("net"), methods="none,learned")
    none, learned, net = summary(OUT)["methods"].values()
    assert (net["parameters"], net["multiply_adds"]) == (84, 81 * 256 * 256)
    assert "parameters" not in none
    assert learned["multiply_adds"] > learned["parameters"] > 1e5
    assert headers(OUT / "table.tex")[0] == "PSNR & SSIM & Params (M) & MACs (G)"
    printed = score(*row("net"), "columns=[seconds,CIEDE2000,detail]", methods="none,learned")
    assert "Reused 9 of 9" in printed and "table.tex lacks detail" in printed
    assert headers(OUT / "table.tex") == ["Seconds & CIEDE2000", "CIEDE2000 & CIEDE2000 minus none"]
    assert "Did you mean psnr" in score("columns=[psrn]", code=2)
    assert "Add it to metrics=" in score("columns=[lpips]", code=2)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_the_tables_fit_a_two_column_paper(score):
    for name in ("SOTS_indoor", "SOTS_outdoor", "O-HAZE"):
        shutil.copytree("pairs", f"all/{name}")
    shutil.copytree("pairs/hazy", "all/photos")
    score(*row("MixDehazeNet-L"), data="all", methods="none,levels")
    tables = (OUT / "table.tex").read_text()
    assert "table*" not in tables
    assert "PSNR & SSIM & Params (M) & MACs (G)" in headers(OUT / "table.tex")
    wide = "columns=[psnr,ssim,ciede2000,hue_error,parameters,multiply_adds,seconds]"
    score(*row("MixDehazeNet-L"), wide, data="all", methods="none,levels", out="wide")
    across = next(t for t in Path("wide/table.tex").read_text().split("\n\n") if "Hue error &" in t)
    assert "table*" in across
    page = (
        rf"\documentclass[twocolumn]{{article}}\begin{{document}}{tables}{across}\end{{document}}"
    )
    Path("paper.tex").write_text(page)
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, check=True)
    assert rb"Overfull \hbox" not in done.stdout


def test_two_repositories_with_a_models_module_share_a_table(score):
    for name, gain in (("first", 1), ("second", 0.5)):
        write(Path(name, "net.py"), NET)
        write(Path(name, "models/__init__.py"), f"GAIN = {gain}")
    entries = [f"custom.{name}.callable={name}/net.py:Net" for name in ("first", "second")]
    entries += ["metrics=[second/net.py:gain]", "custom.rule.method=second/net.py:estimate"]
    score(*entries)
    found = summary(OUT)
    none, first, second, _ = found["methods"].values()
    assert none["psnr"] == first["psnr"] != second["psnr"]
    assert none["second/net.py:gain"] == 0.5
    files = {"second/net.py", "second/models/__init__.py"}
    assert set(found["protocol"]["files_sha256"]["second"]) == files
    assert set(found["protocol"]["files_sha256"]["rule"]) == files
    assert set(found["protocol"]["metrics_sha256"]["second/net.py:gain"]) == files
    write(Path("first/models/__init__.py"), "GAIN = 0.5")
    assert "Reused 9 of 12 scores; computed 3 for first" in score(*entries)
    assert summary(OUT)["methods"]["first"]["psnr"] == second["psnr"]
