"""Measure how the default method holds up on a folder of photos: mirroring, halving, clipping."""

import argparse
from pathlib import Path

import torch
from torch.nn.functional import avg_pool2d

from hazelearn import dehaze, metrics
from hazelearn.io.photo import read_rgb
from hazelearn.io.pixels import to_pixels, to_tensor
from hazelearn.settings.discovery import find_photos


def measures(file: Path) -> dict[str, torch.Tensor]:
    photo = read_rgb(file)
    photo = photo[..., : photo.shape[2] // 2 * 2, : photo.shape[3] // 2 * 2]

    def cleared(image: torch.Tensor, strength: float = 1) -> torch.Tensor:
        return to_tensor(dehaze(to_pixels(image), strength=strength))

    result, fog = cleared(photo), metrics.fog_density(photo)
    found = {
        "mirrored, dB": metrics.psnr(cleared(photo.flip(3)).flip(3), result),
        "halved, dB": metrics.psnr(cleared(avg_pool2d(photo, 2)), avg_pool2d(result, 2)),
    }
    for strength, image in ((1, result), (2, cleared(photo, 2))):
        found[f"fog left at strength {strength}"] = metrics.fog_density(image) / fog
        found[f"newly clipped at strength {strength}"] = metrics.newly_clipped(image, photo)
        found[f"brightness kept at strength {strength}"] = image.mean()[None] / photo.mean()
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    rows = [measures(file) for file in find_photos(parser.parse_args().photos)]
    for name in rows[0]:
        values = torch.cat([row[name].float() for row in rows])
        print(
            f"{name}: median {values.quantile(0.5):.3f}, {values.min():.3f} to {values.max():.3f}"
        )
