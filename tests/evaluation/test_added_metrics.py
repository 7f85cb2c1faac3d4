import shutil
import sys
from pathlib import Path
from urllib.error import URLError

import numpy as np
import pytest
import torch
from PIL import Image

from tests.scenes import clear_photo, hazy_photo, load, rows, save, summary, tensor

OUT = Path("out")
CODE = """
import torch

def mae(result, truth):
    return (result - truth).abs().mean()

class Light(torch.nn.Module):
    higher_is_better = True

    def forward(self, image, scale=255):
        return image.mul_(scale).mean((1, 2, 3))

def broken(result):
    return float("nan")
"""


def test_anyones_metric_can_be_added(score):
    Path("own_scores.py").write_text(CODE)
    asked = "metrics=[PSNR,own_scores:Light,own_scores:mae]"
    assert "mae minus none" in score(asked, methods="none,levels")
    pairs = [[load(f"pairs/{side}/{i}.png") / 1 for side in ("hazy", "clear")] for i in range(3)]
    found = summary(OUT)["methods"]["none"]
    errors = [np.abs(hazy - clear).mean() / 255 for hazy, clear in pairs]
    assert found["own_scores:mae"] == pytest.approx(np.mean(errors), abs=1e-5)
    assert found["ci95"]["own_scores:mae"] == pytest.approx([min(errors), max(errors)], abs=1e-5)
    assert float(rows(OUT / "scores.csv")[0]["own_scores:Light"]) == pytest.approx(
        pairs[0][0].mean()
    )
    lightest = max(row["own_scores:Light"] for row in summary(OUT)["methods"].values())
    assert f"**{lightest:.4f}**" in (OUT / "table.md").read_text()
    Path("own_scores.py").write_text(CODE.replace(".abs()", ".abs().mul(2)"))
    score(asked, methods="none,levels")
    doubled = summary(OUT)["methods"]["none"]["own_scores:mae"]
    assert doubled == pytest.approx(2 * np.mean(errors), abs=1e-5)


def test_a_metric_that_cannot_work_is_refused(score, monkeypatch):
    Path("own_scores.py").write_text(CODE)
    assert "Did you mean lpips" in score("metrics=[lpip]", code=2)
    assert "needs a truth" in score("metrics=[own_scores:mae]", data="pairs/hazy", code=2)
    assert "broken gave nan" in score("metrics=[own_scores:broken]", code=1)
    monkeypatch.setitem(sys.modules, "deepinv.loss.metric", None)
    assert "pip install deepinv" in score("metrics=[niqe]", code=2)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """An empty folder for torch's downloads, with no way to fill it."""

    def offline(*arguments, **options):
        raise URLError("offline")

    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "torch"))
    monkeypatch.setattr(torch.hub, "download_url_to_file", offline)
    (tmp_path / "torch/hub/checkpoints").mkdir(parents=True)
    return tmp_path / "torch/hub/checkpoints"


def stand_in_weights(hub):
    from torchvision.models import alexnet

    with torch.device("meta"):
        shapes = {name: value.shape for name, value in alexnet().state_dict().items()}
    network = {  # LPIPS leaves out the classifier, which can be one stored number
        name: torch.randn(shape) / 20 if "features" in name else torch.zeros(()).expand(shape)
        for name, shape in shapes.items()
    }
    torch.save(network, hub / "alexnet-owt-7be5be79.pth")
    torch.save({"mu": torch.zeros(36), "cov": torch.eye(36)}, hub / "niqe_weights.pt")
    regressor = {"support_vectors": torch.randn(4, 36), "dual_coef": 50 * torch.rand(4)}
    regressor |= {"rho": torch.tensor(-20.0), "gamma": torch.tensor(0.01)}
    torch.save(regressor, hub / "brisque_weights.pt")


def brisque_as_in_matlab(library, pixels):
    """Pillow's bicubic filter is MATLAB's, once the odd sides are mirrored as MATLAB has them."""
    grey = np.rint(pixels @ [0.298936, 0.587043, 0.114021])
    wider = Image.fromarray(np.pad(grey, (8, 9), "symmetric").astype(np.float32))
    half = np.array(wider.resize(np.array(wider.size) // 2, Image.Resampling.BICUBIC))[4:-4, 4:-4]
    brisque = library.BRISQUE(max_pixel=255, dtype=torch.float64)
    scales = [torch.tensor(image, dtype=torch.float64)[None, None] for image in (grey, half)]
    dropping_pixels = brisque(scales[0])
    features = torch.cat([brisque.features(image)[:, :18] for image in scales], dim=1)
    brisque.features = lambda image: features
    assert abs(brisque(scales[0]) / dropping_pixels - 1) > 0.003
    return brisque(scales[0])


def test_perceptual_scores_are_the_librarys_own(score, hub):
    library = pytest.importorskip("deepinv.loss.metric")
    assert str(hub / "niqe_weights.pt") in score("metrics=[niqe]", code=2)
    stand_in_weights(hub)
    shutil.rmtree("pairs")
    hazy, clear = hazy_photo(193, 97), clear_photo(193, 97)
    save(Path("pairs/hazy/a.png"), hazy)
    save(Path("pairs/clear/a.png"), clear)
    printed = score("metrics=[lpips,niqe,brisque]", "custom.perfect.folder=pairs/clear")
    none, perfect = summary(OUT)["methods"].values()
    assert perfect["lpips"] == 0 < none["lpips"]
    expected = {
        "lpips": library.LPIPS()(tensor(hazy), tensor(clear)),
        "niqe": library.NIQE(round_tensor=True)(tensor(hazy) * 255),
        "brisque": brisque_as_in_matlab(library, hazy),
    }
    for name, value in expected.items():
        assert none[name] == pytest.approx(value.item(), rel=1e-3)
        assert name.upper() in printed
        assert len(summary(OUT)["protocol"]["metrics_sha256"][name]) == 1
