"""Pictures and helpers that the tests share."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from sklearn.datasets import load_sample_image


@cache
def _china():
    return Image.fromarray(load_sample_image("china.jpg"))


def clear_photo(width=96, height=64):
    return np.array(_china().resize((width, height), Image.Resampling.BOX))


def hazy_photo(width=96, height=64, airlight=(205, 210, 215)):
    t = np.linspace(0.3, 0.8, height)[:, None, None]
    return np.rint(0.8 * clear_photo(width, height) * t + np.array(airlight) * (1 - t)).astype("u1")


def tensor(pixels):
    return torch.tensor(np.array(pixels) / 255, dtype=torch.float32).permute(2, 0, 1)[None]


def decibels(first, second):
    error = np.mean((np.asarray(first, float) - np.asarray(second, float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-9))


def save(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(path, **options)
    return path


def load(path):
    with Image.open(path) as image:
        return np.array(image)


def photo_folder(folder, count, width=64, height=48):
    source = clear_photo(2 * width, 2 * height)
    for index in range(count):
        top, left = index * 17 % height, index * 23 % width
        save(folder / f"p{index}.png", source[top : top + height, left : left + width])
    return folder


def contents(folder):
    """Map each visible result to its bytes. The config is left out, as it names the folder."""
    files = {file.relative_to(folder).as_posix(): file for file in Path(folder).rglob("*")}
    return {
        name: file.read_bytes()
        for name, file in files.items()
        if file.is_file() and "/." not in f"/{name}" and name != "config.yaml"
    }


def rows(file, without=()):
    with open(file, encoding="utf-8", newline="") as stream:
        return [
            {k: v for k, v in row.items() if k not in without} for row in csv.DictReader(stream)
        ]


def summary(folder):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads((folder / "summary.json").read_text(), parse_constant=refuse)
