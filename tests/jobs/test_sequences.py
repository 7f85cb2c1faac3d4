from pathlib import Path

import numpy as np
import pytest
import torch

from hazelearn import dehaze
from hazelearn.jobs.sequences import sequences, steady_planner
from hazelearn.pipeline.planner import Pipeline
from hazelearn.settings.targets import Target
from tests.scenes import decibels, hazy_photo, load, save


def grouped(*names):
    found = sequences([Target(Path(name), Path("out", name)) for name in names])
    return [[target.source.as_posix() for target in sequence] for sequence in found]


def steadily(photos, method):
    pipeline = Pipeline(method)
    planner = steady_planner(pipeline, torch.device("cpu"))
    return [planner(photo).result() for photo in photos]


def with_object(level):
    photo = hazy_photo(192, 128)
    photo[96:120, 30:70] = level
    return photo


def test_each_folder_is_a_sequence_in_natural_order():
    assert grouped("a/IMG_10.jpg", "b/1.png", "a/img_9.png", "a/IMG_100.jpg") == [
        ["b/1.png"],
        ["a/img_9.png", "a/IMG_10.jpg", "a/IMG_100.jpg"],
    ]


def test_shots_saved_twice_make_two_sequences():
    assert grouped("2.jpg", "1.dng", "2.dng", "1.jpg") == [["1.dng", "2.dng"], ["1.jpg", "2.jpg"]]


@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_a_passing_object_shifts_a_timelapse_by_under_two_levels(method, tmp_path, cli):
    photos = [hazy_photo(192, 128), with_object(250), hazy_photo(192, 128), with_object(10)]
    for index, photo in enumerate(photos):
        save(tmp_path / "in" / f"{index + 8}.png", photo)
    cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", "--steady", "--method", method)
    steady = np.array([load(tmp_path / "out" / f"{i + 8}.png")[:80] for i in range(4)], float)
    alone = np.array([dehaze(photo, method)[:80] for photo in photos], float)
    shifts = [np.abs(np.diff(results, axis=0)).mean((1, 2, 3)).max() for results in (steady, alone)]
    assert shifts[0] < min(2, shifts[1] / 3)
    assert np.array_equal(steady[0], alone[0])


def test_the_averages_follow_the_light():
    photos = [(hazy_photo(192, 128) * 0.95**index).round().astype("u1") for index in range(8)]
    assert decibels(steadily(photos, "dcp")[-1], dehaze(photos[-1], "dcp")) > 38


def test_another_scene_starts_afresh():
    other = hazy_photo(airlight=(230, 190, 140))[::-1]
    assert np.array_equal(steadily([hazy_photo()] * 2 + [other], "dcp")[-1], dehaze(other, "dcp"))
