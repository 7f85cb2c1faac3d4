import pickle
import random

import numpy as np
import pytest
import torch
from PIL import Image
from torch.utils.data import DataLoader, Dataset
from torchvision import tv_tensors
from torchvision.transforms import v2

from hazelearn import AddHaze, Depth
from tests.scenes import clear_photo, tensor

PIXELS = clear_photo(48, 32)
CLEAR = tensor(PIXELS)[0]


class Hazed(Dataset):
    def __len__(self):
        return 4

    def __getitem__(self, index):
        return AddHaze(beta="0.5..2", noise=0.01)(CLEAR)


def test_workers_and_epochs_differ_and_a_seed_repeats():
    def two_epochs():
        loader = DataLoader(Hazed(), num_workers=2, generator=torch.Generator().manual_seed(1))
        return torch.cat([*loader, *loader]).flatten(1)

    images = two_epochs()
    assert len(images.unique(dim=0)) == 8
    assert torch.equal(images, two_epochs())


def test_it_composes_and_keeps_types():
    image, mask = tv_tensors.Image((CLEAR * 255).byte()), tv_tensors.Mask(torch.zeros(32, 48))
    hazy, same = v2.Compose([AddHaze(beta=200, airlight=[[0.2, 0.4, 0.8]])])(image, mask)
    assert isinstance(hazy, tv_tensors.Image)
    assert hazy.flatten(1).unique(dim=1).flatten().tolist() == [51, 102, 204]
    assert torch.equal(same, mask)
    assert AddHaze()(Image.fromarray(clear_photo()).convert("L")).mode == "L"
    assert torch.equal(AddHaze(beta=0)(CLEAR), CLEAR)
    with pytest.raises(ValueError, match="Did you mean beta"):
        AddHaze(betas=1)


def seeded(transform, *sample):
    torch.manual_seed(3)
    return transform(*sample)


def test_bgr_gets_the_same_haze_in_its_own_order():
    rgb, bgr = AddHaze(weather="dust"), AddHaze(weather="dust", channels="bgr")
    pixels = np.dstack([PIXELS, PIXELS[..., 0]])
    assert np.array_equal(
        seeded(bgr, pixels[..., [2, 1, 0, 3]])[..., [2, 1, 0, 3]], seeded(rgb, pixels)
    )
    assert torch.equal(seeded(bgr, CLEAR.flip(0)).flip(0), seeded(rgb, CLEAR))
    red = AddHaze(beta=200, airlight=[[1, 0, 0]], channels="bgr")
    assert red(PIXELS)[0, 0].tolist() == [0, 0, 255]
    with pytest.raises(ValueError, match="PIL"):
        bgr(Image.fromarray(PIXELS))
    with pytest.raises(ValueError, match="rgb, bgr"):
        AddHaze(channels="hsv")


@pytest.mark.filterwarnings("error")
def test_further_bare_images_bring_a_warning_and_masks_do_not():
    haze = AddHaze(beta=1)
    for images in ([CLEAR, CLEAR], [CLEAR, CLEAR[:, :20]], [PIXELS, PIXELS[:20]], [CLEAR[:1]] * 2):
        with pytest.warns(UserWarning, match="for image in images"):
            assert haze(images)[1] is images[1]
    haze(CLEAR, {"instances": (CLEAR > 0.5).byte(), "boxes": torch.rand(3, 4)}, CLEAR[:1])


@pytest.mark.parametrize("options", [{"patchiness": 0.3, "noise": 0.01}, {"weather": "night"}])
def test_the_callers_autocast_and_default_dtype_change_nothing(options):
    haze, holed = AddHaze(camera=True, **options), torch.linspace(-5, 90, 32 * 48).view(32, 48)
    samples = (PIXELS, 0), (CLEAR, 0), (CLEAR, Depth(holed)), (CLEAR, Depth(holed, kind="inverse"))

    def results():
        return [torch.as_tensor(seeded(haze, *sample)[0]) for sample in samples]

    expected = results()
    with torch.autocast("cpu"):
        torch.testing.assert_close(results(), expected, atol=0, rtol=0)
    try:
        for dtype in (torch.float64, torch.float16):
            torch.set_default_dtype(dtype)
            torch.testing.assert_close(results(), expected, atol=0, rtol=0)
    finally:
        torch.set_default_dtype(torch.float32)


def test_it_takes_one_number_from_torch_and_leaves_all_else():
    def state():
        return (
            torch.get_num_threads(),
            random.getstate(),
            np.random.get_state()[2],
            torch.initial_seed(),
            torch.rand(()).item(),
        )

    seeded(lambda: torch.randint(2**62, ()))
    expected = state()
    seeded(lambda: AddHaze(weather="mixed", camera=True)(PIXELS))
    assert state() == expected


def test_albumentations_sets_the_seed_and_keeps_its_labels(monkeypatch):
    monkeypatch.setenv("NO_ALBUMENTATIONS_UPDATE", "1")  # or importing it asks the network
    library = pytest.importorskip("albumentations")
    haze, mask = AddHaze(beta="1..2", p=0.5, channels="bgr"), PIXELS[..., 0] // 100

    def images(seed, copy=lambda compose: compose):
        boxes = library.BboxParams("pascal_voc")
        compose = copy(
            library.Compose([haze.albumentations()], bbox_params=boxes, seed=seed, strict=True)
        )
        results = [compose(image=PIXELS, mask=mask, bboxes=[[3, 4, 24, 16]]) for _ in range(12)]
        assert all(np.array_equal(result["mask"], mask) for result in results)
        assert all(np.allclose(result["bboxes"], [[3, 4, 24, 16]]) for result in results)
        return np.stack([result["image"] for result in results])

    before = torch.get_rng_state()
    first = images(1)
    assert torch.equal(torch.get_rng_state(), before)
    hazy = [image for image in first if not np.array_equal(image, PIXELS)]
    assert 3 <= len(hazy) == len(np.unique(hazy, axis=0)) <= 9
    assert np.array_equal(images(1, lambda compose: pickle.loads(pickle.dumps(compose))), first)
    assert not np.array_equal(images(2), first)

    red = AddHaze(beta="2..3", airlight=[[1, 0, 0]], channels="bgr").albumentations()
    done = library.ReplayCompose([red])(image=PIXELS)
    assert done["image"][..., 2].mean() > 2 * done["image"][..., 0].mean()
    assert np.array_equal(
        library.ReplayCompose.replay(done["replay"], image=PIXELS)["image"], done["image"]
    )
    with pytest.raises(ValueError, match="Use beta="):
        AddHaze(visibility=100).albumentations()
